"""A line of two photons: the levels in between that it needs, and its rate and amplitudes with their errors."""

import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.errors import EcgError, EcgWarning
from ..core.estimate import Estimate, estimate_table
from ..core.results import Result
from ..core.tables import Json, Table
from ..device.resources import require_memory
from ..matrices.coupling import forbidden_by
from ..properties.excitations import solved_bases
from ..properties.responding import SIZE, default_size, require_below_continuum, source_of
from ..properties.response_basis import (
    MOST_BORROWED,
    ResponseBasis,
    borrowed_basis,
    dipole_sectors,
    most_borrowed,
    with_optimised,
)
from ..properties.sums import OF_ENLARGING, SumErrors, energy_error, missing_tail
from ..runs.run import Run, started_run
from ..states.alignment import aligned_record, is_same_level, particle_order
from ..states.notes import require_bound
from ..states.state import State, require_state
from ..system import options
from ..system.bonds import bonds
from ..system.symmetry import Sector
from .photon_pairs import DRIVEN_RANKS, PhotonPairs, photon_pairs

_REACH = 0.45  # of ΔE to either side of the middle, where functions are optimised; a root may lie at an end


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


def two_photon(
    upper: State, lower: State, *, size: int | None = None, seed: int = 0, progress: bool = True
) -> TwoPhoton:
    """The rate of the decay by two photons, and the amplitudes for driving the line with two equal ones.

    The levels may come in either order. `size` and `seed` are those of `response`.
    """
    levels = [require_state(upper, "upper"), require_state(lower, "lower")]
    lower, upper = sorted(levels, key=lambda level: level.energy)
    with started_run(progress) as run:
        return two_photon_of(upper, lower, run, size=SIZE.checked_or_none(size), seed=options.SEED.checked(seed))


def why_not_joined(upper: State, lower: State) -> str | None:
    """By two photons."""
    if particle_order(upper.system, lower.system) is None:
        return "they differ in masses or charges"
    if is_same_level(upper, lower):
        return "they are one level"
    if upper.parity != lower.parity:
        return "two photons keep the parity; for one photon use transition"
    if abs(upper.L - lower.L) > 2:
        return "two photons change L by at most 2"
    if not _sectors_between(upper.sector, aligned_record(lower, upper.system).sector):
        return "two photons keep each total spin and the charge parity, and the dipole must not vanish"
    return None


def two_photon_of(upper: State, lower: State, run: Run, size: int | None = None, seed: int = 0) -> TwoPhoton:
    pairs = _converged_pairs(upper, lower, run, size=size, seed=seed)
    amplitudes = pairs.own.amplitude_terms().sum(axis=1)
    errors = pairs.amplitude_errors()
    if errors.is_doubtful.any():
        warnings.warn(
            f"a level lies so close to the middle between {upper.name} and {lower.name} that the amplitudes of two "
            "photons are uncertain by 1 % or more; solve both with a larger size",
            EcgWarning,
            stacklevel=3,
        )
    # The signs of the two wave functions are arbitrary, so only that between the ranks means something.
    sign = np.sign(amplitudes[0] or amplitudes[1])
    between = pairs.own.in_between()
    return TwoPhoton(
        upper,
        lower,
        amplitudes=dict(zip(DRIVEN_RANKS, (sign * amplitudes + 0.0).tolist())),  # adding zero leaves no −0
        amplitude_errors=dict(zip(DRIVEN_RANKS, errors.total.tolist())),
        _rate=pairs.rate(),
        _between=float(upper.energy + between.max()) if len(between) else None,
    )


def two_photon_rate(upper: State, lower: State, run: Run) -> Estimate | None:
    """In s⁻¹, or None if a level lies in between."""
    return _converged_pairs(upper, lower, run, size=None, seed=0).rate()


class _Pairs(NamedTuple):
    """In the bases and in `larger` ones, with the errors of the levels as in a `DipoleSpectrum`."""

    own: PhotonPairs
    larger: PhotonPairs
    energy_error: float
    incompleteness: float

    def amplitude_errors(self) -> SumErrors:
        terms = self.own.amplitude_terms()
        magnitude = abs(terms).sum(axis=1)
        return SumErrors(
            magnitude=magnitude,
            of_energy=abs(self.own.shifted(self.energy_error).amplitude_terms() - terms).sum(axis=1),
            of_level=magnitude * self.incompleteness,
            of_bases=OF_ENLARGING * abs(self.larger.amplitude_terms().sum(axis=1) - terms.sum(axis=1)),
        )

    def rate(self) -> Estimate | None:
        if len(self.own.in_between()):
            return None
        rate = self.own.rate()
        wider = self.own._replace(delta_e=self.own.delta_e + self.energy_error)
        of_gaps = abs(self.own.shifted(self.energy_error).rate() - rate)
        of_delta_e = abs(wider.rate() - rate)
        of_levels = self.own.rate(doubt=self.incompleteness) - rate
        of_bases = OF_ENLARGING * abs(self.larger.rate() - rate)
        return Estimate(rate, of_gaps + of_delta_e + of_levels + of_bases)


def _sectors_between(upper: Sector, lower: Sector) -> list[Sector]:
    return [sector for sector in dipole_sectors(upper) if not forbidden_by(sector, lower, "E1")]


def _converged_pairs(upper: State, lower: State, run: Run, size: int | None, seed: int) -> _Pairs:
    """The bases borrow from both levels, and are optimised by the rule of `response`."""
    reason = why_not_joined(upper, lower)
    if reason:
        raise EcgError(f"no two photons join {upper.name} and {lower.name}: {reason}")
    for level in (upper, lower):
        require_bound(level, run, "lines of two photons")
    lower = lower.with_record(aligned_record(lower, upper.system))
    sectors = _sectors_between(upper.sector, lower.sector)
    require_below_continuum(upper, sectors, 0.0, run)
    count = size or default_size(upper)
    require_memory(most_borrowed(upper.sector, upper.functions) + 2 * count, "optimise")
    initial = source_of(upper)
    final = source_of(lower)
    lenders = [source.as_lender(MOST_BORROWED // 2) for source in (initial, final)]

    def built(bases: list[ResponseBasis]) -> _Pairs:
        solved = solved_bases(bases, seed)
        own = photon_pairs(initial, final, solved.blocks)
        return _Pairs(
            own=own,
            larger=photon_pairs(initial, final, solved.larger),
            energy_error=energy_error(upper) + energy_error(lower) + bases[0].lost,
            incompleteness=own.sum_rule_off() + missing_tail(upper) + missing_tail(lower),
        )

    bases = [borrowed_basis(sector, lenders, seed) for sector in sectors]
    if size is None and bonds(upper.system):
        borrowing = built(bases)
        if not borrowing.amplitude_errors().needs_better_bases:
            return borrowing
    # The upper level's response is the harder one, and an error needs both to be off.
    delta_e = upper.energy - lower.energy
    at_the_middle = initial._replace(energy=upper.energy - delta_e / 2)
    return built([with_optimised(basis, at_the_middle, _REACH * delta_e, count, seed, run) for basis in bases])
