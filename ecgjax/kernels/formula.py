"""An operator as a function of three flat lists of scalars: the bra's row, the ket's row and the constants."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np

from ..core.arrays import Scalar, Values
from ..core.errors import is_traced
from ..integrals.algebra import dot, sum_of, times
from ..integrals.distance import Integral
from ..integrals.operator import Operator, WithPotential
from ..integrals.pair import Pair
from ..kinds.layout import PLACE_OF_K, PLACE_OF_NORM, Layout


class Inputs(NamedTuple):
    """Scalars for one pair of functions, or arrays that broadcast together for many."""

    bra: Sequence[Scalar]
    ket: Sequence[Scalar]
    constants: Sequence[Scalar]


class Gradients(NamedTuple):
    """By each entry of the two rows but K."""

    bra: list[Scalar]
    ket: list[Scalar]


@dataclass(frozen=True)
class Formula:
    """All that fixes the compiled code. `structure` is the operator without its numbers, which are the constants.

    With `constants_in_bra` they stand in the bra's row, before the norm, and so get their derivatives with it.
    """

    structure: jax.tree_util.PyTreeDef
    bra: Layout
    ket: Layout
    constants_in_bra: bool = False

    def __repr__(self) -> str:
        """The key of its kernels on disk. That covers only the package's source, so a formula from elsewhere, which
        may have been edited since, never finds a stored kernel."""
        is_ours = self.operator_type.__module__.startswith("ecgjax.")
        edition = "" if is_ours else secrets.token_hex(8)
        return f"Formula{self.structure, self.bra, self.ket, self.constants_in_bra, edition}"

    @property
    def operator_type(self) -> type[Operator]:
        return type(self.structure.unflatten([0.0] * self.structure.num_leaves))

    def specialised(self) -> "Formula":
        return replace(self, bra=self.bra.specialised(), ket=self.ket.specialised())

    def read(self, inputs: Inputs) -> tuple[Operator, Pair]:
        constants = inputs.bra[self.bra.variables : PLACE_OF_NORM] if self.constants_in_bra else inputs.constants
        pair = Pair(self.bra.gaussian(inputs.bra), self.ket.gaussian(inputs.ket))
        return self.structure.unflatten(constants), pair

    def outputs(self, inputs: Inputs) -> list[Scalar]:
        """For one pair, in one stretch of straight-line code."""
        operator, pair = self.read(inputs)
        if not isinstance(operator, WithPotential):
            return operator.elements(pair)
        integrals = operator.potential(pair)
        means = self.bra.kind.means(pair, [integral.distance for integral in integrals])
        all_coefficients = [coefficients(integral) for integral in integrals]
        return [*operator.elements(pair), potential(operator.closed_terms(pair), all_coefficients, means)]


def constants_of(operator: Operator) -> Values:
    numbers = jax.tree.leaves(operator)
    return jax.numpy.array(numbers, float) if is_traced(numbers) else np.array(numbers, float)


def coefficients(integral: Integral) -> list[Scalar]:
    """The integral is the sum of these times the means ∫₀¹ y^2m f(y) dy."""
    return [times(factor, integral.strength) for factor in integral.distance.second_factor]


def potential(
    closed_terms: Sequence[Scalar], all_coefficients: Sequence[Sequence[Scalar]], all_means: Sequence[Sequence[Scalar]]
) -> Scalar:
    integrals = [dot(means, own) for means, own in zip(all_means, all_coefficients, strict=True)]
    return sum_of([*integrals, *closed_terms])


def pulled_back(outputs: Callable[[Inputs], list[Scalar]], inputs: Inputs, weights: list[Scalar]) -> Gradients:
    """The derivatives of Σ weights · outputs, for one pair."""

    def at_fixed_K(bra: list[Scalar], ket: list[Scalar]) -> list[Scalar]:
        return outputs(Inputs([*bra, inputs.bra[PLACE_OF_K]], [*ket, inputs.ket[PLACE_OF_K]], inputs.constants))

    _, backward = jax.vjp(at_fixed_K, list(inputs.bra[:PLACE_OF_K]), list(inputs.ket[:PLACE_OF_K]))
    return Gradients(*backward(weights))
