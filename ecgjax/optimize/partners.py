"""The energy, with a small reward for also spanning what a line to another level depends on.

An error δψ changes the dipole to a partner f by ⟨δψ|H − E|χ⟩, with (H − E)χ = μ ψ_f. As (H − E)δψ is orthogonal to the
basis, only the part of χ that the basis misses counts. So the fit to χ is optimised too, by Hylleraas's functional.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..arrays import Array, Reals, Values
from ..matrices.coupling import Coupling
from ..matrices.devices import program
from ..matrices.functions import Functions
from ..matrices.processes import fetch
from ..matrices.roots import Channels, NumericalFault, Spectrum
from ..system.symmetry import Sector, dipole_weights
from .objective import Driving, Energy, Point
from .preconditioner import ranked

_SMALLEST = 20  # below this size a basis has no functions to spare
_SHIFT = 0.005  # χ is taken this fraction below the lowest root, where the functional is a bound
_WEIGHT = 0.025  # more costs the energy more than it gives the dipole


class Partner(NamedTuple):
    """The level at the other end of a line. Its spins are the same, or the line would be forbidden."""

    L: int
    root: int


def have_line(sector: Sector, other: Sector) -> bool:
    return abs(sector.L - other.L) == 1 and dict(sector.spins) == dict(other.spins)


class PartneredEnergy(Energy):
    """`rough_level` gives the functions and coefficients of a root of another sector, when they are first needed."""

    def __init__(
        self,
        sector: Sector,
        highest_K: int,
        roots: Sequence[int],
        final_size: int,
        partners: Sequence[Partner],
        rough_level: Callable[[Sector, int], tuple[Functions, Reals]],
    ) -> None:
        super().__init__(sector, highest_K, roots, final_size)
        others = [(Sector(sector.system, L, sector.spins), root) for L, root in partners]
        self._others = [x for x in others if dipole_weights(*sorted((sector, x[0]), key=lambda end: -end.L))]
        self._highest_K, self._rough_level = highest_K, rough_level

    def focus(self, functions: Functions | None) -> None:
        super().focus(functions)
        self.driving = None
        if functions is None or functions.size < max(_SMALLEST, self._climb_until) or not self._others:
            return
        self.couplings = self.couplings or [
            Coupling(self.sector, self._highest_K, other, *self._rough_level(other, root))
            for other, root in self._others
        ]
        with suppress(NumericalFault):  # this move then lowers the energy alone
            self.driving = self._weighed(self.evaluate(functions))

    def _weighed(self, point: Point) -> Driving | None:
        problem, count = point.problem, len(self.couplings)
        dipoles, held = self.dipoles(problem.rows, problem.size), self.held(problem)[0]
        shift, worth, sizes, totals = fetch(
            _shares(problem.spectrum, point.channels, dipoles, held, problem.size, self.scale)
        )
        weights = _WEIGHT * worth / count / np.where(sizes > 0, sizes, np.inf)
        if not np.isfinite(weights).all():
            return None
        # The offset keeps the value near the energy, as a guess for the next step's root.
        return Driving(np.full(count, shift), np.diag(np.sqrt(weights)), np.zeros(count), float(weights @ totals))


@program()
def _shares(
    spectrum: Spectrum, channels: Channels, dipoles: list[Array], held: Values, size: int, scale: float
) -> tuple[Array, Array, Array, Array]:
    """The shift, what the functions are worth to the energy, and each functional without and with the own roots."""
    lowest = spectrum.sigma + 1 / spectrum.mu[0]
    shift = lowest - _SHIFT * jnp.maximum(abs(lowest), 1e-3 * scale)
    resolvent = spectrum.V**2 @ jnp.where(held, 0, 1 / jnp.abs(spectrum.gaps(channels.shifts[-1])))
    losses = jnp.where(jnp.arange(len(held)) < size, channels.vectors[:, -1] ** 2 / resolvent, jnp.inf)
    terms = (jnp.stack(dipoles) @ spectrum.V) ** 2 / spectrum.gaps(shift)
    return shift, size * ranked(losses, size / 2), terms @ jnp.where(held, 1e-3, 1.001), terms.sum(axis=1)
