"""Overlap, kinetic and Coulomb integrals, in the vectors xᵢ from the heaviest particle to the others.

S = g f. T = g (R f + the change of f along the kinetic metric), with R = (3/2) tr(A C A′ Λ).
A distance wᵀx, with c = wᵀCw, gives V = g √(2/πc) ∫₀¹ f dy, where p, p′ and q shrink in proportion to y².
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax

from ..core.arrays import Array
from . import bond, polynomial, quadrature
from .algebra import Matrix, Scalar, Vector, apply, dot, inverse_root
from .batching import batched
from .operator import Operator, pull_back
from .pair import area, products, variance
from .quadrature import Quadrature

_MOST_IN_ONE_LOOP = 11


class Parts(NamedTuple):
    """An element before its Coulomb quadratures: V = Σ strength · ∫₀¹ integrand(shared, own; y) dy."""

    overlap: Scalar
    kinetic: Scalar
    strengths: list[Scalar]
    shared: list[Scalar]
    own: list[list[Scalar]]
    f: Scalar = 1.0  # of the first global vectors


@dataclass(frozen=True)
class Hamiltonian(Operator):
    """S, T and V. The constants are 1/m of each particle, the origin last, and then qᵢqⱼ of each pair i < j."""

    outputs: ClassVar[int] = 3

    def element(self, bra: Vector, ket: Vector, constants: Vector) -> list[Scalar]:
        parts = self._parts(bra, ket, constants)
        integrals: Vector = [1.0] * len(parts.strengths)
        if self.on_bond:
            integrals = self._on_bond(parts, self._means(parts, bra[-1] + ket[-1]))
        elif parts.shared:
            integrals = [self._quadrature.one_pair(bra[-1], ket[-1], parts.shared, own) for own in parts.own]
        return [parts.overlap, parts.kinetic, dot(integrals, parts.strengths)]

    @property
    def has_slopes(self) -> bool:
        return self._quadrature.most_nodes > 1 and not self.on_bond

    def values(self, bra: Vector, ket: Vector, constants: Vector, one_loop: bool) -> Vector:
        if not self.has_slopes:
            return super().values(bra, ket, constants, one_loop)
        if self.rolled:
            parts = batched(self._parts, one_loop)(bra, ket, constants)
            integrals = self._quadrature.rolled_integrals(bra[-1], ket[-1], parts.shared, parts.own)
            return [parts.overlap, parts.kinetic, dot(list(integrals), parts.strengths)]
        return self._in_stages(quadrature.value, bra, ket, constants, one_loop)[0]

    def linearised(self, bra: Vector, ket: Vector, constants: Vector, one_loop: bool) -> tuple[Vector, list[Array]]:
        if not self.has_slopes:
            return super().linearised(bra, ket, constants, one_loop)
        return self._in_stages(quadrature.moments, bra, ket, constants, one_loop)

    def gradients(
        self, bra: Vector, ket: Vector, constants: Vector, weights: Vector, slopes: list[Array], one_loop: bool
    ) -> Matrix:
        known: Matrix = list(zip(*slopes))
        if self.on_bond:
            known = batched(self._linearised_means, one_loop)(bra, ket, constants)
        # With many variables, one loop for all three outputs would be too long for a CPU's compiler.
        groups = [(0, 2), (1,)] if one_loop and self.bra.variables > _MOST_IN_ONE_LOOP else [(0, 1, 2)]
        parts = [
            batched(functools.partial(self._pulled_back, outputs), one_loop)(bra, ket, constants, weights, known)
            for outputs in groups
        ]
        return jax.tree.map(lambda first, *others: sum(others, first), *parts)

    def _in_stages(
        self, node: quadrature.Node, bra: Vector, ket: Vector, constants: Vector, one_loop: bool
    ) -> tuple[Vector, list[Array]]:
        """The values, and the sums of `node` with the distances along their first axis. The first is the integral."""
        parts = batched(self._parts, one_loop)(bra, ket, constants)
        sums = self._quadrature.sums(node, bra[-1], ket[-1], parts.shared, parts.own, one_loop)
        return [parts.overlap, parts.kinetic, dot(list(sums[0]), parts.strengths)], sums

    def _pulled_back(
        self, outputs: tuple[int, ...], bra: Vector, ket: Vector, constants: Vector, weights: Vector, known: Matrix
    ) -> Matrix:
        """The gradient of some outputs. `known` gives the value and the slopes of each distance's costly part."""

        def linearised(x: Vector, y: Vector, constants: Vector) -> list[Scalar]:
            if not known:
                values = self.element(x, y, constants)
            else:
                parts = self._parts(x, y, constants)
                values = [
                    parts.overlap,
                    parts.kinetic,
                    dot(self._tangents(parts, known, x[-1], y[-1]), parts.strengths),
                ]
            return [values[k] for k in outputs]

        return pull_back(linearised, bra, ket, constants, [weights[k] for k in outputs])

    def _tangents(self, parts: Parts, known: Matrix, K: Scalar, K_ket: Scalar) -> list[Scalar]:
        """Each distance's integral, as a function with the value and the slopes that `known` gives."""
        if not self.on_bond:
            degrees = [2 * K + self._quadrature.power, 2 * K_ket + self._quadrature.power]
            return [
                _tangent(sums[0], quadrature.slopes(degrees, parts.shared, own, sums), [*parts.shared, *own])
                for own, sums in zip(parts.own, known)
            ]
        count, shrinkages = self.bra.vectors, bond.shrinkages(parts.shared, parts.own)
        means = [[_tangent(own[k], [own[count + k]], [t]) for k in range(count)] for t, own in zip(shrinkages, known)]
        return self._on_bond(parts, means)

    def _on_bond(self, parts: Parts, means: Matrix) -> list[Scalar]:
        return [parts.f * bond.factor(parts.shared, own, mean) for own, mean in zip(parts.own, means)]

    def _means(self, parts: Parts, both_K: Scalar) -> Matrix:
        rule, shrinkages = self._quadrature, bond.shrinkages(parts.shared, parts.own)
        return bond.means(rule.degree, both_K + rule.power, shrinkages, self.bra.vectors)

    def _linearised_means(self, bra: Vector, ket: Vector, constants: Vector) -> Matrix:
        """For each distance, its means and then their slopes."""
        parts, rule = self._parts(bra, ket, constants), self._quadrature
        N, shrinkages = bra[-1] + ket[-1] + rule.power, bond.shrinkages(parts.shared, parts.own)
        means = self._means(parts, bra[-1] + ket[-1])
        return [[*own, *bond.slopes(rule.degree, N, t, own)] for t, own in zip(shrinkages, means)]

    @property
    def _quadrature(self) -> Quadrature:
        return Quadrature.of(self.bra, self.ket)

    def _parts(self, bra: Vector, ket: Vector, constants: Vector) -> Parts:
        both, n = self.pair(bra, ket), self.bra.n
        constants = constants or bra[self.bra.variables : -2]
        inverse_masses, charges = constants[: n + 1], constants[n + 1 :]
        places = [[float(i == k) for k in range(n)] for i in range(n + 1)]
        distances = [[a - b for a, b in zip(first, second)] for first, second in itertools.combinations(places, 2)]

        def metric(s: Vector, t: Vector) -> Scalar:
            return dot(inverse_masses, [x * y for x, y in zip(s, t)])

        roots = [inverse_root(variance(both, w)) for w in distances]
        strength = both.g * math.sqrt(2 / math.pi)
        strengths = [strength * charge * root for charge, root in zip(charges, roots)]
        left, right = (_with_origin([apply(A, x) for x in places[:n]]) for A in (both.bra.A, both.ket.A))
        trace = 1.5 * dot(inverse_masses, list(map(dot, left, _with_origin([apply(both.C, x) for x in right[:n]]))))
        if not self.bra.vectors:
            return Parts(both.g, both.g * trace, strengths, [], [])
        s, t = [apply(right, a) for a in both.a], [apply(left, b) for b in both.b]
        shared, orders = products(both), self._quadrature.orders()._replace(parallel=self.on_bond)
        f, slopes = polynomial.partials(orders, polynomial.series(orders, bra[-1], ket[-1]), *shared)
        change = dot(slopes, [-metric(s[0], s[0]), -metric(t[0], t[0]), metric(s[0], t[0])])
        gammas = [[[dot(w, x) * root for x in side] for side in (both.a, both.b)] for w, root in zip(distances, roots)]
        own = [[x[0], y[0]] for x, y in gammas]
        whole = f
        if self.bra.vectors == 2:
            determinant, slope = area(both)
            change = change * determinant + f * slope([[metric(x, y) for y in t] for x in s])
            whole = f * determinant
            shared.append(determinant)
            for entry, (of_bra, of_ket) in zip(own, gammas):
                entry.append(slope([[x * y for y in of_ket] for x in of_bra]))
        return Parts(both.g * whole, both.g * (trace * whole + change), strengths, shared, own, f)


@jax.custom_jvp
def _tangent(value: Scalar, slopes: Vector, arguments: Vector) -> Scalar:
    """Equal to `value`, with these derivatives by the `arguments`."""
    return value


@_tangent.defjvp
def _tangent_jvp(at: tuple[Scalar, Vector, Vector], along: tuple[Scalar, Vector, Vector]) -> tuple[Scalar, Scalar]:
    return at[0], dot(at[1], along[2])


def _with_origin(vectors: Matrix) -> Matrix:
    """The origin's momentum is minus the sum of the others. Its sign never matters, as it enters squared."""
    return [*vectors, [dot([1.0] * len(vectors), entries) for entries in zip(*vectors)]]
