"""Sublevels in a magnetic field, against closed formulas."""

import csv
import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import approx

import ecgjax as ecg

QUIET = {"progress": False}
# CODATA 2022. The magnetons are in hartree for a tesla.
G_ELECTRON, G_PROTON, PROTON_MASS = 2.00231930436, 5.5856946893, 1836.152673426
BOHR = 13996.2449171e6 / 6.5796839204999e15
NUCLEAR = BOHR / PROTON_MASS


@pytest.fixture(scope="module")
def h_1s():
    return ecg.hyperfine_structure(ecg.solve("H", size=12, **QUIET), **QUIET)


@pytest.fixture(scope="module")
def h_2p():
    return ecg.solve("H", L=1, size=12, **QUIET)


@settings(max_examples=30)
@given(st.floats(0, 1))
def test_hydrogen_follows_breit_and_rabi(h_1s, B):
    splitting = h_1s.sublevels[1].shift - h_1s.sublevels[0].shift
    x = (G_ELECTRON * BOHR + G_PROTON * NUCLEAR) * B / splitting
    for component in h_1s.in_field(B):
        M = component.M
        root = 1 + M * x if M else math.sqrt(1 + x**2)
        sign = 1 if component.sublevel.F else -1
        exact = -splitting / 4 - G_PROTON * NUCLEAR * B * M + sign * splitting / 2 * root
        assert abs(component.shift - exact) < 1e-8 * splitting


def test_lande_factors_of_a_fine_structure(h_2p):
    g_L = 1 - 1 / PROTON_MASS
    found = [sublevel.g_factor for sublevel in ecg.fine_structure(h_2p, **QUIET).sublevels]
    assert found == approx([(4 * g_L - G_ELECTRON) / 3, (2 * g_L + G_ELECTRON) / 3], rel=1e-9)


def test_a_weak_field_shifts_by_the_lande_factor(h_2p):
    pattern = ecg.hyperfine_structure(h_2p, **QUIET).in_field(1e-8)
    assert len({component.label for component in pattern}) == len(pattern) == 12
    for component in pattern:
        linear = component.sublevel.g_factor * BOHR * 1e-8 * component.M
        assert abs(component.zeeman_shift - linear) < 1e-4 * BOHR * 1e-8
        assert component.zeeman_error < 1e-3 * BOHR * 1e-8


def test_a_reversed_field_reverses_M(h_1s):
    forward, backward = h_1s.in_field(0.1), h_1s.in_field(-0.1)
    assert [own.shift for own in backward] == approx([own.shift for own in forward], rel=1e-12)
    assert [own.M for own in backward] == [-own.M for own in forward]


def test_positronium_has_only_the_square_of_the_field():
    found = ecg.fine_structure(ecg.solve("Ps", size=12, **QUIET), **QUIET)
    splitting = found.sublevels[1].shift - found.sublevels[0].shift
    push = math.hypot(splitting / 2, G_ELECTRON * BOHR) - splitting / 2
    assert [own.zeeman_shift for own in found.in_field(1)] == approx([-push, 0, 0, push], abs=1e-8 * push)


def test_a_component_that_the_field_leaves_alone_keeps_its_label_through_a_crossing():
    found = ecg.fine_structure(ecg.solve("Ps", L=1, size=12, **QUIET), **QUIET)
    (alone,) = [component for component in found.in_field(0.3) if component.label == "2³P₁ M=0"]
    assert abs(alone.zeeman_shift) < 1e-18


def test_a_strong_field_warns_of_the_diamagnetic_term(h_1s):
    with pytest.warns(ecg.EcgWarning, match="diamagnetic"):
        pattern = h_1s.in_field(100)
    exact = (100 * 2 * BOHR) ** 2 / 4
    assert exact < pattern[0].zeeman_error < 4 * exact
    assert "diamagnetic" in repr(pattern)


@pytest.mark.parametrize("field", ["strong", math.nan, 1e13, [1, 2]])
def test_a_field_that_is_no_field(h_1s, field):
    with pytest.raises(ecg.EcgError, match="tesla"):
        h_1s.in_field(field)


def test_an_unknown_moment_leaves_the_sublevels_and_refuses_a_field():
    system = ecg.System([ecg.Particle("X", 5000.0, 2, 0.5), "e", "e"])
    found = ecg.hyperfine_structure(ecg.solve(system, size=10, **QUIET), mixing=False, **QUIET)
    assert [sublevel.g_factor for sublevel in found.sublevels] == [None]
    with pytest.raises(ecg.EcgError, match="magnetic moment of 'X' is not known"):
        found.in_field(1)


def test_the_rotational_g_of_two_particles_follows_from_their_masses(h_2p):
    assert ecg.rotational_g_factor(h_2p).value == approx(1 - PROTON_MASS, rel=1e-10)


def test_the_files_of_a_resolved_list_have_the_lande_factors(h_2p, tmp_path):
    listing = ecg.LineList([ecg.solve("H", size=12, **QUIET), h_2p], resolve="fine")
    listing.save_csv(tmp_path)
    rows = csv.DictReader((tmp_path / "sublevels.csv").read_text().splitlines())
    expected = approx([G_ELECTRON, 0.665167, 1.333743], rel=1e-6)
    assert [float(row["g_factor"]) for row in rows] == expected
    definition = listing.save_exomol(tmp_path)
    fields = json.loads(definition.with_suffix(".def.json").read_text())["dataset"]["states"]["states_file_fields"]
    column = [field["name"] for field in fields].index("gfactor")
    states = definition.with_suffix(".states").read_text().splitlines()
    assert [float(line.split()[column]) for line in states] == expected


def test_the_picture_has_a_curve_for_each_component(h_1s):
    curves = ecg.plot.zeeman(h_1s, up_to=0.2, unit="GHz").axes[0].lines
    expected = [ecg.units.convert(component.shift, "GHz") for component in h_1s.in_field(0.2)]
    assert [curve.get_ydata()[-1] for curve in curves] == approx(expected, rel=1e-12)


@pytest.mark.slow
def test_the_error_of_a_lande_factor_covers_the_mixing_of_spins():
    """Helium's 4¹F₃ is more than a third triplet, whose g is 1/12 larger."""
    with pytest.warns(ecg.EcgWarning, match="no good quantum number"):
        (sublevel,) = ecg.fine_structure(ecg.solve("He", term="4 1F", **QUIET), **QUIET).sublevels
    assert sublevel.g_factor_error > 0.36 / 12 / 2
