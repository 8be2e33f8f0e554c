"""The rotated Hamiltonian H(θ) = e^(−2iθ) T + e^(−iθ) V in a basis that grows.

It is complex symmetric, so products have no conjugate. A pole, or a response to a source, is stationary but no bound,
so nothing can be minimised. Instead each round adds the trial functions that change it most.
"""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ..core import limits
from ..core.arrays import Reals
from ..core.errors import integer, positive
from ..device.backends import CHUNK
from ..device.resources import require_memory
from ..integrals.coulomb import energy_scale, scaled, scaling_slope
from ..integrals.hamiltonian import hamiltonian
from ..kinds.functions import Functions
from ..kinds.layout import layout_for
from ..matrices import elements
from ..matrices.eigenproblem import most_independent
from ..matrices.elements import Subspace
from ..optimize.proposals import Proposals
from ..runs.run import Run
from ..runs.signals import INTERRUPTED, Stop
from ..system.symmetry import Sector

Complexes = NDArray[np.complex128]

_INDEPENDENT = 1e-8  # the least squared norm of what a new function adds to the basis
_RIDGE = 1e-13  # lifts the directions that are lost in rounding, whose eigenvalues would else lie anywhere
_LIFT = 0.3
_TRIALS = 5 * CHUNK
_ROUNDS = 28  # a round adds this share of the final size


class Probe(NamedTuple):
    """What the basis should get right: a value that is stationary in `vector`, at an `energy` that lies `distance` from
    the nearest threshold. `source` gives the driving term of trial functions, if there is one."""

    energy: complex
    vector: Complexes
    distance: float
    scale: float = 1.0  # its changes count over this
    source: Callable[[Functions], Complexes] | None = None


class RotatedBasis:
    """Functions with K = 0, in the order in which they came, so that each leading part is a basis too."""

    def __init__(self, sector: Sector, angle: float, start: Functions) -> None:
        self.sector, self.angle = sector, angle
        self._layout = layout_for(sector, start.highest_K)
        self._hamiltonian = hamiltonian(sector.system)
        matrices = self._within(start)
        kept = most_independent(matrices[0], least_norm=_INDEPENDENT)
        self.functions, self.matrices = start.take(kept), matrices[:, kept][:, :, kept]
        self.start_size = self.size
        self._cholesky = scipy.linalg.cholesky(self.matrices[0], lower=True)

    @property
    def size(self) -> int:
        return self.functions.size

    def shifted(self, shift: complex, angle: float | None = None, size: int | None = None) -> Complexes:
        """H(θ) − shift·S, by default at the basis's own angle and with all functions."""
        return _shifted(self.matrices[:, :size, :size], self.angle if angle is None else angle, shift)

    def pole(
        self, guess: complex, offset: float, angle: float | None = None, size: int | None = None
    ) -> tuple[complex, Complexes]:
        """The eigenvalue nearest to `guess` and its vector, by inverse iteration from `offset` beside it."""
        S, shift = self.matrices[0, :size, :size], guess + offset
        factors = scipy.linalg.lu_factor(self.shifted(shift, angle, size))
        vector, energy = np.random.default_rng(0).normal(size=len(S)).astype(complex), shift
        for _ in range(40):
            pushed = _real_times(S, vector)
            vector, before = scipy.linalg.lu_solve(factors, pushed, check_finite=False), energy
            norm = vector @ _real_times(S, vector)
            energy, vector = shift + vector @ pushed / norm, vector / np.sqrt(norm)
            if abs(energy - before) < 1e-9 * offset:
                break
        return complex(energy), vector

    def eigenvalues_near(self, shift: complex, count: int) -> tuple[Complexes, Complexes]:
        """And their derivatives by θ, which vanish for an exact pole."""
        from scipy.sparse.linalg import LinearOperator, eigs  # slow to import, and needed only here

        (S, T, V), factors = self.matrices, scipy.linalg.lu_factor(self.shifted(shift))
        if count > self.size // 3:
            inverses, vectors = scipy.linalg.eig(scipy.linalg.lu_solve(factors, S))
        else:
            solve = LinearOperator(
                S.shape, lambda x: scipy.linalg.lu_solve(factors, _real_times(S, x), check_finite=False), dtype=complex
            )
            inverses, vectors = eigs(solve, count, v0=np.ones(self.size), tol=1e-9)
        norms, kinetic, potential = ((vectors * _real_times(matrix, vectors)).sum(axis=0) for matrix in (S, T, V))
        turn = np.exp(-1j * self.angle)
        return shift + 1 / inverses, -1j * turn * scaling_slope(kinetic, potential, turn) / norms

    def grow(
        self,
        size: int,
        probes: Callable[[np.random.Generator], Sequence[Probe]],
        label: str,
        key: object,
        seed: int,
        run: Run,
    ) -> str | None:
        """Up to `size` functions, or until none is independent. The rounds are saved under `key`, and resume.

        If it stops early, it returns why: "time" or "interrupted".
        """
        step = math.ceil(size / _ROUNDS)
        key = key, self.sector.system.particles, self.sector.label, self.angle, self.size, seed, size
        try:
            rounds = self._stored_rounds(run.read(key))
            with run.bar(label, size) as bar:
                for added in rounds:
                    self._append(added)
                while self.size < size:
                    bar.show(self.size, ())
                    run.poll()
                    rng = np.random.default_rng([seed, self.size])
                    added = self._best(probes(rng), rng, min(step, size - self.size))
                    if not added.size:
                        break
                    self._append(added)
                    rounds.append(added)
                    if run.folder is not None:
                        run.write(key, json.dumps([[part.tolist() for part in functions] for functions in rounds]))
                bar.show(self.size, ())
        except Stop as stop:
            return INTERRUPTED if stop.by_signal else stop.reason
        return None

    @staticmethod
    def _stored_rounds(text: str | None) -> list[Functions]:
        with suppress(ValueError, TypeError):  # a damaged file is made anew
            return [Functions(*map(np.array, entry)) for entry in json.loads(text or "")]
        return []

    def _best(self, probes: Sequence[Probe], rng: np.random.Generator, count: int) -> Functions:
        """Each is the best given those before it. Its change of a probe is residual² / stiffness."""
        trials = self._trials(probes, rng)
        cross, within = self._between(trials), self._within(trials)
        projections = scipy.linalg.solve_triangular(self._cholesky, cross[0].T, lower=True)
        forms, residuals = [within[0] - projections.T @ projections], []
        for probe in probes:
            # At the energy itself, the winners would be functions that only bring a stray eigenvalue near it. Above the
            # real axis there are none.
            shift = probe.energy.real + 1j * _LIFT * probe.distance
            coupling, factors = _shifted(cross, self.angle, shift), scipy.linalg.lu_factor(self.shifted(shift))
            absorbed = coupling @ scipy.linalg.lu_solve(factors, coupling.T, check_finite=False)
            forms.append(_shifted(within, self.angle, shift) - absorbed)
            pushed = _shifted(cross, self.angle, probe.energy) @ probe.vector
            residuals.append(pushed - (0 if probe.source is None else probe.source(trials)))
        # Each form is eliminated as in Cholesky's method, and only its diagonal is kept up to date.
        diagonals, columns = [form.diagonal().copy() for form in forms], [np.zeros((trials.size, 0)) for _ in forms]
        chosen: list[int] = []
        while len(chosen) < count and (usable := diagonals[0] > _INDEPENDENT).any():
            with np.errstate(all="ignore"):
                changes = np.sum(
                    [abs(r * r / d) / x.scale for r, d, x in zip(residuals, diagonals[1:], probes)], axis=0
                )
            chosen.append(best := int(np.argmax(np.where(usable, changes, -1))))
            for k, form in enumerate(forms):
                column = form[:, best] - columns[k] @ columns[k][best]
                if k:
                    residuals[k - 1] = residuals[k - 1] - column * (residuals[k - 1][best] / column[best])
                column = column / np.sqrt(column[best])
                columns[k], diagonals[k] = np.column_stack([columns[k], column]), diagonals[k] - column * column
        return trials.take(chosen)

    def _trials(self, probes: Sequence[Probe], rng: np.random.Generator) -> Functions:
        """Mostly variations of the functions that came last, which were chosen for these probes."""
        recent = self.functions.take(slice(min(self.start_size, self.size - 1), None))
        weights = sum(abs(probe.vector) / np.linalg.norm(probe.vector) for probe in probes)
        weighty = self.functions.take(rng.choice(self.size, _TRIALS, p=weights / np.sum(weights)))
        parents = weighty.join(recent.take(rng.integers(recent.size, size=_TRIALS))) if recent.size > 1 else weighty
        return Proposals(self.sector, self._layout, 0, rng, nodes=2).draw(parents, _TRIALS)

    def _append(self, added: Functions) -> None:
        cross, within = self._between(added), self._within(added)
        projections = scipy.linalg.solve_triangular(self._cholesky, cross[0].T, lower=True).T
        corner = scipy.linalg.cholesky(within[0] - projections @ projections.T, lower=True)
        self._cholesky = np.block([[self._cholesky, np.zeros(projections.T.shape)], [projections, corner]])
        self.matrices = np.block([[self.matrices, cross.swapaxes(1, 2)], [cross, within]])
        self.functions = self.functions.join(added)

    def _within(self, functions: Functions) -> Reals:
        S, T, V = elements.matrices(self._hamiltonian, Subspace(self.sector, functions))
        ridge = _RIDGE * (abs(T.diagonal()) + energy_scale(self.sector.system))
        return np.array([S, T + np.diag(ridge), V])

    def _between(self, functions: Functions) -> Reals:
        bra, ket = Subspace(self.sector, functions), Subspace(self.sector, self.functions)
        return elements.matrices(self._hamiltonian, bra, ket)


def angle_for(sector: Sector, widest: float) -> float:
    """A rotated Gaussian of a high L oscillates, and so takes a smaller angle."""
    return widest / math.sqrt(1 + sector.L // 2)


def _shifted(matrices: Reals, angle: float, shift: complex) -> Complexes:
    S, T, V = matrices
    T, V = scaled(T, V, np.exp(-1j * angle))
    return T + V - shift * S


def _real_times(matrix: Reals, vectors: Complexes | Reals) -> Complexes:
    """NumPy would first copy the matrix into a complex one."""
    return matrix @ vectors.real + 1j * (matrix @ vectors.imag)


def checked_search(size: int, seed: int, time_limit: float | None) -> tuple[int, int, float | None]:
    """The arguments that every rotated basis is grown with. A size that the memory cannot hold is refused."""
    size, seed = integer(size, "size", 20, limits.ROTATED_SIZE), integer(seed, "seed", 0, 2**63 - 1)
    limit = None if time_limit is None else positive(time_limit, "time_limit")
    require_memory(size, "optimise")
    return size, seed, limit
