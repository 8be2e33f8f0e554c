"""Resonances and cross sections. The slow tests hold the defaults to the published values."""

import csv
import signal

import numpy as np
import pytest
from scipy.optimize import curve_fit
from support import approx, cli, cli_json, within, written

import ecgjax as ecg
from ecgjax.runs.progress import Progress
from ecgjax.runs.signals import TIME, Stop

HELIUM, HYDRIDE = ecg.System("He", {"alpha": "inf"}), ecg.System("H-", {"p": "inf"})
SINGLET = {"spins": {"e": 0}, "progress": False}
HELIUM_POLES = [(-0.77786764, 4.5413e-3), (-0.6219273, 2.156e-4)]  # Bürgers, Wintgen and Rost 1995, from memory
MEGABARN = ecg.units.convert(1.0, "Mb")


def holds(pole, energy, width, position_limit, width_limit):
    checks = [
        within("position", pole.energy - energy, position_limit),
        within("over its estimate", (pole.energy - energy) / pole.estimated_error, 2),
        within("width", pole.width / width - 1, width_limit),
    ]
    return all(checks)


def test_helium_has_two_poles_and_a_stopped_search_resumes(tmp_path, monkeypatch):
    def search(**options):
        return ecg.resonances(HELIUM, 0, between=(-0.8, -0.6), size=640, **SINGLET, **options)

    found = search()
    assert len(found) == 2 and found.complete_to == -0.6
    assert all(holds(pole, *known, 2e-5, 0.05) for pole, known in zip(found, HELIUM_POLES))
    assert found[0].lifetime == approx(5.33e-15, rel=0.01)  # ħ/Γ, so from memory too
    with monkeypatch.context() as patch, pytest.warns(ecg.EcgWarning, match="stopped early"):
        patch.setattr(Progress, "show", lambda _, size, __: size > 560 and signal.raise_signal(signal.SIGINT))
        assert search(folder=tmp_path).stopped == "interrupted"
    assert search(folder=tmp_path).poles == found.poles
    ecg.plot.poles(found, tmp_path / "poles.png", unit="eV")


def test_a_search_whose_time_ends_while_a_fragment_is_solved_says_so(monkeypatch):
    def out_of_time(*_, **__):
        raise Stop(TIME)

    monkeypatch.setattr("ecgjax.continuum.channels.products", out_of_time)
    with pytest.warns(ecg.EcgWarning, match=r"stopped early \(time\)"):
        found = ecg.resonances(HELIUM, 0, between=(-0.8, -0.6), **SINGLET)
    assert found.stopped == "time"
    assert found.complete_to == -0.8
    assert len(found) == 0


def test_a_window_of_continuum_alone_has_no_pole():
    assert not ecg.resonances(HELIUM, 0, between=(-1.9, -1.0), size=200, **SINGLET)


def test_an_endless_series_is_cut_with_a_word():
    with pytest.warns(ecg.EcgWarning, match="complete only up to"):
        found = ecg.resonances(HELIUM, 0, between=(-0.51, -0.5), **SINGLET)
    assert found.complete_to == -0.51 and "crowd" in found.notes[0]


@pytest.mark.parametrize(
    ("system", "between", "message"),
    [("H2+", (-0.5, -0.4), "has a bond"), ("He", (50, 60), "below zero"), ("Be", (-14, -13), "limited to 4")],
)
def test_what_cannot_be_resolved_is_refused(system, between, message):
    with pytest.raises(ecg.EcgError, match=message):
        ecg.resonances(system, between=between)


def hydrogens(omega):
    k = np.sqrt(2 * omega - 1)
    return 6.3043 / MEGABARN * (2 * omega) ** -4 * np.exp(4 - 4 * np.arctan(k) / k) / (1 - np.exp(-2 * np.pi / k))


def test_hydrogen_against_the_closed_form(tmp_path):
    state, omega = ecg.solve(ecg.System("H", {"p": "inf"}), progress=False), np.linspace(1.05, 5, 30) / 2
    found = ecg.cross_section(state, np.append(omega, 0.4), progress=False)
    assert found.length[:-1] == approx(hydrogens(omega), rel=2e-3) and found.length[-1] == 0
    assert found.velocity == approx(found.length, rel=1e-4)
    assert (abs(found.length[:-1] - hydrogens(omega)) < 2 * found.estimated_error[:-1] + 1e-5 * found.length[:-1]).all()
    state.save(tmp_path / "H.json")
    files = "--csv", tmp_path / "sigma.csv", "--plot", tmp_path / "sigma.png"
    (entry,) = cli_json("cross-section", tmp_path / "H.json", "--range", 50, 80, 2, "--unit", "nm", *files)[
        "cross_section"
    ]
    assert entry["length"] == approx(hydrogens(45.56335 / np.array([50, 80])), rel=2e-3)
    assert len(list(csv.DictReader((tmp_path / "sigma.csv").read_text().splitlines()))) == 2


def test_a_job_and_the_command(tmp_path):
    job = '[system]\nname = "He"\nmasses = { alpha = inf }\n[states.S]\nsize = 30\n'
    job += '[resonances]\nspins = "singlet"\nbetween = [-22, -20]\nunit = "eV"\nsize = 300\n'
    job += '[[cross_section]]\nstate = "S"\nphoton_energies = [50]\nunit = "eV"\nsize = 200\n'
    report = cli_json("run", written(tmp_path / "job.toml", job), "--out", tmp_path)
    (pole,) = report["resonances"][0]["poles"]
    assert pole["energy"] == approx(HELIUM_POLES[0][0], abs=1e-4)
    assert report["cross_section"][0]["length"][0] * MEGABARN == approx(2.02, rel=0.03)  # from memory
    assert (tmp_path / "resonances_1.csv").exists() and (tmp_path / "cross_section_1.csv").exists()
    status, out, _ = cli("resonances", "H", "--between", -0.4, -0.2)
    assert status == 0 and "none" in out and "bound" in out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "L", "between", "poles", "limits"),
    [
        (HELIUM, 0, (-0.8, -0.6), HELIUM_POLES, (2e-6, 0.005)),
        (HELIUM, 1, (-0.72, -0.65), [(-0.6931349, 1.373e-3)], (2e-6, 0.005)),  # Ho 1991, from memory
        # Bürgers and Lindroth 2000, from memory
        (HYDRIDE, 0, (-0.16, -0.14), [(-0.148776, 1.733e-3)], (2e-6, 0.01)),
        ("Ps-", 0, (-0.08, -0.07), [(-0.07603044, 4.30e-5)], (1e-6, 0.05)),  # Ho 1979, from memory
        # Yan and Ho 1999
        (ecg.System("PsH", {"p": "inf"}), 0, (-0.62, -0.59), [(-0.75 + 4.0058 / 27.211386, 3.4985e-3)], (1.8e-4, 0.05)),
    ],
    ids=["He S", "He P", "H-", "Ps-", "PsH"],
)
def test_published_poles(system, L, between, poles, limits):
    found = ecg.resonances(system, L, between=between, **SINGLET)
    assert len(found) == len(poles) and all([holds(pole, *known, *limits) for pole, known in zip(found, poles)])


@pytest.mark.slow
def test_antiprotonic_helium():
    (pole,) = ecg.resonances("antiprotonic helium", 31, between=(-3.52, -3.5), progress=False)
    assert within("position", pole.energy + 3.507635, 2e-6) and pole.width_is_upper_bound


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "photons", "unit", "published"),
    [
        (HELIUM, [25, 50], "eV", [7.21, 2.02]),  # Samson and Stolte 2002, from memory
        (HYDRIDE, [1000, 850], "nm", [37.89, 40.01]),  # Wishart 1979
    ],
)
def test_published_cross_sections(system, photons, unit, published):
    found = ecg.cross_section(ecg.solve(system, progress=False), photons, unit=unit, progress=False)
    assert all([within("σ", x, 0.03) for x in found.length * MEGABARN / published - 1])
    assert found.velocity == approx(found.length, rel=0.01)


@pytest.mark.slow
def test_heliums_fano_profile():
    def fano(x, centre, width, q, height, slope):
        reduced = 2 * (x - centre) / width
        return (height + slope * (x - centre)) * (q + reduced) ** 2 / (1 + reduced**2)

    eV = np.linspace(59.9, 60.4, 101)
    found = ecg.cross_section(ecg.load("He_1S"), eV, unit="eV", progress=False)
    centre, _, q, *_ = curve_fit(fano, eV, found.length * MEGABARN, [60.15, 0.04, -2, 1.4, 0])[0]
    assert within("q", q / -2.75 - 1, 0.03) & within("eV", centre - 60.147, 0.01)
