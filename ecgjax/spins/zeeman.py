"""The sublevels of one level in a magnetic field along z: the eigenstates of their shifts less μ_z B, for each M."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import overload

import numpy as np
import scipy

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError, EcgWarning, number
from ..core.results import Fact, Facts, Result
from ..core.tables import Json, Table
from ..system.moments import not_known
from .magnetism import Magnetism
from .sublevel import MHz_error_text, MHz_text, Sublevel

# The diamagnetic term is worth a warning where it exceeds both of these, which are judgements.
_SHARE_OF_ZEEMAN = 1e-4
_NEGLIGIBLE = 1e-10  # hartree

_ROUNDING = 1e-10  # as a share of the largest moment
_STRONGEST_FIELD = 1e12  # tesla; no first order holds beyond that, even for muons


@dataclass(frozen=True)
class ZeemanComponent:
    """`shift` is in hartree, from the level's spin-averaged energy without the field. As the field falls to zero, the
    component becomes the state `M` of its `sublevel`, and the `label` names both.

    `zeeman_shift` counts from that sublevel. In a weak field its `zeeman_error` is far smaller than that of the shift.
    """

    label: str
    M: float
    shift: float
    estimated_error: float
    zeeman_shift: float
    zeeman_error: float
    sublevel: Sublevel


@dataclass(frozen=True, repr=False)
class ZeemanPattern(Result, Sequence[ZeemanComponent]):
    """A sequence of the components in a `field` of so many tesla, by rising energy."""

    name: str
    field: float
    components: tuple[ZeemanComponent, ...]
    notes: tuple[str, ...]

    @overload
    def __getitem__(self, index: int) -> ZeemanComponent: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[ZeemanComponent]: ...
    def __getitem__(self, index: int | slice) -> ZeemanComponent | Sequence[ZeemanComponent]:
        return self.components[index]

    def __len__(self) -> int:
        return len(self.components)

    def tables(self) -> list[Table]:
        return [self._facts().table(self.components, self.notes)]

    def json_entry(self) -> dict[str, Json]:
        facts = self._facts()
        return {"field": self.field, "components": [facts.json_entry(own) for own in self], "notes": self.notes}

    def _facts(self) -> Facts[ZeemanComponent]:
        return Facts[ZeemanComponent](
            Fact("label", heading=f"{self.name} at {self.field:g} T"),
            Fact("M"),
            Fact("shift", heading="shift (MHz)", text=lambda x: MHz_text(x.shift, x.estimated_error)),
            Fact("estimated_error", heading="error (estimate)", text=lambda x: MHz_error_text(x.estimated_error)),
            Fact("zeeman_shift", heading="of the field alone (MHz)", text=_zeeman_text),
            Fact("zeeman_error", heading="error (estimate)", text=lambda x: MHz_error_text(x.zeeman_error)),
        )


def _zeeman_text(component: ZeemanComponent) -> str:
    return MHz_text(component.zeeman_shift, component.zeeman_error)


def checked_field(given: object, spelling: str) -> float:
    field = number(given, f"{spelling} in tesla")
    if abs(field) > _STRONGEST_FIELD:
        raise EcgError(f"{spelling} is in tesla, and the limit is {_STRONGEST_FIELD:g}; got {field:g}")
    return field


def pattern_in_field(name: str, sublevels: Sequence[Sublevel], magnetism: Magnetism, field: float) -> ZeemanPattern:
    components = components_in_field(sublevels, magnetism, field)
    B = field / units.TESLA
    diamagnetic = magnetism.diamagnetism * B**2
    zeeman = abs(B * magnetism.mu_z).max()
    notes = []
    if diamagnetic > max(_SHARE_OF_ZEEMAN * zeeman, _NEGLIGIBLE):
        size = units.convert(diamagnetic, "MHz")
        notes.append(f"the diamagnetic term, which is left out, is about {size:.1g} MHz at {field:g} T")
        warnings.warn(f"{name}: {notes[0]}; take a weaker field, or add that term", EcgWarning, stacklevel=3)
    return ZeemanPattern(name, field, tuple(components), tuple(notes))


def components_in_field(sublevels: Sequence[Sublevel], magnetism: Magnetism, field: float) -> list[ZeemanComponent]:
    """By rising energy, as the `sublevels` are."""
    if magnetism.unknown is not None:
        raise not_known(magnetism.unknown, "g")
    highest_F = max(sublevel.F for sublevel in sublevels)
    components = []
    for M in np.arange(-highest_F, highest_F + 1).tolist():
        for block in _blocks(sublevels, M, magnetism):
            components += _of_one_block(block, M, magnetism, B=field / units.TESLA)
    return sorted(components, key=lambda component: component.shift)


def _states_at(sublevels: Sequence[Sublevel], M: float) -> Reals:
    """As columns."""
    return np.array([sublevel._states[:, round(sublevel.F - M)] for sublevel in sublevels]).T


def _blocks(sublevels: Sequence[Sublevel], M: float, magnetism: Magnetism) -> list[list[Sublevel]]:
    """The sets of sublevels that the field joins at this M. A further symmetry, as in positronium, makes several."""
    with_this_M = [sublevel for sublevel in sublevels if abs(M) <= sublevel.F]
    mu_z = magnetism.between(_states_at(with_this_M, M))
    are_joined = abs(mu_z) > _ROUNDING * abs(magnetism.gammas).max()
    count, block_of = scipy.sparse.csgraph.connected_components(are_joined)
    return [[with_this_M[k] for k in np.flatnonzero(block_of == block)] for block in range(count)]


def _of_one_block(sublevels: Sequence[Sublevel], M: float, magnetism: Magnetism, B: float) -> list[ZeemanComponent]:
    """Its energies do not cross, so the n-th eigenstate belongs to the n-th sublevel."""
    states = _states_at(sublevels, M)
    without_field = np.diag([sublevel.shift for sublevel in sublevels])
    shifts, vectors = np.linalg.eigh(without_field - B * magnetism.between(states))

    doubts_without_field = np.array([sublevel._doubts for sublevel in sublevels])
    doubts = vectors.T**2 @ doubts_without_field
    admixed = vectors.T**2 @ [sublevel._admixed for sublevel in sublevels]
    of_field = abs(B) * magnetism.errors(states @ vectors, admixed) + magnetism.diamagnetism * B**2
    components = []
    for k, sublevel in enumerate(sublevels):
        component = ZeemanComponent(
            label=f"{sublevel.label} M={Fraction(M)}",
            M=M,
            shift=float(shifts[k]),
            estimated_error=float(abs(doubts[k]).sum() + of_field[k]),
            zeeman_shift=float(shifts[k] - sublevel.shift),
            zeeman_error=float(abs(doubts[k] - sublevel._doubts).sum() + of_field[k]),
            sublevel=sublevel,
        )
        components.append(component)
    return components
