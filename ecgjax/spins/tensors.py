"""Angular momenta and other spherical tensors, as plain matrices between states with M from the highest down."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Reals
from ..integrals.angular import clebsch_gordan, component

Tensor = Reals  # (2 · rank + 1, rows, columns): the spherical components, from the lowest


def multiplicity(j: float) -> int:
    return round(2 * j + 1)


def angular_momentum(j: float) -> Tensor:
    M = j - np.arange(multiplicity(j))
    raised = M[1:]
    raising = np.diag(np.sqrt(j * (j + 1) - raised * (raised + 1)), 1)
    return np.array([raising.T / math.sqrt(2), np.diag(M), -raising / math.sqrt(2)])


def unit_tensor(L: int, L_ket: int, rank: int) -> Tensor:
    """An orbital operator whose reduced element is 1."""
    tensor = np.zeros((2 * rank + 1, 2 * L + 1, 2 * L_ket + 1))
    for M, M_ket in itertools.product(range(-L, L + 1), range(-L_ket, L_ket + 1)):
        q = M - M_ket
        if abs(q) <= rank:
            tensor[rank + q, L - M, L_ket - M_ket] = component(L, M, L_ket, M_ket, rank)
    return tensor


def scalar_product(a: Tensor, b: Tensor) -> Reals:
    """Σ (−1)^q a_q b_−q."""
    rank = len(a) // 2
    products = [(-1) ** q * a[rank + q] @ b[rank - q] for q in range(-rank, rank + 1)]
    return np.sum(products, axis=0)


def rank_two(a: Tensor, b: Tensor) -> Tensor:
    """[a ⊗ b]₂ of two vectors."""
    coupled = np.zeros((5, a.shape[1], b.shape[2]))
    for p, q in itertools.product((-1, 0, 1), repeat=2):
        coupled[2 + p + q] += clebsch_gordan(1, p, 1, q, 2, p + q) * a[1 + p] @ b[1 + q]
    return coupled


def on_one(tensor: Tensor, place: int, sizes: Sequence[int]) -> Tensor:
    """In the product of spaces of these `sizes`, of which it acts on one."""
    before = np.eye(math.prod(sizes[:place]))
    after = np.eye(math.prod(sizes[place + 1 :]))
    return np.array([np.kron(np.kron(before, part), after) for part in tensor])


def lowered_from(top: Reals, lowering: Reals, j: float) -> Reals:
    """The states M = j, j − 1, … −j as columns, of which `top` is the first."""
    states = [top]
    for _ in range(multiplicity(j) - 1):
        lowered = lowering @ states[-1]
        states.append(lowered / np.linalg.norm(lowered))
    return np.array(states).T
