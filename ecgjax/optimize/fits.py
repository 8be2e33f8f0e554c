"""Hylleraas's functional: for a source d and a shift z, cᵀ(H − zS)c + 2cᵀd is stationary at −dᵀ(H − zS)⁻¹d."""

from typing import NamedTuple

from ..core.array_api import mapped, namespace
from ..core.arrays import Columns, Reals, Scalar, Values
from ..device.programs import program
from ..matrices.eigensolver import Spectrum, shifted
from ..matrices.factorisation import factorisation
from .roots import ENERGIES, FAULT, VALUE, Channels, channels, first_fault


class Driving(NamedTuple):
    """One functional for each of `shifts`, driven by the sources times `strengths` (sources, shifts).

    It is a bound only while at least `lower_roots` roots lie below its shift. `offset` is added to the value.
    """

    shifts: Reals
    strengths: Reals
    lower_roots: Reals
    offset: float
    below_spectrum: bool = False  # all shifts, which allows a cheaper factorisation


@program(static=["has_one_shift", "is_definite"])
def with_fits(
    has_one_shift: bool,
    is_definite: bool,
    levels: Channels,
    matrices: Values,
    ridge: Values,
    spectrum: Spectrum,
    sources: list[Columns],
    driving: Driving,
) -> Channels:
    """`levels`, and a channel c = −(H − zS)⁻¹d for each shift. No root may have passed a shift since `spectrum`."""
    xp = namespace(matrices)

    def fit(shift: Scalar, source: Values, lower_roots: Scalar) -> tuple[Values, Values]:
        solve, is_odd = factorisation(shifted(matrices, ridge, shift), is_definite)
        roots_below = (spectrum.gaps(shift) < 0).sum()
        is_lost = (roots_below < lower_roots) | (roots_below % 2 != is_odd)
        return -solve(source), is_lost

    driven = (xp.hstack(sources) @ driving.strengths).T
    if has_one_shift:
        columns, is_lost = fit(driving.shifts[0], driven.T, driving.lower_roots.max())
        fits = columns.T
    else:
        fits, is_lost = mapped(xp, fit, driving.shifts, driven, driving.lower_roots)
    return channels(
        vectors=xp.hstack([levels.vectors, fits.T]),
        shifts=xp.concatenate([levels.shifts, driving.shifts]),
        value=levels.summary[VALUE] + xp.sum(fits * driven) + driving.offset,
        fault=first_fault(levels.summary[FAULT], is_lost.any(), "lost_root"),
        energies=levels.summary[ENERGIES],
    )
