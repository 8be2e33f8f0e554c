"""The angular algebra of a multipole's element, done once and with plain numbers before anything is compiled.

Under a Gaussian, each linear factor of an integrand is contracted with another one (Wick's theorem), or acts as a
gradient on the bra's or the ket's |v|^2K r^L Y_LM. A gradient lowers L by one, or raises L and lowers K. What is left
is the overlap f of two functions with one L and M. The linear factors are the second global vectors and the operator's.
"""

import functools
import itertools
import math
import string
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

# The first global vectors, and then the linear factors. A factor's name is also its Cartesian index in a contraction.
BRA, KET, BRA_SECOND, KET_SECOND, FIRST, SECOND = range(6)
_M_OF_BRA, _M_OF_KET, _M_OF_OVERLAP = range(6, 9)  # the other indices

_SPHERICAL = np.array([[1, -1j, 0], [0, 0, math.sqrt(2)], [-1, -1j, 0]]) / math.sqrt(2)  # rows μ = −1, 0, 1
_ZERO = 1e-11  # a weight below this is rounding

Matching = tuple[tuple[int, int], ...]  # each factor, with the factor or the function that it meets
Steps = tuple[int, ...]  # the change of L by each gradient


class Momentum(NamedTuple):
    """The angular part of a function: Y_LM, or [Y_L ⊗ v₂]_LM with a second global vector."""

    L: int
    has_second_vector: bool


class WickTerm(NamedTuple):
    """The product of the `contractions`, times `Pair.lowered_f` of these three numbers."""

    contractions: Matching
    L: int
    lowered: int
    lowered_ket: int


class _Indexed(NamedTuple):
    """An array with the name of each axis."""

    array: np.ndarray
    indices: list[int]


def clebsch_gordan(a: int, alpha: int, b: int, beta: int, c: int, gamma: int) -> float:
    """⟨a α, b β|c γ⟩ for whole numbers, by Racah's sum."""
    is_triangle = abs(a - b) <= c <= a + b
    are_in_range = abs(alpha) <= a and abs(beta) <= b and abs(gamma) <= c
    if alpha + beta != gamma or not is_triangle or not are_in_range:
        return 0.0
    total = Fraction(0)
    for k in range(a + b + 1):
        below = [k, a + b - c - k, a - alpha - k, b + beta - k, c - b + alpha + k, c - a - beta + k]
        if min(below) >= 0:
            total += Fraction((-1) ** k, _factorials(*below))
    triangle = Fraction(_factorials(a + b - c, a - b + c, b + c - a), _factorials(a + b + c + 1))
    projections = _factorials(a + alpha, a - alpha, b + beta, b - beta, c + gamma, c - gamma)
    return math.copysign(math.sqrt(total**2 * (2 * c + 1) * triangle * projections), total)


def component(L: int, M: int, L_ket: int, M_ket: int, rank: int = 1) -> float:
    """⟨L, M|O_(M − M′)|L′, M′⟩ over the reduced element, by the theorem of Wigner and Eckart."""
    return clebsch_gordan(L_ket, M_ket, rank, M - M_ket, L, M) / math.sqrt(2 * L + 1)


@functools.cache
def terms(bra: Momentum, ket: Momentum, factors: int, rank: int) -> dict[WickTerm, float]:
    """The reduced element of one vector, or of two that are coupled to `rank`, as terms with their weights.

    They are worked out between the states of the highest M.
    """
    fixed = [
        _conjugate(_highest_state(bra, _M_OF_BRA, BRA_SECOND)),
        _highest_state(ket, _M_OF_KET, KET_SECOND),
        _Indexed(spherical_component(factors, rank, bra.L - ket.L), [FIRST, SECOND][:factors]),
    ]
    linear_factors = sorted(index for _, indices in fixed for index in indices if index <= SECOND)
    unit = component(bra.L, bra.L, ket.L, ket.L, rank)
    weights: dict[WickTerm, float] = defaultdict(float)
    for matching in _matchings(linear_factors):
        on_bra = [factor for factor, other in matching if other == BRA]
        on_ket = [factor for factor, other in matching if other == KET]
        among_factors = [_Indexed(np.eye(3), [factor, other]) for factor, other in matching if other not in (BRA, KET)]
        for steps, steps_ket in itertools.product(_paths(bra.L, len(on_bra)), _paths(ket.L, len(on_ket))):
            L = bra.L + sum(steps)
            if ket.L + sum(steps_ket) != L:
                continue
            gradients = [
                _Indexed(_gradients(bra.L, steps).conj(), [_M_OF_OVERLAP, *on_bra, _M_OF_BRA]),
                _Indexed(_gradients(ket.L, steps_ket), [_M_OF_OVERLAP, *on_ket, _M_OF_KET]),
            ]
            term = WickTerm(matching, L, lowered=steps.count(1), lowered_ket=steps_ket.count(1))
            weights[term] += _summed([*fixed, *among_factors, *gradients]) / unit
    return {term: weight for term, weight in weights.items() if abs(weight) > _ZERO}


def _highest_state(momentum: Momentum, M_index: int, second_index: int) -> _Indexed:
    """The state M = L, by the M of the first vector's harmonic and the Cartesian index of the second vector."""
    L = momentum.L
    if momentum.has_second_vector:
        return _Indexed(_coupled(L, L, L), [M_index, second_index])
    return _Indexed(np.eye(2 * L + 1)[-1], [M_index])


def spherical_component(factors: int, rank: int, mu: int) -> np.ndarray:
    """Of one vector, or of two that are coupled to `rank`, by the Cartesian index of each factor."""
    if factors == 1:
        return _SPHERICAL[mu + 1]
    return _SPHERICAL.T @ _coupled(1, rank, mu)


def _coupled(a: int, c: int, gamma: int) -> np.ndarray:
    """[a ⊗ a vector]_cγ, by the M of a and the Cartesian index of the vector."""
    spherical = [[clebsch_gordan(a, m, 1, mu, c, gamma) for mu in (-1, 0, 1)] for m in range(-a, a + 1)]
    return np.array(spherical) @ _SPHERICAL


def _paths(L: int, gradients: int) -> Iterator[Steps]:
    """The ways in which that many gradients can change L, which never falls below zero."""
    for steps in itertools.product((1, -1), repeat=gradients):
        if min(itertools.accumulate(steps, initial=L)) >= 0:
            yield steps


def _gradients(L: int, steps: Steps) -> np.ndarray:
    """Shape (final M, 3 for each step, first M), for functions whose overlap is f. A rise of L lacks its factor K."""
    chain = np.eye(2 * L + 1, dtype=complex)
    for step in steps:
        reached = L + step
        if step > 0:  # noqa: SIM108
            size = 2 * math.sqrt(L + 1) / (2 * L + 3)
        else:
            size = -math.sqrt(L * (2 * L + 1) / (2 * L - 1))
        gradient = np.array([_coupled(L, reached, M).conj() for M in range(-reached, reached + 1)])
        chain = size * np.einsum("nma,m...k->n...ak", gradient, chain)
        L = reached
    return chain


def _matchings(factors: list[int]) -> Iterator[Matching]:
    """The last factor meets the bra, the ket or another factor, and so on for those that are left."""
    if not factors:
        yield ()
        return
    *earlier, last = factors
    for other in (BRA, KET, *earlier):
        left = [factor for factor in earlier if factor != other]
        for matching in _matchings(left):
            yield ((last, other), *matching)


def _conjugate(tensor: _Indexed) -> _Indexed:
    return _Indexed(tensor.array.conj(), tensor.indices)


def _summed(tensors: list[_Indexed]) -> float:
    """Their product, summed over every index."""
    subscripts = ",".join("".join(string.ascii_letters[index] for index in indices) for _, indices in tensors)
    return float(np.einsum(f"{subscripts}->", *(array for array, _ in tensors), optimize="greedy").real)


def _factorials(*numbers: int) -> int:
    return math.prod(map(math.factorial, numbers))
