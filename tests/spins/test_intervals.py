"""The errors of intervals and constants, and labels that tell all sublevels apart."""

import json

import pytest
from support import approx

import ecgjax as ecg

MHZ = ecg.units.convert(1.0, "MHz")


@pytest.fixture(scope="module")
def hydrogen_2p():
    return ecg.hyperfine_structure(ecg.solve("H", 1, size=14, progress=False), progress=False)


def test_the_fine_structure_cancels_in_a_hyperfine_interval(hydrogen_2p):
    _, _, lower, upper = hydrogen_2p.sublevels
    interval = hydrogen_2p.interval(upper, lower)
    assert interval == hydrogen_2p.interval(upper.label, lower.label)
    assert interval.estimated_error < upper.estimated_error / 30
    # The 1420.4 MHz of 1s over 60, as its formula for n = 2 and j = 3/2 gives, which leaves out the anomaly.
    assert interval.value * MHZ == approx(1420.4 / 60, rel=2e-3)
    assert hydrogen_2p.constant_errors.keys() == hydrogen_2p.constants.keys()
    assert 2 * hydrogen_2p.constant_errors["A(J=3/2)"] == approx(interval.estimated_error, rel=0.1)
    assert f"{interval.value * MHZ:.2f}"[:-1] in repr(hydrogen_2p)


def test_a_sublevel_of_another_structure_is_refused(hydrogen_2p):
    other = ecg.hyperfine_structure(ecg.solve("H", size=8, progress=False), progress=False)
    with pytest.raises(ecg.EcgError, match="not among the sublevels"):
        hydrogen_2p.interval(*other.sublevels)


@pytest.mark.slow
def test_lithiums_constants():
    found = ecg.hyperfine_structure(ecg.load("Li_2P"), progress=False)
    for name, measured, uncertainty in (("A(J=1/2)", 45.914, 0.025), ("A(J=3/2)", -3.055, 0.014)):
        error = found.constant_errors[name] * MHZ
        assert abs(found.constants[name] * MHZ - measured) < 2 * (error + uncertainty) and error < 0.3


def test_sublevels_that_mix_have_labels_that_differ():
    found = ecg.hyperfine_structure(ecg.solve("3He", term="2 3P", size=20, progress=False), progress=False)
    labels = [sublevel.label for sublevel in found.sublevels]
    assert len(set(labels)) == 5 and sum("#" in label for label in labels) == 2


def test_each_resolved_state_of_exomol_can_be_assigned(tmp_path):
    states = [ecg.solve("HD+", J=J, size=24, progress=False) for J in (0, 1)]
    definition = ecg.LineList(states, resolve="hyperfine").save_exomol(tmp_path)
    fields = json.loads(definition.with_suffix(".def.json").read_text())["dataset"]["states"]["states_file_fields"]
    lines = definition.with_suffix(".states").read_text(encoding="ascii").splitlines()
    rows = [dict(zip([field["name"] for field in fields], line.split(), strict=True)) for line in lines]
    assert len({row["label"] for row in rows}) == 14
    assert [row["L"] for row in rows] == ["0"] * 4 + ["1"] * 10
    assert {row["F"] for row in rows} == {"0", "1", "2", "3"}


def test_a_level_of_many_states_follows_landes_rule():
    system = ecg.System([ecg.Particle("X", 1e4, 1, 20), "e"])
    state = ecg.solve(system, L=10, size=6, progress=False)
    found = ecg.hyperfine_structure(state, moments={"X": {"g": 1e-4, "Q": 0}}, progress=False)
    assert sum(sublevel.degeneracy for sublevel in found.sublevels) == 1722
    below, above = found.sublevels[-2:]
    assert found.interval(above, below).value == approx(above.F * found.constants["A(J=21/2)"], rel=1e-3)
