"""A line of two photons as a result."""

from dataclasses import dataclass, field

from ..core.errors import EcgError
from ..core.estimate import Estimate, estimate_table
from ..core.results import Result
from ..core.tables import Json, Table
from ..states.state import State


@dataclass(frozen=True, repr=False)
class TwoPhoton(Result):
    """The line of two photons between `upper` and `lower`.

    `amplitudes` and `amplitude_errors` have the keys 0 and 2. They are the reduced elements of that rank of
    μ (H − E)⁻¹ μ, with E midway between the levels, in atomic units.
    """

    upper: State
    lower: State
    amplitudes: dict[int, float]
    amplitude_errors: dict[int, float]
    _rate: Estimate | None = field(repr=False)
    _between: float | None = field(repr=False)  # the energy of a level through which the upper one decays

    @property
    def rate(self) -> float:
        """Of the spontaneous decay, in s⁻¹. It is refused if a level lies in between."""
        return self._decay().value

    @property
    def rate_error(self) -> float:
        """Its estimated error."""
        return self._decay().estimated_error

    @property
    def note(self) -> str | None:
        """Why there is no rate, if so."""
        if self._between is None:
            return None
        return (
            f"a real level near {self._between:.6f} hartree lies between {self.upper.name} and {self.lower.name}, so "
            "the decay is a cascade of two dipole lines, and has no two-photon rate of its own; see LineList.lifetime"
        )

    def _decay(self) -> Estimate:
        if self._rate is None:
            raise EcgError(str(self.note))
        return self._rate

    def tables(self) -> list[Table]:
        estimates = {
            f"amplitude of rank {k} (a.u.)": Estimate(self.amplitudes[k], self.amplitude_errors[k])
            for k in self.amplitudes
        }
        if self._rate is not None:
            estimates["rate (1/s)"] = self._rate
        heading = f"{self.upper.title} → {self.lower.title} by two photons"
        return [estimate_table(heading, estimates, [self.note] if self.note else [])]

    def json_entry(self) -> dict[str, Json]:
        rate, rate_error = self._rate or (None, None)
        return {
            "upper": self.upper.name,
            "lower": self.lower.name,
            "amplitudes": {str(k): value for k, value in self.amplitudes.items()},
            "amplitude_errors": {str(k): error for k, error in self.amplitude_errors.items()},
            "rate": rate,
            "rate_error": rate_error,
            "note": self.note,
        }
