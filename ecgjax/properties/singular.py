"""Expectation values that see the cusps of a level: products of momenta, and the residual ρ = (H − E)ψ.

A value for one particle or pair means something only once it is summed over the equivalent ones.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core.arrays import Reals
from ..integrals.algebra import Vector
from ..integrals.hamiltonian import KINETIC, OVERLAP, hamiltonian
from ..integrals.orbit import OrbitOrbit
from ..matrices.elements import WaveFunction, expectation
from ..matrices.variations import Variations
from ..system import permutations as perm
from ..system.coordinates import internal_coordinates
from ..system.particles import Particle
from ..system.system import reduced_mass

ParticlePair = tuple[int, int]

# The grid in s = ln √t is a judgement. The residual spreads over many lengths, so the
# trapezoid rule gives its integral to better than 1e-3, and that integral is itself a small correction.
_STEP = 0.65
_WIDEST = 0.5  # √t times the pair's usual distance
_NARROWEST = 4  # √t times the width of the narrowest function
_NARROWEST_OF_ALL = 1e7  # √t times the usual distance, at most
_TAIL = (1, 2, 3)  # past the narrowest function, the integrand is a series in these powers of 1/√t
_TAIL_STEPS = 39
_STRIDE = 3  # steps between the probes for where the integrand begins
_NEGLIGIBLE = 3e-3  # of the integrand's last value, which is about a tenth of the integral


def fourth_power(psi: WaveFunction, i: int) -> float:
    """⟨pᵢ⁴⟩, which is four times ⟨½pᵢ² ψ|½pᵢ²|ψ⟩."""
    system = psi.sector.system
    e = internal_coordinates(system).U[:, i]
    half_square = hamiltonian(system, inverse_masses=np.eye(len(system))[i])
    (quarter,) = Variations(psi, half_square, _only(KINETIC)).after_kinetic([np.outer(e, e)])
    return 4 * quarter


def squared_momentum(psi: WaveFunction, e: Reals) -> float:
    """⟨(eᵀp)²⟩."""
    overlaps = Variations(psi, hamiltonian(psi.sector.system), _only(OVERLAP))
    (square,) = overlaps.after_kinetic([2 * np.outer(e, e)])
    return square


def orbit_orbit(psi: WaveFunction, i: int, j: int) -> float:
    """⟨pᵢᵃ (δᵃᵇ/r + rᵃrᵇ/r³) pⱼᵇ⟩."""
    frame = internal_coordinates(psi.sector.system)
    operator = OrbitOrbit(Vector(frame.U[:, i]), Vector(frame.U[:, j]), Vector(frame.V[i] - frame.V[j]))
    return float(expectation(operator, psi)[0])


def drachman_change(a: Particle, b: Particle, inverse: float) -> float:
    """What Drachman's identity adds to the ⟨δ³(r)⟩ of a pair: −(μ/π) ⟨ψ/r|ρ⟩, where `inverse` is ⟨ψ/r|ρ⟩."""
    return -reduced_mass(a, b) / math.pi * inverse


def usual_distance(psi: WaveFunction, pair: ParticlePair) -> float:
    """Roughly how far apart the two particles are: as in the weightier functions."""
    log_variance = np.average(np.log(_variances(psi, pair)), weights=abs(psi.c))
    return 2 * math.exp(log_variance / 2)


class Residual:
    """ρ = (H − E)ψ. With `weights` in place of the sector's, it is that of one spin component.

    `tick` is called after each pass over all pairs of functions.
    """

    def __init__(self, psi: WaveFunction, tick: Callable[[], None], weights: perm.Sum | None = None) -> None:
        self._psi = psi
        self._tick = tick
        self._frame = internal_coordinates(psi.sector.system)
        H = hamiltonian(psi.sector.system)
        S, T, V = expectation(H, psi)
        energy = (T + V) / S
        self._variations = Variations(psi, H, np.array([-energy, 1, 1]), weights)
        tick()

    def by_momenta(self, pairs: Sequence[ParticlePair]) -> list[float]:
        """⟨pᵢ·pⱼ ψ|ρ⟩ for each pair."""
        U = self._frame.U
        products = [np.outer(U[:, i], U[:, j]) for i, j in pairs]
        return self._variations.after_kinetic([product + product.T for product in products])

    def by_distance(self, pairs: Sequence[ParticlePair], which: int, length: float) -> tuple[float, float]:
        """⟨ψ/r|ρ⟩ and ⟨ψ ln r/r|ρ⟩ for one of the equivalent `pairs`, which are about `length` apart."""
        i, j = pairs[which]
        w = self._frame.V[i] - self._frame.V[j]

        def after_gaussian(t: float) -> float:
            value = self._variations.after_gaussian(w, t)
            self._tick()
            return value

        least_variance = min(_variances(self._psi, pair).min() for pair in pairs)
        return inverse_and_logarithm(after_gaussian, least_variance, length)


def inverse_and_logarithm(
    after_gaussian: Callable[[float], float], least_variance: float, length: float
) -> tuple[float, float]:
    """⟨ψ/r|ρ⟩ and ⟨ψ ln r/r|ρ⟩, from ⟨ψ exp(−t r²)|ρ⟩ as a function of t. The distance is usually about `length`, and
    has the `least_variance` in the narrowest function.

    With t = exp(2s), 1/r is (2/√π) ∫ exp(s − t r²) ds, and ln r/r has the further weight −(s + ln 2 + γ/2).
    """

    @functools.cache
    def integrand(s: float) -> float:
        return math.exp(s) * after_gaussian(math.exp(2 * s))

    grid = _from_where_it_begins(_grid(least_variance, length), integrand)
    grid, values = _with_tail(grid, np.array([integrand(s) for s in grid]))
    shares = 2 / math.sqrt(math.pi) * _STEP * values
    log_weights = -(grid + math.log(2) + np.euler_gamma / 2)
    return float(shares.sum()), float(shares @ log_weights)


def _grid(least_variance: float, length: float) -> Reals:
    largest_root_t = min(_NARROWEST / math.sqrt(least_variance), _NARROWEST_OF_ALL / length)
    first = math.log(_WIDEST / length)
    end = math.log(largest_root_t) + len(_TAIL) * _STEP
    return np.arange(first, end, _STEP)


def _from_where_it_begins(grid: Reals, integrand: Callable[[float], float]) -> Reals:
    """A wide Gaussian changes the level so smoothly that the basis holds the product already, and the residual is
    orthogonal to it. How wide that is depends on the basis."""
    negligible = _NEGLIGIBLE * abs(integrand(grid[-1]))
    while len(grid) > _STRIDE + len(_TAIL) and abs(integrand(grid[_STRIDE])) < negligible:
        grid = grid[_STRIDE:]
    return grid


def _with_tail(grid: Reals, values: Reals) -> tuple[Reals, Reals]:
    """Continued by the series that passes through the last values."""
    known = _STEP * np.arange(1 - len(_TAIL), 1)  # from the last point
    beyond = _STEP * np.arange(1, _TAIL_STEPS + 1)
    coefficients = np.linalg.solve(np.exp(-np.outer(known, _TAIL)), values[-len(_TAIL) :])
    tail = np.exp(-np.outer(beyond, _TAIL)) @ coefficients
    return np.append(grid, grid[-1] + beyond), np.append(values, tail)


def _variances(psi: WaveFunction, pair: ParticlePair) -> Reals:
    """Of the pair's distance, in each function."""
    V = internal_coordinates(psi.sector.system).V
    i, j = pair
    w = V[i] - V[j]
    whitened = np.linalg.solve(psi.functions.G, w[None, :, None])
    return (whitened**2).sum(axis=(1, 2))


def _only(output: int) -> Reals:
    """The factors that pick one of S, T and V."""
    return np.eye(3)[output]
