"""A line list from nothing: the symmetries that it needs, and a task for each."""

import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

from ..core.errors import EcgError, EcgWarning, flag
from ..core.options import Given, Option, as_given
from ..core.results import Flaw
from ..energy_corrections.missing import require_complete
from ..energy_corrections.nuclear_size import Radii, charge_radii
from ..formats.text import PathLike
from ..optimize.partners import Partner
from ..optimize.stages import Stage
from ..plans.request import Request, checked_search
from ..runs.run import Run, started_run
from ..spectra.line_list import LineList, LineOptions
from ..spectra.options import CORRECTED, MULTIPOLES, RESOLVE
from ..spins.structures import require_sublevels
from ..states.choosing import lowest_sector, partner_in, with_partners, with_search
from ..system.levels import Level, Sign, Spins, angular_momentum, candidate_sectors, in_numbers, spins_in_numbers
from ..system.moments import Moments, moments_of
from ..system.options import CHARGE_PARITY, PARITY, ROOTS
from ..system.symmetry import Sector, possible_spins
from ..system.system import System, as_system
from .batch import Task, locked_folder, run_tasks

_ONE_L = r"\s*(\d{1,3}|[A-Za-z])\s*"
_RANGE_OF_L = re.compile(rf"{_ONE_L}(?:\.\.|-|–|to){_ONE_L}")
_PLAIN_NAME = re.compile(r"[A-Za-z+-]{1,12}")


def _momenta(given: object, spelling: str) -> list[int]:
    ends = _RANGE_OF_L.fullmatch(given) if isinstance(given, str) else None
    if ends:
        given = range(angular_momentum(ends[1]), angular_momentum(ends[2]) + 1)
    values = given if isinstance(given, list | tuple | range) else [given]
    if not values:
        raise EcgError(f'{spelling} is empty; give a list such as [0, 1, 2], or a range such as "0..2"')
    return [angular_momentum(value) for value in values]


def _one_or_both(sign: Option[int]) -> Option[list[int]]:
    def check(given: object, spelling: str) -> list[int]:
        if isinstance(given, str) and given.casefold() == "both":
            return [1, -1]
        values = given if isinstance(given, list | tuple) else [given]
        return [sign.check(value, spelling) for value in values]

    return Option(sign.name, check)


_MOMENTA = Option("L", _momenta)
_PARITIES = _one_or_both(PARITY)
_CHARGE_PARITIES = _one_or_both(CHARGE_PARITY)
_PARTNERS = Option("partners", lambda value, spelling: flag(value, f"{spelling} of a list"))

SPECTRUM_OPTIONS: tuple[Option, ...] = (
    _MOMENTA,
    Option("spins", as_given),
    ROOTS,
    _PARITIES,
    _CHARGE_PARITIES,
    MULTIPOLES,
    _PARTNERS,
    RESOLVE,
)


class SpectrumRequest(NamedTuple):
    """A line list as it was asked for, with the names of `line_list`. `search` steers the optimiser."""

    L: list[int]
    search: Given
    spins: Spins | Sequence[Spins] = None
    roots: int = 1
    parity: list[int] | None = None
    charge_parity: list[int] | None = None
    multipoles: Sequence[str] = ("E1",)
    partners: bool = True
    resolve: str | None = None


def line_list(
    system: System | str,
    L: Sequence[int | str] | str,
    roots: int = 1,
    spins: Spins | Sequence[Spins] = None,
    *,
    parity: Sign | Sequence[Sign] = None,
    charge_parity: Sign | Sequence[Sign] = None,
    multipoles: Sequence[str] = ("E1",),
    partners: bool = True,
    corrected: bool = False,
    radii: Radii = None,
    resolve: str | None = None,
    moments: Moments = None,
    size: int | None = None,
    seed: int = 0,
    stages: Sequence[Stage] | None = None,
    highest_K: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    folder: PathLike | None = None,
    progress: bool = True,
) -> LineList:
    """The lowest `roots` levels of each `L`, and every line among them that one of `multipoles` allows.

    Total spins that `spins` leaves out take every possible value; with "lowest", those of the lowest level of each L.
    `parity` is (−1)^L unless it is 1, −1 or "both". Each symmetry gets one basis, to which `size` and the other limits
    apply, and which with `partners` serves its lines too. With a `folder` the run is saved there, and resumes.
    `corrected`, `radii`, `resolve` and `moments` are as for `LineList`.
    """
    system = as_system(system)
    wanted = SpectrumRequest(
        L=_MOMENTA.checked(L),
        spins=spins,
        roots=ROOTS.checked(roots),
        parity=_PARITIES.checked_or_none(parity),
        charge_parity=_CHARGE_PARITIES.checked_or_none(charge_parity),
        multipoles=MULTIPOLES.checked(multipoles),
        partners=_PARTNERS.checked(partners),
        resolve=RESOLVE.checked_or_none(resolve),
        search=dict(
            size=size, seed=seed, stages=stages, highest_K=highest_K, tolerance=tolerance, time_limit=time_limit
        ),
    )
    charge_radii(system, radii)
    moments_of(system, moments)
    if CORRECTED.checked(corrected):
        require_complete(system)
    check_spectrum(system, wanted, moments)
    with started_run(progress, folder) as run, locked_folder(run.folder):
        states, whole = run_tasks(spectrum_tasks(system, wanted, run), run)
        if not whole:
            without = ", without corrections" if corrected else ""
            message = f"interrupted: the list has only the {len(states)} levels so far{without}"
            warnings.warn(message, EcgWarning, stacklevel=2)
            for state in states:
                state.leave_thresholds(run)
        asked = LineOptions(
            wanted.multipoles,
            corrected=corrected and whole,
            radii=radii,
            resolve=wanted.resolve if whole else None,
            moments=moments,
            two_photons=whole,
        )
        listing = LineList.within(states, asked, run)
    if not whole:
        listing.flaw = Flaw("unfinished", "it was interrupted, and may lack whole symmetries")
    if listing.hint:
        warnings.warn(listing.hint, EcgWarning, stacklevel=2)
    return listing


def check_spectrum(system: System, wanted: SpectrumRequest, moments: Moments) -> None:
    """Before the search for the lowest spins, which may take long."""
    checked_search(wanted.search)
    for level in _symmetries(system, wanted):
        sectors = candidate_sectors(system, in_numbers(system, level))
        if wanted.resolve is not None:
            require_sublevels(sectors, wanted.resolve, moments)


def spectrum_tasks(system: System, wanted: SpectrumRequest, run: Run) -> list[Task]:
    """One task for each L, each parity, and each combination of the total spins that are left open."""
    sectors = []
    for level in _symmetries(system, wanted):
        sector = lowest_sector(system, in_numbers(system, level), run)
        if sector not in sectors:
            sectors.append(sector)
    if not sectors:
        raise EcgError("no level has this L with this parity; leave out parity")
    roots = tuple(range(wanted.roots))
    tasks = []
    for sector in sectors:
        request = with_search(Request(sector, roots), wanted.search)
        request = with_partners(request, _partners(sector, sectors, wanted) if wanted.partners else [])
        name = _block_name(sector)
        tasks.append(Task(name, levels=[f"{name}_v{root}" for root in roots], request=request))
    return tasks


def _symmetries(system: System, wanted: SpectrumRequest) -> Iterator[Level]:
    parities: Sequence[Sign] = [None] if wanted.parity is None else wanted.parity
    charge_parities: Sequence[Sign] = [None] if wanted.charge_parity is None else wanted.charge_parity
    combinations = itertools.product(_spin_choices(system, wanted.spins), wanted.L, parities, charge_parities)
    for spins, L, parity, charge_parity in combinations:
        is_unnatural = parity == (-1) ** (L + 1)
        has_unnatural_levels = L > 0 and len(system) > 2
        if has_unnatural_levels or not is_unnatural:
            yield Level(L, spins, parity=parity, charge_parity=charge_parity)


def _spin_choices(system: System, spins: Spins | Sequence[Spins]) -> list[Spins]:
    if isinstance(spins, str) and spins.strip().casefold() == "lowest":
        return [None]
    is_several = isinstance(spins, list | tuple) and len(spins) > 0
    choices: list[Spins] = []
    for given in cast(Sequence[Spins], spins if is_several else [spins]):
        fixed = spins_in_numbers(system, given)
        possible = {}
        for name, places in system.groups.items():
            if name not in fixed:
                possible[name] = possible_spins(system.particles[places[0]], len(places))
        for values in itertools.product(*possible.values()):
            choices.append(fixed | dict(zip(possible, values)))
    return choices


def _partners(sector: Sector, sectors: Sequence[Sector], wanted: SpectrumRequest) -> list[Partner]:
    """All levels of the list that one of this sector has a line to."""
    partners = []
    for other, root, multipole in itertools.product(sectors, range(wanted.roots), wanted.multipoles):
        is_itself = other == sector and wanted.roots == 1
        partner = None if is_itself else partner_in(sector, other, root, [multipole])
        if partner is not None:
            partners.append(partner)
    return partners


def _block_name(sector: Sector) -> str:
    """Such as L1_p0_e0, or L1e_p0_e0 for unnatural parity. A name that is not plain gives way to a number."""
    name = f"L{sector.L}"
    if sector.unnatural:
        name += "e" if sector.parity > 0 else "o"
    name += {None: "", 1: "_C+", -1: "_C-"}[sector.charge_parity]
    for number, (group, spin) in enumerate(sector.spins, 1):
        word = group if _PLAIN_NAME.fullmatch(group) else f"g{number}-"
        name += f"_{word}{spin:g}"
    return name
