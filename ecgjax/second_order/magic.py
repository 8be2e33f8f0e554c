"""Magic wavelengths, at which two levels have one polarisability, and tune-outs, at which a level has none."""

import functools
import itertools
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError, EcgWarning, integer, listed, positive
from ..core.estimate import Estimate
from ..properties.polarisation import Response, polarising
from ..properties.responding import as_response, state_of_level
from ..properties.sums import OF_ENLARGING, DipoleSpectrum
from ..runs.run import started_run
from ..states.alignment import is_same_level, particle_order
from ..states.state import State

# Where the sign is tried between two lines, as shares of the way from each. A weak line has its root very near.
_SHARES = np.concatenate([np.geomspace(1e-10, 1e-2, 33), np.linspace(0.015, 0.5, 98)])
_STEP = 1e-3  # for a slope, as a share of the distance from the nearest line
_TOLERANCE = 1e-15  # hartree


class _Addend(NamedTuple):
    """One of the two polarisabilities, with its `sign` in their difference. Without an `M` it is the scalar one."""

    spectrum: DipoleSpectrum
    M: int | None
    sign: int

    def at(self, omega: Reals | float) -> Reals:
        g = polarising(np.square(omega))
        return self.sign * (self.spectrum.mean(g) if self.M is None else self.spectrum.at(self.M, g))

    def error_at(self, omega: float) -> float:
        of_scalar = float(self.spectrum.errors(polarising(omega**2)).total)
        of_tensor = 0.0 if self.M is None or self.spectrum.L == 0 else of_scalar
        return of_scalar + 2 * of_tensor  # the factor of the tensor part is up to 2


def magic_wavelengths(
    a: State | Response,
    b: State | Response | None = None,
    *,
    between: Sequence[float],
    M: Sequence[int] | int | None = None,
    progress: bool = True,
) -> list[Estimate]:
    """The vacuum wavelengths `between` two values in nm at which the levels have the same polarisability, by rising
    value. Without `b` they are the tune-outs of `a`.

    The polarisabilities are the scalar ones, or for light along z those of `M`, which has one value for each level.
    """
    wavelengths = checked_wavelengths(between, "between")
    levels = [a] if b is None else [a, b]
    states = [state_of_level(level) for level in levels]
    if _are_one_level(states) and M is None:
        raise EcgError("a and b are one level; for its tune-outs leave out b, and for two of its sublevels give M")
    Ms = _checked_Ms(M, states)
    with started_run(progress) as run:
        responses = [as_response(level, photon_energy(wavelengths[0]), run) for level in levels]
    return crossings(responses, wavelengths, Ms)


def checked_wavelengths(given: object, spelling: str) -> tuple[float, float]:
    """The shorter one first."""
    ends = sorted(positive(end, f"each wavelength of {spelling}") for end in listed(given, spelling))
    if len(ends) != 2 or ends[0] == ends[1]:
        raise EcgError(f"{spelling} takes two different wavelengths in nm, such as (400, 420)")
    return ends[0], ends[1]


def photon_energy(wavelength: units.Quantity) -> units.Quantity:
    return units.convert(wavelength, "nm")  # which is its own inverse


def _are_one_level(states: Sequence[State]) -> bool:
    if len(states) == 1:
        return False
    a, b = states
    return particle_order(a.system, b.system) is not None and is_same_level(a, b)


def _checked_Ms(given: object, states: list[State]) -> list[int | None]:
    if given is None:
        return [None] * len(states)
    values = given if isinstance(given, list | tuple) else [given] * len(states)
    if len(values) != len(states):
        raise EcgError(f"M takes one value for each level, so {len(states)} here")
    Ms = [integer(M, f"M of {state.name}", -state.L, state.L) for M, state in zip(values, states)]
    if _are_one_level(states) and abs(Ms[0]) == abs(Ms[1]):
        raise EcgError("these two sublevels have one polarisability at every wavelength; give values of M that differ")
    return list(Ms)


def crossings(
    responses: Sequence[Response], wavelengths: tuple[float, float], Ms: Sequence[int | None]
) -> list[Estimate]:
    """Of two polarisabilities, or of one with zero."""
    addends = [_Addend(responses[k].spectrum, Ms[k], sign=(-1) ** k) for k in range(len(responses))]
    in_larger_bases = [addend._replace(spectrum=addend.spectrum.in_larger_bases()) for addend in addends]
    high, low = (photon_energy(wavelength) for wavelength in wavelengths)
    others = np.array(_roots(in_larger_bases, low, high))
    found = []
    unresolved = []
    for omega in _roots(addends, low, high):
        from_line = abs(_lines(addends) - omega).min()
        move = abs(others - omega).min(initial=high - low)  # without any root there, it has left the window
        error = max(_error_of_root(addends, omega, step=_STEP * from_line), OF_ENLARGING * move)
        wavelength = units.convert(omega, "nm")
        if error < from_line:
            found.append(Estimate(wavelength, float(wavelength * error / omega)))
        else:
            unresolved.append(f"{wavelength:.5g}")
    if unresolved:
        names = " and ".join(response.state.name for response in responses)
        message = (
            f"{names}: left out those near {', '.join(unresolved)} nm, which the bases cannot tell from a weak line; "
            "solve with a larger size"
        )
        warnings.warn(message, EcgWarning, stacklevel=3)
    return sorted(found)


def _lines(addends: list[_Addend]) -> Reals:
    return np.unique(np.concatenate([abs(addend.spectrum.gaps) for addend in addends]))


def _difference(addends: list[_Addend], omega: Reals | float) -> Reals:
    return np.sum([addend.at(omega) for addend in addends], axis=0)


def _roots(addends: list[_Addend], low: float, high: float) -> list[float]:
    lines = _lines(addends)
    edges = [low, *lines[(low < lines) & (lines < high)], high]
    difference = functools.partial(_difference, addends)
    roots = []
    for left, right in itertools.pairwise(edges):
        steps = _SHARES * (right - left)
        omegas = np.unique([left + steps, right - steps])
        omegas = omegas[(left < omegas) & (omegas < right)]
        signs = np.sign(difference(omegas))
        for place in np.flatnonzero(signs[:-1] * signs[1:] < 0):
            roots.append(scipy.optimize.brentq(difference, omegas[place], omegas[place + 1], xtol=_TOLERANCE))
    return roots


def _error_of_root(addends: list[_Addend], omega: float, step: float) -> float:
    slope = (_difference(addends, omega + step) - _difference(addends, omega - step)) / (2 * step)
    return float(sum(addend.error_at(omega) for addend in addends) / abs(slope)) if slope else np.inf
