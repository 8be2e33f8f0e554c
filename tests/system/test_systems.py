"""Particles, systems and exchange symmetry."""

import numpy as np
import pytest
from support import approx, random_basis

import ecgjax as ecg
from ecgjax.system import permutations as perm
from ecgjax.system.symmetry import make_sector


def test_spellings():
    assert ecg.System(["Proton", "P", "e-", "ELECTRON"]) == ecg.System("h2") == ecg.System("H₂")
    assert ecg.System("H", masses={"proton": "1.8D+03"}).masses.tolist() == [1800, 1]
    released = "H D H- He He+ Li Li+ H2+ HD+ HT+ D2+ H2 HD D2 T2 HeH+ Ps Ps- Ps2 PsH Mu ppmu ddmu dtmu"
    assert all(2 <= len(ecg.System(name)) <= 4 for name in released.split())


@pytest.mark.parametrize(
    ("particles", "masses", "message"),
    [
        (["p"], None, "2 to 7"),
        (["p"] + ["e"] * 7, None, "2 to 7"),
        (["p", "elektron"], None, "Did you mean 'electron'"),
        ("Hee", None, "Did you mean 'He'"),
        ("H2", {"p": "inf"}, "only one"),
        ("H", {"d": 3}, "unknown particle of this system"),
        ("H", {"p": -1}, "mass of 'p'"),
        ("H", {"p": float("nan")}, "mass of 'p'"),
        (["p", {"name": "p", "mass": 2, "charge": 1, "spin": 0.5}], None, "differ in mass"),
        (["e", {"name": "x", "mass": 2, "charge": 1, "spin": 0.3}], None, "spin of 'x'"),
    ],
)
def test_bad_systems(particles, masses, message):
    with pytest.raises(ecg.EcgError, match=message):
        ecg.System(particles, masses)


@pytest.mark.parametrize(
    ("system", "spins", "message"),
    [
        ("Li", {"e": 0}, "possible: 1/2, 3/2"),
        ("D2", {"d": 3, "e": 0}, "possible: 0, 1, 2"),
        ("H2", {"p": 0}, "total spin of the 2 particles 'e'.*possible: 0, 1"),
        (["d", "d", "d", "e"], {"d": 1}, "not supported"),
    ],
)
def test_impossible_spins(system, spins, message):
    with pytest.raises(ecg.EcgError, match=message):
        ecg.evaluate(system, random_basis(ecg.System(system), 1), spins=spins)


@pytest.mark.parametrize(("count", "spin", "couplings"), [(3, 0.5, 2), (4, 0, 2), (4, 1, 3), (5, 0.5, 5), (5, 2.5, 1)])
def test_weights_project_on_one_spin_coupling(count, spin, couplings):
    weights = make_sector(ecg.System(["alpha"] + ["e"] * count), 0, {"e": spin}).weights
    order = np.prod(range(1, count + 1))
    assert perm.multiply(weights, weights) == approx(perm.scaled(weights, order / couplings))


def test_bosons_and_pairs_of_spin_one():
    assert list(make_sector(ecg.System(["alpha"] * 3 + ["e"])).weights.values()) == [1] * 6
    sectors = [make_sector(ecg.System("D2+"), 0, {"d": S}) for S in (0, 1, 2)]
    assert [sum(sector.weights.values()) for sector in sectors] == [2, 0, 2]


def test_both_symmetries_of_a_pair_together_span_the_unsymmetrised_problem(helium):
    apart = ecg.System([helium.particles[0], "e", ecg.Particle("twin", 1, -1, 0.5)])
    basis = random_basis(helium, 4, 2)
    swap = [0, 2, 1]
    doubled = basis + ecg.Basis(basis.A[:, swap][:, :, swap], basis.u[:, swap], basis.K)
    split = sorted(ecg.evaluate(helium, basis, L=1, spins={"e": S}, root=k).energy for S in (0, 1) for k in range(4))
    together = [ecg.evaluate(apart, doubled, L=1, root=k).energy for k in range(8)]
    assert together == approx(split, rel=1e-9)
