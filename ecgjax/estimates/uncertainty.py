"""How far a matrix element between two levels may be from its limit.

An error δψ of one level changes ⟨ψ|O|ψ′⟩ by ⟨δψ|H − E|χ⟩, with (H − E)χ = Oψ′. That is at most the root of two errors:
the energy's, and that of Hylleraas's functional for χ. The second is not known, but the two stand in about the same
ratio as what each loses when one function is taken out of the basis.
"""

import numpy as np

from ..core.arrays import Reals
from ..formats.record import Record
from ..matrices.eigenproblem import Roots
from ..system.bonds import bonds, has_one_light_particle
from ..system.system import System
from .convergence import coordinate_factor, removal_costs

# It leaves 1.3 times the error or more for the lines of HD⁺ between the levels that scripts/error_bars.py calls FITTED.
_INFRARED_SHARE = 1 / 3
# A molecule's response has ionic parts, for which a basis without partners holds no function at all. This leaves 1.2
# times the error or more for the FITTED lines of H₂.
_IONIC_FACTOR = 5


def element_errors(record: Record, spectrum: Roots, error: float, sources: Reals) -> Reals:
    """For each row ⟨φ|O|ψ′⟩ of `sources`, from the `error` of the record's level."""
    root, system = record.root, record.sector.system
    gaps = np.delete(spectrum.energies - spectrum.energies[root], root)
    others = np.delete(spectrum.vectors, root, axis=1)
    responses = sources @ others / np.where(abs(gaps) > 1e-12, gaps, 1e-12) @ others.T
    own, *theirs = (removal_costs(spectrum, root, x) for x in (spectrum.vectors[:, root], *responses))
    if not own.any():  # the highest root of a basis says nothing
        return abs(sources @ spectrum.vectors[:, root])
    factor = coordinate_factor(system)
    if bonds(system) and len(system) > 3 and not record.settings.get("partners"):
        factor *= _IONIC_FACTOR
    return factor * error * np.sqrt(np.median(theirs, axis=1) / np.median(own[own > 0]))


def infrared_share(system: System, multipole: str) -> float:
    """The dipole of a bond like that of HD⁺ moves the nuclei, while the error of a level lies in its light particle."""
    if multipole != "E1" or not has_one_light_particle(system):
        return 1.0
    first, second = (system.particles[place] for place in bonds(system)[0])
    return 1.0 if first == second else _INFRARED_SHARE


def line_error(length: float, velocity: float, disagreement: float) -> float:
    """Of the length gauge, from those of both. It also takes twice its share of what the gauges disagree by."""
    return float(np.hypot(length, 2 * disagreement * length / (np.hypot(length, velocity) or 1)))
