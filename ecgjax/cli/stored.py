"""The commands on stored bases: evaluate, list and export."""

import argparse
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ..core.errors import EcgError, EcgWarning, located
from ..core.results import Fact, Facts
from ..core.tables import Table
from ..device.resources import require_memory
from ..energy_corrections.nuclear_size import charge_radii
from ..formats import factor_sets, library
from ..formats.record import Record
from ..formats.text import as_path
from ..jobs.declaration import Conditions
from ..jobs.findings import JobFindings
from ..jobs.properties import PROPERTIES, check_properties
from ..jobs.surroundings import SURROUNDINGS
from ..runs.run import Run, started_run
from ..spectra.line_list import LineList, LineOptions
from ..spectra.options import CORRECTED, MULTIPOLES, RESOLVE
from ..spectra.selection import allowed_lines, hint_at_multipoles
from ..spectra.transitions import transitions_of
from ..states.alignment import particle_order
from ..states.loading import state_of_stored
from ..states.notes import binding_note, doubt_note
from ..states.state import State, masses_entry, states_of
from ..system.moments import moments_of
from . import flags
from .report import Report, exomol_files, exomol_note, report_of


def line_flags(arguments: argparse.Namespace) -> LineOptions:
    given = flags.given(arguments, [MULTIPOLES, CORRECTED, RESOLVE])
    return LineOptions(radii=flags.radii_from(arguments), moments=flags.moments_from(arguments), **given)


def evaluate(arguments: argparse.Namespace) -> Report:
    asked = line_flags(arguments)
    properties = flags.given(arguments, [PROPERTIES]).get(PROPERTIES.name, [])
    surroundings = flags.given(arguments, SURROUNDINGS)
    states = stored_states(arguments)
    check_properties([properties] * len(states), surroundings)
    for state in states:
        charge_radii(state.system, asked.radii)
        moments_of(state.system, asked.moments)
    with started_run(folder=arguments.keep) as run:
        _warn_of_doubtful(states, run)
        conditions = Conditions(run, seed=0, radii=asked.radii, moments=asked.moments, surroundings=surroundings)
        findings = JobFindings()
        for state in states:
            findings.add(state, properties, conditions)
        if asked.resolve is None:
            lines = transitions_of(allowed_lines(states, asked.multipoles), asked.corrected, asked.radii, run)
        else:
            lines = LineList.within(states, asked._replace(two_photons=False), run).lines
    hint = None if lines else hint_at_multipoles(states)
    return report_of(states, lines, findings=findings, notes=[hint] if hint else [])


def _warn_of_doubtful(states: Sequence[State], run: Run) -> None:
    for state in states:
        note = doubt_note(state, "none", run)
        if note:
            warnings.warn(note, EcgWarning, stacklevel=2)
    if any(particle_order(states[0].system, state.system) is None for state in states):
        message = "the files differ in masses or charges, and lines join only states of one system"
        warnings.warn(message, EcgWarning, stacklevel=2)


class _Shipped(NamedTuple):
    name: str
    record: Record


def _spins_text(shipped: _Shipped) -> str:
    return " ".join(f"{group}={Fraction(spin)}" for group, spin in shipped.record.sector.spins) or "-"


def _masses_text(shipped: _Shipped) -> str:
    """Without those of the electrons."""
    masses = masses_entry(shipped.record.sector.system)
    return " ".join(f"{particle}={mass}" for particle, mass in masses.items() if mass != 1)


_SHIPPED_FACTS = Facts[_Shipped](
    Fact("name", in_json=False, heading="name"),
    Fact("L", lambda x: x.record.sector.L, heading="L"),
    Fact("parity", lambda x: x.record.sector.parity, heading="parity", text=lambda x: f"{x.record.sector.parity:+d}"),
    Fact("spins", lambda x: dict(x.record.sector.spins), heading="spins", text=_spins_text),
    Fact("root", lambda x: x.record.root, heading="root"),
    Fact("size", lambda x: len(x.record.basis), heading="size"),
    Fact("masses", lambda x: masses_entry(x.record.sector.system), heading="masses", text=_masses_text),
    table_order="name masses spins L parity root size",
)


class _ShippedFactors(NamedTuple):
    name: str
    by_term: dict[str, Record]

    @property
    def sizes(self) -> dict[str, int]:
        return {term: len(record.basis) for term, record in self.by_term.items()}


def _charges(shipped: _ShippedFactors) -> list[float]:
    return shipped.by_term["X"].sector.system.charges.tolist()


_FACTOR_FACTS = Facts[_ShippedFactors](
    Fact("name", in_json=False, heading="factors"),
    Fact("charges", _charges, heading="charges", text=lambda x: " ".join(f"{charge:g}" for charge in _charges(x))),
    Fact("size", lambda x: x.sizes["X"]),
    Fact("sizes", heading="size", text=lambda x: ", ".join(f"{term} {size}" for term, size in x.sizes.items())),
)
_USE_OF_FACTORS = "a set of factors serves every isotopologue, as --start of ecgjax spectrum"


def list_shipped(_: argparse.Namespace) -> Report:
    states = [_Shipped(name, library.read(library.shipped_path(name)).record) for name in library.shipped()]
    sets = [_ShippedFactors(name, by_term) for name, by_term in factor_sets.shipped().items()]
    content = {
        "states": {shipped.name: _SHIPPED_FACTS.json_entry(shipped) for shipped in states},
        "factors": {shipped.name: _FACTOR_FACTS.json_entry(shipped) for shipped in sets},
    }
    return Report(content, [_SHIPPED_FACTS.table(states, left=3), _FACTOR_FACTS.table(sets, [_USE_OF_FACTORS], left=2)])


def export(arguments: argparse.Namespace) -> Report:
    asked = line_flags(arguments)
    written = [target for target in (arguments.ecgpack, arguments.basis) if target is not None]
    wants_a_list = arguments.csv is not None or arguments.exomol is not None
    if not written and not wants_a_list:
        raise EcgError("say what to write: --csv DIR, --exomol DIR, --ecgpack FILE or --basis FILE")
    if written and asks_for_several(arguments):
        raise EcgError("--ecgpack and --basis write one state; give one file, without --all-roots")
    for target in written:
        if os.path.lexists(as_path(target)):
            raise EcgError(f"{target} exists and may hold a basis; remove it first, or choose another name")
    states = stored_states(arguments)
    if arguments.ecgpack is not None:
        states[0].save_ecgpack(arguments.ecgpack)
    if arguments.basis is not None:
        states[0].save(arguments.basis)
    if not wants_a_list:
        return report_of_files(written)

    with started_run(folder=arguments.keep) as run:
        listing = LineList.within(states, asked, run)
    _warn_of_what_is_left_out(listing)
    notes = []
    if arguments.csv is not None:
        listing.save_csv(arguments.csv)
        names = ["levels", "lines", "sublevels", "components"] if listing.resolve else ["levels", "lines"]
        written += [os.path.join(arguments.csv, f"{name}.csv") for name in names]
    if arguments.exomol is not None:
        definition = listing.save_exomol(arguments.exomol)
        written += exomol_files(definition, listing)
        notes.append(exomol_note(listing))
    return report_of_files(written, notes)


def _warn_of_what_is_left_out(listing: LineList) -> None:
    if listing.hint:
        warnings.warn(listing.hint, EcgWarning, stacklevel=2)
    for state in listing.unbound:
        warnings.warn(str(binding_note(state, "needed")), EcgWarning, stacklevel=2)


def asks_for_several(arguments: argparse.Namespace) -> bool:
    return len(arguments.files) > 1 or arguments.all_roots


def report_of_files(paths: list[str], notes: Sequence[str] = ()) -> Report:
    return Report({"written": paths}, [Table(["written"], [[path] for path in paths], notes)])


def stored_states(arguments: argparse.Namespace) -> list[State]:
    """All files are read before any is computed. Those with one stem, such as inout.txt, are named by their paths."""
    files = _distinct_files(arguments.files)
    stems = Counter(stored.path.stem for stored in files)
    for stored in files:
        with located(str(stored.path)):
            require_memory(len(stored.record.basis), "evaluate")
    states = []
    for stored in files:
        name = stored.path.stem if stems[stored.path.stem] == 1 else str(stored.path)
        roots = stored.record.roots
        if arguments.all_roots and len(roots) > 1:
            with located(str(stored.path)):
                states += states_of(stored.record, roots, [f"{name}_v{root}" for root in roots])
        else:
            states.append(state_of_stored(stored, name))
    return states


def _distinct_files(names: Sequence[str]) -> list[library.Stored]:
    by_real_path = {}
    for name in names:
        stored = library.read(name)
        by_real_path[os.path.realpath(stored.path)] = stored
    return list(by_real_path.values())
