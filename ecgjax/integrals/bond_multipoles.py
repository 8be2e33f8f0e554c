"""The multipoles between functions on an open bond, whose notation `open_bond` explains.

A multipole is one linear factor, or the product of two: a position x, and then a position or −∇. By Wick's theorem
each meets a partner, and `rotor` has the angular number that goes with each choice of partners. Here are their
electronic parts. A global vector that no factor meets has to meet the other one.
"""

import itertools
from dataclasses import field, replace

from ..core.arrays import Scalar
from .algebra import Matrix, Vector, times
from .dipole import Dipole
from .multipole import MagneticDipole, Quadrupole
from .open_bond import FactorPair
from .operator import UNSET, AlongBond, Derivatives, Operator
from .pair import Pair

# The partners of a position: the bond, along which its mean lies, and the global vectors of Π factors.
BOND, BRA_VECTOR, KET_VECTOR = "bond", "bra", "ket"
# A gradient also acts on the ket's radial function, and on its angular one.
RADIAL, ANGULAR = "radial", "angular"

Partners = tuple[str, ...]  # one for each factor


def choices_of_partners(factors: int, has_gradient: bool, bra_is_pi: bool, ket_is_pi: bool) -> tuple[Partners, ...]:
    """Those whose term is not zero."""
    global_vectors = [name for name, is_pi in ((BRA_VECTOR, bra_is_pi), (KET_VECTOR, ket_is_pi)) if is_pi]
    of_a_position = [BOND, *global_vectors]
    of_the_last = [*of_a_position, RADIAL, ANGULAR] if has_gradient else of_a_position
    choices = []
    for partners in itertools.product(*[of_a_position] * (factors - 1), of_the_last):
        meetings = [partners.count(name) for name in global_vectors]
        meet_each_other = meetings == [0, 0]
        are_met_once = all(count == 1 for count in meetings)
        if meet_each_other or are_met_once:
            choices.append(partners)
    return tuple(choices)


class BondMultipole(AlongBond):
    """Σ coefficients[i] Fᵢ, or Σ coefficients[i, j] xᵢ ⊗ Fⱼ, where F is x or, if it `has_gradient`, −∇.

    It has an output for each of the `choices` of partners.
    """

    coefficients: Vector | Matrix
    has_gradient: bool = field(metadata={"static": True})
    choices: tuple[Partners, ...] = field(metadata={"static": True})

    @property
    def derivatives(self) -> tuple[Derivatives, ...]:
        return tuple((0, 1) if RADIAL in partners else (0, 0) for partners in self.choices)

    def elements(self, pair: Pair) -> list[Scalar]:
        factors = FactorPair(pair, self.R)
        return [factors.s * self._term(factors, partners) for partners in self.choices]

    def _term(self, pair: FactorPair, partners: Partners) -> Scalar:
        last = _minus_gradient(pair, partners[-1]) if self.has_gradient else _position(pair, partners[-1])
        if isinstance(self.coefficients, Vector):
            product = self.coefficients @ last
        else:
            product = _position(pair, partners[0]) @ (self.coefficients @ last)
        meets_a_global_vector = BRA_VECTOR in partners or KET_VECTOR in partners
        return product if meets_a_global_vector else times(pair.e, product)


class AllGauges(AlongBond):
    """The outputs of one gauge after those of the other. They share most of their work."""

    gauges: list[BondMultipole]

    @property
    def derivatives(self) -> tuple[Derivatives, ...]:
        return tuple(own for gauge in self.gauges for own in gauge.derivatives)

    def elements(self, pair: Pair) -> list[Scalar]:
        return [element for gauge in self.gauges for element in replace(gauge, R=self.R).elements(pair)]


def bond_multipoles(ordinary: Operator, bra_is_pi: bool, ket_is_pi: bool) -> list[BondMultipole]:
    """With the numbers of the multipole between ordinary functions, and one for each of its gauges."""

    def of(coefficients: Vector | Matrix, has_gradient: bool) -> BondMultipole:
        factors = 1 if isinstance(coefficients, Vector) else 2
        choices = choices_of_partners(factors, has_gradient, bra_is_pi, ket_is_pi)
        return BondMultipole(UNSET, coefficients, has_gradient, choices)

    if isinstance(ordinary, Dipole):
        return [of(ordinary.d, has_gradient=False), of(ordinary.e, has_gradient=True)]
    if isinstance(ordinary, Quadrupole):
        return [of(ordinary.length, has_gradient=False), of(ordinary.velocity, has_gradient=True)]
    assert isinstance(ordinary, MagneticDipole)
    return [of(ordinary.moment, has_gradient=True)]


def _position(pair: FactorPair, partner: str) -> Vector:
    """The bond has a sharp value, so it has no covariance with a global vector."""
    if partner == BRA_VECTOR:
        return Vector([*pair.C_d, 0.0])
    if partner == KET_VECTOR:
        return Vector([*pair.C_d_ket, 0.0])
    return pair.means * pair.R


def _minus_gradient(pair: FactorPair, partner: str) -> Vector:
    coordinates = len(pair.means)
    bond = Vector.unit(coordinates, coordinates - 1)
    if partner == BRA_VECTOR:
        return pair.pull_on_ket
    if partner == KET_VECTOR:
        return -pair.pull_on_bra
    if partner == RADIAL:
        return -bond
    if partner == ANGULAR:
        return bond * (-1 / pair.R)
    return pair.slopes_ket * -pair.R
