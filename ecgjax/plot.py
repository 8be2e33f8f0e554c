"""Pictures. Each function returns its matplotlib figure, and also saves it if given a `path` (.png, .svg or .pdf)."""

import io
import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from . import units
from .errors import EcgError, choice, listed
from .formats.text import PathLike, as_path, write_atomically
from .properties.expectation import distinct_pairs, pair_distribution, pair_values
from .spectra.lines import LineList
from .spectra.transitions import forbidding_rule
from .state import State, require_state

__all__ = ["convergence", "distributions", "levels", "sticks"]

_MOST_LEVELS_WITH_FORBIDDEN_LINES = 8


def levels(states: LineList | Sequence[State], path: PathLike | None = None) -> Any:
    """Levels in a column for each symmetry. Allowed lines are solid; in a small diagram, forbidden ones are dotted."""
    listing = _line_list(states)
    figure, (axes,) = _figure(path, 1)
    everything = [*listing.levels, *listing.unbound]
    columns = sorted({_symmetry(state) for state in everything})
    x = {id(state): columns.index(_symmetry(state)) for state in everything}
    legend = {}
    for state in everything:
        kind = "above its threshold" if state.bound is False else "level"
        style = {"color": "tab:red", "linestyle": "--"} if state.bound is False else {"color": "black"}
        (legend[kind],) = axes.plot(x[id(state)] + np.array([-0.25, 0.25]), [state.energy] * 2, zorder=3, **style)
        label = f"v={state.root}" if len(everything) > _MOST_LEVELS_WITH_FORBIDDEN_LINES else _plain(state.name)
        axes.annotate(label, (x[id(state)] - 0.25, state.energy), (0, 3), textcoords="offset points", fontsize=8)

    def connect(a: State, b: State, **style: Any) -> Any:
        return axes.plot([x[id(a)], x[id(b)]], [a.energy, b.energy], linewidth=1, **style)[0]

    for line in listing.lines:
        legend["allowed"] = connect(
            line.upper, line.lower, color="tab:blue", alpha=max(0.35, min(1, 6 / len(listing.lines)))
        )
    if len(listing.levels) <= _MOST_LEVELS_WITH_FORBIDDEN_LINES:
        colours = {"L": "tab:green", "parity": "tab:orange", "spin": "tab:purple"}
        for a, b in itertools.combinations(listing.levels, 2):
            if rule := forbidding_rule(a, b):
                legend[f"forbidden by {rule}"] = connect(a, b, color=colours[rule], linestyle=":")
    axes.set_xticks(range(len(columns)), [_plain(label) for _, label in columns])
    axes.set(ylabel="energy (hartree)", xlim=(-0.5, len(columns) - 0.5))
    axes.ticklabel_format(axis="y", useOffset=False)
    figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=3, frameon=False)
    return _finished(figure, path)


def sticks(states: LineList | Sequence[State], path: PathLike | None = None, unit: str = "cm-1") -> Any:
    """The oscillator strength of each allowed line, against its position in "cm-1", "eV", "nm" or "hartree"."""
    unit = choice(unit, ("cm-1", "eV", "nm", "hartree"), "unit")
    lines = [line for line in _line_list(states).lines if line.oscillator_strength > 0 and line.wavelength]
    if not lines:
        raise EcgError("these states have no allowed line; give bound states whose L differ by 1, with equal spins")
    figure, (axes,) = _figure(path, 1)
    floor = min(line.oscillator_strength for line in lines) / 10
    for rising, label, colour in ((True, "L → L + 1 (R)", "tab:blue"), (False, "L → L − 1 (P)", "tab:orange")):
        if branch := [line for line in lines if (line.upper.L > line.lower.L) == rising]:
            positions = [units.convert(abs(line.delta_e), unit) for line in branch]
            axes.vlines(
                positions, floor, [line.oscillator_strength for line in branch], colour, label=label, linewidth=1
            )
    names = {"cm-1": "wavenumber (cm⁻¹)", "nm": "wavelength (nm)"}
    axes.set(xlabel=names.get(unit, f"energy ({unit})"), ylabel="oscillator strength", yscale="log", ylim=(floor, None))
    axes.legend(frameon=False)
    return _finished(figure, path)


def convergence(states: State | Sequence[State], path: PathLike | None = None) -> Any:
    """The energy above its estimated limit, against the size of the basis and against the computing time."""
    chosen = (
        [states] if isinstance(states, State) else [require_state(s, "each state") for s in listed(states, "states")]
    )
    for state in chosen:
        if state.estimated_error is None:
            raise EcgError(f"{state.name!r} has too little history of growth to plot; solve it to a larger size")
    figure, (by_size, by_time) = _figure(path, 2)
    for state in chosen:
        sizes, energies, seconds = np.array(state.history).T
        errors = np.abs(energies - state.energy + (state.estimated_error or 0))
        by_size.loglog(sizes, errors, ".-")
        by_time.loglog(seconds, errors, ".-")
    by_size.set(xlabel="functions", ylabel="energy above its estimated limit (hartree)")
    by_time.set(xlabel="seconds")
    by_time.sharey(by_size)
    by_size.legend(
        by_size.lines, [_plain(state.name) for state in chosen], frameon=False, fontsize=8, ncols=1 + len(chosen) // 9
    )
    return _finished(figure, path)


def distributions(state: State, path: PathLike | None = None) -> Any:
    """The distribution of the distance in each kind of pair."""
    pairs = distinct_pairs(require_state(state, "state").system)
    figure, (axes,) = _figure(path, 1)
    reaches = []
    for pair in pairs:
        moments = pair_values(state, *pair).moments
        reaches.append(moments[1] + 5 * (moments[2] - moments[1] ** 2) ** 0.5)
        r = np.linspace(0, reaches[-1], 256)
        axes.plot(r, pair_distribution(state, *pair, r))
    axes.set(
        xlabel="distance (bohr)",
        ylabel="probability per bohr",
        title=_plain(state.name),
        xlim=(0, max(reaches)),
        ylim=(0, None),
    )
    axes.legend(axes.lines, [_plain(" – ".join(pair)) for pair in pairs], frameon=False)
    return _finished(figure, path)


def _line_list(states: LineList | Sequence[State]) -> LineList:
    return states if isinstance(states, LineList) else LineList(states)


def _symmetry(state: State) -> tuple[int, str]:
    return state.L, "\n".join(
        [f"L = {state.L}", *(f"S({name}) = {Fraction(spin)}" for name, spin in state.spins.items())]
    )


def _plain(text: str) -> str:
    """matplotlib would typeset what stands between dollar signs."""
    return text.replace("$", r"\$")


def _format(path: PathLike) -> str:
    return choice(as_path(path).suffix, (".png", ".svg", ".pdf"), "picture format")[1:]


def _figure(path: PathLike | None, columns: int) -> tuple[Any, Any]:
    from matplotlib.figure import Figure  # slow to import, and most runs draw nothing

    class Shown(Figure):
        """A notebook displays it without pyplot, which would also keep every figure alive."""

        def _repr_png_(self) -> bytes:
            return _rendered(self, "png")

    if path is not None:
        _format(path)
    figure = Shown(figsize=(4 + 3 * columns, 4.5), layout="constrained")
    return figure, figure.subplots(1, columns, squeeze=False)[0]


def _rendered(figure: Any, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()


def _finished(figure: Any, path: PathLike | None) -> Any:
    if path is not None:
        write_atomically(as_path(path), _rendered(figure, _format(path)))
    return figure
