"""Overlap, kinetic and Coulomb integrals."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from . import polynomial
from .algebra import Scalar, Vector, apply, dot, inverse_root
from .batching import batched
from .operator import Operator, pull_back
from .pair import Pair, pair, products, variance
from .polynomial import Orders

# Node counts with straight-line code of their own. Tiles that need more take a loop over the nodes.
_NODE_COUNTS = (2, 4, 6, 8, 10, 12, 15)

Constants = tuple[tuple[float, tuple[float, ...]], ...]


class Parts(NamedTuple):
    """An element before its Coulomb quadratures: V = Σ strength · ∫₀¹ integrand(shared, own; y) dy."""

    overlap: Scalar
    kinetic: Scalar
    strengths: list[Scalar]
    shared: list[Scalar]
    own: list[list[Scalar]]


@dataclass(frozen=True)
class Hamiltonian(Operator):
    """S, T and V. `momenta` holds (1/m, column of U) per particle, `distances` (charge product, w) per pair."""

    outputs: ClassVar[int] = 3
    momenta: Constants
    distances: Constants

    def element(self, bra: Vector, ket: Vector) -> list[Scalar]:
        parts = self._parts(bra, ket)
        integrals = [1.0] * len(parts.strengths)
        if parts.shared:
            terms = polynomial.series(self._orders(), bra[-1], ket[-1])
            rule = polynomial.coulomb_rule(self._most_nodes).tolist()
            integrals = [
                sum(weight * _integrand(self._orders(), terms, parts.shared, own, y2) for y2, weight in rule)
                for own in parts.own
            ]
        return [parts.overlap, parts.kinetic, dot(integrals, parts.strengths)]

    def values(self, bra: Vector, ket: Vector, one_loop: bool) -> list[jax.Array]:
        if self._most_nodes == 1:
            return super().values(bra, ket, one_loop)
        parts = batched(self._parts, one_loop)(bra, ket)
        integrals = self._quadrature(_node_value, bra[-1], ket[-1], parts.shared, parts.own, one_loop)
        return [parts.overlap, parts.kinetic, dot(list(integrals), parts.strengths)]

    def gradients(self, bra: Vector, ket: Vector, weights: Vector, one_loop: bool) -> Any:
        if self._most_nodes == 1:
            return super().gradients(bra, ket, weights, one_loop)
        shared, own = batched(lambda x, y: self._parts(x, y)[3:], one_loop)(bra, ket)
        stacked = self._quadrature(_node_slopes, bra[-1], ket[-1], shared, own, one_loop)
        slopes = [jax.tree.map(lambda array, k=k: array[k], stacked) for k in range(len(own))]
        return batched(self._through_parts, one_loop)(bra, ket, list(weights), slopes)

    def _through_parts(self, bra: Vector, ket: Vector, weights: Vector, slopes: list[Any]) -> Any:
        """The chain rule from each quadrature's value and slopes back to the two rows."""

        def linearised(x: Vector, y: Vector) -> list[Scalar]:
            parts = self._parts(x, y)
            potential = 0.0
            for strength, own, (integral, (by_shared, by_own)) in zip(parts.strengths, parts.own, slopes):
                change = dot([*by_shared, *by_own], [*parts.shared, *own])
                potential = potential + strength * integral + lax.stop_gradient(strength) * change
            return [parts.overlap, parts.kinetic, potential]

        return pull_back(linearised, bra, ket, weights)

    @property
    def _most_nodes(self) -> int:
        return (self.bra.highest_K + self.ket.highest_K + self.bra.L) // 2 + 1

    def _orders(self, nodes: int | None = None) -> Orders:
        """Bounds for the pairs that `nodes` nodes integrate exactly, which are those with K + K′ + L < 2·nodes."""
        L = self.bra.L
        room = 2 * (nodes or self._most_nodes) - 1 - L
        highest = max(self.bra.highest_K, self.ket.highest_K)
        return Orders(min(highest, room // 2), min(highest, room), L, L - (self.bra.vectors == 2))

    def _parts(self, bra: Vector, ket: Vector) -> Parts:
        both = pair(self.bra, self.ket, bra, ket)
        roots = [inverse_root(variance(both, w)) for _, w in self.distances]
        strengths = [both.g * (charges * math.sqrt(2 / math.pi)) * r for (charges, _), r in zip(self.distances, roots)]
        trace = 1.5 * dot(
            [inverse_mass for inverse_mass, _ in self.momenta],
            [dot(apply(both.bra.A, column), apply(both.C, apply(both.ket.A, column))) for _, column in self.momenta],
        )
        if not self.bra.vectors:
            return Parts(both.g, both.g * trace, strengths, [], [])
        s = [self._momentum(both.ket.A, a) for a in both.a]
        t = [self._momentum(both.bra.A, b) for b in both.b]
        shared = products(both)
        f, slopes = polynomial.partials(self._orders(), polynomial.series(self._orders(), bra[-1], ket[-1]), *shared)
        change = dot(slopes, [-self._metric(s[0], s[0]), -self._metric(t[0], t[0]), self._metric(s[0], t[0])])
        own = [[dot(w, both.a[0]) * r, dot(w, both.b[0]) * r] for (_, w), r in zip(self.distances, roots)]
        if self.bra.vectors == 2:
            area, area_slope = _area(both)
            change = change * area + f * area_slope([[self._metric(x, y) for y in t] for x in s])
            f = f * area
            shared.append(area)
            for entry, (_, w), r in zip(own, self.distances, roots):
                entry.append(area_slope([[dot(w, a) * dot(w, b) for b in both.b] for a in both.a]) * (r * r))
        return Parts(both.g * f, both.g * (trace * f + change), strengths, shared, own)

    def _momentum(self, A: Any, vector: Vector) -> list[Scalar]:
        pushed = apply(A, vector)
        return [dot(column, pushed) for _, column in self.momenta]

    def _metric(self, s: Vector, t: Vector) -> Scalar:
        return dot([inverse_mass for inverse_mass, _ in self.momenta], [x * y for x, y in zip(s, t)])

    def _quadrature(
        self, node: Callable[..., Any], K: Any, K_ket: Any, shared: Vector, own: list[Any], one_loop: bool
    ) -> Any:
        """Σ weight · node for all distances of a tile, stacked, with no more nodes and terms than the tile needs."""
        most, L = self._most_nodes, self.bra.L
        counts = [count for count in _NODE_COUNTS if 2 * count > L and count < most]
        needed = (jnp.max(K) + jnp.max(K_ket) + L).astype(int) // 2 + 1

        def rule_sum(orders: Orders, rule: Any, *arguments: Any) -> Any:
            def one_pair(rule: Any, K: Scalar, K_ket: Scalar, *rest: Any) -> Any:
                terms = polynomial.series(orders, K, K_ket)
                total = None
                for y2, weight in rule:
                    total = _accumulate(node, orders, total, terms, *rest, y2, weight)
                return total

            if isinstance(rule, np.ndarray):
                return batched(functools.partial(one_pair, rule), one_loop)(*arguments)
            return batched(one_pair, one_loop)(rule, *arguments)

        def looped(*arguments: Any) -> Any:
            table = np.zeros((most + 1, most, 2))
            for count in range(1, most + 1):
                table[count, :count] = polynomial.coulomb_rule(count)

            def at(k: Any) -> Any:
                return rule_sum(self._orders(), [tuple(jnp.asarray(table)[needed, k])], *arguments)

            zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(at, 0))
            return lax.fori_loop(0, needed, lambda k, total: jax.tree.map(jnp.add, total, at(k)), zeros)

        def unrolled(count: int) -> Callable[..., Any]:
            return functools.partial(rule_sum, self._orders(count), polynomial.coulomb_rule(count))

        branches = [*map(unrolled, counts), unrolled(most) if most <= _NODE_COUNTS[-1] else looped]
        stacked = [jnp.stack(entries) for entries in zip(*own)]
        return lax.switch(jnp.sum(needed > np.array(counts, dtype=int)), branches, K, K_ket, shared, stacked)


def _area(both: Pair) -> tuple[Scalar, Callable[[Any], Scalar]]:
    """The determinant of the products uᵢ·Cu′ⱼ of two global vectors, and its slope along a change of them."""
    (q00, q01), (q10, q11) = ([dot(u, b) for b in both.b] for u in both.bra.vectors)
    return q00 * q11 - q01 * q10, lambda d: d[0][0] * q11 + q00 * d[1][1] - d[0][1] * q10 - q01 * d[1][0]


def _integrand(orders: Orders, terms: polynomial.Series, shared: Vector, own: Vector, y2: Scalar) -> Scalar:
    (p, p_ket, q, *area), (gamma, gamma_ket, *area_slope) = shared, own
    arguments = (p - y2 * (gamma * gamma), p_ket - y2 * (gamma_ket * gamma_ket), q - y2 * (gamma * gamma_ket))
    f = polynomial.value(orders, terms, *arguments)
    return f * (area[0] - y2 * area_slope[0]) if area else f


def _node_value(orders: Orders, terms: Any, shared: Vector, own: Vector, y2: Scalar, weight: Scalar) -> Scalar:
    return weight * _integrand(orders, terms, shared, own, y2)


def _node_slopes(orders: Orders, terms: Any, shared: Vector, own: Vector, y2: Scalar, weight: Scalar) -> Any:
    return jax.value_and_grad(_node_value, argnums=(2, 3))(orders, terms, shared, own, y2, weight)


@functools.partial(jax.jit, static_argnums=(0, 1))  # traced once for all nodes
def _accumulate(node: Callable[..., Any], orders: Orders, total: Any, *arguments: Any) -> Any:
    term = node(orders, *arguments)
    return term if total is None else jax.tree.map(jnp.add, total, term)
