"""The shift from the charge radii R: −(2π/3) Σ_{i<j} qᵢqⱼ (Rᵢ² + Rⱼ²) ⟨δ³(r_ij)⟩."""

import itertools
import math
from collections.abc import Mapping

from ..core.errors import EcgError, number
from ..system.particles import charge_radius
from ..system.system import System
from ..units import FEMTOMETRE
from .relativistic import Relativistic, contact_of

Radii = Mapping[str, float] | None

# In fm. A radius outside these was most likely given in another unit.
_SMALLEST_RADIUS = 0.01
_LARGEST_RADIUS = 20.0


def size_term(system: System, relativistic: Relativistic, radii: Mapping[str, float]) -> float:
    """`radii` are in fm. A particle without one counts as a point."""
    total = 0.0
    for a, b in itertools.combinations(system.particles, 2):
        squared_radii = sum((radii.get(particle.name, 0.0) / FEMTOMETRE) ** 2 for particle in (a, b))
        density = contact_of(relativistic, a, b).density
        total -= 2 * math.pi / 3 * a.charge * b.charge * squared_radii * density
    return total


def charge_radii(system: System, radii: Radii) -> dict[str, float | None]:
    """In fm by particle name, and None where it is not known."""
    found = {particle.name: charge_radius(particle) for particle in system.particles}
    for name, radius in system.by_name(radii, "radii").items():
        found[name] = _checked_radius(radius, f"the radius of {name!r}")
    return found


def known_radii(radii: Mapping[str, float | None]) -> dict[str, float]:
    return {name: radius for name, radius in radii.items() if radius is not None}


def _checked_radius(given: object, what: str) -> float:
    radius = number(given, what)
    if radius == 0 or _SMALLEST_RADIUS <= radius <= _LARGEST_RADIUS:
        return radius
    raise EcgError(f"{what} is in fm, so 0 or {_SMALLEST_RADIUS:g} to {_LARGEST_RADIUS:g}; got {radius:g}")
