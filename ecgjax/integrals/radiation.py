"""The multipoles of a system, as operators in its internal coordinates."""

import math

import numpy as np

from ..core.arrays import Reals
from ..system.bonds import bonds
from ..system.coordinates import internal_coordinates
from ..system.symmetry import conjugation
from ..system.system import System
from .algebra import Matrix, Vector
from .dipole import Dipole
from .multipole import MagneticDipole, Quadrupole
from .operator import Operator


def dipole_vectors(system: System) -> tuple[Reals, Reals]:
    """d = Wᵀq and e = U(q/m). Where all particles have one ratio q/m they vanish, and not just to rounding."""
    frame = internal_coordinates(system)
    ratios = system.charges / system.masses
    if np.ptp(ratios) <= 1e-15 * np.abs(ratios).max():
        return np.zeros(len(frame.U)), np.zeros(len(frame.U))
    return frame.W.T @ system.charges, frame.U @ ratios


def rotating_ratio(system: System) -> float:
    """q/m of the particles that carry most of L. M1 is taken less that multiple of L, which joins no two levels: left
    in, it would add the overlap of two approximate states to a line that is far weaker."""
    if conjugation(system):
        return 0.0
    carrier = np.argmax(system.masses) if bonds(system) else np.argmin(system.masses)
    return float(system.charges[carrier] / system.masses[carrier])


def multipole_operator(system: System, multipole: str) -> Operator:
    """Particle i is at rᵢ = Wᵢx from the centre of mass, and has the gradient Uᵢᵀ∇."""
    frame = internal_coordinates(system)
    W, U = frame.W, frame.U
    ratios = system.charges / system.masses
    if multipole == "E1":  # Σ q r
        d, e = dipole_vectors(system)
        return Dipole(Vector(d), Vector(e))
    if multipole == "E2":  # Σ q r² C², where r² C² = √(3/2) [r ⊗ r]₂
        length = math.sqrt(1.5) * (W.T * system.charges @ W)
        velocity = math.sqrt(1.5) * (2 * W.T * ratios @ U.T)
        return Quadrupole(Matrix(length), Matrix(velocity))
    # Σ (q/2m) r × p, where r × p = −√2 [r ⊗ ∇]₁
    return MagneticDipole(Matrix(W.T * (ratios - rotating_ratio(system)) @ U.T / math.sqrt(2)))
