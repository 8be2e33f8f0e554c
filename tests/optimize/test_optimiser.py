"""solve: its defaults, stages, stops and faults."""

import itertools
import signal

import jax
import numpy as np
import optax
import pytest
from support import HELIUM_1S, HELIUM_2P, HELIUM_2S, approx, random_basis

import ecgjax as ecg
from ecgjax.matrices.assembly import Assembler
from ecgjax.optimize import lbfgs
from ecgjax.runs.progress import Progress


@pytest.fixture
def solve(helium):
    return lambda **options: ecg.solve(helium, **{"spins": {"e": 0}, "progress": False} | options)


def test_defaults_converge_and_know_about_how_far(he_s, he_p):
    for state, exact in ((he_s, HELIUM_1S), (he_p, HELIUM_2P)):
        assert 0 < state.energy - exact < 3e-5
        assert 0.3 < state.estimated_error / (state.energy - exact) < 10
        assert (state.size, state.stopped, state.bound) == (30, "size", True)
        assert state.virial < 1e-9


def test_an_excited_root_alone_and_with_others(solve, helium):
    assert 0 < solve(root=1, size=30).energy - HELIUM_2S < 1e-4
    levels = ecg.solve_roots(helium, 0, {"e": 0}, 40, roots=2, progress=False)
    errors = np.array([level.energy for level in levels]) - [HELIUM_1S, HELIUM_2S]
    assert ((errors > 0) & (errors < 2e-4)).all()


def test_a_molecular_ion_gets_its_K_from_the_masses():
    state = ecg.solve(ecg.System("HD+", {"p": 1836.15267261, "d": 3670.4829652}), size=20, progress=False)
    assert 0 < state.energy + 0.597897968609 < 1e-4
    assert np.median(state.basis.K) > 6


def test_a_seed_fixes_the_result(solve):
    first, again, other = (solve(size=14, seed=seed).energy for seed in (1, 1, 2))
    assert first == again != other


def test_other_sizes_seeds_and_isotopes_compile_nothing_new(solve, he_s, caplog):
    # Whatever ran before this test, and large enough to be shared among threads.
    ecg.solve(he_s.system, start=he_s, stages=[ecg.Grow(100, 6)], progress=False)
    with jax.log_compiles():
        ecg.solve("He", start=he_s, stages=[ecg.Grow(77, 6)], seed=5, progress=False)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
    assert "Compiling" in caplog.text


def test_rescaling_learns_curvatures_that_plain_lbfgs_cannot():
    curvature = np.repeat(np.geomspace(1, 1e6, 100), 3)

    def left(memory, update):
        y, update = curvature**-0.5, jax.jit(update)
        for _ in range(100):
            memory, step = update(memory, y, curvature * y)[:2]
            y = y - step * (step @ (curvature * y)) / (step @ (curvature * step))
        return curvature @ y**2 / len(y)

    plain, origin = optax.scale_by_lbfgs(20), np.zeros(300)
    theirs = left(plain.init(origin), lambda memory, y, gradient: plain.update(gradient, memory, y)[::-1])
    ours = left(lbfgs.blank(origin), lambda memory, y, g: lbfgs.update(memory, y, g, ~memory.y.any(), 3))
    assert ours < 1e-3 * theirs


@pytest.mark.parametrize("count", [3, 27])
def test_the_two_triangles_give_the_step_of_the_two_loops(count):
    rng = np.random.default_rng(0)
    all_y = rng.normal(size=(count + 1, 40))
    gradients = all_y * rng.uniform(1, 9, 40)
    loops = optax.scale_by_lbfgs(20, scale_init_precond=False)
    state, update = loops.init(all_y[0]), jax.jit(loops.update)
    for y, gradient in zip(all_y, gradients):
        expected, state = update(gradient, state, y)
    steps, changes = (np.vstack([np.zeros((20, 40)), np.diff(own, axis=0)])[-20:] for own in (all_y, gradients))
    assert lbfgs._newton_step(steps, changes, np.ones(40), gradients[-1]) == approx(np.array(expected), abs=1e-10)


def test_chained_stages(solve):
    state = solve(
        stages=[ecg.Sample(12), ecg.Refine(30), ecg.Prune(9), ecg.Replace(steps=30), ecg.MoveK(), ecg.Rescale()]
    )
    sizes, energies, _ = zip(*state.history)
    assert sizes == (12, 12, 9, 9, 9, 9)
    assert energies[0] > energies[1] < energies[2] and energies[2] > energies[3] >= energies[5] - 1e-12


OPTIMISERS = {
    "adam": optax.adam(0.05),
    "lbfgs": optax.lbfgs(),
    "polyak_sgd": optax.polyak_sgd(),
    "momo": optax.contrib.momo(),
    "lookahead": optax.lookahead(optax.adam(0.05), 3, 0.5),
    "sam": optax.contrib.sam(optax.adam(0.05), optax.chain(optax.contrib.normalize(), optax.sgd(0.01))),
    "opaque sam": optax.contrib.sam(optax.adam(0.05), optax.sgd(0.01), opaque_mode=True),
}


@pytest.mark.parametrize("name", OPTIMISERS)
def test_any_optax_optimiser(solve, name):
    start = solve(stages=[ecg.Sample(6)])
    assert HELIUM_1S < solve(start=start, stages=[ecg.Refine(12, OPTIMISERS[name])]).energy < start.energy - 1e-3


def test_an_optimiser_that_needs_second_derivatives_is_refused_by_name():
    with pytest.raises(ecg.EcgError, match="sophia.*Choose another"):
        ecg.Refine(5, optax.contrib.sophia(0.01))


def test_a_stage_that_gains_nothing_says_so(solve, he_s):
    with pytest.warns(ecg.EcgWarning, match="gained nothing"):
        solve(start=he_s, stages=[ecg.Refine(3, optax.set_to_zero())])


def test_an_optimiser_that_diverges_loses_nothing(solve, he_s):
    with pytest.warns(ecg.EcgWarning, match="gained nothing"):
        assert solve(start=he_s, stages=[ecg.Refine(5, optax.sgd(1e12))]).energy <= he_s.energy + 1e-11


def test_tolerance(solve):
    state = solve(tolerance=1e-3)
    assert state.stopped == "tolerance" and state.size < 60
    assert 0 < state.energy - HELIUM_1S < 1e-3


def test_time_limit(solve):
    state = solve(size=3000, time_limit=0.5)
    assert state.stopped == "time" and HELIUM_1S < state.energy < -2


def test_start_for_another_isotope_order_and_L(he_s, he_p):
    helium_4 = ecg.solve(["e", "e", "alpha"], start=he_s, stages=[ecg.Refine(5)], progress=False)
    assert 0 < helium_4.energy + 2.9033045577 < 3e-5
    assert 0 < ecg.solve(he_s.system, L=1, start=he_s, progress=False).energy - HELIUM_2P < 1e-4
    with pytest.raises(ecg.EcgError, match="charges do not match"):
        ecg.solve("HD+", start=he_p)


def test_ctrl_c_leaves_the_best_state_at_hand(solve, monkeypatch):
    monkeypatch.setattr(Progress, "show", lambda _, size, point: size == 9 and signal.raise_signal(signal.SIGINT))
    with pytest.warns(ecg.EcgWarning, match="best basis so far"):
        state = solve(size=50)
    assert state.stopped == "interrupted" and HELIUM_1S < state.energy < -2.89
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_progress_bar_shows_the_energy(solve, capsys):
    state = solve(size=4, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "4/4 functions" in err and f"{state.energy:.7f}"[:-1] in err


@pytest.fixture
def spoil(monkeypatch):
    """`spoil(when)` gives NaNs in each call for which `when(call, size)` holds, until the run ends."""
    values, close, rules = Assembler.matrices, Progress.close, []

    def spoilt(self, bra, ket, tiling, *more):
        bad = rules and rules[0](next(rules[1]), tiling.columns.size)
        return values(self, bra * np.nan if bad else bra, ket, tiling, *more)

    monkeypatch.setattr(Assembler, "matrices", spoilt)
    monkeypatch.setattr(Progress, "close", lambda self: (rules.clear(), close(self)))
    return lambda when: rules.extend([when, itertools.count()])


def test_nans_are_counted_and_end_nothing(solve, spoil):
    spoil(lambda call, _: call % 31 == 30)
    state = solve(size=14)
    assert state.faults["not_finite"] > 5
    assert state.size == 14 and 0 < state.energy - HELIUM_1S < 1e-3


def test_one_nan_at_any_moment_leaves_the_size_as_planned(solve, spoil):
    stages, calls = [ecg.Sample(5, candidates=16), ecg.Refine(2), ecg.Prune(4), ecg.Rescale()], []
    spoil(lambda call, _: calls.append(call))
    solve(stages=stages)
    assert len(calls) > 20
    for moment in calls:
        spoil(lambda call, _, moment=moment: call == moment)
        state = solve(stages=stages)
        assert (state.size, state.stopped) == (4, "size") and state.virial < 1e-6, moment


@pytest.mark.parametrize(("stages", "size"), [([ecg.Sample(6)], 5), ([ecg.Sample(8), ecg.Prune(6)], 8)])
def test_a_size_that_faults_rule_out_is_reported(solve, spoil, stages, size):
    spoil(lambda _, size: size == 6)
    with pytest.warns(ecg.EcgWarning, match=f"numerical faults left it with {size} functions"):
        state = solve(stages=stages)
    assert (state.size, state.stopped) == (size, "faults") and state.energy > HELIUM_1S


def test_a_run_that_faults_cut_short_goes_on_when_started_again(solve, spoil, tmp_path):
    spoil(lambda _, size: size > 4)
    with pytest.warns(ecg.EcgWarning, match="numerical faults"):
        solve(size=6, checkpoint=tmp_path / "S.json")
    assert ecg.load(tmp_path / "S.json").stopped == "faults"
    state = solve(size=6, checkpoint=tmp_path / "S.json")
    assert (state.size, state.stopped) == (6, "size")


def test_duplicate_and_annihilated_functions_in_the_start(solve, helium):
    symmetric = ecg.Basis.from_coordinates(helium, [[-1, 1, 0], [-1, 0, 1]], [np.eye(2)], [[0, 0]], [0])
    state = solve(spins={"e": 1}, start=random_basis(helium, 4) + random_basis(helium, 4) + symmetric, size=14)
    assert state.dropped == 0 and 0 < state.energy + 2.175229378 < 1e-3


@pytest.mark.parametrize(("system", "spins"), [("H-", {"e": 1}), (["p", "e+"], None)])
def test_no_bound_state(system, spins):
    with pytest.warns(ecg.EcgWarning, match="not bound.*no bound state"):
        assert ecg.solve(system, spins=spins, size=8, progress=False).bound is False


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 10**6}, "1 to 20000"),
        ({"size": 2.5}, "whole number"),
        ({"size": 3, "root": 3}, "root 3 needs"),
        ({"L": 41}, "0 to 40"),
        ({"highest_K": 61}, "0 to 60"),
        ({"stages": [ecg.Refine()]}, "needs a basis"),
        ({"stages": [ecg.Sample(5)], "size": 9}, "leave out"),
        ({"optimizer": "adam"}, "optax"),
        ({"tolerance": 0}, "above zero"),
        ({"start": "He_1T"}, "no file"),
    ],
)
def test_bad_requests(solve, options, message):
    with pytest.raises(ecg.EcgError, match=message):
        solve(**options)


def test_matrices_that_cannot_fit_are_refused(solve, monkeypatch):
    monkeypatch.setattr("ecgjax.device.resources.host_memory", lambda: 2**30)
    with pytest.raises(ecg.EcgError, match="GiB of memory"):
        solve(size=5000)
