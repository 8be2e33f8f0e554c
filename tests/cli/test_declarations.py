"""What follows from the one declaration of an option or a property."""

from dataclasses import replace
from unittest.mock import Mock

import pytest
from support import DATA, cli, cli_json, written

import ecgjax as ecg
from ecgjax.jobs.declaration import Finding
from ecgjax.jobs.findings import JobFindings
from ecgjax.jobs.properties import DECLARED


@pytest.mark.parametrize(
    ("key", "flag", "value"),
    [
        ("size", "--size", 0),
        ("seed", "--seed", -1),
        ("tolerance", "--tolerance", 0),
        ("time_limit", "--time-limit", -1),
        ("root", "--root", 100),
        ("charge_parity", "--charge-parity", 2),
    ],
)
def test_one_check_names_an_option_as_the_user_wrote_it(tmp_path, key, flag, value):
    with pytest.raises(ecg.EcgError, match=f"^{key} must be") as in_python:
        ecg.solve("Ps", **{key: value})
    complaint = str(in_python.value).removeprefix(key)
    job = written(tmp_path / "job.toml", f'system = "Ps"\n[states.S]\n{key} = {value}\n')
    assert cli("run", job, "--out", tmp_path)[2] == f"ecgjax: error: {job}: [states.S]: {key}{complaint}\n"
    with_quotes = complaint.replace(f"got {value}", f"got '{value}'")
    assert cli("solve", "Ps", flag, value)[2] == f"ecgjax: error: {flag}{with_quotes}\n"


def test_an_error_of_the_solve_command_names_no_table_and_keeps_the_users_text(tmp_path):
    assert cli("solve", "He", "--spins", "e=3")[2].startswith("ecgjax: error: 2 × 'e' cannot")
    assert "fine_structure" in cli("solve", "H", "--J", "1/2")[2]
    folder = tmp_path / "time_limit"
    folder.mkdir()
    damaged = written(folder / "H.json", "{")
    assert str(damaged) in cli("solve", "H", "--out", folder)[2]


def test_a_job_is_refused_for_its_cross_section_before_any_state_is_solved(tmp_path):
    text = 'system = "H"\n[states.S]\n[cross_section]\nstate = "S"\nphoton_energies = [1]\nsize = 3\n'
    status, _, err = cli("run", written(tmp_path / "job.toml", text), "--out", tmp_path / "out")
    assert status == 2 and "[cross_section]: size must be" in err
    assert not (tmp_path / "out").exists()


def test_a_property_that_cannot_be_had_leaves_its_keys_and_a_warning():
    report = cli_json("solve", "H", "--size", 8, "--property", "annihilation_rate", "--property", "mass_sensitivities")
    state = report["states"]["H"]
    assert list(state)[-3:] == ["mass_sensitivities", "annihilation_rate", "mass_sensitivities_error"]
    assert state["annihilation_rate"] is None
    assert report["warnings"][0].startswith("no annihilation rate for H")


def test_each_property_is_a_choice_of_the_flag():
    status, _, err = cli("solve", "H", "--property", "colour")
    assert status == 2 and err.endswith(f"Valid: {', '.join(declared.name for declared in DECLARED)}\n")


@pytest.mark.parametrize(
    ("heading", "keys"),
    [("[cross_section]", 'state = "S"\nphoton_energies = [1]'), ("[resonances]", "between = [-0.5, -0.4]")],
)
def test_the_continuum_of_a_molecule_is_refused_before_any_state_is_solved(tmp_path, heading, keys):
    job = written(tmp_path / "job.toml", f'system = "H2+"\n[states.S]\nsize = 2\n{heading}\n{keys}\n')
    status, _, err = cli("run", job, "--out", tmp_path / "out")
    assert status == 2 and f"{job}: {heading}: " in err and "has a bond" in err
    assert not (tmp_path / "out").exists()


def test_a_charge_parity_that_does_not_apply_is_named_as_the_user_wrote_it(tmp_path):
    with pytest.raises(ecg.EcgError, match="^leave out charge_parity: "):
        ecg.solve("He", charge_parity=1)
    job = written(tmp_path / "job.toml", 'system = "He"\n[states.S]\ncharge_parity = 1\n')
    assert "leave out charge_parity: " in cli("run", job, "--out", tmp_path)[2]
    assert "leave out --charge-parity: " in cli("solve", "He", "--charge-parity", 1)[2]


def test_slow_properties_are_computed_last_and_shown_in_their_place():
    computed = []

    def noting(declared):
        def of_state(*_):
            computed.append(declared.name)
            return Finding(None)

        return replace(declared, of_state=of_state)

    names = ["corrections", "ionization_energy", "dissociation_energy", "fine_structure", "hyperfine_structure"]
    wanted = [noting(declared) for declared in DECLARED if declared.name in names]
    findings = JobFindings()
    findings.add(Mock(estimated_error=None), wanted, conditions=None)
    (findings,) = findings.of_states.values()
    assert computed == names[3:] + names[:3]
    assert list(findings.json_entry()) == [*names, "corrected_energy"]


def test_a_command_starts_one_run(monkeypatch):
    monkeypatch.setattr("ecgjax.states.state.started_run", lambda: pytest.fail("a second run was started"))
    assert cli_json("solve", "H", "--size", 8)["states"]["H"]["bound"]
    assert cli_json("evaluate", DATA / "6e9e524" / "He_1s.json")["states"]["He_1s"]["bound"]
