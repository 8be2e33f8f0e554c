"""An operator holds its numbers, and gives its elements for one pair of functions.

The numbers are arguments of the compiled code, so isotopes and pairs of particles share it.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol, dataclass_transform

from ..core.arrays import Array, Scalar
from ..core.trees import traceable
from .distance import Integral
from .pair import Pair
from .polynomial import Polynomial


@dataclass_transform(frozen_default=True)
class Operator:
    """The fields of a subclass are scalars, vectors and matrices. It has `outputs` elements for each pair."""

    outputs: ClassVar[int] = 1

    def __init_subclass__(cls) -> None:
        traceable(dataclass(frozen=True, eq=False)(cls))

    def elements(self, pair: Pair) -> list[Scalar]:
        """Those that have a closed form."""
        return []

    @classmethod
    def parts(cls) -> list[list[int]]:
        """The outputs in groups that share little work. A long gradient is computed group by group."""
        return [list(range(cls.outputs))]


class WithPotential(Operator):
    """After the `elements` comes one more, which is a sum of integrals of F(y), and of any `closed_terms`."""

    def closed_terms(self, pair: Pair) -> list[Scalar]:
        """Of a potential other than Coulomb's, such as a Gaussian well."""
        return []

    def potential(self, pair: Pair) -> list[Integral]:
        raise NotImplementedError


class Integrand(Protocol):
    """A pytree of scalars that gives a node's share of some integrals over y, each as steep as F(y) at most."""

    def __call__(self, f: Polynomial, y2: Scalar, weight: Scalar) -> list[Scalar]: ...


class WithIntegrand(Operator):
    """The elements are the integrals of an integrand of its own over 0 < y < 1. They have no gradient."""

    def integrand(self, pair: Pair) -> Integrand:
        raise NotImplementedError


class WithArrays(Operator):
    """Its formula works on arrays, as it would be too long on scalars. The elements have no gradient."""

    def array(self, pair: Pair) -> Array:
        """Shape (outputs,)."""
        raise NotImplementedError


Derivatives = tuple[int, int]  # how often the bra's and the ket's radial function are differentiated
UNSET = float("nan")  # a bond length, until the quadrature sets it


class AlongBond(Operator):
    """Between the electronic factors of an open bond, at the bond length `R`."""

    # Of a Hermitian operator: for each output, the one that it becomes when bra and ket change places.
    transposes: ClassVar[tuple[int, ...] | None] = None

    R: Scalar

    @property
    def derivatives(self) -> tuple[Derivatives, ...]:
        """For each output."""
        return ((0, 0),) * self.outputs
