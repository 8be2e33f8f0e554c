"""The ways to evaluate a formula over arrays of pairs, and the choice among them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp

from ..core.arrays import Array, Scalar
from ..integrals.distance import Shrinking
from ..integrals.operator import Integrand, WithArrays, WithIntegrand, WithPotential
from ..integrals.polynomial import Products
from ..kinds.layout import PLACE_OF_K
from .batching import batched
from .formula import Formula, Gradients, Inputs, coefficients, potential, pulled_back
from .nodes import Quadrature
from .slopes import Means, MeansWithSlopes, Slopes, grouped, linearised_mean

_MOST_VARIABLES_IN_ONE_LOOP = 11  # beyond, the gradient of S, T and V together is too long for a CPU's compiler
_COSTLIEST_K = 12  # a usual tile's K stays near this, whatever the bound of the basis


@dataclass(frozen=True)
class Evaluation:
    """It runs `in_loops` as suits a CPU, or else by vmap."""

    has_slopes: ClassVar[bool] = False

    formula: Formula
    in_loops: bool

    @property
    def operations(self) -> int:
        """Roughly, for one pair: the matrices, and a series or a quadrature for each distance."""
        n = self.formula.ket.n
        terms = n * (n + 1) * min(self.formula.ket.highest_K, _COSTLIEST_K)
        return 10 * n**3 + (25 if self.has_slopes else 3) * terms

    def values(self, inputs: Inputs) -> Sequence[Scalar]:
        raise NotImplementedError

    def linearised(self, inputs: Inputs) -> tuple[Sequence[Scalar], list[Slopes]]:
        """The values, and the slopes that `gradients` needs. Each has the distances along its first axis."""
        return self.values(inputs), []

    def gradients(self, inputs: Inputs, weights: list[Scalar], slopes: list[Slopes]) -> Gradients:
        """For each pair, the derivatives of Σ weights · values."""
        raise TypeError(f"{self.formula.operator_type.__name__} is of a sort of operator that has no gradient")

    def _quadrature(self, inputs: Inputs) -> Quadrature:
        layout = max(self.formula.bra, self.formula.ket, key=lambda layout: layout.highest_K)
        K = inputs.bra[PLACE_OF_K]
        K_ket = inputs.ket[PLACE_OF_K]
        return Quadrature(layout.bounds, layout.kind.polynomial, K, K_ket, self.in_loops)


class Direct(Evaluation):
    """The whole formula as one function of scalars."""

    def values(self, inputs: Inputs) -> Sequence[Scalar]:
        return batched(self.formula.outputs, self.in_loops)(inputs)

    def gradients(self, inputs: Inputs, weights: list[Scalar], slopes: list[Slopes]) -> Gradients:
        # For each mean, one Slopes for each distance.
        known = [[Slopes(*own) for own in zip(*map(jnp.unstack, of_mean))] for of_mean in slopes]  # type: ignore[arg-type]
        parts = []
        for places in self._groups_of_outputs():
            of_one_pair = functools.partial(self._gradients_of, places)
            parts.append(batched(of_one_pair, self.in_loops)(inputs, weights, known))
        return functools.reduce(functools.partial(jax.tree.map, jnp.add), parts)

    def _groups_of_outputs(self) -> list[list[int]]:
        """Each group gets a loop of its own."""
        operator = self.formula.operator_type
        if self.in_loops and self.formula.bra.variables > _MOST_VARIABLES_IN_ONE_LOOP:
            return operator.parts()
        return [list(range(operator.outputs))]

    def _gradients_of(
        self, places: list[int], inputs: Inputs, weights: list[Scalar], known: list[list[Slopes]]
    ) -> Gradients:
        def chosen_outputs(inputs: Inputs) -> list[Scalar]:
            outputs = self._differentiable_outputs(inputs, known)
            return [outputs[place] for place in places]

        return pulled_back(chosen_outputs, inputs, [weights[place] for place in places])

    def _differentiable_outputs(self, inputs: Inputs, known: list[list[Slopes]]) -> list[Scalar]:
        return self.formula.outputs(inputs)


class _FirstStage(NamedTuple):
    """All but the quadrature. The last three have an entry for each distance."""

    elements: list[Scalar]
    closed_terms: list[Scalar]
    products: Products
    gammas: list[Scalar]
    gammas_ket: list[Scalar]
    coefficients: list[list[Scalar]]

    @property
    def shrinking(self) -> Shrinking:
        """With the distances along a new first axis."""
        return Shrinking(self.products, jnp.stack(self.gammas), jnp.stack(self.gammas_ket))

    @property
    def means(self) -> int:
        """How many each distance needs."""
        return len(self.coefficients[0])

    def outputs(self, means: Sequence[Array]) -> list[Scalar]:
        by_distance = list(zip(*map(jnp.unstack, means)))
        return [*self.elements, potential(self.closed_terms, self.coefficients, by_distance)]


class Staged(Direct):
    """For a potential with a long quadrature, which runs after all the rest and for all distances at once."""

    has_slopes: ClassVar[bool] = True

    def values(self, inputs: Inputs) -> Sequence[Scalar]:
        first = batched(self._first_stage, self.in_loops)(inputs)
        return first.outputs(self._means(inputs, Means(first.shrinking, first.means)))

    def linearised(self, inputs: Inputs) -> tuple[Sequence[Scalar], list[Slopes]]:
        first = batched(self._first_stage, self.in_loops)(inputs)
        sums = self._quadrature(inputs).fast(MeansWithSlopes(first.shrinking, first.means))
        slopes = grouped(sums)
        return first.outputs([jnp.asarray(own.mean) for own in slopes]), slopes

    def _means(self, inputs: Inputs, integrand: Means) -> list[Array]:
        return self._quadrature(inputs).fast(integrand)

    def _first_stage(self, inputs: Inputs) -> _FirstStage:
        operator, pair = self.formula.read(inputs)
        assert isinstance(operator, WithPotential)
        integrals = operator.potential(pair)
        return _FirstStage(
            elements=operator.elements(pair),
            closed_terms=operator.closed_terms(pair),
            products=pair.products,
            gammas=[integral.distance.shrinking.gamma for integral in integrals],
            gammas_ket=[integral.distance.shrinking.gamma_ket for integral in integrals],
            coefficients=[coefficients(integral) for integral in integrals],
        )

    def _differentiable_outputs(self, inputs: Inputs, known: list[list[Slopes]]) -> list[Scalar]:
        operator, pair = self.formula.read(inputs)
        assert isinstance(operator, WithPotential)
        integrals = operator.potential(pair)
        means = []
        for place, integral in enumerate(integrals):
            means.append([linearised_mean(integral.distance, of_mean[place]) for of_mean in known])
        all_coefficients = [coefficients(integral) for integral in integrals]
        return [*operator.elements(pair), potential(operator.closed_terms(pair), all_coefficients, means)]


class Rolled(Staged):
    """Values that JAX can differentiate to any order in little time, though they run slower."""

    def _means(self, inputs: Inputs, integrand: Means) -> list[Array]:
        return self._quadrature(inputs).rolled(integrand)


class OwnIntegrand(Evaluation):
    def values(self, inputs: Inputs) -> Sequence[Scalar]:
        integrand = batched(self._integrand, self.in_loops)(inputs)
        return self._quadrature(inputs).compact(integrand)

    def _integrand(self, inputs: Inputs) -> Integrand:
        operator, pair = self.formula.read(inputs)
        assert isinstance(operator, WithIntegrand)
        return operator.integrand(pair)


class OverArrays(Evaluation):
    """By vmap on every device, since a CPU's loops take only scalars."""

    def values(self, inputs: Inputs) -> Sequence[Scalar]:
        def of_one_pair(bra: Sequence[Scalar], ket: Sequence[Scalar]) -> Array:
            operator, pair = self.formula.read(Inputs(bra, ket, inputs.constants))
            assert isinstance(operator, WithArrays)
            return operator.array(pair)

        outputs_last = batched(of_one_pair, in_loops=False)(inputs.bra, inputs.ket)
        return jnp.moveaxis(outputs_last, -1, 0)  # type: ignore[return-value]


def evaluation_for(formula: Formula, in_loops: bool) -> Evaluation:
    operator, layout = formula.operator_type, formula.bra
    if issubclass(operator, WithArrays):
        return OverArrays(formula, in_loops)
    if issubclass(operator, WithIntegrand):
        return OwnIntegrand(formula, in_loops)
    if issubclass(operator, WithPotential) and not layout.kind.has_short_means(layout.bounds):
        return Staged(formula, in_loops)
    return Direct(formula, in_loops)


def differentiable_evaluation_for(formula: Formula) -> Evaluation:
    """For JAX's own derivatives. They take loops on every device, since those compile several times sooner."""
    usual = evaluation_for(formula, in_loops=True)
    return Rolled(formula, in_loops=True) if usual.has_slopes else usual
