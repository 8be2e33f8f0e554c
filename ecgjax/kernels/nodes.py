"""Running a quadrature over y for a batch of pairs, with no more nodes than the batch's K need."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Reals, Scalar
from ..integrals.operator import Integrand
from ..integrals.polynomial import Orders, Polynomial, rolled_polynomial
from ..integrals.quadrature import Bounds, enough_nodes, exact_nodes, rule, rule_for
from .batching import batched

# Numbers of nodes that get code of their own. A batch takes the first that is enough. They were chosen by timing H₂.
_COUNTS_IN_LOOPS = (6, 9, 11, 13)
_COUNTS_BY_VMAP = (12, 24, 46)  # few, since each adds to the compiling
_NODES_PER_TURN = 5  # of the loop that a CPU takes beyond its last count

Sums = list[Array]


@dataclass(frozen=True)
class Quadrature:
    """For pairs whose K and K′ broadcast with the integrand's arrays. `polynomial` is that of their kind."""

    bounds: Bounds
    polynomial: Callable[[Orders, Scalar, Scalar], Polynomial]
    K: Scalar
    K_ket: Scalar
    in_loops: bool

    def fast(self, integrand: Integrand) -> Sums:
        """With a branch for each of a few numbers of nodes."""
        choices = _COUNTS_IN_LOOPS if self.in_loops else _COUNTS_BY_VMAP
        counts = [count for count in choices if self.bounds.L // 2 < count < self.bounds.most_nodes]
        branches = [functools.partial(self._with_count, count) for count in counts]
        branches.append(functools.partial(self._with_all, _COUNTS_IN_LOOPS[-1]))
        too_few = jnp.sum(self._needed() > np.array(counts, dtype=int))
        return lax.switch(too_few, branches, integrand)

    def compact(self, integrand: Integrand) -> Sums:
        """Slower, but it compiles much sooner."""
        return self._with_all(_NODES_PER_TURN, integrand)

    def rolled(self, integrand: Integrand) -> Sums:
        """With the nodes and the series of f as loops. That is slowest, but as short at any K, and so are JAX's
        derivatives of it to any order."""
        f = cast(Polynomial, functools.partial(rolled_polynomial, self.bounds.orders(), self.K, self.K_ket))

        @jax.checkpoint
        def share(node: Array) -> list[Scalar]:
            y2, weight = node
            return integrand(f, y2, weight)

        return [shares.sum(axis=0) for shares in lax.map(share, rule_for(self.bounds.degree))]

    def _needed(self) -> Array:
        """The nodes that are exact for the whole batch."""
        degree = jnp.max(self.K + self.K_ket) + self.bounds.L
        return exact_nodes(degree.astype(int))

    def _with_all(self, most_unrolled: int, integrand: Integrand) -> Sums:
        if self.in_loops and self.bounds.most_nodes > most_unrolled:
            return self._in_turns(integrand)
        return self._with_count(self.bounds.most_nodes, integrand)

    def _with_count(self, count: int, integrand: Integrand) -> Sums:
        orders = self.bounds.orders(count)
        if self.in_loops:
            over_nodes = functools.partial(self._node_by_node, orders, rule(count).tolist())
            return cast(Sums, batched(over_nodes, in_loops=True)(self.K, self.K_ket, integrand))
        # The nodes side by side, along a new first axis.
        axes = max(jnp.ndim(leaf) for leaf in jax.tree.leaves(integrand))
        y2, weight = rule(count).T.reshape(2, count, *[1] * axes)
        shares = integrand(self.polynomial(orders, self.K, self.K_ket), y2, weight)
        return [jnp.sum(share, axis=0) for share in shares]

    def _in_turns(self, integrand: Integrand) -> Sums:
        """A few nodes in each turn of a loop, so that the code stays short."""
        rules = jnp.asarray(_rules_by_turns(self.bounds.most_nodes))
        turns = jnp.ceil(enough_nodes(self._needed()) / _NODES_PER_TURN).astype(int)
        over_nodes = batched(functools.partial(self._node_by_node, self.bounds.orders()), in_loops=True)

        def shares(turn: Array) -> list[Scalar]:
            nodes = [list(node) for node in rules[turns, turn]]
            return over_nodes(nodes, self.K, self.K_ket, integrand)

        def with_shares(turn: Array, total: Sums) -> Sums:
            return jax.tree.map(jnp.add, total, shares(turn))

        zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(shares, 0))
        return lax.fori_loop(0, turns, with_shares, zeros)

    def _node_by_node(
        self, orders: Orders, nodes: Sequence[Sequence[Scalar]], K: Scalar, K_ket: Scalar, integrand: Integrand
    ) -> list[Scalar]:
        """For one pair."""
        f = self.polynomial(orders, K, K_ket)
        total: list[Scalar] = []
        for y2, weight in nodes:
            total = _with_share(total, integrand, f, y2, weight)
        return total


@jax.jit  # traced once for all nodes
def _with_share(total: list[Scalar], integrand: Integrand, f: Polynomial, y2: Scalar, weight: Scalar) -> list[Scalar]:
    shares = integrand(f, y2, weight)
    if not total:
        return shares
    return [so_far + share for so_far, share in zip(total, shares)]


def _rules_by_turns(most_nodes: int) -> Reals:
    """Shape (number of turns, turn, node, 2): the rule for each number of turns, padded with zeros."""
    most_turns = math.ceil(enough_nodes(np.array(most_nodes)) / _NODES_PER_TURN)
    rules = np.zeros((most_turns + 1, most_turns, _NODES_PER_TURN, 2))
    for turns in range(1, most_turns + 1):
        rules[turns, :turns] = rule(turns * _NODES_PER_TURN).reshape(turns, _NODES_PER_TURN, 2)
    return rules
