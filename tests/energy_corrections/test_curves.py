"""The corrections to a whole spectrum, against those of ordinary states, the hydrogen atom and published values."""

import copy
import math

import numpy as np
import pytest
from support import approx

import ecgjax as ecg
from ecgjax.energy_corrections import clamped, clamped_bethe
from ecgjax.energy_corrections.clamped import ClampedState
from ecgjax.energy_corrections.corrections import corrections_of
from ecgjax.energy_corrections.result import difference
from ecgjax.integrals.algebra import Vector
from ecgjax.integrals.bond_cusps import ClampedContact, ClampedOrbitOrbit, ClampedSquare, NarrowedHamiltonian
from ecgjax.integrals.bond_hamiltonian import clamped_hamiltonian
from ecgjax.integrals.hamiltonian import hamiltonian
from ecgjax.kinds.factors import sigma_factors
from ecgjax.matrices.elements import Subspace, WaveFunction, matrices
from ecgjax.matrices.variations import Variations
from ecgjax.properties import singular
from ecgjax.properties.distances import mean_moments
from ecgjax.runs.run import Run
from ecgjax.runs.signals import Stop
from ecgjax.system.symmetry import Sector
from ecgjax.units import FINE_STRUCTURE as ALPHA
from ecgjax.units import WAVENUMBER


def corrected(levels, v, J, **options):
    return ecg.corrections(levels.level(v, J), progress=False, **options)


def afresh(level):
    """The same level, with nothing remembered."""
    twin = copy.copy(level)
    twin.solution = copy.copy(level.solution)
    twin.solution.remembered = {}
    return twin


def test_hd_plus_against_its_ordinary_state(hd_plus_levels):
    """The numbers, in cm⁻¹, are the corrections of the shipped HD+_v0_L0."""
    found = corrected(hd_plus_levels, 0, 0)
    assert found.alpha2 * WAVENUMBER == approx(-1.602096, abs=3e-3)
    terms = np.array([found.alpha3, found.alpha4, found.nuclear_size]) * WAVENUMBER
    assert terms == approx([0.351606, 0.002481, 0.000178], rel=5e-3)
    assert found.bethe_logarithm == approx(3.012296, abs=3e-3)
    assert abs(found.total * WAVENUMBER + 1.247831) < found.estimated_error * WAVENUMBER < 0.01


def test_the_last_level_of_hd_plus_has_the_corrections_of_an_atom(hd_plus_levels):
    found = ecg.corrections(hd_plus_levels[-1], progress=False)
    assert found.alpha2 / ALPHA**2 == approx(-1 / 8, abs=5e-4)
    assert found.bethe_logarithm == approx(2.984129, abs=3e-3)


@pytest.mark.slow
def test_h2_against_the_published_orders(h2_levels):
    """They are those of the dissociation energy, in cm⁻¹, so two atoms are added."""
    atoms_alpha2 = -(ALPHA**2) / 4 * WAVENUMBER
    mu = 1 / (1 + 1 / 1836.15267389)
    atoms_alpha3 = 8 / (3 * math.pi) * ALPHA**3 * mu**3 * (19 / 30 - 2 * math.log(ALPHA) - 2.984129) * WAVENUMBER
    found = corrected(h2_levels, 0, 0)
    miss = found.alpha2 * WAVENUMBER - (atoms_alpha2 + 0.531212)
    assert abs(miss) < 0.02
    assert abs(miss) < found.estimated_error * WAVENUMBER < 0.1
    assert found.alpha3 * WAVENUMBER == approx(atoms_alpha3 + 0.195020, abs=3e-3)
    assert found.bethe_logarithm == approx(3.0182, abs=0.01)


def test_the_errors_of_the_curves_cancel_only_between_levels_at_like_lengths(hd_plus_levels):
    lowest, turning, stretched = (corrected(hd_plus_levels, v, J) for v, J in [(0, 0), (0, 1), (18, 0)])
    assert difference("", [turning], [lowest]).estimated_error < lowest.estimated_error / 20
    assert difference("", [stretched], [lowest]).estimated_error > lowest.estimated_error


def test_each_nucleus_has_its_own_radius(hd_plus_levels):
    one = corrected(hd_plus_levels, 2, 3, radii={"p": 1.0, "d": 0.0})
    both = corrected(hd_plus_levels, 2, 3, radii={"p": 1.0, "d": 2.0})
    assert both.nuclear_size == approx(5 * one.nuclear_size, rel=1e-3)


def test_the_curves_resume_from_a_folder(hd_plus_levels, tmp_path, monkeypatch):
    first = ecg.corrections(afresh(hd_plus_levels[5]), folder=tmp_path, progress=False)
    monkeypatch.delattr(clamped, "_numbers")
    monkeypatch.delattr(clamped_bethe, "_numerator")
    monkeypatch.delattr(ClampedState, "c")
    assert ecg.corrections(afresh(hd_plus_levels[5]), folder=tmp_path, progress=False) == first


def test_a_run_stops_the_curves(hd_plus_levels):
    with pytest.raises(Stop):
        corrections_of(afresh(hd_plus_levels[0]), None, Run(progress=False, deadline=0.0))


def test_light_nuclei_are_refused(hd_plus_levels):
    level = afresh(hd_plus_levels[0])
    level.system = ecg.System([ecg.Particle("a", 800.0, 1, 0), "p", "e"])
    with pytest.raises(ecg.EcgError, match="a is too light to count as a nucleus"):
        ecg.corrections(level, progress=False)


@pytest.mark.slow
def test_the_clamped_operators_give_the_ordinary_kernels_numbers():
    """With the radial function exp(−R²/2), a factor is an ordinary Gaussian."""
    system = ecg.System([ecg.Particle("a", 1e14, 1, 0), ecg.Particle("b", 2e14, 2, 0), "e", "e"])
    B = np.array([[[1.3, 0.2], [0.2, 0.7]], [[0.6, -0.1], [-0.1, 1.9]]])
    functions = sigma_factors(B, np.array([[0.2, 3.9], [0.7, -0.1]]))
    factors = Subspace(Sector(system, 0, (("e", 0.0),), open_bond=True), functions)
    psi = WaveFunction(Sector(system, 0, (("e", 0.0),)), functions, np.array([0.7, 0.4]))
    nodes, weights = np.polynomial.legendre.leggauss(80)
    lengths = 3.5 * (nodes + 1)
    weights = 3.5 * weights * lengths**2 * np.exp(-(lengths**2)) * 4 / math.sqrt(math.pi)

    def integrated(operator_at):
        return weights @ [matrices(operator_at(R), factors, factors) @ psi.c @ psi.c for R in lengths]

    def H(R):
        return clamped_hamiltonian(system, R)

    def after(e):
        return integrated(lambda R: ClampedSquare(R, Vector(e), H(R).couplings))

    first, second = np.eye(2)
    w = np.array([1.0, -1.0, 0.0])
    energies = Variations(psi, hamiltonian(system), np.array([0, 1, 1]))
    (K_H,) = energies.after_kinetic([np.outer([1, 1, 0], [1, 1, 0])])
    assert after(first + second)[2] == approx(K_H, rel=1e-9)
    fourth_powers = singular.fourth_power(psi, 2) + singular.fourth_power(psi, 3)
    assert 4 * (after(first) + after(second))[1] == approx(fourth_powers, rel=1e-9)
    orbits = integrated(lambda R: ClampedOrbitOrbit(R, Vector(first), Vector(second), Vector(w)))
    assert orbits[0] == approx(singular.orbit_orbit(psi, 2, 3), rel=1e-9)
    assert integrated(lambda R: ClampedContact(R, Vector(w))) == approx(mean_moments(psi, [w])[-2:], rel=1e-6)
    narrowed = integrated(lambda R: NarrowedHamiltonian(H(R), Vector(w), tau=3.0))
    assert narrowed[1:].sum() == approx(energies.after_gaussian(w, t=1.5), rel=1e-9)
