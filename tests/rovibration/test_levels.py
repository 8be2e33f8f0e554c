"""Whole spectra from a few factors, against published levels, ordinary states and a basis that is not contracted."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, eigs
from scipy.special import erf
from support import ROOT, approx

import ecgjax as ecg
from ecgjax.formats import factor_sets
from ecgjax.integrals.bond_hamiltonian import bond_hamiltonian
from ecgjax.kinds.factors import sigma_factors, widths_and_centres
from ecgjax.kinds.functions import from_basis
from ecgjax.matrices.rows import moved_rows, padded
from ecgjax.optimize.curve import Curve, Rung
from ecgjax.rovibration import grid as grid_module
from ecgjax.rovibration import ladder
from ecgjax.rovibration.factors import optimised, planned_factors
from ecgjax.rovibration.grid import grid_on
from ecgjax.rovibration.molecule import Rotation, molecule_of
from ecgjax.rovibration.rotation import rotating_matrices
from ecgjax.runs.run import Run

# Karr and Hilico (2006), and Pachucki and Komasa, by (v, J).
HD_PLUS = {(0, 0): -0.59789796860903, (1, 0): -0.58918182955696, (10, 0): -0.52923363556611, (0, 1): -0.597698128192}
H2 = {(0, 0): -1.164025030883, (0, 1): -1.163485172314, (0, 10): -1.136546447404}


@pytest.mark.parametrize(
    ("fixture", "published", "limit"),
    [("hd_plus_levels", HD_PLUS, 3e-5), pytest.param("h2_levels", H2, 1.5e-3, marks=pytest.mark.slow)],
)
def test_levels_lie_just_above_the_published_ones(fixture, published, limit, request):
    for (v, J), energy in published.items():
        level = request.getfixturevalue(fixture).level(v, J)
        assert 0 < level.energy - energy < min(limit, 2 * level.estimated_error)


def test_rotation_includes_the_pi_admixture(hd_plus_levels):
    """Without it, this interval would be 1e-7 hartree too wide."""
    interval = hd_plus_levels.level(0, 1).energy - hd_plus_levels.level(0, 0).energy
    assert interval == approx(HD_PLUS[0, 1] - HD_PLUS[0, 0], abs=2e-8)


@pytest.mark.slow
def test_rounding_pulls_no_level_below_the_true_one():
    """The shipped factors are nearly dependent, and leave almost no error that could hide it."""
    system = ecg.System("HD+", masses={"p": 1836.15267261, "d": 3670.4829652})
    levels = ecg.rovibrational_levels(system, start="H2+", progress=False)
    assert len(levels) == 563
    for (v, J), energy in (HD_PLUS | {(15, 0): -0.509504651335, (18, 0): -0.50258923378925}).items():
        assert 0 < levels.level(v, J).energy - energy < min(3e-10, 2 * levels.level(v, J).estimated_error)


def test_quantum_numbers_and_weights(hd_plus_levels):
    energies = [level.energy for level in hd_plus_levels]
    assert energies == sorted(energies)
    assert energies[-1] < hd_plus_levels.threshold
    assert max(level.J for level in hd_plus_levels) == 41
    assert [(x.degeneracy, x.parity) for x in hd_plus_levels[:2]] == [(12, 1), (36, -1)]


@pytest.mark.slow
def test_quantum_numbers_and_weights_of_like_nuclei(h2_levels):
    assert [(x.degeneracy, x.spins["p"], x.label) for x in h2_levels[:2]] == [
        (1, 0, "X (v=0, J=0)"),
        (9, 1, "X (v=0, J=1)"),
    ]
    with pytest.raises(ecg.EcgError, match="there v runs from 0 to"):
        h2_levels.level(30, 0)


@pytest.mark.parametrize(
    ("name", "weights"),
    [("D2", [6, 3]), ("para-H2", [1, None]), ("ortho-D2", [6, None]), ("He2+", [None, 2]), ("HeH+", [2, 2])],
)
def test_spin_weights_of_even_and_odd_J(name, weights):
    molecule = molecule_of(ecg.System(name))
    rotations = Rotation(0), Rotation(1)
    assert [molecule.spin_weight(own) if molecule.has_levels(own) else None for own in rotations] == weights


def test_mass_sensitivities_against_an_ordinary_state(hd_plus_levels):
    level = hd_plus_levels.level(0, 1)
    for name, expected in ecg.load("HD+_v0_L1").mass_sensitivities.items():
        found = level.mass_sensitivities[name]
        assert found == approx(expected, rel=2e-3)
        assert abs(found - expected) < 2 * level.mass_sensitivity_errors[name]


@pytest.mark.slow
def test_a_level_at_the_threshold_is_named(h2_levels):
    doubtful = [x for x in h2_levels if h2_levels.threshold - x.energy < x.estimated_error]
    assert doubtful
    assert f"(v={min(doubtful, key=lambda x: (x.J, x.v)).v}, J={min(x.J for x in doubtful)})" in h2_levels.notes[1]


def test_the_gradient_of_the_curve_against_a_difference(hd_plus_levels):
    ((molecule, record),) = hd_plus_levels[0].solution.records.items()
    curve, factors = ladder.curve(molecule, 24), from_basis(record.sector.system, record.basis).take(slice(12))
    start = curve.evaluate(factors)
    direction = np.random.default_rng(0).normal(size=(padded(factors).size, curve.layout.variables))
    ahead, behind = (moved_rows(curve.layout, padded(factors), step * direction)[1] for step in (1e-6, -1e-6))
    difference = (
        curve.step(ahead, start, start.value - 0.01).value - curve.step(behind, start, start.value - 0.01).value
    )
    assert float((curve.gradient(start) * (ahead - behind)[:, :-1])[:12].sum()) == approx(difference, rel=1e-5)


def test_one_factor_between_clamped_nuclei_has_its_closed_form():
    B, R = 0.8, 2.0
    sector = molecule_of(ecg.System("H2+")).clamped
    (energy,) = Curve([Rung(sector, R)]).evaluate(sigma_factors(np.array([[[B]]]), np.array([[0.5]]))).energies
    assert energy == approx(0.75 * B - 2 * erf(np.sqrt(B) * R / 2) / (R / 2) + 1 / R, rel=1e-13)


def test_the_nuclei_keep_their_factors_when_the_lighter_has_the_greater_charge():
    factors = sigma_factors(np.array([np.eye(2)]), np.array([[0.0, 0.1]]))
    for name, centres in (("4HeH+", [0, 0.1]), ("3HeT+", [1, 0.9])):
        _, b = widths_and_centres(molecule_of(ecg.System(name)).subspace(factors).functions)
        assert b[0] == approx(centres, abs=1e-14)


def test_factors_are_resumed_extended_and_never_cut(tmp_path):
    molecule, run = molecule_of(ecg.System("H2+")), Run(progress=False, folder=tmp_path)

    def factors(size, own_run=run):
        return optimised(molecule, planned_factors(molecule, size, 0, None, own_run), own_run)

    stopped = factors(10, run.limited_to(1e-9))
    assert stopped.stopped == "time"
    assert stopped.resume is not None
    resumed = factors(None)
    assert (resumed.basis.A == factors(10, Run(progress=False)).basis.A).all()
    assert (factors(8).basis.A == resumed.basis.A).all()
    extended = factors(14)
    assert len(extended.basis) == 14
    assert sum(extended.history[-1].energies) < sum(resumed.history[-1].energies)
    assert json.loads((tmp_path / "factors_X.json").read_text())["version"] == 3
    with pytest.raises(ecg.EcgError, match="as start of rovibrational_levels"):
        ecg.load(tmp_path / "factors_X.json")
    with pytest.raises(ecg.EcgError, match="Nothing was overwritten"):
        ecg.rovibrational_levels("H2", folder=tmp_path)


@pytest.mark.slow
def test_saved_factors_give_the_same_levels_and_a_choice_of_them(h2_levels, tmp_path):
    h2_levels.save(tmp_path)
    chosen = ecg.rovibrational_levels(
        h2_levels[0].system, start=tmp_path, J=[1, 3], below=5000, unit="cm-1", progress=False
    )
    assert [(x.v, x.J) for x in chosen] == [(0, 1), (0, 3), (1, 1), (1, 3)]
    assert [x.energy for x in chosen] == approx([h2_levels.level(x.v, x.J).energy for x in chosen], abs=1e-12)


@pytest.mark.parametrize(
    ("name", "R", "published", "limit"),
    [("H2+", 2.0, -0.6026342144949, 1e-10), ("H2", 1.4, -1.1744757142204, 2e-8)],  # from memory
)
def test_the_shipped_factors_between_clamped_nuclei(name, R, published, limit):
    record = factor_sets.shipped()[name]["X"]
    (energy,) = Curve([Rung(record.sector, R)]).evaluate(from_basis(record.sector.system, record.basis)).energies
    assert 0 < energy - published < limit


@settings(max_examples=10)
@given(st.floats(0.2, 2), st.floats(1.3, 3), st.integers(2, 6))
def test_the_grid_integrates_and_differentiates(start, ratio, elements):
    ends = start * ratio ** np.arange(elements + 1)
    grid = grid_on(ends)
    # The splines hold this parabola exactly, as it vanishes at both ends.
    f = np.polynomial.Polynomial.fromroots(ends[[0, -1]])
    R = np.polynomial.Polynomial([0, 1])
    exact = (f.deriv() ** 2 * R**2).integ(lbnd=start)(ends[-1])
    c = np.linalg.lstsq(grid.values, weights_of(ends) * f(grid.lengths))[0]
    assert ((grid.slopes @ c) ** 2).sum() == approx(exact, rel=1e-9)
    lengths, derivative = grid.elements[-1]
    assert derivative @ np.log(lengths) == approx(1 / lengths, rel=1e-7)


def weights_of(ends):
    """R times the root of each weight of the rule that has the grid's nodes and is exact for polynomials."""
    found = []
    for lengths, _ in grid_on(ends).elements:
        half = (lengths[-1] - lengths[0]) / 2
        powers = np.polynomial.legendre.legvander((lengths - lengths[0]) / half - 1, len(lengths) - 1)
        found.append(lengths * np.sqrt(2 * half * np.linalg.inv(powers)[0]))
    return np.concatenate(found)


def with_light_nuclei(levels, folder):
    levels.save(folder)
    return ecg.rovibrational_levels(ecg.System("HD+", masses={"p": 300, "d": 600}), start=folder, progress=False)


def test_the_channels_lose_little_against_a_radial_function_for_every_factor(hd_plus_levels, tmp_path):
    """Light nuclei need most from the channels. Without the responses, these levels would lie 1e-5 hartree higher."""
    levels = with_light_nuclei(hd_plus_levels, tmp_path)
    basis, floor, run = levels[0].series.fine.manifold.basis, levels[0].energy - 0.02, Run(progress=False)

    def each_alone(part):
        size = part.factors.functions.size
        coefficients = np.stack([np.eye(size), np.zeros((size, size))], axis=1)
        return part._replace(coefficients=np.tile(coefficients, (len(basis.grid.lengths), 1, 1, 1)))

    whole = basis._replace(sigma=each_alone(basis.sigma), pi=each_alone(basis.pi))
    matrices = rotating_matrices(bond_hamiltonian(basis.system), whole, run)
    S = matrices.overlap
    own = [level.energy for level in levels if level.J == 8][:3]
    factor = cho_factor(matrices.hamiltonian(8) - floor * S + 1e-12 * np.diag(np.diag(S)))
    resolvent = LinearOperator(S.shape, lambda c: cho_solve(factor, S @ c, check_finite=False))
    mu, _ = eigs(resolvent, len(own), v0=np.ones(len(S)))
    assert own == approx(np.sort(floor + 1 / mu.real), abs=1e-7)


def test_a_state_that_changes_too_fast_for_the_grid_is_reported(hd_plus_levels, tmp_path, monkeypatch):
    assert not any("too fast" in note for note in hd_plus_levels.notes)
    monkeypatch.setattr(grid_module, "NODES", 4)
    monkeypatch.setattr(grid_module, "_ORDER", 3)
    monkeypatch.setattr(grid_module, "SPLINES_PER_ELEMENT", 2)
    with pytest.warns(ecg.EcgWarning, match="changes too fast for the radial grid"):
        with_light_nuclei(hd_plus_levels, tmp_path)


def test_nuclei_too_heavy_for_the_memory_are_refused_at_once():
    with pytest.raises(ecg.EcgError, match="take lighter nuclei"):
        ecg.rovibrational_levels(ecg.System("HD+", masses={"p": 1e9, "d": 2e9}))


def test_the_bond_length_gives_the_centrifugal_energy(hd_plus_levels):
    """By Hellmann and Feynman, dE/dJ(J+1) is ⟨1/2μR²⟩, but for the electrons' share of the rotation."""
    for v, J in [(0, 1), (3, 20)]:
        below, above = (hd_plus_levels.level(v, own).energy for own in (J - 1, J + 1))
        series = hd_plus_levels.level(v, J).series
        of_rotor = 1 / (2 * series.molecule.reduced_mass * series.bond_length(v) ** 2)
        assert (above - below) / (4 * J + 2) == approx(of_rotor, rel=3e-3)


# The targets, which take minutes.


def published(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip("the published tables are not part of this project")
    with path.open() as file:
        return {(int(row["v"]), int(row["J"])): row for row in csv.DictReader(file)}


def errors_of(levels, rows):
    return {key: levels.level(*key).energy - float(row["energy_hartree"]) for key, row in rows.items()}


def assert_estimates_hold(levels, errors):
    ratios = np.array([levels.level(*key).estimated_error / abs(error) for key, error in errors.items()])
    print(f"\nestimate over error: {ratios.min():.2g} to {ratios.max():.2g}, median {np.median(ratios):.2g}", end="")
    assert ratios.min() > 0.5
    assert np.median(ratios) < 10


@pytest.mark.slow
def test_all_levels_of_hd_plus(default_hd_plus):
    rows = published("hdplus_levels.csv")
    levels = default_hd_plus
    errors = errors_of(levels, rows)
    print(f"\nHD+: {len(levels)} levels, errors up to {max(errors.values()):.1e}", end="")
    assert len(levels) == 563
    for key, error in errors.items():
        last_digit = 10.0 ** -len(rows[key]["energy_hartree"].partition(".")[2])
        assert -last_digit < error < 3e-9
    assert_estimates_hold(levels, {key: error for key, error in errors.items() if key[0] < 21})


@pytest.mark.slow
@pytest.mark.parametrize(("fixture", "limit"), [("h2", 3e-7), ("shipped_h2", 2e-8)])
def test_all_levels_of_h2(fixture, limit, request):
    """The perturbative references are good to 3e-8, and the source misprints one."""
    rows = published("h2_levels.csv")
    levels = request.getfixturevalue(fixture)
    assert {(level.v, level.J) for level in levels} == set(rows)
    del rows[2, 24]
    errors = errors_of(levels, rows)
    direct = {key: error for key, error in errors.items() if rows[key]["method"] == "direct"}
    print(f"\nH2: errors up to {max(errors.values()):.1e}, and {max(direct.values()):.1e} for the direct ones", end="")
    assert all(-3e-8 < error < 3e-7 for error in errors.values())
    assert all(0 < error < limit for error in direct.values())
    assert_estimates_hold(levels, direct)


@pytest.mark.slow
def test_three_electrons_give_the_ungerade_state_of_the_helium_dimer_ion():
    """It is bound by 2.36 eV, and its first vibration is 1628 cm⁻¹. Both figures are from memory."""
    levels = ecg.rovibrational_levels("He2+", size=30, progress=False)
    assert {level.J % 2 for level in levels} == {1}
    assert ecg.LineList(levels[:40]).lifetime(levels[30]) == np.inf  # the even J that E1 would reach do not exist
    assert ecg.units.convert(levels.threshold - levels[0].energy, "eV") == approx(2.36, rel=0.1)
    assert ecg.units.convert(levels.level(1, 1).energy - levels[0].energy, "cm-1") == approx(1628, rel=0.05)
