"""Choosing the functions that a rotated basis takes next.

A pole, or a response to a source d, is stationary but no bound, so nothing can be minimised. Instead the trial
functions win that change it most. With M = H(θ) − ES and the present vector c, a trial φ changes it by

    residual² / stiffness,    residual = M_φ· c − d_φ,    stiffness = M_φφ − M_φ· M⁻¹ M_·φ.

A trial that only brings a stray eigenvalue to E has no stiffness there, and would win. So the stiffness is taken at two
energies above the real axis, where one stray cannot be at both, and the smaller change counts.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..device.backends import CHUNK
from ..kinds.functions import Functions
from ..optimize.proposals import Proposals
from .rotation import INDEPENDENT, Complexes, Extension, RotatedBasis, rotated

# These are judgements.
_LIFTS = (0.3, 3.0)  # above the real axis, in units of the distance from the nearest threshold
_TRIALS = 5 * CHUNK
_NODES = 2  # the trials are as wide as for a level with so many


class Probe(NamedTuple):
    """What the basis should get right: a value that is stationary in `vector`.

    Its `energy` lies `distance` from the nearest threshold. `source` gives d of trial functions, if there is one.
    """

    energy: complex
    vector: Complexes
    distance: float
    scale: float = 1.0  # its changes count over this
    source: Callable[[Functions], Complexes] | None = None


class _Elimination:
    """A symmetric form over the trials, from which the chosen ones are eliminated as in Cholesky's method.

    Only its `diagonal` is kept up to date.
    """

    def __init__(self, form: Reals | Complexes) -> None:
        self.diagonal = form.diagonal().copy()
        self._form = form
        self._factor = np.zeros((len(form), 0))

    def eliminate(self, trial: int) -> Reals | Complexes:
        """Returns the trial's column, as it was just before."""
        column = self._form[:, trial] - self._factor @ self._factor[trial]
        normalised = column / np.sqrt(column[trial])
        self._factor = np.column_stack([self._factor, normalised])
        self.diagonal = self.diagonal - normalised * normalised
        return column


class _Changes:
    """How much each trial would change one probe at one lift, given those that are taken already."""

    def __init__(self, basis: RotatedBasis, trials: Extension, probe: Probe, lift: float) -> None:
        self._scale = probe.scale
        self._stiffness = _Elimination(_stiffness(basis, trials, probe, lift))
        self._residuals = rotated(trials.cross, basis.angle, probe.energy) @ probe.vector
        if probe.source is not None:
            self._residuals = self._residuals - probe.source(trials.functions)

    def sizes(self) -> Reals:
        changes = self._residuals * self._residuals / self._stiffness.diagonal
        return np.abs(changes) / self._scale

    def take(self, trial: int) -> None:
        column = self._stiffness.eliminate(trial)
        self._residuals = self._residuals - column * (self._residuals[trial] / column[trial])


class _ProbeChanges:
    """The least of them over the lifts."""

    def __init__(self, basis: RotatedBasis, trials: Extension, probe: Probe) -> None:
        self._by_lift = [_Changes(basis, trials, probe, lift) for lift in _LIFTS]

    def sizes(self) -> Reals:
        return np.min([changes.sizes() for changes in self._by_lift], axis=0)

    def take(self, trial: int) -> None:
        for changes in self._by_lift:
            changes.take(trial)


def best_functions(basis: RotatedBasis, probes: Sequence[Probe], count: int, rng: np.random.Generator) -> Functions:
    """Up to `count` independent ones. Each is the best given those before it."""
    trials = basis.extension(_trials(basis, probes, rng))
    remainders = _Elimination(trials.remainder)
    changes = [_ProbeChanges(basis, trials, probe) for probe in probes]
    chosen = []
    for _ in range(count):
        is_independent = remainders.diagonal > INDEPENDENT
        if not is_independent.any():
            break
        with np.errstate(all="ignore"):  # a trial that is taken has no stiffness left
            total = np.sum([change.sizes() for change in changes], axis=0)
        best = int(np.argmax(np.where(is_independent, total, -1)))
        chosen.append(best)
        remainders.eliminate(best)
        for change in changes:
            change.take(best)
    return trials.functions.take(chosen)


def _stiffness(basis: RotatedBasis, trials: Extension, probe: Probe, lift: float) -> Complexes:
    shift = probe.energy.real + 1j * lift * probe.distance
    inverse = basis.inverse(shift)
    coupling = rotated(trials.cross, basis.angle, shift)
    return rotated(trials.within, basis.angle, shift) - coupling @ inverse(coupling.T)


def _trials(basis: RotatedBasis, probes: Sequence[Probe], rng: np.random.Generator) -> Functions:
    """Variations of the functions that weigh most in the probes, and of those that were chosen for them before."""
    weights = sum(abs(probe.vector) / np.linalg.norm(probe.vector) for probe in probes)
    weights = weights * basis.could_take(basis.functions)
    parents = basis.functions.take(rng.choice(basis.size, _TRIALS, p=weights / np.sum(weights)))
    if basis.grown > 1:
        recent = basis.start_size + rng.integers(basis.grown, size=_TRIALS)
        parents = parents.join(basis.functions.take(recent))
    proposals = Proposals(basis.sector, basis.layout, highest_K=0, rng=rng, nodes=_NODES)
    trials = proposals.draw(parents, _TRIALS)
    return trials.take(np.flatnonzero(basis.could_take(trials)))
