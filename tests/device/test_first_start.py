"""What is compiled, when, for which device, and for how many tiles."""

import functools
import subprocess
import sys
import threading

import jax
import numpy as np
import pytest
from support import ROOT, approx, random_basis

import ecgjax as ecg
from ecgjax.device import backends, compiling
from ecgjax.integrals.hamiltonian import hamiltonian
from ecgjax.kernels.formula import Formula
from ecgjax.kinds.functions import from_basis
from ecgjax.kinds.layout import Span, layout_for
from ecgjax.matrices.tiling import dealt, symmetric
from ecgjax.optimize import rehearsal
from ecgjax.optimize.energy import Energy
from ecgjax.optimize.selection import best_additions, without_weakest
from ecgjax.system.symmetry import make_sector

HELIUM = make_sector(ecg.System("He"), 0, {"e": 0})
STAGES = [ecg.Grow(6, 6), ecg.Grow(20, 6), ecg.Grow(130, 3)]


@pytest.fixture
def needed(monkeypatch):
    """Each piece of code that is asked for from now on, as the name of its function, its key and the thread."""
    requests, sort = [], compiling.Compiled._sorted

    def noting(compiled, arguments):
        given = sort(compiled, arguments)
        requests.append((compiled._function.__name__, given.key, threading.current_thread()))
        return given

    monkeypatch.setattr(compiling.Compiled, "_sorted", noting)
    return requests


def with_cores(monkeypatch, cores, accelerator=False):
    where = backends.Backend(tuple(jax.devices()[:1]), accelerator, 2**31, cores=cores, worth_a_device=5e6)
    monkeypatch.setattr(backends, "_backend", lambda *_: where)


def solved(root=0, stages=STAGES):
    return ecg.solve("He", 0, {"e": 0}, root=root, stages=stages, progress=False)


def test_a_cpu_compiles_two_kernels_and_one_derivative_for_any_size_and_root(needed):
    solved(root=3)
    compiled = []
    listener = lambda event, *_, **__: compiled.append(event)  # noqa: E731
    jax.monitoring.register_event_duration_secs_listener(listener)
    solved(root=1, stages=[ecg.Grow(41, 3)])
    assert sorted(name for name, _ in {request[:2] for request in needed}) == ["_by_x", "_kernel", "_kernel"]
    assert not [event for event in compiled if "compile" in event], "JAX's arrays have got into NumPy's programs"


def test_an_idle_core_compiles_ahead_and_changes_no_bit(needed, monkeypatch):
    def rehearsed():
        return {name for name, _, thread in needed if thread.name.startswith("ecgjax-compiler")}

    with_cores(monkeypatch, 1)
    alone = solved()
    assert not rehearsed()
    with_cores(monkeypatch, 2)
    helped = solved()
    assert rehearsed() == {"_kernel"}
    np.testing.assert_array_equal(helped.basis.A, alone.basis.A)


@pytest.mark.slow
def test_an_accelerator_rehearses_all_programs_of_its_next_capacity(needed, monkeypatch):
    with_cores(monkeypatch, 2, accelerator=True)
    monkeypatch.setattr(rehearsal, "_rehearsed", set())
    monkeypatch.setattr(compiling.ThreadPoolExecutor, "submit", lambda _, *work: in_a_thread(*work))
    solved(stages=STAGES[:2])
    of_the_first = {request[:2] for request in needed}
    needed.clear()
    solved()
    own = {request[:2] for request in needed if request[2] is threading.main_thread()}
    rehearsed = {request[:2] for request in needed if request[2] is not threading.main_thread()}
    assert len(own - of_the_first) > 15
    assert {name for name, _ in own - of_the_first - rehearsed} <= {"_along"}  # which only a shortened step needs


def in_a_thread(function, *arguments):
    thread = threading.Thread(target=function, args=arguments)
    thread.start()
    thread.join()


def test_an_option_that_jax_lacks_is_left_out(monkeypatch):
    monkeypatch.setitem(compiling._CPU_OPTIONS, "xla_cpu_no_such_option", True)
    options = compiling.compiler_options.__wrapped__(jax.devices()[0])
    assert "xla_cpu_prefer_vector_width" in options and "xla_cpu_no_such_option" not in options


def test_padded_roots_change_nothing_and_share_their_programs(needed, monkeypatch):
    functions = from_basis(HELIUM.system, random_basis(HELIUM.system, 24))
    trials = from_basis(HELIUM.system, random_basis(HELIUM.system, 30, seed=1))

    def outcome(roots):
        objective = Energy(HELIUM, 0, roots, 24)
        point = objective.evaluate(functions)
        gradient = np.asarray(objective.gradient(point) * point.problem.rows[:, :-1])[:24]
        added = best_additions(objective, point, trials, 3)
        kept = without_weakest(objective, functions, point, 15)
        return np.concatenate([[point.value], point.energies, gradient.ravel(), added.G.ravel(), kept.G.ravel()])

    on_the_host = outcome([0, 1, 2])
    with_cores(monkeypatch, 1, accelerator=True)
    needed.clear()
    assert outcome([0, 1, 2]) == approx(on_the_host, abs=1e-10)
    for_three = {request[:2] for request in needed}
    outcome([0, 1, 2, 3, 4])
    assert {request[:2] for request in needed} == for_three


@functools.cache
def formula_of_h2(J):
    sector = make_sector(ecg.System("H2"), J, {"p": J, "e": 0})
    layout = layout_for(sector, 14)
    return Formula(jax.tree.structure(hamiltonian(sector.system)), layout, layout)


def calls_for_h2(size, J, cards, gibibytes):
    where = backends.Backend(tuple(jax.devices()[:1]) * cards, True, gibibytes * 2**30)
    return dealt(where, 1, formula_of_h2(J), 4, symmetric(Span(size, general=J * size // 14)), True).calls


@pytest.mark.parametrize("J", [0, 1])
@pytest.mark.parametrize(("cards", "gibibytes"), [(1, 11), (1, 30), (4, 30)], ids=["T4", "A100", "four A100s"])
def test_a_card_computes_few_empty_tiles(J, cards, gibibytes):
    for size in (30, *range(100, 3000, 29)):
        corners = np.concatenate([call.corners for call in calls_for_h2(size, J, cards, gibibytes)])
        live = corners[corners[:, 0] >= 0]
        rows = -(-size // 16)
        assert len(live) == len(np.unique(live, axis=0)) == rows * (rows + 1) // 2
        assert len(corners) <= (12 if size == 30 else 2.5) * len(live), size


def test_a_state_takes_as_many_cards_as_its_size_pays_for():
    taken = [max(len(call.devices) for call in calls_for_h2(size, 0, 6, 30)) for size in (100, 1500, 1700, 2400, 3000)]
    assert taken == [1, 1, 2, 4, 6]


ON_THE_SECOND = """
import jax
jax.config.update("jax_num_cpu_devices", 2)
import ecgjax as ecg
from ecgjax.device.compiling import Compiled

used, call = set(), Compiled.__call__
def noting(*arguments):
    results = call(*arguments)
    used.update(device.id for leaf in jax.tree.leaves(results) for device in leaf.devices())
    return results
Compiled.__call__ = noting

ecg.cache_programs()
for place in (1, 0, 1):
    with jax.default_device(jax.devices()[place]):
        energy = ecg.solve("H", size=10, progress=False).energy
    print(*used, energy)
    used.clear()
"""


def test_the_default_device_computes():
    lines = [
        line.split() for line in subprocess.check_output([sys.executable, "-c", ON_THE_SECOND], text=True).splitlines()
    ]
    assert [line[:-1] for line in lines] == [["1"], ["0"], ["1"]]
    assert len({line[-1] for line in lines}) == 1 and float(lines[0][-1]) == approx(-0.49973, abs=1e-4)


def test_the_benchmark_for_a_card_runs_with_its_batching_on_the_cpu(monkeypatch):
    command = [sys.executable, ROOT / "scripts/benchmark_gpu.py", "--form", "least"]
    refused = subprocess.run(command, capture_output=True, text=True)
    assert refused.returncode == 1 and "finds no GPU" in refused.stderr
    monkeypatch.setenv("ECGJAX_BACKEND", "accelerator")
    report = subprocess.check_output(command, text=True)
    assert "batched as for an accelerator" in report
    assert report.count("| yes |") == 6 and "| a gradient step | 24 |" in report
