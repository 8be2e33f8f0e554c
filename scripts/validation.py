"""Write docs/validation.md from the shipped states. Every figure of ours is computed here, from the bases."""

from collections.abc import Sequence
from pathlib import Path

import ecgjax as ecg

PAPER, KARR, FC, WANG = "paper", "Karr and Hilico", "ThreeBodyFC.jl", "Wang et al."
ENERGIES = {
    "H2_X_L0": ("-1.164025029", PAPER),
    "H2_X_L1": ("-1.163485171", PAPER),
    "H2_B_L0": ("-0.753027184", PAPER),
    "H2_B_L1": ("-0.752850232", PAPER),
    "HD+_v0_L0": ("-0.597897968609", KARR),
    "HD+_v0_L1": ("-0.597698128192", KARR),
    "HD+_v1_L0": ("-0.589181829557", KARR),
    "HD+_v1_L1": ("-0.588991111992", KARR),
    "He_1S": ("-2.903724377034", FC),
    "He_2P": ("-2.123843086498", FC),
    "Li_2S": ("-7.478060323910", WANG),
    "Li_2P": ("-7.410156532652", WANG),
}
STRENGTHS = [
    ("H2_X_L0", "H2_B_L1", "length", "0.078414", PAPER),
    ("H2_X_L0", "H2_B_L1", "velocity", "0.078415", PAPER),
    ("H2_B_L0", "H2_X_L1", "length", "0.079801", PAPER),
    ("H2_B_L0", "H2_X_L1", "velocity", "0.079802", PAPER),
    ("HD+_v1_L0", "HD+_v0_L1", "einstein_a", "18.3121", "Olivares Pilón and Baye"),
    ("He_1S", "He_2P", "oscillator_strength", "0.2761647", "Drake"),
    ("Li_2S", "Li_2P", "oscillator_strength", "0.7469568", "Nasiri et al."),
]
NAMES = {
    "length": "\\|μ\\| length",
    "velocity": "\\|μ\\| velocity",
    "einstein_a": "A (s⁻¹)",
    "oscillator_strength": "f",
}

PAGE = """# Validation

`python scripts/validation.py` writes this page from the shipped bases. Energies are in hartree, and are upper bounds:
lower is better. The jobs that made the bases, with their masses, are in [examples/shipped](../examples/shipped).

## Energies

The time is wall time on one core of an AMD EPYC (Zen 4) that other work shared. It leaves out the time of the state
that a job names as its `start`.

{energies}

## Line strengths

{strengths}

## HT⁺

We found no published figure, so the check is that the two gauges agree on every allowed line.

{gauges}

## Sources

"paper" is Simmen, Mátyus and Reiher, arXiv:1406.3785, with 2250 functions a state. The other figures are as quoted in
public repositories; we did not open the original tables.

- Karr and Hilico (2006), from FewBodyDB.jl. It does not state the masses, which leaves about 3e-11 open.
- Wang et al., Phys. Rev. A 83, 034503.
- Olivares Pilón and Baye, Phys. Rev. A 88, 032502. The L labels of the line are inferred.
- Drake's handbook, and Nasiri et al., At. Data Nucl. Data Tables 149, 101559, both from ECGPACK's samples.
"""


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [headings, ["---"] * len(headings), *rows])


def main() -> None:
    states = {name: ecg.load(name) for name in ecg.shipped()}
    energies, strengths = [], []
    for name, state in states.items():
        reference, source = ENERGIES.get(name, ("", "none found"))
        gap = state.energy - float(reference or "nan")
        difference = f"{gap:+.1e}, {'above' if gap > 0 else 'below'}" if reference else ""
        figures = [f"{state.virial:.0e}", str(state.size), f"{state.seconds / 60:.0f}"]
        energies.append([name, f"{state.energy:.11f}", reference, difference, *figures, source])
    for initial, final, key, reference, source in STRENGTHS:
        value = getattr(ecg.transition(states[initial], states[final]), key)
        gaps = [f"{value - float(reference):+.1e}", f"{value / float(reference) - 1:+.1e}"]
        strengths.append([f"{initial} – {final}", NAMES[key], f"{value:.8g}", reference, *gaps, source])
    gauges = [
        [
            f"{line.upper.name} – {line.lower.name}",
            f"{line.length:.8f}",
            f"{line.velocity:.8f}",
            f"{line.gauge_disagreement:.1e}",
        ]
        for line in ecg.LineList([state for name, state in states.items() if name.startswith("HT+")]).lines
    ]
    page = PAGE.format(
        energies=table(["state", "ours", "reference", "difference", "virial", "size", "minutes", "source"], energies),
        strengths=table(["line", "quantity", "ours", "reference", "difference", "relative", "source"], strengths),
        gauges=table(["line", NAMES["length"], NAMES["velocity"], "relative difference"], gauges),
    )
    (Path(__file__).parent.parent / "docs" / "validation.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
