"""Resonances: the eigenvalues E − iΓ/2 of the rotated Hamiltonian that do not move with the angle."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, overload

import numpy as np

from .. import units
from ..core.errors import EcgError, EcgWarning, choice, listed, number
from ..core.results import Result
from ..core.tables import Json, Table, cell, csv_text, rounded
from ..device.processes import on_leader
from ..formats.text import PathLike, as_path, write_atomically
from ..kinds.layout import layout_for
from ..optimize.proposals import Proposals
from ..runs.run import Run, started_run
from ..runs.signals import timeout_as_error
from ..states.requests import chosen_level
from ..system.levels import Level, Sign, Spins
from ..system.symmetry import Sector
from ..system.system import System, as_system
from .channels import FragmentThreshold, channel_functions, require_supported, thresholds_of
from .rotation import Complexes, Probe, RotatedBasis, angle_for, checked_search

_ANGLE = 0.3
_SIZES = {2: 60, 3: 1100, 4: 1800}  # by the number of particles
_RANDOM_START = 0.15  # the share of the size that is drawn before any pole is known
_MOST_SEGMENTS, _MOST_PROBES = 4, 3
_RYDBERG_MEMBERS = 2.3  # how far in n the search follows a series beyond its fragment's own n
_NEAREST = 0.01  # how near to a threshold it goes, as a share of that threshold's energy
# By θ a point of a continuum moves twice its distance from its threshold. A pole may move this share of that distance.
_CANDIDATE, _UNSETTLED, _STATIONARY = 0.5, 0.2, 0.02
_LEAST_ERROR = 1e-7  # of the energy; the ridge against rounding can shift a pole that far in all bases alike
_COLUMNS = ("energy", "width", "estimated_error", "width_error", "width_is_upper_bound", "lifetime")


@dataclass(frozen=True)
class Resonance:
    """The pole `energy` − i·`width`/2, in hartree. If the width that was found lies below `width_error`, then
    `width_is_upper_bound`, and `width` is that bound."""

    energy: float
    width: float
    estimated_error: float
    width_error: float
    width_is_upper_bound: bool

    @property
    def lifetime(self) -> float:
        """In seconds; a lower bound where the width is an upper one."""
        return units.SECOND / self.width


@dataclass(frozen=True, repr=False)
class Resonances(Result, Sequence[Resonance]):
    """A sequence of poles by rising energy. The search was complete from the window's lower end up to `complete_to`.

    `eigenvalues` are those of the rotated Hamiltonian around the window, at the `angle` θ. `thresholds` gives the
    energy of each nearby one by its channel. `stopped` is None, "time" or "interrupted".
    """

    name: str
    poles: tuple[Resonance, ...]
    between: tuple[float, float]
    complete_to: float
    angle: float
    eigenvalues: Complexes = field(compare=False)
    thresholds: dict[str, float]
    notes: tuple[str, ...]
    stopped: str | None

    @overload
    def __getitem__(self, index: int) -> Resonance: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Resonance]: ...
    def __getitem__(self, index: int | slice) -> Resonance | Sequence[Resonance]:
        return self.poles[index]

    def __len__(self) -> int:
        return len(self.poles)

    def rows(self) -> list[dict[str, Json]]:
        """A row for each pole, with its attributes."""
        return [{key: getattr(pole, key) for key in _COLUMNS} for pole in self.poles]

    def save_csv(self, path: PathLike) -> None:
        """Write `rows`, in hartree and seconds."""
        headings = [*(f"{key}_hartree" for key in _COLUMNS[:4]), _COLUMNS[4], "lifetime_s"]
        rows = [dict(zip(headings, row.values())) for row in self.rows()]
        on_leader(lambda: write_atomically(as_path(path), csv_text(rows, headings)))

    def tables(self, unit: str = "hartree") -> list[Table]:
        rows = []
        for pole in self.poles:
            energy, width, error, width_error = (units.convert(getattr(pole, key), unit) for key in _COLUMNS[:4])
            ends = [
                rounded(width, width_error, 5, "e"),
                rounded(pole.lifetime, pole.lifetime * width_error / width, 4, "e"),
            ]
            if pole.width_is_upper_bound:
                ends = [f"< {width:.0e}", f"> {pole.lifetime:.0e}"]
            rows.append([rounded(energy, error, 10), cell(error, ".0e"), ends[0], cell(width_error, ".0e"), ends[1]])
        headings = [f"energy ({unit})", "error (estimate)", "width", "error (estimate)", "lifetime (s)"]
        return [Table(headings, rows, [self.name if rows else f"{self.name}: none", *self.notes], left=0)]

    def json_entry(self) -> dict[str, Json]:
        keys = ("name", "between", "complete_to", "angle", "thresholds", "notes", "stopped")
        return {"poles": self.rows()} | {key: getattr(self, key) for key in keys}


class _Segment(NamedTuple):
    """The part of a window that lies between the two thresholds `below` and `above`, and not too near the second."""

    low: float
    high: float
    below: float
    above: float

    def distance(self, energy: complex) -> float:
        """From the thresholds. The poles under the upper one lie closer together than their distance from it."""
        return min(abs(energy - self.below), 4 * abs(energy - self.above))


def resonances(
    system: System | str,
    L: int | str | None = None,
    spins: Spins = None,
    *,
    between: Sequence[float],
    unit: str = "hartree",
    term: str | None = None,
    parity: Sign = None,
    charge_parity: Sign = None,
    size: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    folder: PathLike | None = None,
    progress: bool = True,
) -> Resonances:
    """The poles of one symmetry whose total energy lies `between` two values in `unit`, by complex rotation.

    The symmetry is named as for `solve`. A basis of `size` functions is built for each stretch between two thresholds.
    With a `folder` the work is saved there, and resumes. After `time_limit` seconds or Ctrl-C, the result rests on the
    functions so far, with larger errors.
    """
    level = Level(L, spins, None, parity, charge_parity, term)
    with started_run(progress, folder) as run:
        return resonances_of(
            system, level, run, between=between, unit=unit, size=size, seed=seed, time_limit=time_limit
        )


def resonances_of(
    system: System | str,
    level: Level,
    run: Run,
    *,
    between: Sequence[float],
    unit: str = "hartree",
    size: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Resonances:
    system, (low, high) = as_system(system), checked_window(between, unit)
    require_supported(system, "A search for resonances")
    size, seed, limit = checked_search(_SIZES[len(system)] if size is None else size, seed, time_limit)
    run = run.limited_to(limit)
    with run.signals.deferred():
        sector, _ = chosen_level(system, level, None, run)
        with timeout_as_error("time_limit ended the work on the thresholds; give more time"):
            thresholds = thresholds_of(sector, run)
        return _searched(sector, thresholds, low, high, size, seed, run)


def checked_window(between: object, unit: str) -> tuple[float, float]:
    """In hartree."""
    ends = [number(end, "each end of between") for end in listed(between, "between")]
    if len(ends) != 2 or ends[0] == ends[1]:
        raise EcgError("between takes two different total energies, such as (-0.8, -0.6)")
    factor = units.convert(1.0, choice(unit, units.ENERGIES, "unit"))
    if min(ends) >= 0:
        raise EcgError("between takes total energies, which are below zero, and not heights above the ground state")
    return min(ends) / factor, max(ends) / factor


def _searched(
    sector: Sector, thresholds: list[FragmentThreshold], low: float, high: float, size: int, seed: int, run: Run
) -> Resonances:
    segments, complete_to, notes = _segments(sector, thresholds, low, high)
    angle, poles, eigenvalues, stopped = angle_for(sector, _ANGLE), [], [], None
    for segment in segments:
        basis = _start(sector, thresholds, segment, angle, size, seed, run)
        stopped = _grow(basis, segment, max(size, basis.size * 3 // 2), seed, run)
        if stopped:
            complete_to = min(complete_to, segment.low)
            notes.append(f"stopped early ({stopped}) at {basis.size} functions, so poles may be missing")
        values, candidates = _candidates(basis, segment)
        eigenvalues += list(values)
        for candidate in candidates:
            if pole := _confirmed(basis, segment, candidate):
                if segment.low <= pole.energy <= segment.high:
                    poles.append(pole)
            elif segment.low <= candidate.real <= segment.high and _slope(basis, segment, candidate) < _UNSETTLED:
                notes.append(f"a point near {candidate.real:.4g} hartree may be a pole, but did not settle; raise size")
                complete_to = min(complete_to, candidate.real - abs(candidate.imag))
        if stopped:
            break
    name = f"resonances of {sector.system.description} with {sector.label}"
    if complete_to < high:
        notes.append(f"the list is complete only up to {complete_to:.6g} hartree")
        warnings.warn(f"{name}: {'; '.join(notes)}", EcgWarning, stacklevel=4)
    span = [segment.below for segment in segments[:1]] + [segment.above for segment in segments[-1:]]
    near = {x.label: x.energy for x in thresholds if span and span[0] <= x.energy <= span[1]}
    poles.sort(key=lambda pole: pole.energy)
    return Resonances(
        name, tuple(poles), (low, high), complete_to, angle, np.array(eigenvalues), near, tuple(notes), stopped
    )


def _segments(
    sector: Sector, thresholds: list[FragmentThreshold], low: float, high: float
) -> tuple[list[_Segment], float, list[str]]:
    """The stretches to search, the energy up to which they leave no gap, and notes on that."""
    segments, notes, complete_to = [], [], high
    if low < thresholds[0].energy:
        notes.append(f"below {thresholds[0].energy:.6g} hartree the levels are bound, and solve gives them")
    for below, above in zip(thresholds, thresholds[1:]):
        if above.energy <= low or below.energy >= high or math.isclose(above.energy, below.energy):
            continue
        n = max(above.numbers) + _RYDBERG_MEMBERS
        series = above.mass * above.attraction**2 / (2 * n**2)
        top = min(high, above.energy - (series or _NEAREST * abs(above.energy)))
        if top < high and complete_to == high:
            complete_to = max(top, below.energy, low)
            notes.append(
                f"poles can crowd without end toward the threshold {above.label} at {above.energy:.6g} hartree"
            )
        if max(low, below.energy) < top:
            segments.append(_Segment(max(low, below.energy), top, below.energy, above.energy))
    if high > thresholds[-1].energy and len(sector.system) > 2:
        complete_to = min(complete_to, max(low, thresholds[-1].energy))
        notes.append(f"the thresholds above {thresholds[-1].energy:.6g} hartree are not worked out")
    if len(segments) > _MOST_SEGMENTS:
        raise EcgError(f"this window spans more than {_MOST_SEGMENTS} stretches between thresholds; narrow it")
    return segments, complete_to, notes


def _start(
    sector: Sector, thresholds: list[FragmentThreshold], segment: _Segment, angle: float, size: int, seed: int, run: Run
) -> RotatedBasis:
    proposals = Proposals(sector, layout_for(sector, 0), 0, np.random.default_rng(seed), nodes=1)
    built = channel_functions(sector, thresholds, segment.low, segment.high, angle, run)
    count = math.ceil(_RANDOM_START * size)
    return RotatedBasis(sector, angle, built.join(proposals.draw(None, count // 3)).join(proposals.draw(built, count)))


def _grow(basis: RotatedBasis, segment: _Segment, size: int, seed: int, run: Run) -> str | None:
    """Each round looks for candidates anew, since a better basis can uncover more."""

    def probes(rng: np.random.Generator) -> list[Probe]:
        candidates = rng.permutation(_candidates(basis, segment)[1])[:_MOST_PROBES]
        # With no candidate, the eigenvalue at some place in the window keeps the basis growing there.
        guesses = list(candidates) or [rng.uniform(segment.low, segment.high)]
        return [Probe(*basis.pole(x, 1e-4 * segment.distance(x)), segment.distance(x)) for x in guesses]

    return basis.grow(
        size, probes, f"resonances from {segment.low:.4g} to {segment.high:.4g}", ("poles", segment), seed, run
    )


def _candidates(basis: RotatedBasis, segment: _Segment) -> tuple[Complexes, list[complex]]:
    """The eigenvalues around the segment, and those of them that may be poles in or near it."""
    centre, radius, count = (segment.low + segment.high) / 2, 0.6 * (segment.high - segment.low), 12
    while True:
        values, slopes = basis.eigenvalues_near(centre, count)
        if len(values) > count or abs(values - centre).max() > radius:
            break
        count *= 2
    margin = 0.05 * radius + abs(slopes)
    inside = (
        (segment.low - margin < values.real) & (values.real < segment.high + margin) & (values.real < segment.above)
    )
    uncovered = np.angle(values - segment.below) > -basis.angle  # well above the nearest rotated continuum
    still = abs(slopes) < _CANDIDATE * np.array([segment.distance(value) for value in values])
    return values, sorted(values[inside & uncovered & still], key=np.real)


def _slope(basis: RotatedBasis, segment: _Segment, candidate: complex) -> float:
    """|dE/dθ| as a share of the distance from the thresholds."""
    values, slopes = basis.eigenvalues_near(candidate + 1e-4 * segment.distance(candidate), 1)
    return float(abs(slopes[np.argmin(abs(values - candidate))]) / segment.distance(candidate))


def _confirmed(basis: RotatedBasis, segment: _Segment, candidate: complex) -> Resonance | None:
    """Only if it stays at two other angles and in two smaller bases. The largest move is its error."""
    distance = segment.distance(candidate)
    energy, _ = basis.pole(candidate, 1e-4 * distance)
    grown = basis.size - basis.start_size
    others: list[tuple[float | None, int | None]] = [(0.8 * basis.angle, None), (1.2 * basis.angle, None)]
    others += [(None, basis.size - max(math.ceil(share * grown), basis.size // 20)) for share in (0.2, 0.4)]
    error = max(abs(basis.pole(energy, 1e-4 * distance, *other)[0] - energy) for other in others)
    error, width = max(error, _LEAST_ERROR * abs(energy)), -2 * energy.imag
    if error > _STATIONARY * distance / 2 or _slope(basis, segment, energy) > _STATIONARY or width < -8 * error:
        return None
    is_bound = width < 2 * error
    return Resonance(energy.real, max(width, 0) + 2 * error if is_bound else width, error, 2 * error, is_bound)
