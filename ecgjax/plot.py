"""Pictures. Each function returns its matplotlib figure, and also saves it if given a `path` (.png, .svg or .pdf).

Each draws into `ax` if it is given one, and otherwise into a new figure of `size`, a width and a height in inches.
"""

import io
import itertools
from collections.abc import Sequence
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import units
from .continuum.cross_sections import CrossSection
from .continuum.resonances import Resonances
from .core.errors import EcgError, choice, listed, positive, shown
from .formats.text import PathLike, as_path, write_atomically
from .properties.expectation import distinct_pairs, pair_distribution, pair_values
from .spectra.lines import LineList
from .spectra.transitions import Transition, forbidding_rule
from .states.state import State, require_state
from .system.bonds import bonds

if TYPE_CHECKING:  # matplotlib is slow to import, and most runs draw nothing
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["convergence", "cross_section", "distributions", "levels", "poles", "sticks"]

Size = tuple[float, float] | None

_MOST_LEVELS_WITH_FORBIDDEN_LINES = 8
_MOST_LABELS = 8
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "osD^v<>"
_BOHR = {"bohr": 1.0, "angstrom": units.FEMTOMETRE / 1e5, "pm": units.FEMTOMETRE / 1e3, "fm": units.FEMTOMETRE}
_TYPESET = {"cm-1": r"$\mathrm{cm}^{-1}$", "hartree": r"$E_\mathrm{h}$", "bohr": "$a_0$", "angstrom": r"$\mathrm{\AA}$"}


def levels(
    states: LineList | Sequence[State],
    path: PathLike | None = None,
    *,
    unit: str = "hartree",
    relative: bool = False,
    ax: "Axes | None" = None,
    size: Size = None,
) -> "Figure":
    """Levels in a column for each symmetry; if `relative`, above the lowest one.

    Allowed lines are solid. In a small diagram, forbidden ones are dotted.
    """
    listing, unit = _line_list(states), choice(unit, units.ENERGIES, "unit")
    figure, (axes,) = _figure(path, ax, size)
    everything = [*listing.levels, *listing.unbound]
    columns = sorted({_symmetry(state) for state in everything})
    x = {id(state): columns.index(_symmetry(state)) for state in everything}
    zero = listing.energy(everything[0]) if relative else 0.0
    y = {id(state): units.convert(listing.energy(state) - zero, unit) for state in everything}
    legend, backing = {}, {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0}
    for state in everything:
        kind, colour, dashes = ("above its threshold", "tab:red", "--") if state.bound is False else ("level", "k", "-")
        ends = x[id(state)] + np.array([-0.25, 0.25])
        (legend[kind],) = axes.plot(ends, [y[id(state)]] * 2, zorder=3, color=colour, linestyle=dashes)
        label = _plain(state.title)
        if len(everything) > _MOST_LEVELS_WITH_FORBIDDEN_LINES and bonds(state.system):
            label = f"$v={state.root}$"
        axes.annotate(label, (ends[0], y[id(state)]), (0, 3), textcoords="offset points", fontsize=8, bbox=backing)
    joined = [
        (line.upper, line.lower, f"allowed, {line.multipole}", "-") for line in listing.lines if not line.forbidden
    ]
    if len(listing.levels) <= _MOST_LEVELS_WITH_FORBIDDEN_LINES:
        pairs = [(a, b) for a, b in itertools.combinations(listing.levels, 2) if all(x[:2] != (b, a) for x in joined)]
        joined += [(a, b, f"forbidden by {rule}", ":") for a, b in pairs if (rule := forbidding_rule(a, b))]
    kinds = list(dict.fromkeys(kind for _, _, kind, _ in joined))
    for a, b, kind, dashes in joined:
        faint = max(0.35, min(1, 6 / len(listing.lines))) if dashes == "-" else 1
        place = [x[id(a)], x[id(b)]], [y[id(a)], y[id(b)]]
        (legend[kind],) = axes.plot(*place, linewidth=1, linestyle=dashes, color=f"C{kinds.index(kind)}", alpha=faint)
    axes.set_xticks(range(len(columns)), [label for _, label in columns])
    axes.set(ylabel=_label("$E - E_0$" if relative else "$E$", unit), xlim=(-0.5, len(columns) - 0.5))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(y=0.08)
    wide = 3 if figure.get_figwidth() > 5 else 2
    axes.legend(
        legend.values(),
        legend.keys(),
        frameon=False,
        fontsize=8,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=wide,
    )
    return _finished(figure, path)


def sticks(
    states: LineList | Sequence[State],
    path: PathLike | None = None,
    unit: str = "cm-1",
    *,
    ax: "Axes | None" = None,
    size: Size = None,
) -> "Figure":
    """The oscillator strength of each line against its position, in a unit of energy or in "nm".

    The strongest lines are labelled, as far as the labels do not collide. A resolved list shows its components.
    """
    unit, listing = choice(unit, (*units.ENERGIES, "nm"), "unit"), _line_list(states)
    lines = [stick for line in listing.lines for stick in _sticks_of(line) if stick.strength > 0]
    if not lines:
        raise EcgError(listing.hint or "these states have no allowed line; give bound states whose L differ by 1")
    figure, (axes,) = _figure(path, ax, size)
    x, f = np.array([(units.convert(line.energy, unit), line.strength) for line in lines]).T
    steps = np.array([line.step for line in lines])
    for k, step in enumerate(sorted(set(steps.tolist()), reverse=True)):
        label = rf"$\Delta L = {step:+d}$".replace("+0", "0") + f" ({_branch(step)})"
        axes.vlines(
            x[steps == step],
            f.min() / 10,
            f[steps == step],
            colors=f"C{k}",
            linestyle=_DASHES[k % 4],
            label=label,
            lw=1,
        )
    taken: list[float] = []
    for k in np.argsort(-f):
        if len(taken) < _MOST_LABELS and all(abs(x[k] - other) > 0.035 * np.ptp(x) for other in taken):
            taken.append(x[k])
            axes.annotate(
                lines[k].name,
                (x[k], f[k]),
                (0, 3),
                textcoords="offset points",
                fontsize=7,
                rotation=90,
                ha="center",
            )
    name = {"cm-1": r"wavenumber $\tilde\nu$", "nm": r"wavelength $\lambda$"}.get(
        unit, r"$\nu$" if "Hz" in unit else r"$\Delta E$"
    )
    axes.set(xlabel=_label(name, unit), ylabel="oscillator strength $f$", yscale="log")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_ylim(f.min() / 10, f.max() * (10 * f.max() / f.min()) ** 0.45)
    axes.legend(frameon=False, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return _finished(figure, path)


def convergence(
    states: State | Sequence[State],
    path: PathLike | None = None,
    *,
    unit: str = "hartree",
    ax: "Axes | Sequence[Axes] | None" = None,
    size: Size = None,
) -> "Figure":
    """The energy above its estimated limit, against the size of the basis and, with room for two axes, the time."""
    from matplotlib.ticker import LogLocator

    chosen = (
        [states] if isinstance(states, State) else [require_state(s, "each state") for s in listed(states, "states")]
    )
    unit = choice(unit, units.ENERGIES, "unit")
    for state in chosen:
        if state.estimated_error is None or not state.history:
            raise EcgError(f"{state.name!r} has too little history of growth to plot; solve it to a larger size")
    figure, panels = _figure(path, ax, size, columns=2)
    for k, state in enumerate(chosen):
        sizes, energies, seconds = np.array(state.history).T
        errors = units.convert(np.abs(energies - state.energy + (state.estimated_error or 0)), unit)
        for axes, x in zip(panels, (sizes, seconds)):
            axes.loglog(x, errors, linestyle=_DASHES[k % 4], marker=_MARKERS[k % 7], markersize=4, fillstyle="none")
    for axes, name in zip(panels, ("number of functions", "time (s)")):
        axes.set(xlabel=name, ylim=panels[0].get_ylim())
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.grid(linewidth=0.4, alpha=0.5)
    panels[0].set(ylabel=_label(r"estimated error of the energy, $E - E_\infty$", unit))
    names = [_plain(state.title) for state in chosen]
    panels[0].legend(panels[0].lines[-len(names) :], names, frameon=False, fontsize=8, ncols=1 + len(chosen) // 9)
    return _finished(figure, path)


def distributions(
    state: State, path: PathLike | None = None, *, unit: str = "bohr", ax: "Axes | None" = None, size: Size = None
) -> "Figure":
    """The distribution of the distance in each kind of pair. The `unit` is "bohr", "angstrom", "pm" or "fm"."""
    pairs, unit = distinct_pairs(require_state(state, "state").system), choice(unit, _BOHR, "unit of length")
    figure, (axes,) = _figure(path, ax, size)
    reaches = []
    for k, pair in enumerate(pairs):
        moments = pair_values(state, *pair).moments
        reaches.append(moments[1] + 5 * (moments[2] - moments[1] ** 2) ** 0.5)
        r = np.linspace(0, reaches[-1], 256)
        P, wide = pair_distribution(state, *pair, r) / _BOHR[unit], k == 0  # so that it shows beneath another
        axes.plot(
            r * _BOHR[unit], P, linestyle=_DASHES[k % 4], linewidth=3.5 if wide else 1.5, alpha=0.4 if wide else 1
        )
    axes.set(xlabel=_label("distance $r$", unit), ylabel=_label("probability $P(r)$", unit, "per "))
    axes.set(
        title=_plain(state.label if state.title == state.label else f"{state.name}: {state.label}"),
        xlim=(0, max(reaches) * _BOHR[unit]),
        ylim=(0, None),
    )
    axes.legend(axes.lines[-len(pairs) :], [_plain(" – ".join(pair)) for pair in pairs], frameon=False)
    return _finished(figure, path)


def poles(
    found: Resonances,
    path: PathLike | None = None,
    *,
    unit: str = "hartree",
    ax: "Axes | None" = None,
    size: Size = None,
) -> "Figure":
    """The complex plane: the eigenvalues of the rotated Hamiltonian, the rays of its continua, and the resonances."""
    if not isinstance(found, Resonances):
        raise EcgError(f"expected the result of resonances, got {shown(found)}")
    factor = units.convert(1.0, unit := choice(unit, units.ENERGIES, "unit"))
    figure, (axes,) = _figure(path, ax, size)
    low, high = np.array(found.between) * factor
    values, exact = found.eigenvalues * factor, np.array([x.energy - 0.5j * x.width for x in found]) * factor
    left = min([low, *(factor * x for x in found.thresholds.values() if factor * x > 2 * low - high)])
    right = max([high, *(factor * x for x in found.thresholds.values() if factor * x < 2 * high - low)])
    axes.axvspan(low, high, color="0.93", label="window")
    for k, (label, energy) in enumerate(found.thresholds.items()):
        if left <= factor * energy <= right:
            ray = factor * energy + np.array([0, 20 * (right - left)]) * np.exp(-2j * found.angle)
            axes.plot(ray.real, ray.imag, linewidth=1, linestyle="--", color=f"C{k + 1}", label=_plain(label))
    axes.plot(values.real, values.imag, ".", color="0.4", markersize=4, label="eigenvalues")
    axes.plot(exact.real, exact.imag, "o", color="C0", fillstyle="none", markersize=9, label="resonances")
    margin = 0.1 * (right - left)
    axes.set(
        xlabel=_label(r"Re $E$", unit),
        ylabel=_label(r"Im $E = -\Gamma/2$", unit),
        xlim=(left - margin, right + 2 * margin),
    )
    depth = max(4 * abs(exact.imag).max(initial=0), 0.1 * (right - left))
    axes.set_ylim(-depth, 0.1 * depth)
    axes.axhline(0, color="k", linewidth=0.5)
    axes.legend(frameon=False, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return _finished(figure, path)


def cross_section(
    found: CrossSection, path: PathLike | None = None, *, unit: str = "eV", ax: "Axes | None" = None, size: Size = None
) -> "Figure":
    """Both gauges against the photon's energy or, with "nm", its wavelength. The band is the estimated error."""
    if not isinstance(found, CrossSection):
        raise EcgError(f"expected the result of cross_section, got {shown(found)}")
    unit, order = choice(unit, (*units.ENERGIES, "nm"), "unit"), np.argsort(found.photon_energies.ravel())
    figure, (axes,) = _figure(path, ax, size)
    x = units.convert(found.photon_energies.ravel()[order], unit)
    length, velocity, error = (
        units.convert(y.ravel()[order], "Mb") for y in (found.length, found.velocity, found.estimated_error)
    )
    axes.fill_between(x, length - error, length + error, alpha=0.25, linewidth=0)
    axes.plot(x, length, marker="o" if len(x) < 20 else None, label="length gauge")
    axes.plot(x, velocity, linestyle="--", label="velocity gauge")
    axes.set(
        xlabel=_label("wavelength" if unit == "nm" else "photon energy", unit), title=_plain(found.name), ylim=(0, None)
    )
    axes.set_ylabel(r"$\sigma$ ($10^{-18}\,\mathrm{cm}^2$)")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.legend(frameon=False)
    return _finished(figure, path)


def _line_list(states: LineList | Sequence[State]) -> LineList:
    return states if isinstance(states, LineList) else LineList(states)


def _symmetry(state: State) -> tuple[int, str]:
    signs = [f"parity ${state.parity:+d}$"] if state.sector.unnatural else []
    signs += [f"$C={state.charge_parity:+d}$"] if state.charge_parity else []
    spins = [f"$S$({_plain(name)}) = {Fraction(spin)}" for name, spin in state.spins.items()]
    return state.L, "\n".join([f"${'J' if bonds(state.system) else 'L'}={state.L}$", *signs, *spins])


def _branch(step: int) -> str:
    return "OPQRS"[step + 2]


class _Stick(NamedTuple):
    energy: float
    strength: float
    step: int
    name: str


def _sticks_of(line: Transition) -> list[_Stick]:
    step = line.upper.L - line.lower.L
    if line.multiplet is None:
        return [_Stick(abs(line.delta_e), line.oscillator_strength, step, _line_name(line))] if line.wavelength else []
    return [
        _Stick(
            abs(x.delta_e),
            x.oscillator_strength,
            step,
            f"{_line_name(line)}, {Fraction(x.upper.F)}–{Fraction(x.lower.F)}",
        )
        for x in line.multiplet
    ]


def _line_name(line: Transition) -> str:
    if bonds(line.upper.system):
        return f"{line.upper.root}–{line.lower.root} {_branch(line.upper.L - line.lower.L)}({line.lower.L})"
    return _plain(f"{line.upper.title} – {line.lower.title}")


def _label(quantity: str, unit: str, prefix: str = "") -> str:
    return f"{quantity} ({prefix}{_TYPESET.get(unit, unit)})"


def _plain(text: str) -> str:
    """matplotlib would typeset what stands between dollar signs."""
    return text.replace("$", r"\$")


def _format(path: PathLike) -> str:
    return choice(as_path(path).suffix, (".png", ".svg", ".pdf"), "picture format")[1:]


def _figure(
    path: PathLike | None, ax: "Axes | Sequence[Axes] | None", size: Size, columns: int = 1
) -> tuple["Figure", list["Axes"]]:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    class Shown(Figure):
        """A notebook displays it without pyplot, which would also keep every figure alive."""

        def savefig(self, *arguments: object, **options: object) -> None:
            with _true_type():
                super().savefig(*arguments, **options)  # type: ignore[arg-type]

        def _repr_png_(self) -> bytes:
            return _rendered(self, "png", 110)

    if path is not None:
        _format(path)
    if size is not None and (len(listed(size, "size")) != 2 or max(inches := [positive(x, "size") for x in size]) > 50):
        raise EcgError(f"size is a width and a height of up to 50 inches, got {shown(size)}")
    if ax is None:
        figure = Shown(figsize=(inches[0], inches[1]) if size else (4 + 3 * columns, 4.5), layout="constrained")
        return figure, list(figure.subplots(1, columns, squeeze=False)[0])
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not 1 <= len(given) <= columns or not all(isinstance(axes, Axes) for axes in given) or size is not None:
        raise EcgError("ax must be matplotlib's Axes, and its figure has a size already; give ax or size")
    return given[0].figure.figure, given


def _true_type() -> AbstractContextManager[None]:
    """Journals refuse the default fonts, Type 3."""
    import matplotlib

    return matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42})


def _rendered(figure: "Figure", kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    with _true_type():
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def _finished(figure: "Figure", path: PathLike | None) -> "Figure":
    if path is not None:
        write_atomically(as_path(path), _rendered(figure, _format(path), 200))
    return figure
