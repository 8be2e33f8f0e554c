"""The energy, with a small reward for also spanning what a line to another level depends on.

An error δψ changes the dipole to a partner f by ⟨δψ|H − E|χ⟩, with (H − E)χ = μ ψ_f. As (H − E)δψ is orthogonal to the
basis, only the part of χ that the basis misses counts. So the fit to χ is optimised too, by Hylleraas's functional.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..core.arrays import Array, Reals, Values
from ..device.processes import fetch
from ..device.programs import program
from ..matrices.coupling import Coupling, forbidden_by, multipole_constants
from ..matrices.functions import Functions
from ..matrices.roots import Channels, NumericalFault, Spectrum
from ..system.symmetry import Sector
from .objective import Driving, Energy, Point
from .preconditioner import ranked

_SMALLEST = 20  # below this size a basis has no functions to spare
_SHIFT = 0.005  # χ is taken this fraction below the lowest root, where the functional is a bound
_FREE_SHARE_FOR_M1 = 1 / 9  # such a line comes from the Π admixture alone
_WEIGHT = 0.025  # more costs the energy more than it gives the dipole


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
        self._others: dict[tuple[Sector, str], list[int]] = {}
        for L, root, unnatural, multipole in partners:
            other = replace(sector.reached(L, unnatural), young=None)
            if not forbidden_by(sector, other, multipole) and multipole_constants(sector.system, multipole).any():
                self._others.setdefault((other, multipole), []).append(root)
        if self.free_share and any(multipole == "M1" for _, multipole in self._others):
            self.free_share = _FREE_SHARE_FOR_M1
        self._highest_K, self._rough_levels = highest_K, rough_levels

    def focus(self, functions: Functions | None, goal: int) -> None:
        super().focus(functions, goal)
        self.driving, smallest = None, max(_SMALLEST, self._climbed, self._true_from)
        if functions is None or min(functions.size, goal) < smallest or not self._others:
            return
        self.couplings = self.couplings or [
            self._coupling(other, roots, multipole) for (other, multipole), roots in self._others.items()
        ]
        with suppress(NumericalFault):  # this move then lowers the energy alone
            self.driving = self._weighed(self.evaluate(functions))

    def _coupling(self, other: Sector, roots: Sequence[int], multipole: str) -> Coupling:
        """The length gauge of a bond's quadrupole is good in any basis. Its velocity gauge needs the way in which the
        light particles follow the nuclei, which is worth little energy."""
        gauge = int(multipole == "E2" and self.layout.bond)
        functions, coefficients = self._rough_levels(other, roots)
        return Coupling(self.sector, self._highest_K, other, functions, coefficients, multipole, gauge=gauge)

    def _weighed(self, point: Point) -> Driving | None:
        problem, count = point.problem, sum(coupling.count for coupling in self.couplings)
        sources, held = self.sources(problem.rows, problem.span), self.held(problem)[0]
        shift, worth, sizes, totals = fetch(
            _shares(problem.spectrum, point.channels, sources, held, problem.size, self.scale)
        )
        weights = _WEIGHT * worth * len(self.roots) / count / np.where(sizes > 0, sizes, np.inf)
        if not np.isfinite(weights).all():
            return None
        # The offset keeps the value near the energy, as a guess for the next step's root.
        offset = float(weights @ totals)
        return Driving(np.full(count, shift), np.diag(np.sqrt(weights)), np.zeros(count), offset, below_spectrum=True)


@program()
def _shares(
    spectrum: Spectrum, channels: Channels, sources: list[Array], held: Values, size: int, scale: float
) -> tuple[Array, Array, Array, Array]:
    """The shift, what the functions are worth to the energy, and each functional without and with the own roots."""
    lowest = spectrum.sigma + 1 / spectrum.mu[0]
    shift = lowest - _SHIFT * jnp.maximum(abs(lowest), 1e-3 * scale)
    resolvent = spectrum.V**2 @ jnp.where(held, 0, 1 / jnp.abs(spectrum.gaps(channels.shifts[-1])))
    losses = jnp.where(jnp.arange(len(held)) < size, channels.vectors[:, -1] ** 2 / resolvent, jnp.inf)
    terms = (jnp.hstack(sources).T @ spectrum.V) ** 2 / spectrum.gaps(shift)
    return shift, size * ranked(losses, size / 2), terms @ jnp.where(held, 1e-3, 1.001), terms.sum(axis=1)
