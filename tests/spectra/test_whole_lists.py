"""Lines, lists, files and pictures for the levels of a whole spectrum."""

import copy
import json
import warnings
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import constants
from support import approx, within

import ecgjax as ecg
from ecgjax.rovibration.level import RovibrationalLevel
from ecgjax.spectra.partition import limit_of_states

HC_OVER_K = 100 * constants.h * constants.c / constants.k  # cm K


@pytest.fixture(scope="module")
def listing(hd_plus_levels):
    return ecg.LineList(hd_plus_levels)


@pytest.fixture(scope="module")
def exomol(listing, tmp_path_factory):
    """The path of a file, by its suffix."""
    definition = listing.save_exomol(tmp_path_factory.mktemp("exomol"))
    return lambda suffix: definition.with_suffix(f".{suffix}")


def test_a_line_agrees_with_that_of_ordinary_states(hd_plus_levels):
    line = ecg.transition(hd_plus_levels.level(1, 0), hd_plus_levels.level(0, 1))
    ordinary = ecg.transition(ecg.load("HD+_v1_L0"), ecg.load("HD+_v0_L1"))
    assert abs(line.length - ordinary.length) < 2 * line.estimated_error < 3e-3 * line.length
    assert line.velocity == approx(ordinary.length, rel=2e-3)
    assert line.einstein_a == approx(18.3121, rel=2e-3)  # Olivares Pilón and Baye
    for M, element in ordinary.components().items():
        assert abs(line.components()[M]) == approx(abs(element), rel=2e-3)


@pytest.mark.slow
def test_the_mass_sensitivities_of_a_line_agree_with_those_of_ordinary_states(hd_plus_levels):
    line = ecg.transition(hd_plus_levels.level(1, 0), hd_plus_levels.level(0, 1))
    ordinary = ecg.transition(ecg.load("HD+_v1_L0"), ecg.load("HD+_v0_L1"))
    assert line.mass_sensitivities == approx(ordinary.mass_sensitivities, rel=2e-3)


@pytest.mark.slow
def test_the_errors_of_a_small_basis_cover_its_distance_from_a_larger_one(listing):
    larger = ecg.LineList(ecg.rovibrational_levels(listing.system, size=40, progress=False))
    better = {(line.upper.name, line.lower.name): line for line in larger.lines}
    pairs = [(line, better.get((line.upper.name, line.lower.name))) for line in listing.lines]
    ratios = [abs(line.length - other.length) / line.estimated_error for line, other in pairs if other]
    assert within("errors over estimates, for 99 % of the lines", np.quantile(ratios, 0.99), 2)
    assert np.median(ratios) > 0.03
    line, other = (ecg.transition(each["X_v1_J0"], each["X_v0_J1"]) for each in (listing, larger))
    assert abs(line.mass_sensitivities["p"] - other.mass_sensitivities["p"]) < line.mass_sensitivity_errors["p"] < 0.1


def test_the_errors_of_two_levels_cancel_in_their_line(hd_plus_levels):
    lower, upper = hd_plus_levels[:2]
    line = ecg.transition(upper, lower)
    ordinary = ecg.transition(ecg.load("HD+_v0_L1"), ecg.load("HD+_v0_L0"))
    assert abs(line.delta_e - ordinary.delta_e) < 3 * line.delta_e_error < 0.1 * lower.estimated_error
    assert line.note is None
    assert ecg.LineList([lower, upper]).lifetime_error(upper) < 0.05 / line.einstein_a


def test_a_line_is_the_same_from_both_ends(hd_plus_levels):
    ends = hd_plus_levels.level(3, 7), hd_plus_levels.level(1, 8)
    down, up = ecg.transition(*ends), ecg.transition(*ends[::-1])
    assert up.delta_e == -down.delta_e and up.upper is down.upper is ends[0]
    assert (up.length, up.velocity) == approx((down.length, down.velocity), rel=1e-6)


@pytest.mark.slow
def test_quadrupole_and_magnetic_lines(h2_levels):
    level = h2_levels.level
    s1 = ecg.transition(level(1, 3), level(0, 1), "E2")
    assert s1.einstein_a == approx(3.470e-7, rel=0.05)  # Roueff et al., like the next
    assert ecg.transition(level(1, 2), level(0, 2), "M1").einstein_a == approx(2.141e-9, rel=0.3)


@pytest.mark.slow
def test_like_nuclei_have_no_dipole_line(h2_levels):
    level = h2_levels.level
    assert ecg.transition(level(0, 1), level(0, 0)).forbidden == "spin"
    assert "allowed as E2" in ecg.transition(level(0, 2), level(0, 0)).note


def test_a_list_has_every_line_once(listing):
    counts = np.bincount([level.J for level in listing.levels])
    assert len(listing.lines) == counts[:-1] @ counts[1:] > 8000
    level = listing["X_v3_J5"]
    assert listing.lifetime(level) == approx(1 / sum(x.einstein_a for x in listing.lines if x.upper is level))
    assert 0 < listing.lifetime_error(level) < 0.05 * listing.lifetime(level)


def test_a_lifetime_has_the_decays_that_a_cut_list_leaves_out(listing):
    level = listing["X_v3_J2"]
    cut = ecg.LineList([level, listing["X_v2_J1"]])
    assert 1 / cut.lines[0].einstein_a > 2 * listing.lifetime(level)
    assert cut.lifetime(level) == approx(listing.lifetime(level), rel=1e-12)
    assert cut.dissociation_fraction(level) == 0


def test_a_long_list_prints_as_a_summary(listing):
    for text in (repr(listing), listing._repr_html_()):
        assert len(text) < 8000
        assert f"{len(listing.levels)} levels" in text and f"{len(listing.lines)} E1 lines" in text
        assert "centrifugal barrier" in text
    short = repr(ecg.LineList(listing.levels[:4]))
    assert "are shown" not in short and "centrifugal barrier" in short


def test_rows_hold_every_level_and_line(listing):
    levels, lines = listing.level_rows(), listing.line_rows()
    assert [(row["v"], row["J"]) for row in levels] == [(level.v, level.J) for level in listing.levels]
    assert all(row["upper"] == f"X_v{row['v_upper']}_J{row['L_upper']}" for row in lines)
    assert len(lines) == len(listing.lines) and min(row["estimated_error_au"] for row in lines) > 0


def test_what_these_levels_cannot_do_is_refused_with_the_fix(hd_plus_levels, he_s):
    lower, upper = hd_plus_levels[:2]
    of_another_call = RovibrationalLevel(copy.copy(upper.solution), upper.series, 0)
    refusals = [
        (lambda: ecg.transition(of_another_call, lower), "two calls"),
        (lambda: ecg.LineList([lower, of_another_call]), "two calls"),
        (lambda: ecg.transition(he_s, upper), r"ordinary State.*v=0, J=1"),
        (lambda: ecg.LineList([he_s, upper]), "ordinary State"),
        (lambda: ecg.transition(upper, lower, resolve="hyperfine"), "Leave out resolve"),
        (lambda: ecg.LineList([upper, lower], resolve="fine"), "Leave out resolve"),
        (lambda: ecg.LineList([upper, lower, upper]), "count twice"),
        (lambda: ecg.transition(hd_plus_levels, lower), "one level from rovibrational_levels"),
    ]
    for call, message in refusals:
        with pytest.raises(ecg.EcgError, match=message):
            call()


@pytest.mark.parametrize(
    "function",
    [
        ecg.annihilation_rate,
        ecg.dipole_squared,
        ecg.hyperfine_structure,
        ecg.polarizability,
        ecg.response,
        ecg.plot.convergence,
        ecg.plot.distributions,
        lambda level: ecg.cross_section(level, [1.0]),
        lambda level: ecg.energy_in_field(level, 1e-4),
        lambda level: ecg.pair_values(level, "p", "e"),
        lambda level: ecg.transition_dipole(level, level),
    ],
)
def test_a_property_of_ordinary_states_says_how_to_get_one(hd_plus_levels, function):
    with pytest.raises(ecg.EcgError, match=r"solve\(level.system, v=2, J=3\)"):
        function(hd_plus_levels.level(2, 3))


def test_partition_and_cooling_functions(listing):
    from_exomol = [5.106e-17, 7.574e-16, 4.316e-14, 1.843e-13]
    assert listing.cooling_function([100, 300, 1000, 2000]) == approx(from_exomol, rel=0.02)
    assert listing.partition_function(1e-320) == 12 and type(listing.cooling_function(np.int64(300))) is float
    assert listing.partition_function([]).shape == (0,)


@pytest.mark.parametrize("given", [0, -5.0, np.nan, np.inf, [300, 0], "300", None, True, 300j, [[1, 2], [3]]])
def test_bad_temperatures(listing, given):
    for function in (listing.partition_function, listing.cooling_function):
        with pytest.raises(ecg.EcgError, match="temperature.*kelvin"):
            function(given)


@pytest.mark.parametrize("is_kept", [lambda level: level.J < 6, lambda level: level.v < 2], ids=["J", "v"])
def test_a_cut_list_holds_up_to_its_highest_temperature(listing, is_kept):
    cut = ecg.LineList(list(filter(is_kept, listing.levels)))
    T = cut.highest_temperature
    with warnings.catch_warnings(action="error"):
        assert 1 - cut.cooling_function(T) / listing.cooling_function(T) == approx(0.009, abs=0.001)
        assert cut.partition_function(T) == approx(listing.partition_function(T), rel=0.01)
    for function in (cut.partition_function, cut.cooling_function):
        with pytest.warns(ecg.EcgWarning, match="only up to"):
            function([10, 1.01 * T])


def test_the_highest_temperature_of_other_lists(listing):
    assert 4000 < listing.highest_temperature < 5500  # the barrier's levels lie 31 000 K up
    assert ecg.LineList(listing.levels[1:9]).highest_temperature == 0


@pytest.mark.slow
def test_the_functions_of_temperature_for_like_nuclei(h2_levels):
    published = np.array([[2.667731, 7.766037], [24.57845, 52.05776]])  # HITRAN's; the last from Komasa's levels
    assert ecg.LineList(h2_levels).partition_function([[100, 300], [1000, 2000]]) == approx(published, rel=3e-3)
    assert ecg.LineList([level for level in h2_levels if level.J % 2 == 0]).highest_temperature < 30
    with pytest.warns(ecg.EcgWarning, match='multipoles = \\["E2", "M1"\\]'):
        assert ecg.LineList(h2_levels).cooling_function(300) == 0


def test_both_functions_for_ordinary_states():
    lower, upper = ecg.load("HD+_v0_L0"), ecg.load("HD+_v0_L1")
    two = ecg.LineList([lower, upper])
    (line,) = two.lines
    in_upper = 36 * np.exp(-HC_OVER_K * line.wavenumber / 10)
    photon = 1e9 * constants.h * constants.c * line.wavenumber  # erg
    assert two.partition_function(10) == approx(12 + in_upper)
    assert two.cooling_function(10) == approx(in_upper / (12 + in_upper) * line.einstein_a * photon / (4 * np.pi))
    with pytest.warns(ecg.EcgWarning, match="add the missing L"):
        two.partition_function(20)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "holds"), [("para-H2", True), ("H2", False)])
def test_a_J_that_the_molecule_lacks_is_not_missed(h2_levels, name, holds):
    system = ecg.System(name)
    even = [level for level in h2_levels if level.v == 0 and level.J in (0, 2)]
    states = [Mock(system=system, L=x.J, root=0, sector=x.sector, degeneracy=x.degeneracy) for x in even]
    limit = limit_of_states(states, [0, 510 / ecg.units.KELVIN])
    assert limit == (approx(510 / np.log(5 * 99), rel=0.01) if holds else 0)


def test_exomol_files_follow_their_definition(listing, exomol):
    dataset = json.loads(exomol("def.json").read_text())["dataset"]
    fields = dataset["states"]["states_file_fields"]
    states = {}
    for field, column in zip(fields, np.loadtxt(exomol("states"), dtype=str).T, strict=True):
        states[field["name"]] = column if field["cfmt"].endswith("s") else column.astype(float)
    assert list(states) == ["ID", "E", "gtot", "J", "unc", "tau", "+/-", "e/f", "ElecState", "v"]
    assert list(zip(states["v"], states["J"])) == [(level.v, level.J) for level in listing.levels]
    assert set(states["e/f"]) == {"e"} and set(states["ElecState"]) == {"X"}
    of_the_basis = ecg.units.convert(ecg.transition(*listing.levels[:2]).delta_e_error, "cm-1")
    assert states["unc"][1] == approx(np.hypot(of_the_basis, states["E"][1] / 137.036**2), abs=1e-6)
    assert states["unc"][-1] > states["E"][-1] / 137.04**2
    assert dataset["states"]["uncertainties_available"] and dataset["states"]["max_energy"] == states["E"][-1]
    assert "centrifugal barrier" in dataset["notes"][0]

    rows = [row.split(" # ") for row in exomol("def").read_text().splitlines()]
    text = {comment: value.strip() for value, comment in rows}
    assert text["Uncertainty availability (1=yes, 0=no)"] == "1" and text["Note 1"] == dataset["notes"][0]
    assert [text[f"Quantum label {k}"] for k in range(1, 5)] == list(states)[6:]
    assert np.loadtxt(exomol("pf"))[999] == approx([1000, listing.partition_function(1000)])
    assert np.loadtxt(exomol("cf"))[999, 1] == approx(listing.cooling_function(1000))


@pytest.mark.parametrize(("unit", "width"), [("cm-1", None), ("cm-1", 1e-3), ("THz", 0.1)])
def test_the_area_of_an_absorption_spectrum_is_the_sum_of_its_lines(listing, unit, width):
    """From the oscillator strengths, where the picture goes by A."""
    T = 1000
    radius = 100 * constants.value("classical electron radius")
    total = 0
    for line in listing.lines:
        height = ecg.units.convert(line.lower.energy - listing.levels[0].energy, "cm-1")
        population = line.lower.degeneracy * np.exp(-HC_OVER_K * height / T)
        total += np.pi * radius * line.oscillator_strength * population * -np.expm1(-HC_OVER_K * line.wavenumber / T)
    total *= ecg.units.convert(1.0, unit) / ecg.units.WAVENUMBER / listing.partition_function(T)
    (curve,) = ecg.plot.absorption(listing, temperature=T, width=width, unit=unit).axes[0].lines
    assert np.trapezoid(curve.get_ydata(), curve.get_xdata()) == approx(total, rel=1e-6)


def test_the_width_and_window_of_an_absorption_spectrum(listing):
    (axes,) = ecg.plot.absorption(listing, temperature=20, width=2, between=(30, 60), scale="linear").axes
    x, y = axes.lines[0].get_data()
    centre = np.average(x, weights=y)
    assert axes.get_xlim() == (30, 60) and centre == approx(43.86, abs=0.05)
    assert np.average((x - centre) ** 2, weights=y) * 8 * np.log(2) == approx(2**2, rel=1e-4)
    with pytest.warns(ecg.EcgWarning, match="only up to"):
        ecg.plot.absorption(listing, temperature=9000)
    wrong = [{"width": 0}, {"width": 1e-30}, {"temperature": -1}, {"between": (5, 1)}, {"between": (1e6, 1.001e6)}]
    for arguments in wrong:
        with pytest.raises(ecg.EcgError, match=next(iter(arguments))):
            ecg.plot.absorption(listing, **arguments)


def test_crowded_pictures_stay_readable(listing):
    (diagram,) = ecg.plot.levels(listing).axes
    assert len(diagram.collections[0].get_segments()) == len(listing.levels)
    assert len(diagram.lines) == len(listing.levels) - 1 and 10 < len(diagram.texts) < 25
    tips = [len(branch.get_offsets()) for branch in ecg.plot.sticks(listing).axes[0].collections]
    assert sum(tips) == len(listing.lines)
