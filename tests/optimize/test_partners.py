"""Bases that serve a line as well as an energy."""

import functools
import json
import signal

import numpy as np
import pytest
from support import HELIUM_1S, HELIUM_2P, HELIUM_JOB, approx, cli, cli_json, written

import ecgjax as ecg
from ecgjax.integrals.radiation import multipole_operator
from ecgjax.matrices.coupling import LENGTH, VELOCITY, Coupling, multipole_matrices
from ecgjax.matrices.elements import WaveFunction
from ecgjax.optimize import partners
from ecgjax.optimize.descent import WhitenedObjective
from ecgjax.optimize.energy import Energy
from ecgjax.runs.auxiliary import rough_levels
from ecgjax.runs.progress import Progress
from ecgjax.runs.run import Run

LINE = '[states.P]\nL = 1\nspins = { e = 0 }\nsize = 4\n[[transitions]]\ninitial = "S"\nfinal = "P"\n'


def stored_partners(folder):
    return {path.stem: json.loads(path.read_text())["settings"]["partners"] for path in folder.glob("*.json")}


@pytest.mark.parametrize("L", [0, 1])
def test_the_gradient_against_finite_differences(he_s, he_p, L, monkeypatch):
    monkeypatch.setattr(partners, "_WEIGHT", 100.0)  # so that the partner's share is not lost in the energy's
    state = (he_s, he_p)[L]
    sector, functions = state.sector, state.functions
    levels = functools.partial(rough_levels, run=Run())
    tuned = partners.PartneredEnergy(sector, 0, [0], 30, 0.0, [partners.Partner(1 - L, 0)], levels)
    tuned.focus(functions, 30)
    function = WhitenedObjective(tuned, functions, [], lambda *_: None)
    direction = np.random.default_rng(0).normal(size=len(function.origin))
    difference = (function.value(0.01001 * direction) - function.value(0.00999 * direction)) / 2e-5
    function.value(0.01 * direction)
    assert function.gradient() @ direction == approx(difference, rel=1e-3)
    with_partner, alone = (x.gradient(x.evaluate(functions)) for x in (tuned, Energy(sector, 0, [0], 30)))
    assert np.linalg.norm(with_partner) > 3 * np.linalg.norm(alone)


@pytest.mark.parametrize("gauge", [LENGTH, VELOCITY])
def test_the_sources_of_the_upper_end_are_its_own_elements_but_for_a_sign(he_s, he_p, gauge):
    functions = he_p.functions.sorted()
    psi = WaveFunction(he_s.sector, he_s.functions, he_s.coefficients)
    objective = Energy(he_p.sector, 0, [0], 30)
    coupling = Coupling(multipole_operator(he_p.system, "E1"), he_p.sector, 0, psi, gauge)
    found = coupling.sources(objective.prepared(functions).rows, objective.layout.span(functions))[:30, 0]
    expected = multipole_matrices(he_p.sector, functions, he_s.sector, he_s.functions)[gauge] @ he_s.coefficients
    assert found * np.sign(found @ expected) == approx(expected, abs=1e-10)


def test_a_partner_does_not_hold_back_a_start_that_has_far_to_fall(helium, he_s):
    state = ecg.solve(helium, 1, start=he_s, partners=[he_s], progress=False)
    assert 0 < state.energy - HELIUM_2P < min(1e-4, 2 * state.estimated_error)
    assert state.record.faults.get("lost_root", 0) < 10


@pytest.mark.slow
def test_a_partner_buys_digits_of_the_dipole_for_little_energy(helium):
    exact_s, exact_p = ecg.load("He_1S"), ecg.load("He_2P")
    exact = ecg.transition(exact_s, exact_p).length

    def errors(**options):
        states = [ecg.solve(helium, 0, {"e": 0}, 40, seed=seed, progress=False, **options) for seed in range(3)]
        return np.mean([(s.energy - HELIUM_1S, abs(ecg.transition(s, exact_p).length - exact)) for s in states], 0)

    (energy, dipole), (plain_energy, plain_dipole) = errors(partners=[exact_p]), errors()
    assert 0 < energy < 3 * plain_energy and dipole < plain_dipole / 3


def test_interrupts_in_the_rough_partner_and_after_it_change_nothing(helium, he_s, tmp_path, monkeypatch):
    def solve(**options):
        return ecg.solve(helium, start=he_s, stages=[ecg.Sample(32), ecg.Refine(20)], partners={"L": 1}, **options)

    def interrupt_once(_, size, energies):
        if size in due:
            due.clear()
            signal.raise_signal(signal.SIGINT)

    unbroken, due = solve(progress=False).energy, []
    monkeypatch.setattr(Progress, "show", interrupt_once)
    for size in (8, 32):
        due.append(size)
        with pytest.warns(ecg.EcgWarning, match="best basis so far"):
            assert solve(checkpoint=tmp_path / "S.json", progress=False).stopped == "interrupted"
    assert solve(checkpoint=tmp_path / "S.json", progress=False).energy == unbroken


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        (LINE, {"S": [[1, 0]], "P": [[0, 0]]}),
        ("partners = []\n" + LINE, {"S": None, "P": [[0, 0]]}),
        ('start = "old.json"\n' + LINE, {"S": None, "P": [[0, 0]]}),
        (LINE.replace("e = 0", "e = 1"), {"S": None, "P": None}),
        ('partners = ["p", { L = 1, root = 2 }]\n' + LINE.split("[[")[0], {"S": [[1, 0], [1, 2]], "P": None}),
    ],
    ids=["listed", "declined", "stored start", "forbidden", "named"],
)
def test_a_job_takes_partners_from_its_listed_lines(helium, he_s, tmp_path, more, expected):
    ecg.evaluate(helium, he_s.basis[:4], spins={"e": 0}).save(tmp_path / "old.json")
    cli_json("run", written(tmp_path / "job.toml", HELIUM_JOB.replace("12", "4") + more), "--out", tmp_path / "out")
    assert stored_partners(tmp_path / "out") == expected


def test_listing_a_line_later_keeps_a_finished_state(tmp_path):
    job, out = written(tmp_path / "job.toml", HELIUM_JOB), tmp_path / "out"
    cli_json("run", job, "--out", out)
    before = (out / "S.json").read_bytes()
    assert cli("run", written(job, HELIUM_JOB + LINE), "--out", out)[0] == 0
    assert (out / "S.json").read_bytes() == before


def test_bad_partners(helium, he_s, he_p):
    for system, spin, given, message in [
        (helium, 0, [he_s], "L must change by 1"),
        (helium, 1, [he_p], "no spin may change"),
        ("He", 0, [he_p], "another system"),
        (helium, 0, [{"L": 1, "rot": 1}], "Did you mean 'root'"),
        (helium, 0, [1], "a state, or a table"),
        (helium, 0, "P", "must be a list"),
    ]:
        with pytest.raises(ecg.EcgError, match=f"partners.*{message}"):
            ecg.solve(system, 0, {"e": spin}, partners=given)
