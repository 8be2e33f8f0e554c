"""The library's own error and warning, and the checks that raise them."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeGuard

import jax
import numpy as np

_DOUBLE_BYTES = 8
_LONGEST_SHOWN = 60  # characters
_LONGEST_COMPARED = 100
_SHORT_WORD = 3
# How alike, from 0 to 1, a valid word must be to be suggested. Short words are alike by chance. Chosen by trial.
_LIKENESS = 0.6
_LIKENESS_OF_SHORT_WORDS = 0.8


class EcgError(ValueError):
    """Input that ecgjax cannot use. The message names the cause and the fix."""


class EcgWarning(UserWarning):
    """A result that needs a second look."""


def shown(value: object) -> str:
    """A user's value for a message: escaped, and cut when long."""
    brief = reprlib.Repr()
    brief.maxstring = _LONGEST_SHOWN
    return brief.repr(value)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any EcgError raised inside."""
    try:
        yield
    except EcgError as error:
        raise EcgError(f"{place}: {error}") from None


def choice(word: object, valid: Iterable[str], what: str) -> str:
    """The entry of `valid` that `word` spells in any letter case; otherwise an error with the nearest one."""
    valid = list(valid)
    if isinstance(word, str):
        if word in valid:
            return word
        folded = [entry for entry in valid if entry.casefold() == word.strip().casefold()]
        if len(folded) == 1:
            return folded[0]
    nearest = _nearest(str(word), valid)
    hint = "" if nearest is None else f" Did you mean {nearest!r}?"
    raise EcgError(f"unknown {what} {shown(word)}.{hint} Valid: {', '.join(valid) or 'none'}")


def _nearest(word: str, valid: list[str]) -> str | None:
    by_case = {entry.casefold(): entry for entry in valid}
    cutoff = _LIKENESS if len(word) > _SHORT_WORD else _LIKENESS_OF_SHORT_WORDS
    near = difflib.get_close_matches(word[:_LONGEST_COMPARED].casefold(), by_case, n=1, cutoff=cutoff)
    return by_case[near[0]] if near else None


def table(value: object, what: str, required: Iterable[str] = (), optional: Iterable[str] = ()) -> dict[str, Any]:
    """`value` with its keys in their proper spelling. No key is ignored."""
    if not isinstance(value, Mapping):
        raise EcgError(f"{what} must be a table of keys and values, got {shown(value)}")
    required = list(required)
    valid = [*required, *optional]
    result: dict[str, Any] = {}
    for key, entry in value.items():
        with located(what):
            proper = choice(key, valid, "key")
        if proper in result:
            raise EcgError(f"{what} has the key {proper!r} twice; remove one")
        result[proper] = entry
    for key in required:
        if key not in result:
            raise EcgError(f"{what} lacks the key {key!r}; add it")
    return result


def flag(value: object, what: str) -> bool:
    if not isinstance(value, bool):
        raise EcgError(f"{what} is true or false, got {shown(value)}")
    return value


def listed(value: object, what: str) -> list[Any]:
    if not isinstance(value, list | tuple | range):
        raise EcgError(f"{what} must be a list, got {shown(value)}")
    return list(value)


def is_traced(value: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def refuse_traced(value: object, what: str) -> None:
    if isinstance(value, jax.core.Tracer):
        raise EcgError(
            f"{what} cannot be traced here. JAX can transform energy, energy_matrices, transition_dipole and "
            "dipole_matrices, in A, u and their arguments masses and charges; call anything else outside jit and grad"
        )


def number(value: object, what: str, *, infinite: bool = False) -> float:
    """A real number, also from text such as "1/2", "1.5D+03" or "inf"."""
    refuse_traced(value, what)
    try:
        result = _as_float(value)
    except (ValueError, TypeError, ZeroDivisionError, OverflowError):
        result = math.nan
    is_allowed = math.isfinite(result) or (infinite and math.isinf(result))
    if not is_allowed:
        kind = "number" if infinite else "finite number"
        raise EcgError(f"{what} must be a {kind}, got {shown(value)}")
    return result


def _as_float(value: object) -> float:
    if isinstance(value, str):
        text = value.strip().lower().replace("−", "-")
        if "/" in text:
            numerator, denominator = text.split("/")
            return float(Fraction(int(numerator), int(denominator)))
        return float(text.replace("d", "e"))
    if hasattr(value, "__float__") and not isinstance(value, bool):
        return float(value)
    return math.nan


def positive(value: object, what: str) -> float:
    result = number(value, what)
    if result <= 0:
        raise EcgError(f"{what} must be above zero, got {shown(value)}")
    return result


def integer(value: object, what: str, low: int, high: int) -> int:
    whole = value if _is_int(value) else number(value, what)  # a float would round a large one
    if whole != int(whole) or not low <= int(whole) <= high:
        raise EcgError(f"{what} must be a whole number from {low} to {high}, got {shown(value)}")
    return int(whole)


def _is_int(value: object) -> TypeGuard[int]:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def require_double(dtype: np.dtype | None, what: str) -> None:
    if dtype is None:
        return
    # By its name, since NumPy does not count JAX's bfloat16 among its floats.
    if dtype.itemsize < _DOUBLE_BYTES and "float" in str(dtype):
        raise EcgError(
            f"{what} is {dtype}, but ecgjax needs float64: a Gaussian basis is so nearly dependent that seven digits "
            "give wrong energies, even below the true one. Make the arrays float64 and keep jax_enable_x64 on"
        )
