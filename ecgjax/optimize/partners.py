"""The energy, with a small reward for also spanning what a line to another level depends on.

An error δψ changes the dipole to a partner f by ⟨δψ|H − E|χ⟩, with (H − E)χ = μ ψ_f. As (H − E)δψ is orthogonal to the
basis, only the part of χ that the basis misses counts. So the fit to χ is optimised too, by Hylleraas's functional.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.array_api import namespace
from ..core.arrays import Reals, Values
from ..device.processes import fetch
from ..device.programs import program
from ..integrals.radiation import multipole_operator
from ..kernels.formula import constants_of
from ..kinds import bond
from ..kinds.functions import Functions
from ..matrices.coupling import LENGTH, VELOCITY, Coupling, forbidden_by
from ..matrices.eigensolver import NumericalFault, Spectrum
from ..matrices.elements import WaveFunction
from ..system.symmetry import Sector
from .energy import Energy
from .fits import Driving
from .objective import Point
from .preconditioner import ranked
from .roots import Channels

# These were chosen by trial on lines of H₂.
_SMALLEST = 20  # below this size a basis has no functions to spare
_SHIFT = 0.005  # χ is taken this fraction below the lowest root, where the functional is a bound
_WEIGHT = 0.025  # more costs the energy more than it gives the dipole
_OF_OWN_ROOTS = 1e-3  # their share in the size of a functional, which keeps it from being zero


class Partner(NamedTuple):
    """The level at the other end of a line. Its spins are the same, or the line would be forbidden."""

    L: int
    root: int
    unnatural: bool = False
    multipole: str = "E1"


class PartneredEnergy(Energy):
    """`rough_levels` gives the functions and coefficients of some roots of another sector, once they are needed."""

    def __init__(
        self,
        sector: Sector,
        highest_K: int,
        roots: Sequence[int],
        final_size: int,
        deepened: float,
        partners: Sequence[Partner],
        rough_levels: Callable[[Sector, Sequence[int]], tuple[Functions, Reals]],
    ) -> None:
        super().__init__(sector, highest_K, roots, final_size, deepened)
        self._highest_K = highest_K
        self._rough_levels = rough_levels
        self._others = _roots_by_line(sector, partners)
        if self.free_share and any(multipole == "M1" for _, multipole in self._others):
            self.free_share = bond.FREE_SHARE_FOR_M1

    def focus(self, functions: Functions | None, goal: int) -> None:
        super().focus(functions, goal)
        self.driving = None
        if functions is None or not self._others:
            return
        if min(functions.size, goal) < max(_SMALLEST, self.true_from):
            return
        if not self.couplings:
            self.couplings = [self._coupling(*line, roots) for line, roots in self._others.items()]
        with suppress(NumericalFault):  # this move then lowers the energy alone
            self.driving = self._weighed(self.evaluate(functions))

    def _coupling(self, other: Sector, multipole: str, roots: Sequence[int]) -> Coupling:
        """The velocity gauge of a bond's quadrupole needs the way in which the light particles follow the nuclei, which
        is worth little energy. Its length gauge was good without help in H₂'s S(1), at 110 and 400 functions."""
        is_of_a_bond = multipole == "E2" and self.layout.special is not None
        operator = multipole_operator(self.sector.system, multipole)
        levels = WaveFunction(other, *self._rough_levels(other, roots))
        return Coupling(operator, self.sector, self._highest_K, levels, VELOCITY if is_of_a_bond else LENGTH)

    def _weighed(self, point: Point) -> Driving | None:
        """Together the functionals get a fixed share of what the functions are worth to the energy."""
        problem = point.problem
        count = sum(coupling.count for coupling in self.couplings)
        sources = self.sources(problem.rows, problem.span)
        projected = self.projected_roots(problem)[0]
        highest = len(self.own_roots) - 1
        found = fetch(
            _measured(problem.spectrum, point.channels, highest, sources, projected, problem.size, self.scale)
        )
        share = _WEIGHT * found.worth * len(self.roots) / count
        weights = share / np.where(found.sizes > 0, found.sizes, np.inf)
        if not np.isfinite(weights).all():
            return None
        return Driving(
            shifts=np.full(count, found.shift),
            strengths=np.diag(np.sqrt(weights)),
            lower_roots=np.zeros(count),
            offset=float(weights @ found.totals),  # keeps the value near the energy, as a guess for the next root
            below_spectrum=True,
        )


def _roots_by_line(sector: Sector, partners: Sequence[Partner]) -> dict[tuple[Sector, str], list[int]]:
    """By the partners' sector and multipole, for the lines that do not vanish."""
    roots: dict[tuple[Sector, str], list[int]] = {}
    for partner in partners:
        other = replace(sector.reached(partner.L, partner.unnatural), young=None)
        has_a_moment = constants_of(multipole_operator(sector.system, partner.multipole)).any()
        if has_a_moment and not forbidden_by(sector, other, partner.multipole):
            roots.setdefault((other, partner.multipole), []).append(partner.root)
    return roots


class _Measures(NamedTuple):
    shift: Values
    worth: Values  # of all functions to the energy, by their median
    sizes: Values  # of each functional, all but without the objective's own roots
    totals: Values  # with them


@program()
def _measured(
    spectrum: Spectrum,
    channels: Channels,
    highest: int,
    sources: list[Values],
    projected: Values,
    size: int,
    scale: float,
) -> _Measures:
    """`highest` is the channel of the highest root."""
    xp = namespace(spectrum.vectors)
    lowest = spectrum.sigma + 1 / spectrum.mu[0]
    shift = lowest - _SHIFT * xp.maximum(abs(lowest), 1e-3 * scale)
    # Without function i the highest root would lose cᵢ² / Rᵢᵢ, with R the resolvent.
    resolvent = spectrum.vectors**2 @ xp.where(projected, 0, 1 / xp.abs(spectrum.gaps(channels.shifts[highest])))
    is_live = xp.arange(len(projected)) < size
    losses = xp.where(is_live, channels.vectors[:, highest] ** 2 / resolvent, xp.inf)
    by_root = (xp.hstack(sources).T @ spectrum.vectors) ** 2 / spectrum.gaps(shift)
    return _Measures(
        shift=shift,
        worth=size * ranked(losses, size / 2),
        sizes=by_root @ xp.where(projected, _OF_OWN_ROOTS, 1 + _OF_OWN_ROOTS),
        totals=by_root.sum(axis=1),
    )
