"""From a record to ECGPACK's inout.txt."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...core.errors import EcgError
from ...system.basis import Basis, reordered
from ...system.symmetry import Sector, conjugation
from ...system.system import System, particle_named
from ..record import Record
from .functions import from_first_particle, lower_triangle
from .header import HUGE, STEERING

_RULER = " " + "=" * 30


def dumps(record: Record, energy: float) -> str:
    L = record.sector.L
    if L or record.basis.K.any():
        raise EcgError(
            f"only bases with L = 0 and K = 0 export to ECGPACK; this has L = {L} and K up to {record.basis.K.max()}. "
            "Solve with highest_K = 0"
        )
    order = _order(record.sector)
    system = System([record.sector.system.particles[i] for i in order])
    size = len(record.basis)
    header = {
        "BASIS_TYPE": "RG_0S",
        "PARTICLES": len(system),
        "MASSES": _row(np.minimum(system.masses, HUGE)),
        "CHARGES": _row(system.charges),
        "SYMMETRY": _young_operator(replace(record.sector, system=system)),
        "BASIS_SIZE": size,
        "CURRENT_ENERGY": _row([energy]),
        "WHICH_EIGENVALUE": record.root + 1,
        **STEERING,
    }
    last_step = _step(size, energy)
    history = [_step(smaller, 0) for smaller in range(1, size)] + [last_step]
    sections = [
        [f" {keyword} {value}" for keyword, value in header.items()],
        [last_step],
        [f" EXPC_VALS G {size}"],
        history,
        _lines_of_functions(system, reordered(record.basis, order)),
    ]
    texts = ["\n".join(section) + "\n" for section in sections]
    return f"{_RULER}\n".join(texts)


def _order(sector: Sector) -> list[int]:
    """ECGPACK measures from its first particle, and loses digits unless that is the heaviest."""
    places = list(range(len(sector.system)))
    if sector.young is not None:  # it names the particles by their places
        return places
    heaviest = int(np.argmax(sector.system.masses))
    places.remove(heaviest)
    return [heaviest, *places]


def _step(size: int, energy: float) -> str:
    """A line of the history of growth."""
    return f"{size:7d} {_row([energy])}  0  0  0"


def _lines_of_functions(system: System, basis: Basis) -> list[str]:
    A, _ = basis.to_coordinates(system, from_first_particle(system))
    rows, columns = lower_triangle(len(system) - 1)
    factors = np.linalg.cholesky(A / 2)
    return [f"{count:7d} {_row(factor[rows, columns])}" for count, factor in enumerate(factors, 1)]


def _row(values: Iterable[float]) -> str:
    return " ".join(f"{value:24.16E}" for value in values)


def _young_operator(sector: Sector) -> str:
    """The sector's own, or else our spin coupling written as one."""
    if sector.young is not None:
        return re.sub(r"\s", "", sector.young)
    factors = []
    if sector.charge_parity:
        sign = "+" if sector.charge_parity > 0 else "-"
        swaps = [f"P{i + 1}{j + 1}" for i, j in enumerate(conjugation(sector.system)) if i < j]
        factors.append(f"(1{sign}{''.join(swaps)})")
    for name, spin in sector.spins:
        factors += _factors_of_group(sector.system, name, spin)
    return "".join(factors) or "(1)"


def _factors_of_group(system: System, name: str, spin: float) -> list[str]:
    """The antisymmetrisers of the columns of its Young tableau, then the symmetrisers of its rows."""
    places = [place + 1 for place in system.groups[name]]
    if len(places) == 2 or particle_named(system, name).spin == 0:
        return _symmetriser(places, "-" if spin % 2 else "+")
    # Each pair that couples to a singlet is a row, and the unpaired particles lengthen the first column.
    paired = 2 * round(len(places) / 2 - spin)
    left = places[0:paired:2]
    right = places[1:paired:2]
    unpaired = places[paired:]
    factors = _symmetriser(left + unpaired, "-") + _symmetriser(right, "-")
    for row in zip(left, right):
        factors += _symmetriser(list(row), "+")
    return factors


def _symmetriser(places: list[int], sign: str) -> list[str]:
    """As factors, such as (1+P12)(1+P13+P23). With a minus sign it is the antisymmetriser."""
    factors = []
    for count in range(1, len(places)):
        swaps = "".join(f"{sign}P{earlier}{places[count]}" for earlier in places[:count])
        factors.append(f"(1{swaps})")
    return factors
