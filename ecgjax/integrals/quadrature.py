"""The Coulomb integral ∫₀¹ f(p − y²γ², p′ − y²γ′², q − y²γγ′) dy of each distance.

The integrand is an even polynomial, so (K + K′ + L)/2 + 1 positive Gauss–Legendre nodes give it exactly. At a high
degree N it is no steeper than (1 − y²)^N, for which 2.9 √N nodes leave an error below rounding. `shared` holds
p, p′ and q, and `own` a distance's γ and γ′. Two global vectors add a factor (area − y² slope), one in each list.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Reals
from . import polynomial
from .algebra import Matrix, Scalar, Vector
from .batching import batched
from .pair import Layout
from .polynomial import Orders, Series

# Node counts with code of their own. A batch takes the first that is enough for its K.
_ON_A_CPU = (6, 9, 11, 13, 16)
_ON_AN_ACCELERATOR = (12, 24, 46)
_NODES_PER_TURN = 5  # of the loop that a CPU takes beyond its last count
_ENOUGH = 2.9

Node = Callable[[Orders, Series, Vector, Vector, Scalar, Scalar], list[Scalar]]


def value(orders: Orders, terms: Series, shared: Vector, own: Vector, y2: Scalar, weight: Scalar) -> list[Scalar]:
    """One node's share of the integral."""
    f = weight * polynomial.value(orders, terms, *_shrunk(shared, own, y2))
    return [f * (shared[3] - y2 * own[2]) if len(own) == 3 else f]


def moments(orders: Orders, terms: Series, shared: Vector, own: Vector, y2: Scalar, weight: Scalar) -> list[Scalar]:
    """One node's share of the integral, and of the sums from which `slopes` gets its derivatives."""
    factor = weight * (shared[3] - y2 * own[2]) if len(own) == 3 else weight
    f, (by_p, by_p_ket, by_q) = polynomial.partials(orders, terms, *_shrunk(shared, own, y2))
    found = [factor * f, factor * by_q, (factor * y2) * by_p, (factor * y2) * by_p_ket, (factor * y2) * by_q]
    return [*found, weight * f, (weight * y2) * f] if len(own) == 3 else found


def slopes(degrees: Vector, shared: Vector, own: Vector, sums: Vector) -> list[Scalar]:
    """The integral's derivatives by each of `shared` and of `own`, from the `sums` of its `moments`.

    It is homogeneous in the bra's and in the ket's vector, with these `degrees`. So Euler's relation gives two of them.
    """
    integral, by_q, y2_by_p, y2_by_p_ket, y2_by_q, *of_area = sums
    (p, p_ket, q, *_), (gamma, gamma_ket, *_) = shared, own
    by_gamma = -2 * gamma * y2_by_p - gamma_ket * y2_by_q
    by_gamma_ket = -2 * gamma_ket * y2_by_p_ket - gamma * y2_by_q
    by_p = (degrees[0] * integral - q * by_q - gamma * by_gamma) * (0.5 / p)
    by_p_ket = (degrees[1] * integral - q * by_q - gamma_ket * by_gamma_ket) * (0.5 / p_ket)
    if of_area:
        return [by_p, by_p_ket, by_q, of_area[0], by_gamma, by_gamma_ket, -of_area[1]]
    return [by_p, by_p_ket, by_q, by_gamma, by_gamma_ket]


def _shrunk(shared: Vector, own: Vector, y2: Scalar) -> list[Scalar]:
    return [shared[0] - y2 * (own[0] * own[0]), shared[1] - y2 * (own[1] * own[1]), shared[2] - y2 * (own[0] * own[1])]


class Quadrature(NamedTuple):
    """The rules for functions with K up to `highest_K`. `power` is that of q in f."""

    highest_K: int
    L: int
    power: int

    @staticmethod
    def of(bra: Layout, ket: Layout) -> "Quadrature":
        return Quadrature(max(bra.highest_K, ket.highest_K), bra.L, bra.L - 1 if bra.vectors == 2 else bra.L)

    @property
    def degree(self) -> int:
        """The highest power of y² in an integrand, but for a second vector's factor."""
        return 2 * self.highest_K + self.power

    @property
    def most_nodes(self) -> int:
        return self.highest_K + self.L // 2 + 1

    def orders(self, nodes: int | None = None) -> Orders:
        """Bounds for the pairs that `nodes` nodes integrate exactly, which are those with K + K′ + L < 2·nodes."""
        room = 2 * (nodes or self.most_nodes) - 1 - self.L
        return Orders(min(self.highest_K, room // 2), min(self.highest_K, room), self.L, self.power)

    def one_pair(self, K: Scalar, K_ket: Scalar, shared: Vector, own: Vector) -> Scalar:
        return _node_by_node(value, self.orders(), _rule(self.most_nodes).tolist(), K, K_ket, shared, own)[0]

    def rolled_integrals(self, K: Scalar, K_ket: Scalar, shared: Vector, own: Matrix) -> Array:
        """For a batch of pairs, with all distances along a new first axis. The nodes are a loop."""
        stacked = [jnp.stack(entries) for entries in zip(*own)]

        @jax.checkpoint
        def share(node: Array) -> Scalar:
            f = node[1] * polynomial.rolled_value(self.orders(), K, K_ket, *_shrunk(shared, stacked, node[0]))
            return f * (shared[3] - node[0] * stacked[2]) if len(stacked) == 3 else f

        return lax.map(share, rule_for(2 * self.highest_K + self.L)).sum(axis=0)

    def sums(
        self, node: Node, K: Scalar, K_ket: Scalar, shared: Vector, own: Matrix, one_loop: bool, compact: bool = False
    ) -> list[Array]:
        """Σ node over the rule for a batch of pairs, with all distances along a new first axis.

        `compact` code is slower, and compiles much sooner.
        """
        most, needed = self.most_nodes, (jnp.max(K + K_ket) + self.L).astype(int) // 2 + 1
        choices = () if compact else _ON_A_CPU if one_loop else _ON_AN_ACCELERATOR
        counts = [count for count in choices if self.L < 2 * count < 2 * most]

        def side_by_side(count: int, shared: Vector, own: Vector) -> list[Array]:
            y2, weight = _rule(count).T.reshape(2, count, *[1] * (jnp.ndim(K) + 1))
            terms = polynomial.series(self.orders(count), K, K_ket)
            return [jnp.sum(part, axis=0) for part in node(self.orders(count), terms, shared, own, y2, weight)]

        def unrolled(count: int, *arguments: Vector) -> list[Array]:
            function = functools.partial(_node_by_node, node, self.orders(count), _rule(count).tolist())
            return batched(function, one_loop)(K, K_ket, *arguments)

        def looped(*arguments: Vector) -> list[Array]:
            turns = math.ceil(min(most, _ENOUGH * math.sqrt(2 * most)) / _NODES_PER_TURN)
            rules = np.zeros((turns + 1, turns * _NODES_PER_TURN, 2))
            for k in range(1, turns + 1):
                rules[k, : k * _NODES_PER_TURN] = _rule(k * _NODES_PER_TURN)
            turns_needed = jnp.ceil(jnp.minimum(needed, _ENOUGH * jnp.sqrt(2 * needed)) / _NODES_PER_TURN).astype(int)

            def turn(k: Array) -> list[Array]:
                nodes = jnp.asarray(rules.reshape(turns + 1, turns, -1, 2))[turns_needed, k]
                function = functools.partial(_node_by_node, node, self.orders())
                return batched(function, one_loop)([list(entry) for entry in nodes], K, K_ket, *arguments)

            zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(turn, 0))
            return lax.fori_loop(0, turns_needed, lambda k, total: jax.tree.map(jnp.add, total, turn(k)), zeros)

        branches: list[Callable[..., list[Array]]]
        branches = [functools.partial(unrolled if one_loop else side_by_side, count) for count in (*counts, most)]
        if one_loop and most > (_NODES_PER_TURN if compact else _ON_A_CPU[-1]):
            branches[-1] = looped
        stacked = [jnp.stack(entries) for entries in zip(*own)]
        return lax.switch(jnp.sum(needed > np.array(counts, dtype=int)), branches, shared, stacked)


def _node_by_node(
    node: Node, orders: Orders, rule: Matrix, K: Scalar, K_ket: Scalar, shared: Vector, own: Vector
) -> list[Scalar]:
    terms, total = polynomial.series(orders, K, K_ket), None
    for y2, weight in rule:
        total = _accumulated(node, orders, total, terms, shared, own, y2, weight)
    return total or []


@functools.partial(jax.jit, static_argnums=(0, 1))  # traced once for all nodes
def _accumulated(
    node: Node, orders: Orders, total: Vector | None, terms: Series, shared: Vector, own: Vector, *at: Scalar
) -> list[Scalar]:
    share = node(orders, terms, shared, own, *at)
    return share if total is None else [a + b for a, b in zip(total, share)]


def rule_for(degree: int) -> Reals:
    """Rows (y², weight) for an integrand of that degree in y²."""
    count = degree // 2 + 1
    return _rule(min(count, math.ceil(_ENOUGH * math.sqrt(2 * count))))


@functools.cache
def _rule(count: int) -> Reals:
    """Rows (y², weight) that integrate an even polynomial of degree 4·count − 2 over 0 < y < 1 exactly."""
    nodes, weights = np.polynomial.legendre.leggauss(2 * count)
    return np.stack([nodes[count:] ** 2, weights[count:]], axis=1)
