"""The commands on stored bases: evaluate, list, export and plot."""

import argparse
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from .. import plot
from ..core.errors import EcgError, EcgWarning, located
from ..core.tables import Json, Table
from ..device.resources import require_memory
from ..energy_corrections.corrections import charge_radii
from ..formats import library
from ..formats.text import as_path
from ..runs.run import Run, started_run
from ..spectra.lines import LineList
from ..spectra.transitions import allowed_lines, checked_multipoles, hint_at_multipoles, transitions_of
from ..states.alignment import particle_order
from ..states.notes import binding_note, convergence_note
from ..states.state import State, state_of_stored, states_of
from ..system.moments import moments_of
from .flags import moments_from, radii_of
from .properties import properties_of
from .report import Report, exomol_note, masses_entry, report_of


def evaluate(arguments: argparse.Namespace) -> Report:
    states = _states(arguments)
    for state in states:
        if note := binding_note(state, "none") if state.binding("none").bound is False else convergence_note(state):
            warnings.warn(note, EcgWarning, stacklevel=2)
    if any(particle_order(states[0].system, state.system) is None for state in states):
        warnings.warn("the files differ in masses or charges, and lines join only states of one system", EcgWarning, 2)
    radii, moments = radii_of(arguments.radius), moments_from(arguments)
    for state in states:
        charge_radii(state.system, radii)
        moments_of(state.system, moments)
    with started_run(folder=arguments.keep) as run:
        properties = {
            state.name: properties_of(state, arguments.properties, 0, radii, moments, run) for state in states
        }
        if arguments.resolve is None:
            lines = transitions_of(allowed_lines(states, _multipoles(arguments)), arguments.corrected, radii, run)
        else:
            lines = _line_list(states, arguments, run).lines
    hint = None if lines else hint_at_multipoles(states)
    return report_of(states, lines, "none", properties, notes=[hint] if hint else [])


def list_shipped(_: argparse.Namespace) -> Report:
    entries: dict[str, Json] = {}
    rows = []
    for name in library.shipped():
        record = library.read(library.shipped_path(name)).record
        sector, size = record.sector, len(record.basis)
        masses = masses_entry(sector.system)
        entries[name] = {
            "L": sector.L,
            "parity": sector.parity,
            "spins": dict(sector.spins),
            "root": record.root,
            "size": size,
            "masses": masses,
        }
        spins = " ".join(f"{group}={Fraction(spin)}" for group, spin in sector.spins) or "-"
        heavy = " ".join(f"{particle}={mass}" for particle, mass in masses.items() if mass != 1)
        rows.append([name, heavy, spins, str(sector.L), f"{sector.parity:+d}", str(record.root), str(size)])
    return Report(
        {"states": entries}, [Table(["name", "masses", "spins", "L", "parity", "root", "size"], rows, left=3)]
    )


def export(arguments: argparse.Namespace) -> Report:
    single = [target for target in (arguments.ecgpack, arguments.basis) if target is not None]
    if not single and arguments.csv is None and arguments.exomol is None:
        raise EcgError("say what to write: --csv DIR, --exomol DIR, --ecgpack FILE or --basis FILE")
    if single and (len(arguments.files) > 1 or arguments.all_roots):
        raise EcgError("--ecgpack and --basis write one state; give one file, without --all-roots")
    for target in single:
        if os.path.lexists(as_path(target)):
            raise EcgError(f"{target} exists and may hold a basis; remove it first, or choose another name")
    states = _states(arguments)
    if arguments.ecgpack is not None:
        states[0].save_ecgpack(arguments.ecgpack)
    if arguments.basis is not None:
        states[0].save(arguments.basis)
    written, notes = list(single), []
    if arguments.csv is not None or arguments.exomol is not None:
        with started_run(folder=arguments.keep) as run:
            listing = _line_list(states, arguments, run)
        if listing.hint:
            warnings.warn(listing.hint, EcgWarning, stacklevel=2)
        for state in listing.unbound:
            warnings.warn(str(binding_note(state, "needed")), EcgWarning, stacklevel=2)
        if arguments.csv is not None:
            listing.save_csv(arguments.csv)
            names = ["levels", "lines", "sublevels", "components"] if listing.resolve else ["levels", "lines"]
            written += [os.path.join(arguments.csv, f"{name}.csv") for name in names]
        if arguments.exomol is not None:
            definition = listing.save_exomol(arguments.exomol)
            written += [
                str(definition.with_suffix(suffix)) for suffix in (".def", ".states", ".trans", ".pf", ".def.json")
            ]
            notes.append(exomol_note(listing))
    return _written(written, notes)


def draw(arguments: argparse.Namespace) -> Report:
    if arguments.picture == "distributions" and (len(arguments.files) > 1 or arguments.all_roots):
        raise EcgError("distributions shows one state; give one file, without --all-roots")
    plot._format(arguments.out)
    states = _states(arguments)
    options = {key: value for key in ("unit", "size") if (value := getattr(arguments, key))}
    if arguments.picture in ("levels", "sticks"):
        options |= {"relative": True} if arguments.relative and arguments.picture == "levels" else {}
        with started_run(folder=arguments.keep) as run:
            listing = _line_list(states, arguments, run)
        getattr(plot, arguments.picture)(listing, arguments.out, **options)
    elif arguments.picture == "convergence":
        plot.convergence(states, arguments.out, **options)
    else:
        plot.distributions(states[0], arguments.out, **options)
    return _written([arguments.out])


def _line_list(states: Sequence[State], arguments: argparse.Namespace, run: Run) -> LineList:
    return LineList.within(
        run,
        states,
        _multipoles(arguments),
        corrected=arguments.corrected,
        radii=radii_of(arguments.radius),
        resolve=arguments.resolve,
        moments=moments_from(arguments),
    )


def _multipoles(arguments: argparse.Namespace) -> list[str]:
    return checked_multipoles(arguments.multipoles or "E1")


def _written(paths: list[str], notes: Sequence[str] = ()) -> Report:
    return Report({"written": paths}, [Table(["written"], [[path] for path in paths], notes)])


def _states(arguments: argparse.Namespace) -> list[State]:
    """All files are read before any is computed. Those with one stem, such as inout.txt, are named by their paths."""
    files = {os.path.realpath(stored.path): stored for stored in map(library.read, arguments.files)}.values()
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
