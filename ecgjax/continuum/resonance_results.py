"""What a search for resonances returns, and how that is shown."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import overload

from .. import units
from ..core.results import Fact, Facts, Flaw, Result
from ..core.tables import Json, Table, cell, rounded
from ..device.processes import on_leader
from ..formats.text import PathLike, as_path, write_atomically
from .rotation import Complexes

# The most digits after the point.
_ENERGY_DIGITS = 10
_WIDTH_DIGITS = 5
_LIFETIME_DIGITS = 4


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
        facts = _pole_facts()
        return [facts.json_entry(pole) for pole in self.poles]

    def save_csv(self, path: PathLike) -> None:
        """Write `rows`, in hartree and seconds."""
        text = _pole_facts().csv(self.poles, self._flaw)
        on_leader(lambda: write_atomically(as_path(path), text))

    @property
    def question(self) -> str:
        # For the other parts of the package: equal for two searches of one window.
        return repr((self.name, self.between))

    @property
    def _flaw(self) -> Flaw | None:
        if self.stopped:
            return Flaw("unfinished", f"the search stopped early ({self.stopped})")
        if self.complete_to < self.between[1]:
            return Flaw("incomplete", f"poles may be missing above {self.complete_to:.6g} hartree")
        return None

    def tables(self, unit: str = "hartree") -> list[Table]:
        title = self.name if self.poles else f"{self.name}: none"
        return [_pole_facts(unit).table(self.poles, notes=[title, *self.notes], left=0)]

    def json_entry(self) -> dict[str, Json]:
        return _SEARCH_FACTS.json_entry(self)


_SEARCH_FACTS = Facts[Resonances](
    Fact("poles", Resonances.rows),
    Fact("name"),
    Fact("between"),
    Fact("complete_to"),
    Fact("angle"),
    Fact("thresholds"),
    Fact("notes"),
    Fact("stopped"),
)


def _pole_facts(unit: str = "hartree") -> Facts[Resonance]:
    """Only the table is in `unit`."""

    def in_unit(hartrees: float) -> float:
        return units.convert(hartrees, unit)

    def energy_text(pole: Resonance) -> str:
        return rounded(in_unit(pole.energy), in_unit(pole.estimated_error), _ENERGY_DIGITS)

    def width_text(pole: Resonance) -> str:
        if pole.width_is_upper_bound:
            return f"< {in_unit(pole.width):.0e}"
        return rounded(in_unit(pole.width), in_unit(pole.width_error), _WIDTH_DIGITS, "e")

    def lifetime_text(pole: Resonance) -> str:
        if pole.width_is_upper_bound:
            return f"> {pole.lifetime:.0e}"
        error = pole.lifetime * pole.width_error / pole.width
        return rounded(pole.lifetime, error, _LIFETIME_DIGITS, "e")

    return Facts[Resonance](
        Fact("energy", column="energy_hartree", heading=f"energy ({unit})", text=energy_text),
        Fact("width", column="width_hartree", heading="width", text=width_text),
        Fact(
            "estimated_error",
            column="estimated_error_hartree",
            heading="error (estimate)",
            text=lambda pole: cell(in_unit(pole.estimated_error), ".0e"),
        ),
        Fact(
            "width_error",
            column="width_error_hartree",
            heading="error (estimate)",
            text=lambda pole: cell(in_unit(pole.width_error), ".0e"),
        ),
        Fact("width_is_upper_bound", column="width_is_upper_bound"),
        Fact("lifetime", column="lifetime_s", heading="lifetime (s)", text=lifetime_text),
        table_order="energy estimated_error width width_error lifetime",
    )
