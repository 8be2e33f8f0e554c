"""How an option is declared: once, for Python's argument, the job's key and the flag.

Each of the three checks a value where it enters, so an error names the option as the user wrote it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from .errors import EcgError, choice, integer, shown

Value = TypeVar("Value")
Check: TypeAlias = Callable[[object, str], Value]  # takes the value, and the option's spelling for an error
Given: TypeAlias = dict[str, Any]  # the values of some options by name, each of its own type


@dataclass(frozen=True)
class Flag:
    """An option on the command line. `words` counts those that follow the flag, where "+" is one or more."""

    spelling: str
    help: str
    short: str | None = None
    metavar: str | tuple[str, ...] | None = None
    words: int | str = 1
    repeated: bool = False
    required: bool = False


@dataclass(frozen=True)
class Option(Generic[Value]):
    """`name` is that of the argument and of the key."""

    name: str
    check: Check[Value]
    flag: Flag | None = None

    @property
    def flag_spelling(self) -> str:
        return self.name if self.flag is None else self.flag.spelling

    def checked(self, value: object) -> Value:
        return self.check(value, self.name)

    def checked_or_none(self, value: object) -> Value | None:
        """None stands for an argument that was left out."""
        return None if value is None else self.checked(value)


def names(options: Iterable[Option]) -> list[str]:
    return [option.name for option in options]


def subset(given: Given, options: Iterable[Option]) -> Given:
    return {name: given[name] for name in names(options) if name in given}


def checked_values(given: Mapping[str, object], options: Iterable[Option]) -> Given:
    """Of those `options` that are given."""
    return {option.name: option.checked(given[option.name]) for option in options if option.name in given}


def whole_number(low: int, high: int) -> Check[int]:
    return lambda value, spelling: integer(value, spelling, low, high)


def one_of(valid: Iterable[str], noun: str) -> Check[str]:
    return lambda value, _: choice(value, valid, noun)


def path_or_name(value: object, spelling: str) -> str:
    if not isinstance(value, str):
        raise EcgError(f"{spelling} must be a path or a name in quotes, got {shown(value)}")
    return value


def as_given(value: object, _: str) -> object:
    """For what can only be checked together with the system, or with another option."""
    return value
