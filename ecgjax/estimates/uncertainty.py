"""How far a matrix element between two levels may be from its limit.

An error δψ of one level changes ⟨ψ|O|ψ′⟩ by ⟨δψ|H − E|χ⟩, with (H − E)χ = Oψ′. That is at most the root of two errors:
the energy's, and that of Hylleraas's functional for χ. The second is not known, but the two stand in about the same
ratio as what each loses when one function is taken out of the basis.
"""

import numpy as np

from ..core.arrays import Reals
from ..formats.record import Record
from ..matrices.eigenproblem import Roots
from ..system.bonds import bonds, has_one_light_particle, has_several_light_particles, has_stiff_bond
from ..system.system import System, reduced_mass
from .convergence import LEAST_GAP, coordinate_factor, removal_costs

# It leaves 1.3 times the error or more for the lines of HD⁺ between the levels that scripts/error_bars.py calls FITTED.
_INFRARED_SHARE = 1 / 3
_HIGHEST_INFRARED = 2  # in m √(m/μ) hartree, which is two or three vibrational quanta
# A molecule's response has ionic parts, for which a basis without partners holds no function at all. This leaves 1.2
# times the error or more for the FITTED lines of H₂.
_IONIC_FACTOR = 5
_DISAGREEMENT_FACTOR = 2  # chosen by trial


def element_errors(record: Record, spectrum: Roots, error: float, sources: Reals) -> Reals:
    """For each row ⟨φ|O|ψ′⟩ of `sources`, from the `error` of the record's level."""
    root = record.root
    level = spectrum.vectors[:, root]
    own_costs = removal_costs(spectrum, root, level)
    if not own_costs.any():  # the highest root of a basis says nothing
        return abs(sources @ level)
    response_costs = [removal_costs(spectrum, root, response) for response in _responses(spectrum, root, sources)]
    ratios = np.median(response_costs, axis=1) / np.median(own_costs[own_costs > 0])
    return coordinate_factor(record.sector.system) * _ionic_factor(record) * error * np.sqrt(ratios)


def _ionic_factor(record: Record) -> int:
    has_ionic_parts = has_several_light_particles(record.sector.system)
    return _IONIC_FACTOR if has_ionic_parts and not record.settings.get("partners") else 1


def _responses(spectrum: Roots, root: int, sources: Reals) -> Reals:
    """χ = Σ |n⟩⟨n|O|ψ′⟩ / (Eₙ − E) over the other roots, as a row of coefficients for each source."""
    gaps = np.delete(spectrum.energies - spectrum.energies[root], root)
    gaps = np.where(abs(gaps) > LEAST_GAP, gaps, LEAST_GAP)
    others = np.delete(spectrum.vectors, root, axis=1)
    amplitudes = sources @ others / gaps
    return amplitudes @ others.T


def infrared_share(ends: tuple[Record, Record], multipole: str, gap: float) -> float:
    """The dipole of a polar bond, like that of HD⁺ or HeH⁺, moves the nuclei. But a level's error lies in its light
    particles, and the ionic parts that its basis lacks play no part."""
    system = ends[0].sector.system
    if multipole != "E1" or not _has_polar_bond(system) or not _is_vibrational(system, gap):
        return 1.0
    return _INFRARED_SHARE / min(_ionic_factor(record) for record in ends)


def _is_vibrational(system: System, gap: float) -> bool:
    if has_one_light_particle(system):  # its excited electronic states are hardly bound
        return True
    m = system.masses.min()
    mu = reduced_mass(*(system.particles[place] for place in bonds(system)[0]))
    return abs(gap) < _HIGHEST_INFRARED * m * np.sqrt(m / mu)


def _has_polar_bond(system: System) -> bool:
    """In a neutral molecule of two isotopes, such as HD, the small dipole is the electrons'."""
    if not has_stiff_bond(system):
        return False
    first, second = (system.particles[place] for place in bonds(system)[0])
    is_ion = system.charges.sum() != 0
    return first.charge != second.charge or (is_ion and first != second)


def line_error(length: float, velocity: float, disagreement: float) -> float:
    """Of the length gauge, from those of both. It also takes twice its share of what the gauges disagree by."""
    both = np.hypot(length, velocity) or 1
    from_disagreement = _DISAGREEMENT_FACTOR * disagreement * length / both
    return float(np.hypot(length, from_disagreement))
