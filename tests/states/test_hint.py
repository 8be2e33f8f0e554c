"""Many or high roots of a molecule get a pointer to rovibrational_levels, which is never a warning of its own."""

import pytest

import ecgjax as ecg
from ecgjax.runs.run import Run
from ecgjax.states.notes import doubt_note


class Began(Exception):
    pass


@pytest.fixture
def is_pointed(monkeypatch, capsys):
    """Whether a call says so before its work. Any EcgWarning is an error in these tests."""

    def begin(*_):
        raise Began

    def said(function, *arguments, **options):
        with pytest.raises(Began):
            function(*arguments, **options)
        return capsys.readouterr().err.count("rovibrational_levels")

    monkeypatch.setattr("ecgjax.plans.plan.Plan.run", begin)
    monkeypatch.setattr("ecgjax.jobs.batch.side_by_side", begin)
    return said


def test_many_or_high_roots_are_pointed_on_once(is_pointed):
    assert is_pointed(ecg.solve, "HD+", v=4) == 1
    assert is_pointed(ecg.solve, "H2", term="X", v=9, J=1) == 1
    assert is_pointed(ecg.solve_roots, "HD+", roots=5) == 1
    assert is_pointed(ecg.line_list, "HD+", L="0..9", roots=2) == 1


def test_other_work_is_not(is_pointed):
    assert not is_pointed(ecg.solve, "HD+", v=3)
    assert not is_pointed(ecg.line_list, "HD+", L="0..3", roots=4)
    assert not is_pointed(ecg.solve, "HD+", v=9, progress=False)
    assert not is_pointed(ecg.solve, "H2", term="B", v=9)
    assert not is_pointed(ecg.solve, "dtmu", root=4)
    assert not is_pointed(ecg.solve, "He", spins="singlet", root=4)


@pytest.mark.filterwarnings("ignore:.*nearly dependent")
def test_a_warning_on_a_high_root_points_on_too():
    ground = ecg.load("HD+_v0_L0")
    assert doubt_note(ground, "none", Run()) is None
    unbound = doubt_note(ground.with_root(30), "none", Run())
    assert "is not bound" in unbound and "rovibrational_levels" in unbound
