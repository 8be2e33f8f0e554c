"""A multipole between the functions of a small basis. Its radial integrals are done once, and serve every J."""

import itertools
from typing import NamedTuple

import numpy as np

from ..core.activity import activity
from ..core.arrays import Reals
from ..integrals.bond_multipoles import AllGauges, Partners, bond_multipoles
from ..integrals.multipole import RANKS
from ..integrals.operator import UNSET
from ..integrals.radiation import multipole_operator
from ..integrals.rotor import Rotor, angular_number
from ..runs.run import Run
from .radial_integrals import BondFunctions, RadialQuadrature
from .reduction import SmallBasis

_GAUGES = 2


class _Block(NamedTuple):
    """Of one gauge, between Σ or Π functions. `matrices` has one for each of the `choices` of partners."""

    gauge: int
    bra: BondFunctions
    ket: BondFunctions
    choices: tuple[Partners, ...]
    matrices: Reals


class MultipoleMatrices:
    @activity("computing transition moments")
    def __init__(self, basis: SmallBasis, multipole: str, run: Run) -> None:
        self._basis = basis
        self._rank = RANKS[multipole]
        self._blocks = []
        quadrature = RadialQuadrature(basis.grid, run)
        ordinary = multipole_operator(basis.sigma.factors.sector.system, multipole)
        for bra, ket in itertools.product([basis.sigma, basis.pi], repeat=2):
            operators = bond_multipoles(ordinary, bra.is_pi, ket.is_pi)
            matrices = quadrature.between(AllGauges(UNSET, operators), bra, ket)
            for gauge, operator in enumerate(operators):
                own, matrices = np.split(matrices, [len(operator.choices)])
                self._blocks.append(_Block(gauge, bra, ket, operator.choices, own))

    def between(self, J: int, J_ket: int) -> Reals:
        """The reduced elements, with the shape (gauges, functions, functions)."""
        basis = self._basis
        whole = np.zeros((_GAUGES, basis.size, basis.size))
        for gauge, bra, ket, choices, matrices in self._blocks:
            rotors = Rotor(J, bra.is_pi), Rotor(J_ket, ket.is_pi)
            if all(rotor.exists for rotor in rotors):
                numbers = [angular_number(*rotors, self._rank, partners) for partners in choices]
                whole[gauge, basis.places(bra), basis.places(ket)] = np.tensordot(numbers, matrices, axes=1)
        return whole
