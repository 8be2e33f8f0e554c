"""The levels between the two photons of a line: which sectors they lie in, their bases, and the errors of the sums."""

from typing import NamedTuple

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..core.estimate import Estimate
from ..device.resources import require_memory
from ..matrices.coupling import forbidden_by
from ..properties.excitations import solved_bases
from ..properties.responding import default_size, require_below_continuum, source_of
from ..properties.response_basis import (
    MOST_BORROWED,
    ResponseBasis,
    borrowed_basis,
    dipole_sectors,
    most_borrowed,
    with_optimised,
)
from ..properties.sums import OF_ENLARGING, SumErrors, missing_tail
from ..runs.run import Run
from ..states.alignment import aligned_record, is_same_level, particle_order
from ..states.notes import require_bound
from ..states.state import State
from ..system.bonds import bonds
from ..system.symmetry import Sector
from .photon_pairs import PhotonPairs, photon_pairs

_REACH = 0.45  # of ΔE to either side of the middle, where functions are optimised; a root may lie at an end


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


class TwoPhotonSums(NamedTuple):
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

    def in_between(self) -> Reals:
        return self.own.in_between(self.energy_error)

    def rate(self) -> Estimate | None:
        """In s⁻¹, or None if a level lies in between."""
        if len(self.in_between()):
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


def two_photon_sums(upper: State, lower: State, run: Run, size: int | None = None, seed: int = 0) -> TwoPhotonSums:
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

    def built(bases: list[ResponseBasis]) -> TwoPhotonSums:
        solved = solved_bases(bases, seed)
        own = photon_pairs(initial, final, solved.blocks)
        return TwoPhotonSums(
            own=own,
            larger=photon_pairs(initial, final, solved.larger),
            energy_error=upper.error_or_guess + lower.error_or_guess + bases[0].lost,
            incompleteness=own.sum_rule_off() + missing_tail(upper) + missing_tail(lower),
        )

    bases = [borrowed_basis(sector, lenders, seed) for sector in sectors]
    if size is None and bonds(upper.system):
        borrowing = built(bases)
        if not borrowing.amplitude_errors().needs_better_bases:
            return borrowing
    # The sums hold the upper level's response at all energies between the two levels. So the further functions serve
    # that wave function, as if it lay midway and a frequency reached to either side.
    delta_e = upper.energy - lower.energy
    at_the_middle = initial._replace(energy=upper.energy - delta_e / 2)
    return built([with_optimised(basis, at_the_middle, _REACH * delta_e, count, seed, run) for basis in bases])
