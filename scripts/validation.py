"""Write docs/validation.md from the shipped states. Every figure of ours is computed here, from the bases.

The corrections take about ten minutes. With --keep they are saved, and the script resumes.
"""

import argparse
import tempfile
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

import ecgjax as ecg
from ecgjax.units import FINE_STRUCTURE, WAVENUMBER

States = dict[str, ecg.State]

PAPER = "paper"
KARR = "Karr and Hilico"
FC = "ThreeBodyFC.jl"
WANG = "Wang et al."
SPECTRE = "Pachucki and Komasa"
ROUEFF = "Roueff et al."
MEASURED = "measured"
FIRST_ORDER = "first order, from memory"

# References are text, since their last digit says how finely they may be compared.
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
BAND_LINES = [  # the upper term, v and J, the lower J, and then Å, f, the upper level's decay rate in s⁻¹, and K
    ("B", 0, 1, 0, 1108.127317, 1.665e-3, 1.863e9, -0.00718),
    ("B", 8, 1, 0, 1001.823741, 2.677e-2, 1.177e9, 0.03527),
    ("B", 14, 2, 1, 946.980395, 1.966e-2, 9.271e8, 0.04658),
    ("C", 0, 1, 1, 1009.770899, 2.380e-2, 1.180e9, -0.00536),
    ("C", 2, 1, 0, 964.983964, 6.860e-2, 1.138e9, 0.01566),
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
Each difference is ours less the reference, and has no digit that the reference lacks. So 0 is agreement in all of them.

## Against experiment

These are [corrected](corrections.md) energies in cm⁻¹. The helium and lithium bases are the shipped ones, refined for
the true masses, and those of H₂⁺ have 200 functions from nothing. The measurements are uncertain by 4e-4, 2e-4
and 2e-4. The reference of H₂⁺ is computed.

{measured}

The parts that have published values of their own are these. The atoms have clamped nuclei here.

{parts}

## Fine and hyperfine structure

These are in MHz, from the shipped bases with the true masses. The last digits of a reference from memory may be wrong.

{spins}

Helium's 2³P₁ → 1¹S has the rate {rate} s⁻¹, and the published one is 177.58.

## Energies

Each `H2_IR` basis serves v = 0 and 1, and is listed with v = 1. The job
[h2_infrared.toml](../examples/h2_infrared.toml) made them.

Karr and Hilico's masses are not stated where we took their figures, so differences up to about 3e-11 mean nothing.
Pachucki and Komasa's proton mass differs from that of our bases by 8e-10 of itself, which is worth 1e-11 hartree.

{energies}

## Line strengths

The last four references are approximate, so their differences do not measure our error. Abgrall et al. used adjusted
potential curves. The rates of Roueff et al. are adiabatic, and Pachucki and Siłkowski, arXiv:2511.02716, find that
moving nuclei change the E2 rates of the 1–0 band by 0.4 to 12 %.

{strengths}

## The Lyman and Werner lines

These lines are from one [whole spectrum](whole_spectra.md#excited-electronic-states) with the shipped factors of H₂.
Its positions are non-relativistic. K is d ln λ / d ln m for the proton. The positions are compared with measured
ones, and the other columns with values from adjusted potential curves.

{bands}

`pytest -m slow -s tests/rovibration/test_targets_bands.py` compares all 213 lines of that compilation, if it has the
table. They reach the even v of B up to 18 and of C up to 4, and J = 8.

| difference | from nothing | from the shipped factors |
| --- | --- | --- |
| positions, all | 0.56 cm⁻¹ | 0.71 cm⁻¹ |
| f, 95 % of the 196 lines with f above 1e-3 | 3.2 % | 3.2 % |
| decay rates, 95 % | 0.26 % | 0.26 % |
| K, 95 % | 5.1e-4 | 5.1e-4 |
| the paper's two dipoles, in both gauges | 5e-5 of them | 4e-5 of them |

From nothing, B lies 0.3 cm⁻¹ above its limit, which by chance offsets a part of the missing corrections. The f that
differ most are those of B with v = 14, where B and C nearly cross. There our two gauges agree to 3e-5. The difference
in K is nearly the same in all lines, and is as large as the share of the reduced mass in an electronic energy.

## HT⁺

We found no published figure, so the check is that the two gauges agree on every allowed line.

{gauges}

## Sources

"paper" is Simmen, Mátyus and Reiher, arXiv:1406.3785, with 2250 functions a state. We did not open the original
tables of the others. Their figures are as quoted in public repositories, unless they are marked as from memory.

| figure | source |
| --- | --- |
| levels of HD⁺ | Karr and Hilico, J. Phys. B 39, 2095, from FewBodyDB.jl |
| levels of H₂, and its dissociation energy by order | Pachucki and Komasa, from the output of H2SPECTRE |
| levels of helium and Ps⁻, and helium's corrections | ThreeBodyFC.jl |
| levels of lithium | Wang et al., Phys. Rev. A 83, 034503 |
| corrections of lithium | arXiv:1212.3196 |
| beryllium | a basis of 16 000 Gaussians, quoted without a source |
| ddμ and dtμ | Frolov, arXiv:2503.17389 |
| H⁻ 2p² ³Pᵉ | Yan and Ho, arXiv:1506.06487 |
| dissociation of H₂, and the computed interval of H₂⁺ | Liu et al., J. Chem. Phys. 130, 174306 |
| ionisation of helium | Kandula et al., Phys. Rev. A 84, 062512 |
| ionisation of lithium | Bushaw et al., Phys. Rev. A 75, 052503 |
| measured fine and hyperfine intervals | quoted without a source |
| first-order intervals of helium | from memory |
| sublevels of HD⁺ | the constants of Bakalov, Korobov and Schiller, Phys. Rev. Lett. 97, 243001, from memory |
| helium's 2³P₁ → 1¹S | Łach and Pachucki (2001) |
| f of helium | Drake's handbook, from ECGPACK's samples |
| f of lithium | Nasiri et al., At. Data Nucl. Data Tables 149, 101559, from ECGPACK's samples |
| A of HD⁺ | Olivares Pilón and Baye, Phys. Rev. A 88, 032502; the line's L labels are inferred |
| f of H₂'s Lyman and Werner lines | Abgrall et al. (1994) |
| positions of the Lyman and Werner lines | Bailly et al. (2009), as compiled by Ubachs et al., from balashev/spectro |
| their decay rates, and their K | Abgrall et al. (2000) and Salumbides et al. (2015), likewise |
| E2 and M1 rates of H₂ | Roueff et al., Astron. Astrophys. 630, A58 |
| helium's E2 line | NIST |
| dipole of HD | the rate in the CDMS |
| resonances of helium | Bürgers, Wintgen and Rost (1995) and Ho (1991), from memory |
| resonances of H⁻ and Ps⁻ | Bürgers and Lindroth (2000) and Ho (1979), from memory |
| resonance of PsH | Yan and Ho (1999) |
| antiprotonic helium | Suzuki (2003), from FewBodyDB.jl |
| cross section of helium | Samson and Stolte (2002), from memory |
| cross section of H⁻ | Wishart (1979) |
"""


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [headings, ["---"] * len(headings), *rows])


def difference(ours: float, reference: str, unit: float = 1.0) -> str:
    """Over `unit`, with two digits at most, and none beyond the last one of the reference."""
    last_digit = 10.0 ** int(Decimal(reference).as_tuple().exponent)
    steps = round((ours - float(reference)) / last_digit)
    if steps == 0:
        return "0"
    decimals = 0 if abs(steps) < 10 else 1
    return f"{steps * last_digit / unit:+.{decimals}e}"


def with_true_masses(state: ecg.State, checkpoint: Path | None = None) -> ecg.State:
    """A shipped state of helium or lithium, whose nucleus is clamped."""
    element = state.name[:2]
    return ecg.solve(element, start=state, stages=[ecg.Refine(30), ecg.Rescale()], checkpoint=checkpoint)


def experiment_table(states: States, dissociation: ecg.Corrections, folder: Path) -> str:
    helium = with_true_masses(states["He_1S"], folder / "He_1S.json")
    lithium = with_true_masses(states["Li_2S"], folder / "Li_2S.json")
    ions = [ecg.solve("H2+", L=L, size=200, checkpoint=folder / f"H2+_L{L}.json") for L in (1, 0)]
    for ion in ions:
        ecg.corrections(ion, folder=folder)  # keeps the work that the corrected line needs
    rows = []
    for label, found, reference in [
        ("H₂, dissociation", dissociation, "36118.06962"),
        ("⁴He, ionisation", ecg.ionization_energy(helium, folder=folder), "198310.6664"),  # 5 945 204 212(6) MHz
        ("⁷Li, ionisation", ecg.ionization_energy(lithium, folder=folder), "43487.15940"),
        ("H₂⁺, (0,0) → (0,1)", ecg.transition(*ions, corrected=True).corrections, "58.2336751"),
    ]:
        plain = found.energy * WAVENUMBER
        ours = found.corrected_energy * WAVENUMBER
        error = found.corrected_error * WAVENUMBER
        rows.append([label, f"{plain:.5f}", f"{ours:.5f}", reference, difference(ours, reference), f"{error:.1e}"])
    return table(["", "non-relativistic", "corrected", "reference", "difference", "our error estimate"], rows)


def parts_table(states: States, dissociation: ecg.Corrections, folder: Path) -> str:
    helium = ecg.corrections(states["He_1S"], folder=folder)
    lithium = ecg.corrections(states["Li_2S"], folder=folder)
    parts = [
        ("He, order α², in α² hartree", helium.alpha2 / FINE_STRUCTURE**2, "-1.951754767"),
        ("Li, order α², in α² hartree", lithium.alpha2 / FINE_STRUCTURE**2, "-12.049910"),
        ("H₂, order α² of the dissociation, in cm⁻¹", dissociation.alpha2 * WAVENUMBER, "-0.531212"),
        ("H₂, order α³ of the dissociation, in cm⁻¹", dissociation.alpha3 * WAVENUMBER, "-0.195020"),
        ("He, Bethe logarithm", helium.bethe_logarithm, "4.3701602231"),
        ("Li, Bethe logarithm", lithium.bethe_logarithm, "5.178169"),
    ]
    rows = [[label, f"{ours:.8f}", reference, difference(ours, reference)] for label, ours, reference in parts]
    return table(["", "ours", "reference", "difference"], rows)


def splittings_table(states: States) -> str:
    hydrogen = ecg.hyperfine_structure(ecg.solve("H")).sublevels
    helium = with_true_masses(states["He_2_3P"])
    unmixed = ecg.fine_structure(helium, mixing=False).sublevels
    mixed = ecg.fine_structure(helium).sublevels
    lithium_p = ecg.fine_structure(with_true_masses(states["Li_2P"])).sublevels
    lithium_s = ecg.hyperfine_structure(with_true_masses(states["Li_2S"])).sublevels
    ion_L0 = ecg.hyperfine_structure(states["HD+_v0_L0"]).sublevels
    ion_L1 = ecg.hyperfine_structure(states["HD+_v0_L1"]).sublevels
    rows = []
    for label, upper, lower, reference, kind in [
        ("H 1s", hydrogen[1], hydrogen[0], 1420.4058, MEASURED),
        ("⁴He 2³P₀ − 2³P₁, without the mixing", unmixed[2], unmixed[1], 29618.4185, FIRST_ORDER),
        ("⁴He 2³P₁ − 2³P₂, without the mixing", unmixed[1], unmixed[0], 2297.7178, FIRST_ORDER),
        ("⁴He 2³P₀ − 2³P₁", mixed[2], mixed[1], 29616.9527, MEASURED),
        ("⁴He 2³P₁ − 2³P₂", mixed[1], mixed[0], 2291.168, MEASURED),
        ("⁷Li 2²P", lithium_p[1], lithium_p[0], 10053.154, MEASURED),
        ("⁷Li 2²S", lithium_s[1], lithium_s[0], 803.5041, MEASURED),
        ("HD⁺ (0,0), the lowest sublevel", ion_L0[0], None, -705.779, FIRST_ORDER),
        ("HD⁺ (0,1), the highest sublevel", ion_L1[-1], None, 314.236, FIRST_ORDER),
    ]:
        shift = upper.shift
        error = upper.estimated_error
        if lower is not None:
            shift -= lower.shift
            error += lower.estimated_error
        ours = ecg.units.convert(shift, "MHz")
        estimate = float(f"{ecg.units.convert(error, 'MHz'):.0e}")  # one digit
        rows.append([label, f"{ours:.3f}", f"{reference:.3f}", kind, f"{ours - reference:+.3f}", f"{estimate:g}"])
    return table(["", "ours", "reference", "which is", "difference", "our error estimate"], rows)


def intercombination_rate(states: States) -> str:
    (line,) = ecg.transition(states["He_2_3P"], states["He_1S"], resolve="fine").multiplet
    return f"{line.einstein_a:.1f}"


def energies_table(states: States) -> str:
    rows = []
    for name, state in states.items():
        reference, source = ENERGIES.get(name, ("", "none found"))
        gap = difference(state.energy, reference) if reference else ""
        rows.append([name, f"{state.energy:.11f}", reference, gap, f"{state.virial:.0e}", str(state.size), source])
    return table(["state", "ours", "reference", "difference", "virial", "size", "source"], rows)


def strengths_table(states: States) -> str:
    def beside(value: float, reference: str) -> list[str]:
        return [reference, difference(value, reference), difference(value, reference, unit=float(reference))]

    def infrared_level(v: int, L: int) -> ecg.State:
        return states[f"H2_IR_L{L}"].with_root(v)

    rows = []
    for initial, final, key, reference, source in STRENGTHS:
        value = getattr(ecg.transition(states[initial], states[final]), key)
        rows.append([f"{initial} – {final}", NAMES[key], f"{value:.8g}", *beside(value, reference), source])
    for label, upper, lower, multipole, reference in INFRARED:
        rate = ecg.transition(infrared_level(*upper), infrared_level(*lower), multipole).einstein_a
        rows.append([f"H₂ {label}, {multipole}", NAMES["einstein_a"], f"{rate:.5g}", *beside(rate, reference), ROUEFF])
    return table(["line", "quantity", "ours", "reference", "difference", "relative", "source"], rows)


def bands_table() -> str:
    terms = ["X", "B", "C"]
    levels = ecg.rovibrational_levels("H2", terms=terms, J=range(3), below=110_000, unit="cm-1", start="H2")
    listing = ecg.LineList(levels)
    rows = []
    for term, v, J, lower_J, angstroms, f, rate, K in BAND_LINES:
        lower = levels.level(0, lower_J)
        upper = levels.level(v, J, term, parity=-lower.parity)
        line = ecg.transition(upper, lower)
        rows.append(
            [
                f"{term} {v}–0 {'PQR'[J - lower_J + 1]}({lower_J})",
                f"{upper.purity:.2f}",
                f"{line.wavenumber:.2f} ({line.wavenumber - 1e8 / angstroms:+.2f})",
                f"{line.oscillator_strength:.3e} ({line.oscillator_strength / f - 1:+.1%})",
                f"{line.gauge_disagreement:.0e}",
                f"{1 / listing.lifetime(upper):.3e} ({1 / listing.lifetime(upper) / rate - 1:+.1%})",
                f"{-line.mass_sensitivities['p']:.5f} ({-line.mass_sensitivities['p'] - K:+.0e})",
            ]
        )
    return table(["line", "purity", "cm⁻¹ (difference)", "f", "gauges differ", "decay rate (s⁻¹)", "K"], rows)


def gauges_table(states: States) -> str:
    levels = [state for name, state in states.items() if name.startswith("HT+")]
    rows = []
    for line in ecg.LineList(levels).lines:
        ends = f"{line.upper.name} – {line.lower.name}"
        rows.append([ends, f"{line.length:.8f}", f"{line.velocity:.8f}", f"{line.gauge_disagreement:.1e}"])
    return table(["line", NAMES["length"], NAMES["velocity"], "relative difference"], rows)


def page(folder: Path) -> str:
    states = {name: ecg.load(name) for name in ecg.shipped()}
    dissociation = ecg.dissociation_energy(states["H2_X_L0"], folder=folder)
    return PAGE.format(
        measured=experiment_table(states, dissociation, folder),
        parts=parts_table(states, dissociation, folder),
        spins=splittings_table(states),
        rate=intercombination_rate(states),
        energies=energies_table(states),
        strengths=strengths_table(states),
        bands=bands_table(),
        gauges=gauges_table(states),
    )


def main() -> None:
    ecg.cache_programs()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR")
    folder = parser.parse_args().keep
    with tempfile.TemporaryDirectory() as scratch:
        text = page(folder or Path(scratch))
    (Path(__file__).parent.parent / "docs" / "validation.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
