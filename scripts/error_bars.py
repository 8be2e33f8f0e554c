"""Estimated errors beside true ones, for levels and lines whose values are known. docs/validation.md has the sources.

The constants of the estimates were chosen on the FITTED cases, and never on those that are HELD_OUT. Every state is
solved with the defaults. With --out the runs are kept, and the script resumes.
"""

import argparse
import functools
import math
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import ecgjax as ecg

H, HE, LI, BE = (ecg.System(x, {core: "inf"}) for x, core in zip(("H", "He", "Li", "Be"), ("p", "alpha", "Li", "Be")))
HD_PLUS = ecg.System("HD+", {"p": 1836.15267261, "d": 3670.4829652})
H2, H_MINUS = ecg.System("H2", {"p": 1836.15267389}), ecg.System("H-", {"p": "inf"})
HD_PLUS_LADDER = [
    *(-0.597897968609, -0.589181829557, -0.580903700218, -0.573050546552, -0.565611042077, -0.558575520826),
    *(-0.551935948957, -0.545685915293, -0.539820641546, -0.534337013561, -0.529233635566),
]
SINGLET = {"spins": {"e": 0}}
FITTED = {  # the system, the arguments of solve, and the exact energy
    "He 1S, 20": (HE, {"size": 20}, -2.903724377034),
    "He 1S, 100": (HE, {"size": 100}, -2.903724377034),
    "He 2S, 60": (HE, {"size": 60, "root": 1}, -2.145974046054),
    "He 2P, 20": (HE, {"size": 20, "L": 1, **SINGLET}, -2.123843086498),
    "He 2P, 100": (HE, {"size": 100, "L": 1, **SINGLET}, -2.123843086498),
    "Li 2S, 40": (LI, {"size": 40}, -7.478060323910),
    "Li 2P, 40": (LI, {"size": 40, "L": 1}, -7.410156532652),
    "Be, 40": (BE, {"size": 40}, -14.6673565084),
    "Ps-, 50": ("Ps-", {"size": 50}, -0.262005070233),
    "H- 2p2, 40": (H_MINUS, {"size": 40, "term": "3Pe"}, -0.125355451243),
    "H 8s, 30": (H, {"size": 30, "root": 7}, -1 / 128),
    "H 1s, 8": (H, {"size": 8}, -1 / 2),
    "H 2p, 8": (H, {"size": 8, "L": 1}, -1 / 8),
    "H 3d, 8": (H, {"size": 8, "L": 2}, -1 / 18),
    "HD+ v=0 L=1, 40": (HD_PLUS, {"size": 40, "L": 1}, -0.597698128192),
    "HD+ v=1, 40": (HD_PLUS, {"size": 40, "v": 1}, HD_PLUS_LADDER[1]),
    "HD+ v=5, 70": (HD_PLUS, {"size": 70, "v": 5}, HD_PLUS_LADDER[5]),
    "HD+ v=10, 100": (HD_PLUS, {"size": 100, "v": 10}, HD_PLUS_LADDER[10]),
    "HD+ v=10, 250": (HD_PLUS, {"size": 250, "v": 10}, HD_PLUS_LADDER[10]),
    "H2 v=0, 40": (H2, {"size": 40}, -1.164025030883),
    "H2 v=0 L=2, 40": (H2, {"size": 40, "L": 2}, -1.162410409131),
    "H2 v=1, 50": (H2, {"size": 50, "v": 1}, -1.145065372338),
    "H2 B L=1, 40": (H2, {"size": 40, "L": 1, "spins": {"p": 0, "e": 0}}, -0.752850234),
    "dtmu (1,1), 100": ("dtmu", {"size": 100, "L": 1, "root": 1}, -99.66056036),
    "ddmu (1,1), 100": ("ddmu", {"size": 100, "L": 1, "root": 1}, -97.94339178),
    "4He from He 1S, 20": ("He", {"size": 20, "start": "He 1S, 20"}, -2.9033045577),
    "4He from He 1S, 100": ("He", {"size": 110, "start": "He 1S, 100"}, -2.9033045577),
    "7Li from Li 2S, 40": ("Li", {"size": 80, "start": "Li 2S, 40"}, -7.4774519307),
    "HD+ v=0 from L=1, 40": (HD_PLUS, {"L": 0, "start": "HD+ v=0 L=1, 40"}, HD_PLUS_LADDER[0]),
    "HD+ v=2 from v=1, 40": (HD_PLUS, {"size": 60, "v": 2, "start": "HD+ v=1, 40"}, HD_PLUS_LADDER[2]),
}
LADDERS = {  # the system, the size, and the exact energies of the roots that share the basis
    "HD+ of 11 roots, 100": (HD_PLUS, 100, HD_PLUS_LADDER),
    "HD+ of 3 roots, 90": (HD_PLUS, 90, HD_PLUS_LADDER[:3]),
    "He of 2 roots, 60": (HE, 60, [-2.903724377034, -2.145974046054]),
}
SHIPPED = {"He_1S": -2.903724377034, "Li_2S": -7.478060323910, "Li_2P": -7.410156532652}
LINES = [  # the two levels, the multipole, and a quantity that goes as the square of the moment with its exact value
    ("He 1S, 20", "He 2P, 20", "E1", "oscillator_strength", 0.2761647),
    ("He 1S, 100", "He 2P, 20", "E1", "oscillator_strength", 0.2761647),
    ("He 1S, 100", "He 2P, 100", "E1", "oscillator_strength", 0.2761647),
    ("He of 2 roots, 60: 0", "He 2P, 100", "E1", "oscillator_strength", 0.2761647),
    ("Li 2S, 40", "Li 2P, 40", "E1", "oscillator_strength", 0.7469568),
    ("Li_2S", "Li_2P", "E1", "oscillator_strength", 0.7469568),
    ("H 1s, 8", "H 2p, 8", "E1", "line_strength", 6 * (128 / 243) ** 2),
    ("H 1s, 8", "H 3d, 8", "E2", "einstein_a", 594.0856),
    ("HD+ v=1, 40", "HD+ v=0 L=1, 40", "E1", "einstein_a", 18.3121),
    ("HD+ of 3 roots, 90: 1", "HD+ v=0 L=1, 40", "E1", "einstein_a", 18.3121),
    ("HD+ of 11 roots, 100: 1", "HD+ v=0 L=1, 40", "E1", "einstein_a", 18.3121),
    ("HD+ v=0 from L=1, 40", "HD+ v=0 L=1, 40", "E1", "line_strength", 0.1175348),  # from the shipped states
    ("HD+ of 3 roots, 90: 0", "HD+ v=0 L=1, 40", "E1", "line_strength", 0.1175348),
    ("HD+ of 11 roots, 100: 0", "HD+ v=0 L=1, 40", "E1", "line_strength", 0.1175348),
    ("H2 v=0, 40", "H2 B L=1, 40", "E1", "line_strength", 0.078413**2),
    ("H2 v=0, 40", "H2 v=0 L=2, 40", "E2", "einstein_a", 2.943e-11),
]
# Each end is a shipped state with a root, which is solved anew at this size, and whose own value is the reference.
# The last entry says whether the two are each other's partners.
HELD_OUT = [
    (("HT+_v1_L0", 1), ("HT+_v0_L1", 0), "E1", 40, False),
    (("HT+_v1_L0", 1), ("HT+_v0_L1", 0), "E1", 80, True),
    (("HT+_v1_L1", 1), ("HT+_v0_L0", 0), "E1", 40, True),
    (("HT+_v1_L1", 1), ("HT+_v0_L0", 0), "E1", 80, False),
    (("HT+_v0_L1", 0), ("HT+_v0_L0", 0), "E1", 40, False),
    (("HT+_v1_L1", 1), ("HT+_v1_L0", 1), "E1", 80, False),
    (("HD+_v1_L1", 1), ("HD+_v0_L0", 0), "E1", 60, False),
    (("HD+_v1_L1", 1), ("HD+_v0_L0", 0), "E1", 100, True),
    (("He_2_3P", 0), ("He_2_3S", 0), "E1", 20, False),
    (("He_2_3P", 0), ("He_2_3S", 0), "E1", 50, False),
    (("He_2_3P", 0), ("He_2_3S", 0), "E1", 50, True),
    (("H2_B_L0", 0), ("H2_X_L1", 0), "E1", 40, False),
    (("H2_B_L0", 0), ("H2_X_L1", 0), "E1", 70, True),
    (("H2_C_L1", 0), ("H2_X_L1", 0), "E1", 40, False),
]


def held_out(folder: Path, seed: int) -> Iterator[tuple[str, ecg.Transition, ecg.Transition]]:
    """Each line from small bases, and from the shipped ones."""
    load = functools.cache(lambda name, root: ecg.load(name).with_root(root))
    for first, second, multipole, size, partnered in HELD_OUT:
        exact, ends = [load(*first), load(*second)], []
        for state, other in (exact, exact[::-1]):
            level = {"L": state.L, "spins": state.spins, "parity": state.parity, "root": state.root}
            name = f"{state.sector.label} {state.root} {size} {other.L if partnered else ''} {first[0][:3]}"
            path = folder / f"{''.join(x if x.isalnum() else '_' for x in name)}.json"
            partners = [other] if partnered else []
            ends.append(
                ecg.solve(
                    state.system, **level, size=size, partners=partners, seed=seed, checkpoint=path, progress=False
                )
            )
        label = f"{first[0]} – {second[0]}, {size}{', partners' if partnered else ''}"
        yield label, ecg.transition(*ends, multipole), ecg.transition(*exact, multipole)


def levels(folder: Path, seed: int) -> Iterator[tuple[str, ecg.State, float]]:
    def path(name: str) -> Path:
        return folder / f"{''.join(x if x.isalnum() else '_' for x in name)}.json"

    quiet = {"seed": seed, "progress": False}
    for name, (system, options, exact) in FITTED.items():
        start = {"start": path(options["start"])} if "start" in options else {}
        yield name, ecg.solve(system, **options | start, checkpoint=path(name), **quiet), exact
    for name, (system, size, ladder) in LADDERS.items():
        states = ecg.solve_roots(system, size=size, roots=len(ladder), checkpoint=path(name), **quiet)
        yield from ((f"{name}: {state.root}", state, exact) for state, exact in zip(states, ladder))
    yield from ((name, ecg.load(name), exact) for name, exact in SHIPPED.items())


def row(ratios: list[float], name: str, error: float, estimate: float | None) -> None:
    ratios.append((estimate or math.nan) / abs(error))
    print(f"| {name} | {abs(error):.1e} | {estimate or math.nan:.1e} | {ratios[-1]:.2g} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, metavar="DIR")
    parser.add_argument("--seed", type=int, default=0)
    arguments, states, exacts = parser.parse_args(), {}, {}
    ratios: dict[str, list[float]] = defaultdict(list)
    warnings.simplefilter("ignore", ecg.EcgWarning)  # some of these bases are meant to be poor
    ecg.cache_programs()
    print("| level or line, functions | error | estimate | estimate / error |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for name, state, exact in levels(arguments.out or Path(scratch), arguments.seed):
            states[name], exacts[name] = state, exact
            row(ratios["fitted levels"], name, state.energy - exact, state.estimated_error)
        for name, line, reference in held_out(arguments.out or Path(scratch), arguments.seed):
            row(ratios["held-out lines"], name, line.length - reference.length, line.estimated_error)
            for state, exact_state in ((line.initial, reference.initial), (line.final, reference.final)):
                error = state.energy - exact_state.energy
                row(ratios["held-out levels"], f"{name}: {state.label}", error, state.estimated_error)
    add = functools.partial(row, ratios["fitted lines"])
    for a, b, multipole, key, exact in LINES:
        line = ecg.transition(states[a], states[b], multipole)
        # f and A hold a power of ΔE, whose error is not the moment's.
        power = {"line_strength": 0, "oscillator_strength": 1, "einstein_a": 1 + 2 * int(multipole[1])}[key]
        ours = getattr(line, key) * ((exacts[a] - exacts[b]) / line.delta_e) ** power
        add(f"{a} – {b}", line.length * (1 - math.sqrt(exact / ours)), line.estimated_error)
    for kind, found in ratios.items():
        print(
            f"\n{len(found)} {kind}: the error is above twice the estimate for {sum(not x >= 0.5 for x in found)}, "
            f"and the estimate is below ten times the error for {sum(x < 10 for x in found)}"
        )


if __name__ == "__main__":
    main()
