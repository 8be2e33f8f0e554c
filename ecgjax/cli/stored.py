"""The commands on stored bases: evaluate, list, export and plot."""

import argparse
import os
import warnings
from collections import Counter
from fractions import Fraction

from .. import plot
from ..errors import EcgError, EcgWarning, located
from ..formats import library
from ..formats.text import as_path
from ..matrices.resources import require_memory
from ..properties.alignment import particle_order
from ..spectra.lines import LineList
from ..spectra.transitions import allowed_pairs, transitions_of
from ..state import State, binding_note, binding_of, state_of_stored, states_of
from ..tables import Table
from .report import Report, properties_of, report_of


def evaluate(arguments: argparse.Namespace) -> Report:
    states = _states(arguments)
    for state in states:
        if binding_of(state, "none").bound is False:
            warnings.warn(str(binding_note(state, "none")), EcgWarning, stacklevel=2)
    if any(particle_order(states[0].system, state.system) is None for state in states):
        warnings.warn("the files differ in masses or charges, and lines join only states of one system", EcgWarning, 2)
    properties = {state.name: properties_of(state, arguments.properties, 0) for state in states}
    return report_of(states, transitions_of(allowed_pairs(states)), "none", properties)


def list_shipped(_: argparse.Namespace) -> Report:
    entries, rows = {}, []
    for name in library.shipped():
        record = library.read(library.shipped_path(name)).record
        sector, size = record.sector, len(record.basis)
        masses = {p.name: "inf" if p.mass == float("inf") else p.mass for p in sector.system.particles}
        entries[name] = {
            "L": sector.L,
            "spins": dict(sector.spins),
            "root": record.root,
            "size": size,
            "masses": masses,
        }
        spins = " ".join(f"{group}={Fraction(spin)}" for group, spin in sector.spins) or "-"
        heavy = " ".join(f"{particle}={mass}" for particle, mass in masses.items() if mass != 1)
        rows.append([name, heavy, spins, str(sector.L), str(record.root), str(size)])
    return Report({"states": entries}, [Table(["name", "masses", "spins", "L", "root", "size"], rows, left=3)])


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
    written = list(single)
    if arguments.csv is not None or arguments.exomol is not None:
        listing = LineList(states)
        for state in listing.unbound:
            warnings.warn(str(binding_note(state, "needed")), EcgWarning, stacklevel=2)
        if arguments.csv is not None:
            listing.save_csv(arguments.csv)
            written += [os.path.join(arguments.csv, name) for name in ("levels.csv", "lines.csv")]
        if arguments.exomol is not None:
            definition = listing.save_exomol(arguments.exomol)
            written += [str(definition.with_suffix(suffix)) for suffix in (".def", ".states", ".trans")]
    return _written(written)


def draw(arguments: argparse.Namespace) -> Report:
    if arguments.picture == "distributions" and (len(arguments.files) > 1 or arguments.all_roots):
        raise EcgError("distributions shows one state; give one file, without --all-roots")
    plot._format(arguments.out)
    states = _states(arguments)
    if arguments.picture == "sticks":
        plot.sticks(states, arguments.out, arguments.unit)
    else:
        getattr(plot, arguments.picture)(states[0] if arguments.picture == "distributions" else states, arguments.out)
    return _written([arguments.out])


def _written(paths: list[str]) -> Report:
    return Report({"written": paths}, [Table(["written"], [[path] for path in paths])])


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
