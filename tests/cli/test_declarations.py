"""What follows from the one declaration of an option or a property."""

import pytest
from support import cli, cli_json, written

import ecgjax as ecg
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
