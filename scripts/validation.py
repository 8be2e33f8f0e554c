"""Write docs/validation.md from the shipped states. Every figure of ours is computed here, from the bases.

The corrections take about ten minutes. With --keep they are saved, and the script resumes.
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import ecgjax as ecg
from ecgjax.units import FINE_STRUCTURE, WAVENUMBER

PAPER, KARR, FC, WANG = "paper", "Karr and Hilico", "ThreeBodyFC.jl", "Wang et al."
SPECTRE, ROUEFF = "Pachucki and Komasa", "Roueff et al."
ENERGIES = {
    "H2_X_L0": ("-1.164025029", PAPER),
    "H2_X_L1": ("-1.163485171", PAPER),
    "H2_B_L0": ("-0.753027184", PAPER),
    "H2_B_L1": ("-0.752850232", PAPER),
    "H2_IR_L0": ("-1.145065372338", SPECTRE),
    "H2_IR_L1": ("-1.144552451737", SPECTRE),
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
    ("H2_C_L1", "H2_X_L1", "oscillator_strength", "2.380e-2", "Abgrall et al."),
]
INFRARED = [  # the name, the upper and the lower (v, L), the multipole, and A
    ("0–0 S(0)", (0, 2), (0, 0), "E2", "2.943e-11"),
    ("1–0 S(1)", (1, 3), (0, 1), "E2", "3.470e-7"),
    ("1–0 Q(2)", (1, 2), (0, 2), "M1", "2.141e-9"),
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

## Against experiment

These are [corrected](corrections.md) energies in cm⁻¹. The helium and lithium bases are the shipped ones, refined for
the true masses, and those of H₂⁺ have 200 functions from nothing.

{measured}

The parts that have published values of their own are these. The atoms have clamped nuclei here.

{parts}

## Fine and hyperfine structure

These are in MHz, from the shipped bases with the true masses.

{spins}

## Energies

Each `H2_IR` basis serves v = 0 and 1, and is listed with v = 1. The job
[h2_infrared.toml](../examples/h2_infrared.toml) made them.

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
- Pachucki and Komasa, from the output of H2SPECTRE, which also gives the α² share of H₂'s dissociation energy. Its
  proton mass differs from that of our bases by 8e-10 of itself, which is worth 1e-11 hartree.
- The measured energies: Kandula et al., Phys. Rev. A 84, 062512 for helium; Bushaw et al., Phys. Rev. A 75, 052503 for
  lithium; and Liu et al., J. Chem. Phys. 130, 174306 for H₂. The interval of H₂⁺ is computed, and is the one
  that Liu et al. use.
- The corrections of helium are from ThreeBodyFC.jl, and those of lithium from arXiv:1212.3196.
- Roueff et al., Astron. Astrophys. 630, A58, whose rates are adiabatic. Pachucki and Siłkowski, arXiv:2511.02716, find
  that moving nuclei change the E2 rates of the 1–0 band by 0.4 to 12 %.
- Abgrall et al. (1994), who used adjusted potential curves. The Werner line's position was measured by Ubachs et al.
- Hard levels in the slow tests: Frolov, arXiv:2503.17389 for ddμ and dtμ; Yan and Ho, arXiv:1506.06487 for
  H⁻; NIST for helium's E2 line; the CDMS rate for the dipole of HD. Helium's energies, and that of Ps⁻, are from
  ThreeBodyFC.jl, and beryllium's is quoted from a basis of 16 000 Gaussians.
- The levels of HD⁺ follow from the constants of Bakalov, Korobov and Schiller, Phys. Rev. Lett. 97, 243001. They and
  helium's first-order intervals are from memory. The rate of 2³P₁ → 1¹S is from Łach and Pachucki (2001). The measured
  intervals are as quoted without a source.
- The resonances in [Benchmarks](benchmarks.md) are from memory: Bürgers, Wintgen and Rost (1995) and Ho (1991) for
  helium, Bürgers and Lindroth (2000) for H⁻, and Ho (1979) for Ps⁻. PsH is from Yan and Ho (1999), and antiprotonic
  helium from Suzuki (2003) in FewBodyDB.jl. The cross sections are from Samson and Stolte (2002), from memory, and
  Wishart (1979).
- Wang et al., Phys. Rev. A 83, 034503.
- Olivares Pilón and Baye, Phys. Rev. A 88, 032502. The L labels of the line are inferred.
- Drake's handbook, and Nasiri et al., At. Data Nucl. Data Tables 149, 101559, both from ECGPACK's samples.
"""


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [headings, ["---"] * len(headings), *rows])


def against_experiment(states: dict[str, ecg.State], folder: Path) -> tuple[str, str]:
    def solved(name: str, system: str, **options: object) -> ecg.State:
        return ecg.solve(system, checkpoint=folder / f"{name}.json", **options)

    polish = [ecg.Refine(30), ecg.Rescale()]
    he, li = (solved(name, name[:2], start=name, stages=polish) for name in ("He_1S", "Li_2S"))
    ions = [solved(f"H2+_L{L}", "H2+", L=L, size=200) for L in (1, 0)]
    for ion in ions:
        ecg.corrections(ion, folder=folder)
    h2, measured = ecg.dissociation_energy(states["H2_X_L0"], folder=folder), []
    for label, found, reference in [
        ("H₂, dissociation", h2, 36118.06962),
        ("⁴He, ionisation", ecg.ionization_energy(he, folder=folder), 5945204212 / 29979.2458),
        ("⁷Li, ionisation", ecg.ionization_energy(li, folder=folder), 43487.15940),
        ("H₂⁺, (0,0) → (0,1)", ecg.transition(*ions, corrected=True).corrections, 58.2336751),
    ]:
        plain, ours, error = (x * WAVENUMBER for x in (found.energy, found.corrected_energy, found.corrected_error))
        measured.append(
            [label, *(f"{x:.5f}" for x in (plain, ours, reference)), f"{ours - reference:+.1e}", f"{error:.1e}"]
        )
    he, li = (ecg.corrections(states[name], folder=folder) for name in ("He_1S", "Li_2S"))
    parts = [
        ("He, order α², in α² hartree", he.alpha2 / FINE_STRUCTURE**2, "-1.951754767"),
        ("Li, order α², in α² hartree", li.alpha2 / FINE_STRUCTURE**2, "-12.049910"),
        ("H₂, order α² of the dissociation, in cm⁻¹", h2.alpha2 * WAVENUMBER, "-0.531212"),
        ("H₂, order α³ of the dissociation, in cm⁻¹", h2.alpha3 * WAVENUMBER, "-0.195020"),
        ("He, Bethe logarithm", he.bethe_logarithm, "4.3701602231"),
        ("Li, Bethe logarithm", li.bethe_logarithm, "5.178169"),
    ]
    rows = [[label, f"{ours:.8f}", theirs, f"{ours - float(theirs):+.1e}"] for label, ours, theirs in parts]
    headings = ["", "non-relativistic", "corrected", "measured", "difference", "our error estimate"]
    return table(headings, measured), table(["", "ours", "reference", "difference"], rows)


def splittings(states: dict[str, ecg.State]) -> str:
    def moving(name: str) -> ecg.State:
        return ecg.solve(name[:2], start=states[name], stages=[ecg.Refine(30), ecg.Rescale()])

    def interval(found: object, upper: int, lower: int | None = None) -> tuple[float, float]:
        ends = [found.sublevels[k] for k in (upper, lower) if k is not None]
        return ends[0].shift - sum(x.shift for x in ends[1:]), sum(x.estimated_error for x in ends)

    helium, ion = moving("He_2_3P"), [ecg.hyperfine_structure(states[f"HD+_v0_L{L}"]) for L in (0, 1)]
    first, mixed = (ecg.fine_structure(helium, mixing=x) for x in (False, True))
    rows = []
    for label, found, reference, kind in [
        ("H 1s", interval(ecg.hyperfine_structure(ecg.solve("H")), 1, 0), 1420.4058, "measured"),
        ("⁴He 2³P₀ − 2³P₁, without the mixing", interval(first, 2, 1), 29618.4185, "first order"),
        ("⁴He 2³P₁ − 2³P₂, without the mixing", interval(first, 1, 0), 2297.7178, "first order"),
        ("⁴He 2³P₀ − 2³P₁", interval(mixed, 2, 1), 29616.9527, "measured"),
        ("⁴He 2³P₁ − 2³P₂", interval(mixed, 1, 0), 2291.168, "measured"),
        ("⁷Li 2²P", interval(ecg.fine_structure(moving("Li_2P")), 1, 0), 10053.154, "measured"),
        ("⁷Li 2²S", interval(ecg.hyperfine_structure(moving("Li_2S")), 1, 0), 803.5041, "measured"),
        ("HD⁺ (0,0), the lowest sublevel", interval(ion[0], 0), -705.779, "first order"),
        ("HD⁺ (0,1), the highest sublevel", interval(ion[1], -1), 314.236, "first order"),
    ]:
        ours, error = (ecg.units.convert(x, "MHz") for x in found)
        estimate = float(f"{error:.0e}")  # one digit
        rows.append([label, f"{ours:.3f}", f"{reference:.3f}", kind, f"{ours - reference:+.3f}", f"{estimate:g}"])
    (line,) = ecg.transition(states["He_2_3P"], states["He_1S"], resolve="fine").multiplet
    rate = f"Helium's 2³P₁ → 1¹S has the rate {line.einstein_a:.1f} s⁻¹, and the published one is 177.58."
    return table(["", "ours", "reference", "which is", "difference", "our error estimate"], rows) + f"\n\n{rate}"


def main() -> None:
    ecg.cache_programs()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR")
    folder = parser.parse_args().keep
    states = {name: ecg.load(name) for name in ecg.shipped()}
    energies, strengths = [], []
    for name, state in states.items():
        reference, source = ENERGIES.get(name, ("", "none found"))
        gap = state.energy - float(reference or "nan")
        difference = f"{gap:+.1e}, {'above' if gap > 0 else 'below'}" if reference else ""
        figures = [f"{state.virial:.0e}", str(state.size)]
        energies.append([name, f"{state.energy:.11f}", reference, difference, *figures, source])
    for initial, final, key, reference, source in STRENGTHS:
        value = getattr(ecg.transition(states[initial], states[final]), key)
        gaps = [f"{value - float(reference):+.1e}", f"{value / float(reference) - 1:+.1e}"]
        strengths.append([f"{initial} – {final}", NAMES[key], f"{value:.8g}", reference, *gaps, source])
    for label, upper, lower, multipole, reference in INFRARED:
        value = ecg.transition(*(states[f"H2_IR_L{L}"].with_root(v) for v, L in (upper, lower)), multipole).einstein_a
        gaps = [f"{value - float(reference):+.1e}", f"{value / float(reference) - 1:+.1e}"]
        strengths.append([f"H₂ {label}, {multipole}", NAMES["einstein_a"], f"{value:.5g}", reference, *gaps, ROUEFF])
    with tempfile.TemporaryDirectory() as scratch:
        measured, parts = against_experiment(states, folder or Path(scratch))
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
        measured=measured,
        parts=parts,
        spins=splittings(states),
        energies=table(["state", "ours", "reference", "difference", "virial", "size", "source"], energies),
        strengths=table(["line", "quantity", "ours", "reference", "difference", "relative", "source"], strengths),
        gauges=table(["line", NAMES["length"], NAMES["velocity"], "relative difference"], gauges),
    )
    (Path(__file__).parent.parent / "docs" / "validation.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
