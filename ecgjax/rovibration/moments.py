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
from ..integrals.rotor import Rotor, angular_number
from ..runs.run import Run
from .contraction import Contraction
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
    def __init__(self, basis: Contraction, multipole: str, run: Run) -> None:
        self._basis = basis
        self._rank = RANKS[multipole]
        self._blocks = []
        ordinary = multipole_operator(basis.system, multipole)
        for bra, ket in itertools.product([basis.sigma.sums, basis.pi.sums], repeat=2):
            gauges = bond_multipoles(ordinary, bra.is_pi, ket.is_pi)
            operator = AllGauges(UNSET, gauges)
            matrices = integrated(operator, at_nodes(operator, bra, ket, basis.grid, run), basis.grid)
            by_gauge = np.split(matrices, [len(gauges[0].choices)])
            for gauge, own in enumerate(gauges):
                self._blocks.append(_Block(gauge, bra.is_pi, ket.is_pi, own.choices, by_gauge[gauge]))

    def between(self, J: int, bra: Reals, J_ket: int, ket: Reals) -> Reals:
        """The reduced elements between two sets of vectors, with the shape (gauges, bra, ket)."""
        found = np.zeros((_GAUGES, bra.shape[1], ket.shape[1]))
        for block in self._blocks:
            rotors = Rotor(J, block.bra_is_pi), Rotor(J_ket, block.ket_is_pi)
            if not all(rotor.exists for rotor in rotors):
                continue
            numbers = [angular_number(*rotors, self._rank, partners) for partners in block.choices]
            matrix = np.tensordot(numbers, block.matrices, axes=1)
            own_bra = bra[self._basis.places(block.bra_is_pi)]
            own_ket = ket[self._basis.places(block.ket_is_pi)]
            found[block.gauge] += own_bra.T @ matrix @ own_ket
        return found
