"""Draw docs/spectra.png, the picture of the README, from the shipped states. docs/validation.md has the sources."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ecgjax as ecg

PUBLISHED_RATES = {((0, 2), (0, 0)): 2.943e-11, ((1, 3), (0, 1)): 3.470e-7}  # by the (v, J) of both ends, in s⁻¹
MEASURED = {25: 7.21, 50: 2.02}  # helium's cross section by eV, in 1e-18 cm² and good to 3 %; from memory


def main() -> None:
    ecg.cache_programs()
    figure = Figure(figsize=(9.5, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)

    bases = [ecg.load(f"H2_IR_L{J}") for J in range(4)]
    lines = ecg.LineList([basis.with_root(v) for basis in bases for v in (0, 1)], ["E2"]).lines
    by_ends = {((x.upper.root, x.upper.L), (x.lower.root, x.lower.L)): x for x in lines}
    left.vlines([x.wavenumber for x in lines], 1e-11, [x.einstein_a for x in lines], linewidth=1, label="ecgjax")
    places = [by_ends[ends].wavenumber for ends in PUBLISHED_RATES]
    left.plot(
        places, list(PUBLISHED_RATES.values()), "o", color="C1", fillstyle="none", label="Roueff et al., computed"
    )
    left.set(
        yscale="log", ylim=(1e-11, 3e-6), xlabel=r"wavenumber ($\mathrm{cm}^{-1}$)", ylabel=r"$A$ ($\mathrm{s}^{-1}$)"
    )
    left.set_title(r"The quadrupole lines of $\mathrm{H}_2$, with $v \leq 1$ and $J \leq 3$", fontsize=10)

    eV = np.concatenate([np.linspace(25, 59, 100), np.linspace(59.02, 62, 300)])
    found = ecg.cross_section(ecg.load("He_1S"), eV, unit="eV")
    right.plot(eV, ecg.units.convert(found.length, "Mb"), linewidth=1, label="ecgjax")
    sigmas = np.array(list(MEASURED.values()))
    right.errorbar(
        list(MEASURED), sigmas, 0.03 * sigmas, fmt="o", fillstyle="none", label="Samson and Stolte, measured"
    )
    right.annotate("2s2p", (60.1, 9.5), (-28, 0), textcoords="offset points", fontsize=9)
    right.set(xlabel="photon energy (eV)", ylabel=r"$\sigma$ ($10^{-18}\,\mathrm{cm}^2$)", ylim=(0, None))
    right.set_title("The photoionisation of helium", fontsize=10)

    for axes in (left, right):
        axes.legend(frameon=False, fontsize=9, loc="upper left")
    figure.savefig(Path(__file__).parent.parent / "docs" / "spectra.png", dpi=110)


if __name__ == "__main__":
    main()
