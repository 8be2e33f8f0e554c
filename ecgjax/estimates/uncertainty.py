"""How far a matrix element between two levels may be from its limit.

An error δψ of one level changes ⟨ψ|O|ψ′⟩ by ⟨δψ|H − E|χ⟩, with (H − E)χ = Oψ′. That is at most the root of two errors:
the energy's, and that of Hylleraas's functional for χ. The second is not known, but the two stand in about the same
ratio as what each loses when one function is taken out of the basis.
"""

import numpy as np

from ..core.arrays import Reals
from ..formats.record import Record
from ..matrices.eigenproblem import Roots
from ..system.bonds import bonds, has_one_light_particle, has_several_light_particles
from ..system.system import System
from .convergence import LEAST_GAP, coordinate_factor, removal_costs

# It leaves 1.3 times the error or more for the lines of HD⁺ between the levels that scripts/error_bars.py calls FITTED.
_INFRARED_SHARE = 1 / 3
# A molecule's response has ionic parts, for which a basis without partners holds no function at all. This leaves 1.2
# times the error or more for the FITTED lines of H₂.
_IONIC_FACTOR = 5
_DISAGREEMENT_FACTOR = 2  # chosen by trial


def element_errors(record: Record, spectrum: Roots, error: float, sources: Reals) -> Reals:
    """For each row ⟨φ|O|ψ′⟩ of `sources`, from the `error` of the record's level."""
    root = record.root
    system = record.sector.system
    level = spectrum.vectors[:, root]
    own_costs = removal_costs(spectrum, root, level)
    if not own_costs.any():  # the highest root of a basis says nothing
        return abs(sources @ level)
    response_costs = [removal_costs(spectrum, root, response) for response in _responses(spectrum, root, sources)]
    ratios = np.median(response_costs, axis=1) / np.median(own_costs[own_costs > 0])
    factor = coordinate_factor(system)
    has_ionic_parts = has_several_light_particles(system)
    if has_ionic_parts and not record.settings.get("partners"):
        factor *= _IONIC_FACTOR
    return factor * error * np.sqrt(ratios)


def _responses(spectrum: Roots, root: int, sources: Reals) -> Reals:
    """χ = Σ |n⟩⟨n|O|ψ′⟩ / (Eₙ − E) over the other roots, as a row of coefficients for each source."""
    gaps = np.delete(spectrum.energies - spectrum.energies[root], root)
    gaps = np.where(abs(gaps) > LEAST_GAP, gaps, LEAST_GAP)
    others = np.delete(spectrum.vectors, root, axis=1)
    amplitudes = sources @ others / gaps
    return amplitudes @ others.T


def infrared_share(system: System, multipole: str) -> float:
    """The dipole of a bond like that of HD⁺ moves the nuclei, while the error of a level lies in its light particle."""
    if multipole != "E1" or not has_one_light_particle(system):
        return 1.0
    first, second = (system.particles[place] for place in bonds(system)[0])
    return 1.0 if first == second else _INFRARED_SHARE


def line_error(length: float, velocity: float, disagreement: float) -> float:
    """Of the length gauge, from those of both. It also takes twice its share of what the gauges disagree by."""
    both = np.hypot(length, velocity) or 1
    from_disagreement = _DISAGREEMENT_FACTOR * disagreement * length / both
    return float(np.hypot(length, from_disagreement))
