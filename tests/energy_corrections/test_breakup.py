"""Thresholds that follow the symmetry, exotic systems, and the error budget along sequences of ions."""

import math

import pytest
from support import FAILING, approx, cli_json, within

import ecgjax as ecg
from ecgjax.units import FINE_STRUCTURE as ALPHA
from ecgjax.units import WAVENUMBER

QUIET = {"progress": False}


@pytest.mark.slow
def test_an_antiatom_has_the_corrections_of_its_atom():
    atom, anti = (ecg.ionization_energy(ecg.solve(name, **QUIET), **QUIET) for name in ("H", "antihydrogen"))
    assert anti.corrected_energy == approx(atom.corrected_energy, abs=1e-12) and not anti.missing


@pytest.mark.parametrize(("mass", "spin"), [("493.677 MeV", 0), ("1197.449 MeV", 0.5)], ids=["kaon", "sigma"])
def test_a_hadron_is_no_nucleus(mass, spin):
    state = ecg.solve(["p", ecg.Particle("x", mass, -1, spin)], size=8, **QUIET)
    assert "the size of x" in " ".join(ecg.corrections(state, **QUIET).missing)


def test_a_tau_is_a_point():
    state = ecg.solve([ecg.Particle("tau", "1776.86 MeV", -1, 0.5), "mu+"], size=8, **QUIET)
    found = ecg.corrections(state, **QUIET)
    assert found.nuclear_size == 0 and not any("size" in term or "strong" in term for term in found.missing)


@pytest.mark.slow
def test_the_bound_triplet_of_the_hydride_ion():
    state = ecg.solve(ecg.System("H-", {"p": "inf"}), term="3Pe", size=30, **QUIET)
    found = ecg.ionization_energy(state, **QUIET)
    assert "n=2" in found.name and found.energy * WAVENUMBER == approx(78.0, abs=1)


def test_a_muon_leaves_where_there_is_no_electron():
    found = ecg.ionization_energy(ecg.solve("muH", **QUIET), **QUIET)
    assert found.energy == approx(92.920, abs=1e-3) and found.corrected_energy is None


@pytest.mark.parametrize(
    ("Z", "self_energy", "polarisation"),
    [(10, 4.65416, -0.24), pytest.param(20, 3.24626, -0.225, marks=pytest.mark.slow)],
)
def test_hydrogen_like_ions_against_dirac_and_the_lamb_shift(Z, self_energy, polarisation):
    """F(Zα) of a point nucleus, from memory of Mohr's tables; the second has only the digits that matter here."""
    state = ecg.solve([ecg.Particle("core", math.inf, Z, 0), "e"], **QUIET)
    found = ecg.ionization_energy(state, radii={"core": 0}, **QUIET)
    exact = (1 - math.sqrt(1 - (Z * ALPHA) ** 2)) / ALPHA**2 - ALPHA**3 * Z**4 / math.pi * (self_energy + polarisation)
    assert 0.3 < abs(found.corrected_energy - exact) / found.corrected_error < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "symmetry", "energy", "channel"),
    [
        (ecg.System("PsH", {"p": "inf"}), {}, 0.039197, "(e+ e)"),
        ("Ps2", {"spins": {"e": 0, "e+": 0}}, 0.016004, "(e+ e)"),
    ],
)
def test_atoms_that_part(system, symmetry, energy, channel):
    found = ecg.dissociation_energy(ecg.solve(system, size=200, **symmetry, **QUIET), **QUIET)
    assert within("hartree", found.energy - energy, 1e-5) and channel in found.name


@pytest.mark.slow
def test_the_singlet_p_levels_own_up_to_their_mixing(tmp_path):
    helium = ecg.ionization_energy(ecg.solve("He", term="2 1P", size=200, **QUIET), **QUIET)
    assert within("He", (helium.corrected_energy - 814709148.6e6 / ecg.units.HERTZ) / helium.corrected_error, 2)
    neon = cli_json("run", FAILING / "ne8_singlet_p.toml", "--out", tmp_path)["states"]["singlet"]["ionization_energy"]
    assert within("Ne", (neon["corrected_energy"] - 2208404 / WAVENUMBER) / neon["corrected_error"], 2)
