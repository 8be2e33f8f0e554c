"""Sums over the dipole's spectrum, with their errors. Every quantity of second order in one level is such a sum:

    Σₙ |⟨nM|μ_z|M⟩|² g(Δₙ),        Δₙ = Eₙ − E.

Only the `Weighting` g differs.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..core.arrays import Reals, Values
from ..states.state import State
from .excitations import Excitations

Weighting: TypeAlias = Callable[[Reals], Reals]  # from gaps (n,) to values (..., n)

# The weights of the parts of the error. They were chosen on helium and H₂⁺ with 10 to 100 functions.
_OF_TAIL = 50
OF_ENLARGING = 2  # random functions find only a part of what a basis lacks

# These are judgements.
_GOOD_ENOUGH = 1e-4  # the share of a sum that borrowed functions may miss
_DOUBTFUL = 1e-2  # a share of it that is worth a warning, if the positions of the roots leave it open


class SumErrors(NamedTuple):
    """Of a sum whose terms have the total `magnitude`: from the level's energy, its wave function, and the bases."""

    magnitude: Reals
    of_energy: Reals
    of_level: Reals
    of_bases: Reals

    @property
    def total(self) -> Reals:
        return self.of_energy + self.of_level + self.of_bases

    @property
    def of_roots(self) -> Reals:
        """The part that comes from where the roots lie."""
        return self.of_energy + self.of_bases

    @property
    def needs_better_bases(self) -> bool:
        bearable = np.maximum(self.of_energy + self.of_level, _GOOD_ENOUGH * self.magnitude)
        return not (self.of_bases <= bearable).all()

    @property
    def is_doubtful(self) -> Values:
        """As it is on a line, and where the sum is no number."""
        return ~(self.of_roots <= _DOUBTFUL * self.magnitude)


class DipoleSpectrum(NamedTuple):
    """The `excitations` of a level with the angular momentum `L`, and those in `larger` bases.

    Its gaps are uncertain by `energy_error`, and its weights by the share `incompleteness`.
    """

    L: int
    excitations: Sequence[Excitations]
    larger: Sequence[Excitations]
    energy_error: float
    incompleteness: float

    @property
    def gaps(self) -> Reals:
        return np.concatenate([np.zeros(0), *(own.gaps for own in self.excitations)])

    @property
    def weights(self) -> Reals:
        return np.concatenate([np.zeros(0), *(own.weights for own in self.excitations)])

    def in_larger_bases(self) -> "DipoleSpectrum":
        return self._replace(excitations=self.larger)

    def mean(self, g: Weighting) -> Reals:
        """Over M."""
        return g(self.gaps) @ self.weights

    def at(self, M: int, g: Weighting) -> Reals:
        weights = [own.factors[self.L + M] * own.dipoles**2 for own in self.excitations]
        return g(self.gaps) @ np.concatenate([np.zeros(0), *weights])

    def errors(self, g: Weighting) -> SumErrors:
        values = g(self.gaps)
        shifted = g(self.gaps + self.energy_error)
        magnitude = abs(values) @ self.weights
        change = np.zeros_like(magnitude)
        for own, larger in zip(self.excitations, self.larger):
            change += abs(g(larger.gaps) @ larger.weights - g(own.gaps) @ own.weights)
        return SumErrors(
            magnitude=magnitude,
            of_energy=abs(shifted - values) @ self.weights,
            of_level=magnitude * self.incompleteness,
            of_bases=OF_ENLARGING * change,
        )


def missing_tail(state: State) -> float:
    """The share by which a sum may be off, for the tail that the level's own basis lacks."""
    depth = abs(state.binding("needed").lowest.energy - state.energy)
    return _OF_TAIL * state.error_or_guess / depth
