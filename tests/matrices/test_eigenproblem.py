"""A nearly dependent basis never gives an energy below the true one."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HELIUM_1S, approx, random_basis

import ecgjax as ecg
from ecgjax.derivatives import differentiable
from ecgjax.system.symmetry import make_sector

SINGLET = {"spins": {"e": 0}}


def test_duplicates_are_dropped_and_reported(helium, he_s):
    doubled = he_s.basis + he_s.basis[:5]
    with pytest.warns(ecg.EcgWarning, match="dropped 5 of 35"):
        state = ecg.evaluate(helium, doubled, **SINGLET)
    assert state.dropped == 5
    assert state.energy == approx(he_s.energy, abs=1e-10)
    assert ecg.energy(helium, doubled.A, doubled.u, doubled.K, **SINGLET) == approx(he_s.energy, abs=1e-10)


@pytest.mark.parametrize("distance", [1e-4, 1e-6, 1e-7, 1e-8, 1e-10, 1e-13])
def test_near_duplicates(helium, he_s, distance):
    basis = he_s.basis
    for k in (1, 2, 3):
        basis += ecg.Basis(he_s.basis.A * (1 + k * distance), he_s.basis.u, he_s.basis.K)
    with warnings.catch_warnings(action="ignore", category=ecg.EcgWarning):
        assert HELIUM_1S < ecg.evaluate(helium, basis, **SINGLET).energy < he_s.energy + 1e-10


@pytest.mark.parametrize(("size", "tightest"), [(150, 1e8), (400, 1e8), (600, 1e11)])
def test_a_far_too_dense_basis_of_hydrogen(size, tightest):
    hydrogen, exponents = ecg.System("H", {"p": "inf"}), np.geomspace(1e-3, tightest, size)[:, None, None]
    basis = ecg.Basis.from_coordinates(hydrogen, [[-1, 1]], exponents, np.zeros((size, 1)), np.zeros(size))
    with pytest.warns(ecg.EcgWarning, match="dropped"):
        assert -0.5 <= ecg.evaluate(hydrogen, basis).energy < -0.5 + 1e-12


def test_rounding_that_reaches_the_ninth_decimal_is_reported():
    hydrogen, exponents = ecg.System("H", {"p": "inf"}), np.array([1, 1 + 1e-5])[:, None, None]
    basis = ecg.Basis.from_coordinates(hydrogen, [[-1, 1]], exponents, np.zeros((2, 1)), np.zeros(2))
    with pytest.warns(ecg.EcgWarning, match="to cover rounding"):
        assert ecg.evaluate(hydrogen, basis).dropped == 0


def test_a_function_that_the_symmetry_annihilates(helium):
    symmetric = ecg.Basis.from_coordinates(helium, [[-1, 1, 0], [-1, 0, 1]], [np.eye(2)], [[0, 0]], [0])
    others = random_basis(helium, 4)
    with pytest.warns(ecg.EcgWarning, match="1 of them annihilated"):
        state = ecg.evaluate(helium, others + symmetric, spins={"e": 1})
    assert state.energy == approx(ecg.evaluate(helium, others, spins={"e": 1}).energy, abs=1e-10)
    with pytest.raises(ecg.EcgError, match="annihilates"):
        ecg.evaluate(helium, symmetric, spins={"e": 1})


def test_a_root_past_the_basis(he_s):
    with pytest.raises(ecg.EcgError, match="needs 31 independent functions"):
        he_s.with_root(30)


@st.composite
def problems(draw):
    masses, charges = st.sampled_from([0.5, 1.0, 7.3, 1836.0]), st.sampled_from([-2, -1, 1, 1.5])
    first = ecg.Particle("a", draw(masses), draw(charges), draw(st.sampled_from([0, 0.5])))
    twins = draw(st.integers(1, 3))
    system = ecg.System([first] * twins + [ecg.Particle("b", draw(masses | st.just(np.inf)), draw(charges), 0)])
    spin = draw(st.sampled_from([s for s in (twins * first.spin, twins * first.spin - 1) if s >= 0]))
    symmetry = {"L": draw(st.integers(0, 3)), "spins": {"a": spin}}
    return system, random_basis(system, 5, draw(st.sampled_from([0, 3])), draw(st.integers(0, 2**20))), symmetry


def from_the_other_half(system, basis, L, spins):
    """Only half of a matrix is computed, so the real test of symmetry is to swap each bra with its ket.

    To reverse the basis would not do, since its functions are sorted by K again.
    """
    sector = make_sector(system, L, spins)
    traced = differentiable._traced_basis(sector, basis)
    turned = replace(traced, order=traced.order[::-1])
    return np.asarray(differentiable.hamiltonian_matrices(turned, differentiable._particles(sector, None, None)))


@settings(max_examples=12)
@given(problems())
def test_random_systems_and_bases(tmp_path_factory, problem):
    system, basis, symmetry = problem
    S, T, V = map(np.asarray, ecg.energy_matrices(system, basis.A, basis.u, basis.K, **symmetry))
    for matrix, other_half in zip((S, T, V), from_the_other_half(system, basis, **symmetry)):
        assert np.array_equal(matrix, matrix.T)
        assert np.allclose(other_half, matrix, rtol=1e-10, atol=1e-12)
    assert np.linalg.eigvalsh(S)[0] > 0 and np.linalg.eigvalsh(T)[0] > 0
    states = [ecg.evaluate(system, basis[:size], **symmetry) for size in range(1, 6)]
    assert (np.diff([state.energy for state in states]) <= 1e-11).all()
    assert ecg.evaluate(system, basis[::-1], **symmetry).energy == approx(states[-1].energy, rel=1e-9)
    states[-1].save(path := tmp_path_factory.mktemp("saved") / "state.json")
    loaded = ecg.load(path)
    assert (loaded.energy, loaded.system, loaded.L, loaded.spins) == (
        states[-1].energy,
        system,
        symmetry["L"],
        states[-1].spins,
    )
    assert all(np.array_equal(getattr(loaded.basis, part), getattr(basis, part)) for part in "AuK")
