"""From a molecule's factors to its levels, twice: the second time more coarsely, which tells the errors."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from ..core.activity import activity
from ..device.resources import quiet_blas, require_bytes
from ..formats.record import Record
from ..runs.run import Run
from .factors import size_of
from .family import COARSE, FINE, Family, displaced_copies
from .grid import NODES
from .manifold import Manifold
from .molecule import Molecule
from .series import Estimates, Series, SolvedFamily
from .spacing import ends_of_elements
from .well import Well

# For the memory, before the work.
_MATRICES_AT_A_NODE = 20  # seven outputs, their mirror images and the roots, for Σ and Π and with their padding
_FUNCTIONS_AT_A_REDUCED_MASS_OF_1000 = 500  # products of a spline and a channel, for each mirror image
_FUNCTIONS_OF_EXCITED_STATES = 8  # over those, as they have more channels and wider wells
_MATRICES_OVER_THE_BOND = 20  # the outputs before they are summed, and the eigensolver's own


class Solution:
    """What all levels of one calculation share.

    The lowest state gets all its levels. The others get those up to `highest_J`, and up to the height `below` or more.
    """

    def __init__(
        self, wanted: Sequence[Molecule], records: Mapping[Molecule, Record], below: float, highest_J: float, run: Run
    ) -> None:
        self.records = records
        self.remembered: dict[object, object] = {}  # for what higher floors work out for all levels at once
        self.series: dict[Molecule, list[Series]] = {}
        self.estimates: dict[Molecule, Estimates] = {}
        with quiet_blas(self.size), activity("solving for the radial functions"):
            families = _families(wanted, records)
            self.wells: dict[Molecule, Well] = {own: family.wells[own] for family in families for own in family.wanted}
            ceiling = below + min(well.above_the_first_level(own.reduced_mass) for own, well in self.wells.items())
            self.ceiling = ceiling
            self.solved = _solved(families, ceiling, run)
            for solved in self.solved:
                for molecule in solved.family.wanted:
                    top = solved.family.filled_wells(ceiling)[molecule].top
                    series = _all_series(molecule, solved, top, highest_J, run)
                    self.series[molecule] = series
                    self.estimates[molecule] = Estimates(molecule, series, records[molecule], self.wells[molecule])

    @property
    def size(self) -> int:
        return size_of(self.records)


def _families(wanted: Sequence[Molecule], records: Mapping[Molecule, Record]) -> list[Family]:
    by_symmetry: dict[Molecule, list[Molecule]] = {}
    for molecule in wanted:
        by_symmetry.setdefault(molecule.in_sigma, []).append(molecule)
    return [Family(own, records) for own in by_symmetry.values()]


def _solved(families: Sequence[Family], ceiling: float, run: Run) -> list[SolvedFamily]:
    """Each gets its roots up to the highest level of any, since that may decay into its continuum."""
    wells = [well for family in families for well in family.filled_wells(ceiling).values()]
    highest_top = max(well.top for well in wells)
    fine_ends = ends_of_elements(wells, FINE.splines_per_wavelength)
    coarse_ends = ends_of_elements(wells, COARSE.splines_per_wavelength)
    found = []
    for family in families:
        fine = Manifold(family.basis(fine_ends, ceiling, FINE, run), family.floor, highest_top)
        coarse = Manifold(family.basis(coarse_ends, ceiling, COARSE, run), family.floor, highest_top, like=fine)
        found.append(SolvedFamily(family, fine, coarse))
    return found


def _all_series(molecule: Molecule, solved: SolvedFamily, top: float, highest_J: float, run: Run) -> list[Series]:
    """Up to the first J that has no level."""
    found: list[Series] = []
    for J in itertools.count(int(molecule.term.is_pi)):
        run.poll()
        rotations = [rotation for rotation in molecule.rotations(J) if rotation in solved.family.rotations_to_solve(J)]
        of_this_J = [Series(molecule, solved, rotation, top) for rotation in rotations]
        found += of_this_J
        is_high_enough = highest_J <= J and not molecule.is_lowest
        if is_high_enough or not any(series.bound for series in of_this_J):
            break
    return found


def require_room(molecule: Molecule, size: int) -> None:
    """The matrices at the nodes of one element take most of the memory, or with heavy nuclei those over the bond."""
    held_over_size = molecule.images * (1 + displaced_copies(molecule, size) / size)
    bytes_at_size_one = _MATRICES_AT_A_NODE * NODES * held_over_size**2 * np.dtype(float).itemsize
    require_bytes(bytes_at_size_one, size, "factors", fix="lower the size")
    functions = molecule.images * _FUNCTIONS_AT_A_REDUCED_MASS_OF_1000 * (molecule.reduced_mass / 1000) ** 0.5
    if not molecule.is_lowest:
        functions *= _FUNCTIONS_OF_EXCITED_STATES
    bytes_of_one = _MATRICES_OVER_THE_BOND * np.dtype(float).itemsize
    require_bytes(bytes_of_one, round(functions), "radial functions", fix="take lighter nuclei")
