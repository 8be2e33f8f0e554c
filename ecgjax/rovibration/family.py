"""The Σ and Π states of one spin and inversion, such as B and C of H₂. Rotation mixes them, so they share a basis."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..core.arrays import Reals
from ..formats.record import Record
from ..kinds.factors import displaced, pi_partners
from ..kinds.functions import Functions, from_basis
from ..optimize.selection import ranks
from ..runs.run import Run
from . import ladder
from .contraction import Contraction, Electrons, contraction
from .electronic import ElectronicProblem
from .grid import grid_on
from .molecule import Molecule, Rotation
from .spacing import FilledWell, as_far_as_needed
from .well import well_of


class Fineness(NamedTuple):
    factors: float  # the share of them that is used
    splines_per_wavelength: float
    has_change_of_lag: bool  # the least of the channels


# These were chosen by trial on HD⁺.
FINE = Fineness(factors=1.0, splines_per_wavelength=5.2, has_change_of_lag=True)
COARSE = Fineness(factors=0.8, splines_per_wavelength=4.5, has_change_of_lag=False)
# The strongest factors are multiplied by each electron's place. Across the axis that gives Π factors. Along it, it lets
# the electrons lag behind a vibration, which is worth little energy but brings the gauges of H₂ ten times closer.
_PARTNER_SHARE = 0.5  # of each of these two sorts, over the factors; beyond the default size, more would gain little
_MARGIN = 0.02  # hartree; far more than the coupling of states can lower a level


def _partners(molecule: Molecule, size: int) -> float:
    """How many of each sort go with so many factors."""
    return _PARTNER_SHARE * min(size, ladder.default_size(molecule))


def displaced_copies(molecule: Molecule, size: int) -> float:
    """Like nuclei have only quadrupole lines in their lowest state, whose velocity gauge rests wholly on the lag. That
    takes twice as many, unless factors beyond the default size stand in for them."""
    usual = _partners(molecule, size)
    if not (molecule.has_like_nuclei and molecule.is_lowest):
        return usual
    beyond_the_default = max(0, size - ladder.default_size(molecule))
    further = max(0, usual - beyond_the_default)
    return usual + further


def states_to_optimise(wanted: Sequence[Molecule]) -> list[Molecule]:
    """Only the lowest state lies so far from its Π state that it can do without that."""
    found = []
    for molecule in wanted:
        found += [molecule] if molecule.is_lowest else [molecule.in_sigma, molecule.in_pi]
    return list(dict.fromkeys(found))


class _Chosen(NamedTuple):
    """Ever stronger ones of one set of factors: those that are used, those that get displaced copies, those that get
    Π partners, and half of the last."""

    used: Functions
    lagging: Functions
    parents: Functions
    strongest: Functions


def _by_strength(molecule: Molecule, record: Record) -> dict[Fineness, _Chosen]:
    factors = from_basis(record.sector.system, record.basis).sorted()
    curve = ladder.curve(molecule, factors.size)
    own_ranks = ranks(curve, factors, curve.evaluate(factors), size=1)
    lagging = displaced_copies(molecule, factors.size) / molecule.electrons
    parents = _partners(molecule, factors.size) / molecule.electrons

    def strongest(size: float, fineness: Fineness) -> Functions:
        return factors.take(own_ranks <= max(1, round(fineness.factors * size)))

    found = {}
    for fineness in (FINE, COARSE):
        found[fineness] = _Chosen(
            used=strongest(factors.size, fineness),
            lagging=strongest(lagging, fineness),
            parents=strongest(parents, fineness),
            strongest=strongest(parents / 2, fineness),
        )
    return found


class Family:
    """Of the states that are `wanted`, from the factors that were optimised for `states_to_optimise`."""

    def __init__(self, wanted: Sequence[Molecule], records: Mapping[Molecule, Record]) -> None:
        self.wanted = wanted
        self.sigma = wanted[0].in_sigma
        self.pi = wanted[0].in_pi
        self._chosen = {molecule: _by_strength(molecule, records[molecule]) for molecule in states_to_optimise(wanted)}
        self.wells = {molecule: well_of(self._problem(molecule, FINE), molecule) for molecule in self._chosen}

    def threshold(self, rotation: Rotation) -> float:
        """The natural parity falls apart along Σ or Π, whichever ends lower. The other has only Π."""
        if rotation.unnatural:
            return self.wells[self.pi].threshold
        return min(well.threshold for well in self.wells.values())

    @property
    def floor(self) -> float:
        """Below every level."""
        bottom = min(well.bottom for well in self.wells.values())
        return bottom - _MARGIN

    @property
    def is_bound_in_natural_parity(self) -> bool:
        """A Π state whose whole well lies in the continuum of Σ has no bound level of that parity."""
        return self.sigma in self.wanted or self.dips_below_the_threshold(self.pi)

    def rotations_to_solve(self, J: int) -> list[Rotation]:
        """Those in which a wanted state may have levels."""
        natural = [Rotation(J)] if self.is_bound_in_natural_parity else []
        unnatural = [Rotation(J, unnatural=True)] if self.pi in self.wanted and J else []
        return natural + unnatural

    def filled_wells(self, ceiling: float) -> dict[Molecule, FilledWell]:
        """Those that the wanted levels need, up to that energy. The lowest state is always filled to its threshold."""
        filled = {}
        for molecule, well in self.wells.items():
            mixes = self.is_bound_in_natural_parity and self.dips_below_the_threshold(molecule)
            if molecule in self.wanted or mixes:
                mass = molecule.reduced_mass
                highest = math.inf if molecule.is_lowest else max(ceiling, well.above_the_first_level(mass))
                filled[molecule] = FilledWell(well, min(highest, well.threshold), mass)
        return filled

    def basis(self, ends: Reals, ceiling: float, fineness: Fineness, run: Run) -> Contraction:
        """On as many of these elements as its levels need."""
        filled = self.filled_wells(ceiling)

        def electrons(molecule: Molecule) -> Electrons:
            own = filled.get(molecule)
            states = 0 if own is None else own.well.states_up_to(own.top)
            return Electrons(self._problem(molecule, fineness), states, fineness.has_change_of_lag)

        grid = grid_on(as_far_as_needed(ends, list(filled.values())))
        label = f"levels of {', '.join(molecule.name for molecule in self.wanted)}"
        return contraction(grid, electrons(self.sigma), electrons(self.pi), label, run)

    def dips_below_the_threshold(self, molecule: Molecule) -> bool:
        return self.wells[molecule].bottom < self.threshold(Rotation(0))

    def _problem(self, molecule: Molecule, fineness: Fineness) -> ElectronicProblem:
        factors = self._pi_factors(fineness) if molecule.term.is_pi else self._sigma_factors(fineness)
        return ElectronicProblem(molecule.subspace(factors))

    def _sigma_factors(self, fineness: Fineness) -> Functions:
        own = self._chosen[self.sigma][fineness]
        return own.used.join(displaced(own.lagging))

    def _pi_factors(self, fineness: Fineness) -> Functions:
        of_sigma = self._chosen[self.sigma][fineness]
        if self.pi not in self._chosen:
            return pi_partners(of_sigma.parents.join(displaced(of_sigma.strongest)))
        own = self._chosen[self.pi][fineness]
        return own.used.join(displaced(own.strongest)).join(pi_partners(of_sigma.strongest))
