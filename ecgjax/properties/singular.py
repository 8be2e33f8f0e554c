"""Expectation values that see the cusps of a level: products of kinetic energies, and the residual ρ = (H − E)ψ.

A Gaussian of one distance times a basis function is again one. So is a kinetic energy acting on it, up to a derivative
by its A and u. The Hamiltonian's own kernels therefore give all of these.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..core.arrays import Reals
from ..device.processes import fetch
from ..integrals.hamiltonian import Hamiltonian
from ..integrals.orbit import OrbitOrbit
from ..matrices.assembly import Assembler, Cotangents, Tiling, symmetric
from ..matrices.eigenproblem import hamiltonian
from ..matrices.functions import Functions, Span, hamiltonian_constants, layout_for, rows_of
from ..system import permutations as perm
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector

# The step in ln √t. The residual spreads over many lengths, so that the trapezoid rule gives its integral to better
# than 1e-3, and that integral is itself a small correction.
_STEP = 0.65
_TAIL = (1, 2, 3)  # past the narrowest function, the integrand is a series in these powers of 1/√t
_STRIDE = 3  # steps between the probes for where the integrand begins
_NEGLIGIBLE = 3e-3  # of the integrand's last value, which is about a tenth of the integral


class WaveFunction:
    """A level with the coefficients `c`. `tick` is called after each pass over all pairs of functions.

    A value for one particle or pair means something only once it is summed over the equivalent ones. With `weights`
    in place of the sector's, the residual is that of one spin component.
    """

    def __init__(
        self, sector: Sector, functions: Functions, c: Reals, tick: Callable[[], None], weights: perm.Sum | None = None
    ) -> None:
        order = functions.order
        self.sector, self.functions, self._tick = sector, functions.take(order), tick
        self._layout, self._frame = layout_for(sector, functions.highest_K), internal_coordinates(sector.system)
        self._rows = fetch(rows_of(self._layout, self.functions))
        self._c = np.pad(c[order], (0, len(self._rows) - len(c)))
        span = self.functions.span(self._layout)
        self._tiling, self._hamiltonian = Tiling(span, span), hamiltonian(sector, self._layout)
        S, T, V = self._means(self._hamiltonian, self._rows, self._c)
        self._residual = np.array([-(T + V) / S, 1, 1])
        if weights is not None:
            constants = self._hamiltonian.parameters.constants
            self._hamiltonian = Assembler(sector.system, self._hamiltonian.operator, constants, weights)

    def length_of(self, pair: tuple[int, int]) -> float:
        """Roughly how far apart the two particles are: as in the weightier functions."""
        w = self._frame.V[pair[0]] - self._frame.V[pair[1]]
        variances = (np.linalg.solve(self.functions.G, w[None, :, None]) ** 2).sum(axis=(1, 2))
        return math.exp(np.average(np.log(variances), weights=abs(self._c[: len(variances)])) / 2) * 2

    def fourth_power(self, i: int) -> float:
        """⟨pᵢ⁴⟩."""
        system, e = self.sector.system, self._frame.U[:, i]
        constants = hamiltonian_constants(system, np.eye(len(system))[i], 0 * system.charges)
        assembler = Assembler(system, Hamiltonian(self._layout, self._layout), constants, self.sector.weights)
        return 4 * self._after_kinetic(assembler, np.array([0.0, 1, 0]), [np.outer(e, e)])[0]

    def squared_momentum(self, e: Reals) -> float:
        """⟨(eᵀp)²⟩."""
        return self._after_kinetic(self._hamiltonian, np.array([1.0, 0, 0]), [2 * np.outer(e, e)])[0]

    def orbit_orbit(self, i: int, j: int) -> float:
        """⟨pᵢᵃ (δᵃᵇ/r + rᵃrᵇ/r³) pⱼᵇ⟩."""
        constants = np.concatenate([self._frame.U[:, i], self._frame.U[:, j], self._frame.V[i] - self._frame.V[j]])
        assembler = Assembler(
            self.sector.system, OrbitOrbit(self._layout, self._layout), constants, self.sector.weights
        )
        return float(self._means(assembler, self._rows, self._c, symmetric(self._tiling.rows))[0])

    def residual_by_momenta(self, pairs: list[tuple[int, int]]) -> list[float]:
        """⟨pᵢ·pⱼ ψ|ρ⟩ for each pair."""
        products = [np.outer(self._frame.U[:, i], self._frame.U[:, j]) for i, j in pairs]
        return self._after_kinetic(self._hamiltonian, self._residual, [x + x.T for x in products])

    def residual_by_distance(self, pairs: list[tuple[int, int]], which: int, length: float) -> tuple[float, float]:
        """⟨ψ/r|ρ⟩ and ⟨ψ ln r/r|ρ⟩ for one of the equivalent `pairs`, which are about `length` apart.

        With t = exp(2s), 1/r is (2/√π) ∫ exp(s − t r²) ds, and ln r/r has the further weight −(s + ln 2 + γ/2).
        """
        vectors = np.array([self._frame.V[i] - self._frame.V[j] for i, j in pairs])
        narrowest = (np.linalg.solve(self.functions.G, vectors.T[None]) ** 2).sum(axis=1).min()
        last = math.log(min(4 / math.sqrt(narrowest), 1e7 / length)) + len(_TAIL) * _STEP
        s = np.arange(math.log(0.5 / length), last, _STEP)
        square = np.outer(vectors[which], vectors[which])[np.tril_indices(self._layout.n)]

        @functools.cache
        def integrand(exponent: float) -> float:
            rows = self._rows.copy()
            rows[:, : self._layout.triangle] += 2 * math.exp(2 * exponent) * square
            return math.exp(exponent) * self._residual @ self._means(self._hamiltonian, rows, self._c)

        # A wide Gaussian changes the level so smoothly that the basis holds the product already, and the residual is
        # orthogonal to it. How wide that is depends on the basis.
        while len(s) > _STRIDE + len(_TAIL) and abs(integrand(s[_STRIDE])) < _NEGLIGIBLE * abs(integrand(s[-1])):
            s = s[_STRIDE:]
        values = np.array([integrand(exponent) for exponent in s])
        beyond = _STEP * np.arange(1 - len(_TAIL), 40)
        series, known = np.exp(-np.outer(beyond, _TAIL)), len(_TAIL)
        s = np.append(s, s[-1] + beyond[known:])
        values = np.append(values, series[known:] @ np.linalg.solve(series[:known], values[-known:]))
        weights = 2 / math.sqrt(math.pi) * _STEP * values
        return float(weights.sum()), float(-weights @ (s + math.log(2) + np.euler_gamma / 2))

    def _means(self, assembler: Assembler, bra: Reals, left: Reals, tiling: Tiling | None = None) -> Reals:
        means = left @ fetch(assembler.matrices(bra, self._rows, tiling or self._tiling)) @ self._c
        self._tick()
        return means

    def _after_kinetic(self, assembler: Assembler, factors: Reals, metrics: list[Reals]) -> list[float]:
        """⟨½ pᵀΛp ψ|O|ψ⟩ for each metric Λ, where O is Σ factors · (S, T, V).

        It moves A by AΛA, u by AΛu and the norm by (3/2) tr ΛA of itself, and adds −K uᵀΛu times the function of K − 1.
        """
        layout, rows, c = self._layout, self._rows, self._c
        cotangents = Cotangents(c[:, None], factors[:, None], c[:, None])
        whole = Span(self.functions.size, self.functions.size)  # a nucleus's momentum moves u off the bond
        slopes = fetch(assembler.gradient(None, rows, rows, Tiling(whole, whole), cotangents, (0,)))
        lowered, pushed = rows.copy(), 0 * c
        if layout.highest_K:
            lowered[:, -1] = np.maximum(rows[:, -1] - 1, 0)
            pushed = factors @ (fetch(assembler.matrices(lowered, rows, self._tiling)) @ c)
        A, u = self.functions.padded().A, rows[:, layout.triangle : -2].reshape(len(rows), layout.vectors, layout.n)
        found = []
        for metric in metrics:
            by_norm = 1.5 * (A * metric).sum(axis=(1, 2)) * rows[:, -2]
            moves = [
                (A @ metric @ A)[:, *np.tril_indices(layout.n)],
                (u @ metric @ A).reshape(len(rows), u[0].size),
                by_norm[:, None],
            ]
            lowering = rows[:, -1] * (u[:, :1] @ metric * u[:, :1]).sum(axis=(1, 2))
            found.append(float((slopes * np.hstack(moves)).sum() - (c * lowering) @ pushed))
        self._tick()
        return found
