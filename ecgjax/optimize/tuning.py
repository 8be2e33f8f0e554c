"""The energy, with a small reward for also spanning what a line to another level depends on.

An error δψ changes the dipole to a partner f by ⟨δψ|H − E|χ⟩, with (H − E)χ = μ ψ_f. As (H − E)δψ is orthogonal to the
basis, only the part of χ that the basis misses counts. So the fit to χ is optimised too, by Hylleraas's functional.
"""

import functools
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..matrices import pencil
from ..matrices.coupling import Coupling
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.functions import Functions, from_basis, rows
from ..matrices.pencil import NumericalFault
from ..system.symmetry import Sector, dipole_weights
from .objective import Energy, Point
from .pilot import pilot

_SMALLEST = 20  # below this size a basis has no functions to spare
_SHIFT = 0.005  # χ is taken this fraction below the lowest root, where the functional is a bound
_WEIGHT = 0.025  # more costs the energy more than it gives the dipole


class Partner(NamedTuple):
    """The level at the other end of a line. Its spins are the same, or the line would be forbidden."""

    L: int
    root: int


def have_line(sector: Sector, other: Sector) -> bool:
    return abs(sector.L - other.L) == 1 and dict(sector.spins) == dict(other.spins)


class _Link(NamedTuple):
    coupling: Coupling
    rows: np.ndarray
    coefficients: np.ndarray


class TunedEnergy(Energy):
    """After the channels of the roots comes one for each partner."""

    def __init__(
        self, sector: Sector, highest_K: int, roots: Sequence[int], final_size: int, partners: Sequence[Partner]
    ) -> None:
        super().__init__(sector, highest_K, roots, final_size)
        self._partners, self._highest_K = partners, highest_K
        self._strengths: np.ndarray | None = None
        self._shift = self._offset = 0.0

    def focus(self, functions: Functions | None) -> None:
        """The weights follow from the basis alone, so that a resumed move finds the same ones."""
        super().focus(functions)
        self._strengths = None
        if functions is not None and functions.size >= max(_SMALLEST, self._climb_until) and self._links:
            with suppress(NumericalFault, np.linalg.LinAlgError):  # this move then lowers the energy alone
                self._weigh(self.evaluate(functions))

    @functools.cached_property
    def _links(self) -> list[_Link]:
        links = []
        for L, root in self._partners:
            other = Sector(self.sector.system, L, self.sector.spins)
            if dipole_weights(*sorted((self.sector, other), key=lambda sector: -sector.L)):
                functions, coefficients = _rough_level(other, root)
                coupling = Coupling(self.sector, other, max(self._highest_K, int(functions.K.max())))
                links.append(_Link(coupling, rows(coupling.other_layout, functions), coefficients))
        return links

    def _weigh(self, point: Point) -> None:
        """The whole of χ counts as a fixed share of what the functions are worth to the energy, in any units."""
        spectrum = pencil.on_host(self.spectrum(point))
        lowest = spectrum.sigma + 1 / spectrum.mu[0]
        self._shift = lowest - _SHIFT * max(abs(lowest), 1e-3 * self.scale)
        others = ~np.isin(np.arange(len(spectrum.mu)), self.own_roots)
        resolvent = spectrum.V[:, others] ** 2 @ (1 / np.abs(spectrum.gaps(point.shifts[-1])[others]))
        worth = len(others) * np.median(np.asarray(point.vectors)[:, -1] ** 2 / resolvent)
        terms = (spectrum.V.T @ self._dipoles(point.rows)) ** 2 / spectrum.gaps(self._shift)[:, None]
        sizes = terms[others].sum(axis=0) + 1e-3 * terms.sum(axis=0)
        weights = _WEIGHT * worth / len(sizes) / np.where(sizes > 0, sizes, np.inf)
        if np.isfinite(weights).all():
            self._strengths, self._offset = np.sqrt(weights), float(weights @ terms.sum(axis=0))

    def _dipoles(self, rows: np.ndarray) -> np.ndarray:
        columns = [link.coupling.matrices(rows, link.rows)[0] @ link.coefficients for link in self._links]
        return np.stack(columns, axis=1)

    def sources(self, rows: np.ndarray) -> np.ndarray:
        if self._strengths is None:
            return super().sources(rows)
        return np.pad(self._dipoles(rows) * self._strengths, ((0, 0), (len(self.own_roots), 0)))

    def solve(self, rows: np.ndarray, S: Any, H: Any, ridge: np.ndarray, near: Point | None) -> Point:
        point = super().solve(rows, S, H, ridge, near)
        if self._strengths is None:
            return point
        sources = self._dipoles(rows) * self._strengths
        fits = -self.xp.stack([pencil.resolved(S, H, self._shift, source, 0) for source in sources.T], axis=1)
        # The offset keeps the value near the energy, as a guess for the next step's root.
        return point._replace(
            value=point.value + float((np.asarray(fits) * sources).sum()) + self._offset,
            shifts=np.append(point.shifts, [self._shift] * len(self._links)),
            vectors=self.xp.concatenate([point.vectors, fits], axis=1),
        )

    def gradient(self, point: Point) -> np.ndarray:
        total = super().gradient(point)
        if self._strengths is not None:
            fits = np.asarray(point.vectors)[:, -len(self._links) :] * self._strengths
            for link, fit in zip(self._links, fits.T):
                total += 2 * link.coupling.gradient(point.rows, link.rows, fit, link.coefficients)
        return total


def _rough_level(sector: Sector, root: int) -> tuple[Functions, np.ndarray]:
    """Not the user's own basis of it, which may be large, unfinished, or changed by the time a run resumes."""
    functions = from_basis(sector.system, pilot(sector, root, 27 + 8 * root).basis)
    return functions, Eigenproblem(sector, functions).roots(root + 1).vectors[:, root]
