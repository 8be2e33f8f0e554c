"""The systems that complex rotation of Gaussians can treat."""

from ..core.errors import EcgError
from ..system.bonds import bonds
from ..system.system import System

_MOST_PARTICLES = 4


def require_supported(system: System, what: str) -> None:
    """`what` names the calculation, as the start of a sentence."""
    if bonds(system):
        raise EcgError(
            f"{system} has a bond. {what} would need the short waves of nuclei that fly apart, which complex rotation "
            "of Gaussians does not resolve"
        )
    if len(system) > _MOST_PARTICLES:
        raise EcgError(f"{what} is limited to {_MOST_PARTICLES} particles, and {system} has {len(system)}")
