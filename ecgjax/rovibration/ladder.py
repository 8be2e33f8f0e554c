"""What the factors of a molecule are optimised for, and how: the bond lengths, the size and the stages.

The numbers were chosen by trial on H₂⁺ and H₂.
"""

import math

import numpy as np

from ..core.arrays import Reals
from ..optimize.curve import Curve, Rung
from ..optimize.stages import BriefGrow, LongRefine, Prune, Stage
from ..runs.schedule import growth_sizes
from .molecule import Molecule, of_other_inversion

_SIZES = {1: 56, 2: 200, 3: 120}  # by the number of electrons
_SIZE_OF_MORE_ELECTRONS = 60
_WITHOUT_MIRROR_IMAGES = 1.5  # unequal charges need that many times as many factors
_OF_AN_EXCITED_SIGMA_STATE = 1.25  # the same; its electrons gather on one nucleus as the bond grows

# Bond lengths, in the Bohr radius of the least charge.
_SHORTEST_OF_ONE_ELECTRON = 1.15  # near the inner turning point of the highest level
_SHORTEST = 0.85  # more electrons draw the nuclei closer
_LONGEST = 150.0  # where the pull of an ion on an atom has fallen below 1e-8 hartree
_ATOMS_APART = 15.0  # the lengths rise by a fixed ratio well below this, and ever faster above it
_CHARGE_TRANSFER = (6.0, 40.0)  # between these, the state of the other inversion symmetry gets rungs too
# An excited state has the next one of its symmetry close by, which bends its levels and has levels among them.
_OF_NEXT_ROOT = 0.02  # its weight
_RUNGS = 12  # at the default size; a larger basis would bend to each of so few
_FEWEST_RUNGS = 8

_GROWING_STEPS = 30
_POLISHING_STEPS = 80
_POLISHING_ROUNDS = 2
_LAST_STEPS = 200


def default_size(molecule: Molecule) -> int:
    size: float = _SIZES.get(molecule.electrons, _SIZE_OF_MORE_ELECTRONS)
    if not molecule.has_equal_charges:
        size *= _WITHOUT_MIRROR_IMAGES
    if not molecule.is_lowest and not molecule.term.is_pi:
        size *= _OF_AN_EXCITED_SIGMA_STATE
    return round(size)


def ends(molecule: Molecule) -> Reals:
    """The shortest and the longest bond length."""
    is_bound_by_one_electron = molecule.electrons == 1 or not molecule.is_lowest
    shortest = _SHORTEST_OF_ONE_ELECTRON if is_bound_by_one_electron else _SHORTEST
    return _bohr_radius(molecule) * np.array([shortest, _LONGEST])


def bond_lengths(molecule: Molecule, size: int) -> Reals:
    """R / (R + _ATOMS_APART) rises by a fixed ratio."""
    atoms_apart = _bohr_radius(molecule) * _ATOMS_APART
    count = max(_FEWEST_RUNGS, round(_RUNGS * math.sqrt(size / default_size(molecule))))
    first, last = ends(molecule) / (ends(molecule) + atoms_apart)
    shares = np.geomspace(first, last, count)
    return atoms_apart * shares / (1 - shares)


def rungs(molecule: Molecule, size: int) -> list[Rung]:
    """An odd electron may go with either of two equal charges, so a g and a u state meet at a long bond. Unlike masses
    mix the two there, and the factors have to serve both."""
    sector = molecule.clamped
    lengths = bond_lengths(molecule, size).tolist()
    if not molecule.is_lowest:
        return [Rung(sector, R, _OF_NEXT_ROOT) for R in lengths]
    found = [Rung(sector, R) for R in lengths]
    if molecule.has_equal_charges and molecule.electrons % 2:
        other = of_other_inversion(sector)
        low, high = _CHARGE_TRANSFER
        found += [Rung(other, R) for R in lengths if low < R / _bohr_radius(molecule) < high]
    return found


def curve(molecule: Molecule, size: int) -> Curve:
    return Curve(rungs(molecule, size))


def stages(start: int, size: int) -> list[Stage]:
    """From `start` factors to `size`."""
    pruning = [Prune(size)] if start > size else []
    growing = [BriefGrow(goal, _GROWING_STEPS, K_moves=0) for goal in growth_sizes(start, size, root=0)[:-1]]
    polishing = [BriefGrow(size, _POLISHING_STEPS)] * _POLISHING_ROUNDS
    return [*pruning, *growing, *polishing, LongRefine(_LAST_STEPS)]


def _bohr_radius(molecule: Molecule) -> float:
    return 1 / min(1.0, *(abs(nucleus.charge) for nucleus in molecule.nuclei))
