"""The angular algebra of a multipole's element, done once and with plain numbers before anything is compiled.

Under a Gaussian, each linear factor of an integrand is contracted with another one (Wick's theorem), or acts as a
gradient on the bra's or the ket's |v|^2K r^L Y_LM. A gradient lowers L by one, or raises L and lowers K. What is left
is the overlap f of two functions with one L and M. The linear factors are the second global vectors and the operator's.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

BRA, KET, BRA_SECOND, KET_SECOND, FIRST, SECOND = range(6)

_SPHERICAL = np.array([[1, -1j, 0], [0, 0, math.sqrt(2)], [-1, -1j, 0]]) / math.sqrt(2)  # rows μ = −1, 0, 1

Contractions = tuple[tuple[int, int], ...]


class WickTerm(NamedTuple):
    """The product of `contractions` times f at this `L`, with each K lowered by its entry of `lowered`.

    A contraction names a factor, and then the factor or the function that it meets.
    """

    contractions: Contractions
    lowered: tuple[int, int]
    L: int


def clebsch_gordan(a: int, alpha: int, b: int, beta: int, c: int, gamma: int) -> float:
    """⟨a α, b β|c γ⟩ for whole numbers, by Racah's sum."""
    if alpha + beta != gamma or not abs(a - b) <= c <= a + b or abs(alpha) > a or abs(beta) > b or abs(gamma) > c:
        return 0.0

    def factorials(*numbers: int) -> int:
        return math.prod(map(math.factorial, numbers))

    rests = [
        (k, a + b - c - k, a - alpha - k, b + beta - k, c - b + alpha + k, c - a - beta + k) for k in range(a + b + 1)
    ]
    total = sum(Fraction((-1) ** rest[0], factorials(*rest)) for rest in rests if min(rest) >= 0)
    above = factorials(a + b - c, a - b + c, b + c - a, a + alpha, a - alpha, b + beta, b - beta, c + gamma, c - gamma)
    return math.copysign(math.sqrt(total**2 * (2 * c + 1) * above / math.factorial(a + b + c + 1)), total)


@functools.cache
def terms(bra: tuple[int, bool], ket: tuple[int, bool], factors: int, rank: int) -> dict[WickTerm, float]:
    """The reduced element of one vector, or of two coupled to `rank`, between functions of (L, unnatural parity).

    Its square is the sum over all M, M′ and components.
    """
    (L, _), (L_ket, _) = bra, ket
    component = _coupled(1, rank, L - L_ket) if factors == 2 else None
    operator = _SPHERICAL[L - L_ket + 1] if component is None else _SPHERICAL.T @ component
    scale = math.sqrt(2 * L + 1) / clebsch_gordan(L_ket, L_ket, rank, L - L_ket, L, L)
    names = [BRA_SECOND] * bra[1] + [KET_SECOND] * ket[1] + [FIRST, SECOND][:factors]
    left, right = (_coupled(size, size, size) if second else np.eye(2 * size + 1)[-1] for size, second in (bra, ket))
    found: dict[WickTerm, float] = defaultdict(float)
    for contractions in _matchings(names):
        gradients = [[name for name, other in contractions if other == side] for side in (BRA, KET)]
        for steps in itertools.product(*(itertools.product((1, -1), repeat=len(own)) for own in gradients)):
            ends = [first + sum(own) for first, own in zip((L, L_ket), steps)]
            if ends[0] != ends[1] or ends[0] < 0:
                continue
            # Indices 0 to 5 are the factors' Cartesian ones, and the others are those of M.
            operands = [left.conj(), [6, BRA_SECOND][: 1 + bra[1]], right, [7, KET_SECOND][: 1 + ket[1]]]
            operands += [operator, [FIRST, SECOND][:factors]]
            operands += [x for pair in contractions if pair[1] > KET for x in (np.eye(3), list(pair))]
            for side, first in enumerate((L, L_ket)):
                chain = _gradients(first, steps[side])
                operands += [chain if side else chain.conj(), [8, *gradients[side], 6 + side]]
            lowered = steps[0].count(1), steps[1].count(1)
            found[WickTerm(contractions, lowered, ends[0])] += scale * np.einsum(*operands, [], optimize="greedy").real
    return {term: float(weight) for term, weight in found.items() if abs(weight) > 1e-11}


def _coupled(a: int, c: int, gamma: int) -> np.ndarray:
    """[a ⊗ a vector]_cγ, by the M of a and the Cartesian index of the vector."""
    return (
        np.array([[clebsch_gordan(a, m, 1, mu, c, gamma) for mu in (-1, 0, 1)] for m in range(-a, a + 1)]) @ _SPHERICAL
    )


def _gradients(L: int, steps: tuple[int, ...]) -> np.ndarray:
    """Shape (final M, 3 for each step, first M), for functions whose overlap is f. A rise of L lacks its factor K."""
    chain = np.eye(2 * L + 1, dtype=complex)
    for step in steps:
        if min(L, L + step) < 0:
            return np.zeros((max(1, 2 * (L + sum(steps[chain.ndim - 2 :])) + 1), *[3] * len(steps), chain.shape[-1]))
        size = 2 * math.sqrt(L + 1) / (2 * L + 3) if step > 0 else -math.sqrt(L * (2 * L + 1) / (2 * L - 1))
        matrix = np.array([_coupled(L, L + step, m).conj() for m in range(-L - step, L + step + 1)])
        chain, L = size * np.einsum("nma,m...k->n...ak", matrix, chain), L + step
    return chain


def _matchings(names: list[int]) -> Iterator[Contractions]:
    if not names:
        yield ()
        return
    last, rest = names[-1], names[:-1]
    for other in (BRA, KET, *rest):
        yield from (((last, other), *more) for more in _matchings([name for name in rest if name != other]))
