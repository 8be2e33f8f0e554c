"""High, Rydberg and shallow levels, error estimates, and work that must not be silent."""

import json
import signal

import numpy as np
import pytest
from support import (
    FAILING,
    HELIUM_1S,
    HELIUM_2S,
    approx,
    cli,
    cli_json,
    just_above,
    line_between,
    random_basis,
    within,
    written,
)

import ecgjax as ecg
from ecgjax.core.tables import rounded
from ecgjax.estimates.convergence import estimated_error
from ecgjax.kinds.functions import from_basis
from ecgjax.optimize.energy import Energy
from ecgjax.runs import auxiliary
from ecgjax.runs.progress import Progress
from ecgjax.runs.run import Run
from ecgjax.states.choosing import chosen_level
from ecgjax.system.levels import Level
from ecgjax.system.symmetry import make_sector
from ecgjax.thresholds import channels

HD_PLUS = ecg.System("HD+", {"p": 1836.15267261, "d": 3670.4829652})
HYDROGEN = ecg.System("H", {"p": "inf"})
LADDER = {0: -0.597897968609, 5: -0.558575520826, 10: -0.529233635566, 15: -0.509504651335, 20: -0.500292454207}


def holds(state, exact):
    return 0.5 < state.estimated_error / (state.energy - exact) < 10


@pytest.mark.slow
def test_a_neglected_root_is_kept_from_mixing_with_the_level():
    state = ecg.solve(HD_PLUS, v=5, size=70, progress=False)
    assert state.energy - state.with_root(4).energy > 2 * (state.energy - LADDER[5]) and holds(state, LADDER[5])


def test_a_rydberg_level_is_climbed_to(helium):
    state = ecg.solve(helium, term="4 1S", size=32, progress=False)
    assert state.bound and 4 - (-2 * (state.energy + 2)) ** -0.5 == approx(0.142, abs=0.01)


def test_estimates_hold_for_many_roots_and_from_a_stored_start(helium, he_s):
    both = ecg.solve_roots(helium, size=30, roots=2, progress=False)
    assert holds(he_s, HELIUM_1S) and holds(both[0], HELIUM_1S) and holds(both[1], HELIUM_2S)
    assert holds(ecg.solve("He", start=he_s, stages=[ecg.Refine(20)], progress=False), -2.9033045577)


def test_a_history_that_a_climb_cut_short_gives_an_estimate():
    growth = [(size, -1 + size**-3.0) for size in (54, 74, 100)]
    assert estimated_error(growth) == approx(1e-6, rel=0.15) and estimated_error(growth[1:]) is None


def test_a_run_that_lost_ground_owns_up_to_it():
    assert estimated_error([(100, -0.498), (200, -0.4987), (300, -0.4995), (340, -0.4987)]) >= 0.0008


def test_all_lower_roots_are_held_down_under_a_high_level_of_a_molecule():
    stored = ecg.load("H2_IR_L0")
    functions = from_basis(stored.system, stored.basis).sorted()
    low, high = (Energy(make_sector(stored.system, 0, stored.spins), functions.highest_K, [v], 60) for v in (2, 8))
    low.focus(functions, functions.size)
    high.focus(functions.take(slice(None, None, 6)), 60)
    assert low.own_roots == [2] and high.own_roots == list(range(9))
    assert high.barriers == sorted(high.barriers) and 0 < high.barriers[0] < high.barriers[-1] < 1


def test_a_line_has_an_estimate(he_s, he_p):
    line, exact = ecg.transition(he_s, he_p), ecg.transition(ecg.load("He_1S"), ecg.load("He_2P"))
    assert abs(line.length - exact.length) < 2 * line.estimated_error < 0.02 * line.length
    assert exact.estimated_error < 1e-5


def test_tables_print_two_digits_beyond_the_estimate():
    assert [rounded(-1.23456789012, error, 10) for error in (3e-4, 1e-12, None)] == ["-1.23457", *["-1.2345678901"] * 2]


def test_a_plainly_unconverged_basis_gets_a_warning(tmp_path):
    basis = random_basis(HYDROGEN, 1)
    ecg.evaluate(HYDROGEN, ecg.Basis(0.05 * basis.A, basis.u, basis.K)).save(tmp_path / "poor.json")
    assert "far from converged" in cli_json("evaluate", tmp_path / "poor.json")["warnings"][0]


def test_an_unbound_level_says_what_was_tried():
    with pytest.warns(ecg.EcgWarning, match="not bound.*Tried.*more deeply bound"):
        assert ecg.solve("H-", spins="triplet", size=6, progress=False).bound is False


def test_thresholds_show_progress_stop_and_are_kept(tmp_path, monkeypatch):
    """Without a history, only its fragments can tell whether this lithium is bound."""

    def solve(**options):
        channels._known_lowest.clear()
        channels._known_optimised.clear()
        return ecg.solve("Li", stages=[ecg.Grow(12, 30)], checkpoint=tmp_path / "Li.json", **options)

    def interrupt(progress, *_):
        if "threshold" in progress._bar.desc:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("ecgjax.thresholds.binding._rydberg_binding", lambda *_: 0.0)
    with monkeypatch.context() as patch, pytest.warns(ecg.EcgWarning, match="interrupted"):
        patch.setattr(Progress, "show", interrupt)
        stopped = solve()
    assert stopped.size == 12 and stopped.bound is None
    with pytest.warns(ecg.EcgWarning, match="time_limit ended the work on the thresholds"):
        assert solve(time_limit=1e-3, progress=False).bound is None
    assert solve(progress=False).bound is True
    monkeypatch.setattr(auxiliary, "optimise", lambda *_: pytest.fail("a fragment was not kept"))
    assert solve(progress=False).bound is True


def test_the_blocks_of_a_list_are_each_others_partners(helium, tmp_path):
    ecg.line_list(helium, "0..1", spins={"e": 0}, size=4, folder=tmp_path, progress=False)
    assert json.loads((tmp_path / "L0_e0.json").read_text())["settings"]["partners"] == [[1, 0]]


@pytest.mark.slow
def test_a_time_limit_leaves_the_thresholds_open(tmp_path):
    status, out, _ = cli("run", FAILING / "lih_time_limit.toml", "--out", tmp_path)
    assert status == 0 and "not known" in out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("v", "size", "limit"), [(5, None, 3e-5), (15, None, 3e-4), (20, None, 2e-4), (10, 250, 2e-5), (10, 500, 2e-6)]
)
def test_high_vibrations(v, size, limit):
    state = ecg.solve(HD_PLUS, v=v, size=size, progress=False)
    assert state.bound and just_above(f"v = {v}", state.energy - LADDER[v], min(limit, 2 * state.estimated_error))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "v"), [("hdplus_v10", 10), ("hdplus_11_roots", 0)])
def test_small_bases_own_up_to_their_errors(name, v, tmp_path):
    state = next(iter(cli_json("run", FAILING / f"{name}.toml", "--out", tmp_path)["states"].values()))
    assert state["bound"] and just_above(name, state["energy"] - LADDER[v], 2 * state["estimated_error"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "exact", "limit"), [("dtmu", -99.66056036, 1), ("ddmu", -97.94339178, 0.1)])
def test_shallow_muonic_levels(name, exact, limit, seed, tmp_path):
    job = written(tmp_path / "job.toml", (FAILING / f"{name}_11.toml").read_text() + f"size = 200\nseed = {seed}\n")
    (state,) = cli_json("run", job, "--out", tmp_path)["states"].values()
    meV = 1e3 * ecg.units.convert(state["energy"] - exact, "eV")
    assert state["bound"] and just_above(f"{name}, meV", meV, limit)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 5, 10, 15, 20])
def test_hydrogens_s_levels(n):
    state = ecg.solve(HYDROGEN, root=n - 1, progress=False)
    assert just_above(f"{n}s, relative", 1 + 2 * n * n * state.energy, 1e-8)


@pytest.mark.slow
def test_heliums_quantum_defect_is_smooth(helium):
    states = [ecg.solve(helium, term=f"{n} 1S", progress=False) for n in range(2, 11)]
    defects = np.array([state.root + 1 - (-2 * (state.energy + 2)) ** -0.5 for state in states])
    print(defects)
    assert all(state.bound for state in states) and (np.diff(defects) < 0).all() and defects[-1] > 0.139


@pytest.mark.slow
def test_the_dipole_of_hd():
    line, exact = line_between("HD", {"L": 0}, {"L": 1}, size=400), 8.56e-4 / ecg.units.DEBYE
    assert within("HD", line.length / exact - 1, 0.02) & within(
        "estimates", line.length - exact, 2 * line.estimated_error
    )


def test_a_highest_root_that_does_not_exist_starts_nothing_again():
    with pytest.warns(ecg.EcgWarning, match="root1 is not bound"):
        states = ecg.solve_roots("H-", 0, "singlet", size=60, roots=2, progress=False)
    assert [state.bound for state in states] == [True, False]
    assert not states[0].record.settings.get("deepened")


def test_the_history_keeps_an_attempt_that_was_given_up(tmp_path):
    with pytest.warns(ecg.EcgWarning, match="a second start"):
        ecg.solve("H-", 0, "triplet", size=20, checkpoint=tmp_path / "S.json", progress=False)
    sizes, _, seconds = zip(*ecg.load(tmp_path / "S.json").history)
    assert list(sizes) != sorted(sizes) and list(seconds) == sorted(seconds)


def test_the_work_behind_an_attribute_keeps_to_the_run(capsys, monkeypatch):
    monkeypatch.setattr(channels, "_known_lowest", {})
    monkeypatch.setattr(channels, "_known_optimised", {})
    late = ecg.solve("Li", time_limit=1e-3, progress=False)
    with pytest.warns(ecg.EcgWarning, match="time_limit ended the work on the thresholds"):
        assert late.threshold is None
    assert "give size for a run that ends" in late.tables()[0].text()
    assert ecg.solve("Li", size=20, progress=False).threshold.channel == "(Li e e) + e"
    assert capsys.readouterr().err == ""


def test_a_run_that_used_all_its_time_can_still_tell_whether_it_is_bound(monkeypatch):
    monkeypatch.setattr(channels, "_known_lowest", {})
    monkeypatch.setattr(channels, "_known_optimised", {})
    state = ecg.evaluate("Li", ecg.load("Li_2S").basis, spins={"e": 0.5})
    assert state.binding("needed", Run(deadline=0.0)).bound is None
    assert state.bound is True


@pytest.mark.parametrize("system", ["H3+", "B"])
def test_a_ground_level_of_another_L_is_named(system):
    with pytest.warns(ecg.EcgWarning, match="ground level of .* has another L"):
        chosen_level(ecg.System(system), Level(spins={"e": 0 if system == "H3+" else 0.5}), None, Run())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("L", "spin", "root", "exact"),  # Drake, from memory
    [(0, 0, 8, -2.006369553), (2, 0, 7, -2.005002072), (1, 1, 8, -2.005068805)],
    ids=["9 1S", "10 1D", "10 3P"],
)
def test_a_rydberg_levels_estimate_is_near_its_error(L, spin, root, exact):
    state = ecg.solve(ecg.System("He", {"alpha": "inf"}), L=L, spins={"e": spin}, root=root, progress=False)
    assert 0.5 < state.estimated_error / (state.energy - exact) < 10


@pytest.mark.slow
def test_the_estimate_of_a_polar_ions_vibrational_dipole_is_near_its_error():
    upper = ecg.solve("HeH+", L=1, v=1, size=100, progress=False)
    lower = ecg.solve("HeH+", size=100, progress=False)
    line = ecg.transition(upper, lower)
    error = abs(line.length - 0.12624)  # from the whole spectrum, whose solver is another
    assert 0.5 < line.estimated_error / error < 10
