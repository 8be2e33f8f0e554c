"""A multipole between products of a spline and a channel. Its radial integrals are done once, and serve every J."""

import itertools
from typing import NamedTuple

import numpy as np

from ..core.activity import activity
from ..core.arrays import Reals
from ..integrals.bond_multipoles import AllGauges, Partners, bond_multipoles
from ..integrals.multipole import RANKS
from ..integrals.operator import UNSET
from ..integrals.radiation import multipole_operator
from ..integrals.rotor import angular_number
from ..runs.run import Run
from .contraction import Contraction
from .molecule import Rotation
from .radial_integrals import at_nodes, integrated

_GAUGES = 2


class _Block(NamedTuple):
    """Of one gauge, between Σ or Π functions. `matrices` has one for each of the `choices` of partners."""

    gauge: int
    bra_is_pi: bool
    ket_is_pi: bool
    choices: tuple[Partners, ...]
    matrices: Reals


class MultipoleMatrices:
    @activity("computing transition moments")
    def __init__(self, bra_basis: Contraction, ket_basis: Contraction, multipole: str, run: Run) -> None:
        self._bra_basis = bra_basis
        self._ket_basis = ket_basis
        self._rank = RANKS[multipole]
        self._blocks = []
        ordinary = multipole_operator(bra_basis.system, multipole)
        for bra_is_pi, ket_is_pi in itertools.product([False, True], repeat=2):
            bra = bra_basis.part(bra_is_pi).sums
            ket = ket_basis.part(ket_is_pi).sums
            gauges = bond_multipoles(ordinary, bra_is_pi, ket_is_pi)
            operator = AllGauges(UNSET, gauges)
            of_nodes = at_nodes(operator, bra, ket, bra_basis.grid, run)
            matrices = integrated(operator, of_nodes, bra_basis.grid, ket_basis.grid)
            by_gauge = np.split(matrices, [len(gauges[0].choices)])
            for gauge, own in enumerate(gauges):
                self._blocks.append(_Block(gauge, bra_is_pi, ket_is_pi, own.choices, by_gauge[gauge]))

    def between(self, of_bra: Rotation, bra: Reals, of_ket: Rotation, ket: Reals) -> Reals:
        """The reduced elements between two sets of vectors, with the shape (gauges, bra, ket)."""
        found = np.zeros((_GAUGES, bra.shape[1], ket.shape[1]))
        for block in self._blocks:
            rotors = of_bra.rotor(block.bra_is_pi), of_ket.rotor(block.ket_is_pi)
            if not all(rotor.exists for rotor in rotors):
                continue
            numbers = [angular_number(*rotors, self._rank, partners) for partners in block.choices]
            matrix = np.tensordot(numbers, block.matrices, axes=1)
            own_bra = bra[self._bra_basis.places(block.bra_is_pi)]
            own_ket = ket[self._ket_basis.places(block.ket_is_pi)]
            found[block.gauge] += own_bra.T @ matrix @ own_ket
        return found
