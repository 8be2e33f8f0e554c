"""A cross section over some photon energies, and how it is shown."""

from dataclasses import dataclass
from typing import NamedTuple

from .. import units
from ..core.arrays import Reals
from ..core.results import Fact, Facts, Flaw, Result, in_rows
from ..core.tables import Json, Table, cell, rounded
from ..device.processes import on_leader
from ..formats.text import PathLike, as_path, write_atomically
from ..runs.run import digest

_MOST_DIGITS = 6


class _AtOneEnergy(NamedTuple):
    """In atomic units."""

    photon_energy: float
    length: float
    velocity: float
    estimated_error: float


@dataclass(frozen=True, repr=False, eq=False)
class CrossSection(Result):
    """Arrays over the `photon_energies` in hartree: the cross section in both gauges, and the estimated error of
    `length`, all in a₀². It is zero below the photon energy `threshold`. `stopped` is None, "time" or "interrupted"."""

    name: str
    photon_energies: Reals
    length: Reals
    velocity: Reals
    estimated_error: Reals
    threshold: float
    stopped: str | None

    def rows(self) -> list[dict[str, Json]]:
        """A row for each photon energy."""
        return _point_facts().rows(self._points())

    def save_csv(self, path: PathLike) -> None:
        """Write `rows`."""
        flaw = Flaw("unfinished", f"the work stopped early ({self.stopped})") if self.stopped else None
        text = _point_facts().csv(self._points(), flaw)
        on_leader(lambda: write_atomically(as_path(path), text))

    def tables(self, unit: str = "hartree") -> list[Table]:
        title = f"{self.name}, in 1e-18 cm²; its threshold is at {units.convert(self.threshold, unit):.6g} {unit}"
        return [_point_facts(unit).table(self._points(), notes=[title], left=0)]

    def json_entry(self) -> dict[str, Json]:
        return _CURVE_FACTS.json_entry(self)

    @property
    def question(self) -> str:
        # For the other parts of the package: equal for two curves of one level. Its threshold tells that level.
        return repr((self.name, f"{self.threshold:.3g}", digest(self.photon_energies)))

    def _points(self) -> list[_AtOneEnergy]:
        arrays = self.photon_energies, self.length, self.velocity, self.estimated_error
        columns = [array.ravel().tolist() for array in arrays]
        return [_AtOneEnergy(*row) for row in zip(*columns)]


# JSON has whole arrays, in the shape in which the photon energies were given.
_CURVE_FACTS = Facts[CrossSection](
    Fact("name"),
    Fact("threshold"),
    Fact("stopped"),
    Fact("photon_energies", lambda curve: curve.photon_energies.tolist()),
    Fact("length", lambda curve: curve.length.tolist()),
    Fact("velocity", lambda curve: curve.velocity.tolist()),
    Fact("estimated_error", lambda curve: curve.estimated_error.tolist()),
)


def _point_facts(unit: str = "hartree") -> Facts[_AtOneEnergy]:
    """The table has the photon energy in `unit`, and the rest in megabarn."""
    return Facts[_AtOneEnergy](
        Fact(
            "photon_energy",
            column="photon_energy_hartree",
            heading=f"photon ({unit})",
            text=lambda point: f"{units.convert(point.photon_energy, unit):.8g}",
        ),
        Fact(
            "length",
            column="length_au",
            heading="length",
            text=lambda point: _sigma_text(point.length, point.estimated_error),
        ),
        Fact(
            "velocity",
            column="velocity_au",
            heading="velocity",
            text=lambda point: _sigma_text(point.velocity, point.estimated_error),
        ),
        Fact(
            "estimated_error",
            column="estimated_error_au",
            heading="error (estimate)",
            text=lambda point: cell(_megabarn(point.estimated_error), ".0e"),
        ),
        in_rows("length_megabarn", lambda point: _megabarn(point.length)),
        in_rows("photon_energy_eV", lambda point: units.convert(point.photon_energy, "eV")),
    )


def _sigma_text(sigma: float, error: float) -> str:
    return rounded(_megabarn(sigma), _megabarn(error), _MOST_DIGITS, "g")


def _megabarn(area: float) -> float:
    return units.convert(area, "Mb")
