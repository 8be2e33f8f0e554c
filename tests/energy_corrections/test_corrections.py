"""Relativistic and radiative corrections, against closed forms, ECGPACK, published values and experiment."""

import csv
import functools
import json
import math

import pytest
from support import HELIUM_JOB, PEER, approx, cli, cli_json, needs_peer_files, random_basis, within, written

import ecgjax as ecg
from ecgjax.energy_corrections import bethe
from ecgjax.units import FINE_STRUCTURE as ALPHA
from ecgjax.units import WAVENUMBER


@pytest.fixture(scope="module")
def hydrogen():
    system = ecg.System("H", {"p": "inf"})
    return functools.cache(lambda term: ecg.solve(system, term=term, name=term, progress=False))


@needs_peer_files
@pytest.mark.parametrize(
    ("name", "velocity", "orbit", "densities", "cubes"),
    [
        ("he4_S", -12.513981605, -0.14196301898, (1.6622909671, 0.1248045512), 0.5244017910),
        ("li7_S", -77.909402331, -0.44523190327, (4.5697806436, 0.1828216639), 0.0043342102),
    ],
)
def test_the_plain_operators_against_ecgpack(name, velocity, orbit, densities, cubes):
    found = ecg.relativistic(state := ecg.load(PEER / f"{name}.txt"))
    assert (found.plain.mass_velocity, found.plain.orbit_orbit) == approx(
        (ALPHA**2 * velocity, ALPHA**2 * orbit), rel=1e-7
    )
    contacts = [found.contacts[tuple(sorted((p.name, "e")))] for p in state.system.particles[:2]]
    assert [contact.plain_density for contact in contacts] == approx(densities, rel=1e-7)
    # This is a difference of terms as large as 4πδ, which in lithium cancel to a five-hundredth.
    assert contacts[1].plain_araki_sucher == approx(cubes, abs=1e-9 * 4 * math.pi * densities[1])


@pytest.mark.slow
def test_the_regularised_operators_of_helium():
    found = ecg.relativistic(ecg.load("He_1S"))
    assert found.total / ALPHA**2 == approx(-1.951754767, abs=1e-6)
    assert found.mass_velocity / ALPHA**2 == approx(-13.52201681, abs=1e-6)
    assert found.contacts["alpha", "e"].density == approx(1.8104293185, abs=1e-7)
    assert found.contacts["e", "e"][:2] == approx((0.1063453706, 0.989273545), abs=1e-5)


@pytest.mark.parametrize("L", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_two_finite_masses_against_the_closed_form_with_K(L):
    """Hydrogen's ⟨p⁴⟩, ⟨δ³⟩ and orbit–orbit term, for a spinless core of mass 3."""
    system, mass, n = ecg.System([ecg.Particle("core", 3.0, 1, 0), "e"]), 0.75, L + 1
    found = ecg.relativistic(ecg.solve(system, L, size=18, highest_K=2, progress=False))
    expected = (
        -(1 + 3**-3) / 8 * (mass / n) ** 4 * (4 * n / (L + 0.5) - 3),
        mass**3 / 2 * (L == 0),
        -(mass**3) / 3 * (3 / (2 * L + 1) - 1 / n - (L == 0)) / n**3,
    )
    assert [x / ALPHA**2 for x in found[:3]] == approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("term", "logarithm"),
    [("1s", 2.984128556), pytest.param("2s", 2.811769893, marks=pytest.mark.slow), ("2p", -0.030016709)],
)
def test_hydrogens_bethe_logarithms(hydrogen, term, logarithm):
    assert ecg.corrections(hydrogen(term), progress=False).bethe_logarithm == approx(logarithm, abs=1e-5)


def test_hydrogen_by_order(hydrogen):
    found = ecg.corrections(hydrogen("1s"), progress=False)
    assert found.alpha2 == approx(-(ALPHA**2) / 8, rel=1e-6)
    assert found.alpha3 == approx(4 / (3 * math.pi) * ALPHA**3 * (19 / 30 - 2 * math.log(ALPHA) - 2.984128556))
    assert found.alpha4 == approx(ALPHA**4 * (427 / 96 - 2 * math.log(2)))
    assert found.nuclear_size == approx(2 / 3 * (0.84075 / 52917.721) ** 2)
    assert found.corrected_energy == found.energy + found.total and "averaged over fine" in repr(found)
    doubled = ecg.corrections(hydrogen("1s"), radii={"proton": 2 * 0.84075}, progress=False)
    assert doubled.nuclear_size == approx(4 * found.nuclear_size)
    with pytest.raises(ecg.EcgError, match="in fm"):
        ecg.corrections(hydrogen("1s"), radii={"p": 0.84e-15})
    ionisation = ecg.ionization_energy(hydrogen("1s"), progress=False)
    assert ionisation.corrected_energy == approx(-found.corrected_energy, abs=1e-15)
    with pytest.raises(ecg.EcgError, match="no bond"):
        ecg.dissociation_energy(hydrogen("1s"))


def test_lines_lists_and_exports_say_which_energies_they_use(hydrogen, tmp_path):
    s, p = hydrogen("1s"), hydrogen("2p")
    plain, line = ecg.transition(p, s), ecg.transition(p, s, corrected=True)
    shift = ecg.corrections(p).total - ecg.corrections(s).total
    assert (plain.energies, line.energies) == ("non-relativistic", "corrected")
    assert line.delta_e - plain.delta_e == approx(shift) and line.velocity == plain.velocity
    listing = ecg.LineList([s, p], corrected=True)
    listing.save_csv(tmp_path)
    (row,) = csv.DictReader((tmp_path / "lines.csv").read_text().splitlines())
    assert (row["energies"], float(row["wavenumber_cm-1"])) == ("corrected", line.wavenumber)
    definition = listing.save_exomol(tmp_path)
    assert f"{line.wavenumber:.5f}"[:-1] in definition.with_suffix(".states").read_text()
    assert "corrected" in definition.read_text() and "corrected" in repr(listing)


def test_corrections_in_the_json_are_kept(hydrogen, tmp_path, monkeypatch):
    hydrogen("1s").save(tmp_path / "H.json")
    command = "evaluate", tmp_path / "H.json", "--property", "corrections", "--property", "relativistic"
    state = cli_json(*command, "--keep", tmp_path)["states"]["H"]
    assert state["corrected_energy"] == state["energy"] + state["corrections"]["total"]
    assert state["relativistic"]["darwin"] == approx(ALPHA**2 / 2, rel=1e-6)
    monkeypatch.setattr(bethe, "_numerator", lambda *_: pytest.fail("it was not kept"))
    assert cli_json(*command, "--keep", tmp_path)["states"]["H"] == state


@pytest.mark.slow
def test_a_job_keeps_its_corrections(tmp_path, monkeypatch):
    more = 'properties = ["relativistic", "corrections", "ionisation_energy"]\n'
    job = written(tmp_path / "job.toml", HELIUM_JOB.replace("12", "30") + more)
    status, out, err = cli("run", job, "--out", tmp_path / "out", "--json")
    assert status == 0 and "Bethe logarithm of S" in err and "relativistic terms of S" in err
    state = json.loads(out)["states"]["S"]
    found = state["corrections"]
    assert state["corrected_energy"] == state["energy"] + found["total"]
    assert found["alpha2"] == state["relativistic"]["total"]
    assert found["bethe_logarithm"] == approx(4.3701602, abs=0.03)
    exact = ALPHA**2 * -1.951754767 + ALPHA**3 * 57.288165
    assert abs(found["alpha2"] + found["alpha3"] - exact) < 2 * found["estimated_error"] < 5e-6
    assert state["ionization_energy"]["energy"] == approx(-2 - state["energy"], abs=1e-14)
    monkeypatch.setattr(bethe, "_numerator", lambda *_: pytest.fail("it was not kept"))
    assert cli_json("run", job, "--out", tmp_path / "out")["states"]["S"] == state


@pytest.mark.parametrize(
    ("particles", "missing"),
    [(["e+", "e"], "annihilation"), (["p", "mu"], "vacuum polarisation"), (["alpha", "pbar"], "strong interaction")],
)
def test_an_exotic_system_has_no_corrected_energy(particles, missing, tmp_path):
    state = ecg.solve(ecg.System(particles), size=8, progress=False)
    found = ecg.corrections(state, progress=False)
    assert (found.alpha2 > 0) == ("e+" in particles) and missing in " ".join(found.missing)
    assert found.alpha3 is found.total is found.corrected_energy is None
    with pytest.raises(ecg.EcgError, match=missing):
        ecg.LineList([state], corrected=True)
    state.save(tmp_path / "X.json")
    report = cli_json("evaluate", tmp_path / "X.json", "--property", "corrections")
    assert report["states"]["X"]["corrected_energy"] is None and missing in report["warnings"][0]


def test_an_unbound_root_has_none(helium):
    with pytest.raises(ecg.EcgError, match="Only a bound level"):
        ecg.corrections(ecg.evaluate(helium, random_basis(helium, 3), spins={"e": 0}, root=2))


def against(label, found, measured, limit):
    miss = found.corrected_energy * WAVENUMBER - measured
    return within(label, miss, limit) & within("over its error", miss / (found.corrected_error * WAVENUMBER), 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "total", "logarithm", "measured", "limits"),
    [
        ("He_1S", -1.951754767, 4.3701602231, 5945204212 / 29979.2458, (1e-5, 1e-4, 0.01)),
        ("Li_2S", -12.049910, 5.178169, 43487.15940, (5e-4, 1e-3, 0.03)),
    ],
)
def test_atoms(name, total, logarithm, measured, limits):
    found = ecg.corrections(clamped := ecg.load(name))
    assert within("α²", found.alpha2 / ALPHA**2 - total, limits[0])
    assert within("ln k0", found.bethe_logarithm - logarithm, limits[1])
    atom = ecg.solve(name[:2], start=clamped, stages=[ecg.Refine(30), ecg.Rescale()])
    assert against("ionisation", ecg.ionization_energy(atom), measured, limits[2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("level", "logarithm", "limit"),
    [
        (lambda: ecg.solve("H2", size=100), 3.0183049, 5e-4),  # Puchalski, Komasa and Pachucki, from memory
        (lambda: ecg.load("He_2P"), 4.3700977, 5e-6),  # Korobov, from memory
    ],
    ids=["H2", "He 2P"],
)
def test_bethe_logarithms_of_levels_with_a_global_vector(level, logarithm, limit):
    assert within("ln k0", ecg.corrections(level()).bethe_logarithm - logarithm, limit)


@pytest.mark.slow
def test_the_dissociation_energy_of_h2():
    found = ecg.dissociation_energy(ecg.load("H2_X_L0"))
    assert within("α²", found.alpha2 * WAVENUMBER + 0.531212, 1e-3)
    assert against("dissociation", found, 36118.06962, 2e-3)


@pytest.mark.slow
def test_the_rotational_interval_of_h2_plus():
    line = ecg.transition(*(ecg.solve("H2+", L, size=200) for L in (1, 0)), corrected=True)
    assert against("H2+", line.corrections, 58.2336751, 2e-4)
