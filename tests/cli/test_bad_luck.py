"""Late refusals, late signals, a display that fails, and folders that two jobs share."""

import csv
import json
import os
import pty
import re
import signal
import subprocess

import pytest
from support import COMMAND, approx, cli, cli_json, written

import ecgjax as ecg
from ecgjax.continuum import absorption
from ecgjax.device.compiling import Compiled

HELIUM = '[system]\nname = "He"\n'
GROUND = HELIUM + "[states.ground]\nsize = 20\n"
WINDOW = "[resonances]\nbetween = [-0.8, -0.7]\n"
LIST = HELIUM + "[spectrum]\nL = [0, 1]\nroots = 2\nsize = 20\n"


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def run(folder, job):
    return cli_json("run", written(folder / "job.toml", job), "--out", folder / "out")


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (GROUND + WINDOW + "size = 6001", "size must be"),
        (GROUND + WINDOW + "L = 41", "L must be"),
        (GROUND + WINDOW + 'spins = "singelt"', "singlet"),
        (GROUND + WINDOW + "time_limit = -1", "above zero"),
        (GROUND + "[resonances]\nbetween = [-1.9, -0.01]", "stretches between thresholds"),
        (GROUND + '[cross_section]\nstate = "ground"\nphoton_energies = [1e30]', "rest energy"),
        ('[system]\nname = "HD+"\n[states.X]\n[cross_section]\nstate = "X"\nphoton_energies = [1]', "has a bond"),
        ('[system]\nname = "Be"\n[states.A]\nL = 1\n[states.B]\nterm = "2 7P"', "multiplicity"),
        ('[system]\nname = "7Be^3+"\n[spectrum]\nL = [0, 1]\nresolve = "hyperfine"', "quadrupole moment"),
        (
            '[system]\nname = "18F^8+"\n[states.S]\n[[transitions]]\ninitial = "S"\nfinal = "S"\nresolve = "hyperfine"',
            "magnetic moment",
        ),
    ],
)
def test_a_job_is_refused_before_anything_is_compiled(job, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(Compiled, "__call__", lambda *_: pytest.fail("it has begun to compute"))
    status, _, err = cli("run", written(tmp_path / "job.toml", job), "--out", tmp_path)
    assert status == 2 and cause in err


def test_ctrl_c_after_the_last_round_of_a_cross_section_ends_the_job(tmp_path, monkeypatch):
    sigma = absorption.Absorption._sigma

    def interrupted(*arguments, **keywords):
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)
        return sigma(*arguments, **keywords)

    monkeypatch.setattr(absorption.Absorption, "_sigma", interrupted)
    table = '[[cross_section]]\nstate = "S"\nphoton_energies = [1]\n'
    job = written(tmp_path / "job.toml", '[system]\nname = "H"\n[states.S]\nsize = 10\n' + 2 * table)
    status, _, _ = cli("run", job, "--out", tmp_path)
    assert status == 128 + signal.SIGINT and not (tmp_path / "cross_section_2.csv").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it needs a device that is always full")
@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_a_display_that_cannot_be_written_costs_no_result(redirection):
    command = [
        "sh",
        "-c",
        f'"$@" {redirection}',
        "sh",
        *COMMAND,
        "solve",
        "H-",
        "--spins",
        "triplet",
        "--size",
        "2",
        "--json",
    ]
    report = json.loads(subprocess.check_output(command))
    assert report["warnings"] and next(iter(report["states"].values()))["size"] == 2


def test_numbers_with_an_exponent_and_angstroms(tmp_path):
    (search,) = cli_json("resonances", "H", "--between", "-4e-1", "-2.0E-01")["resonances"]
    assert search["between"] == [-0.4, -0.2]
    ecg.solve("H", size=10, progress=False).save(tmp_path / "H.json")
    for unit in ("Angstrom", "ångström", "Å"):
        (found,) = cli_json("cross-section", tmp_path / "H.json", "--photon-energies", 500, "--unit", unit)[
            "cross_section"
        ]
        assert found["photon_energies"] == approx([455.633525 / 500], rel=1e-8)


def test_a_folder_holds_the_results_of_one_job(tmp_path):
    out = tmp_path / "out"
    search = '[resonances]\nspins = "singlet"\nbetween = [-0.8, -0.7]\n'
    run(tmp_path, LIST + 'resolve = "fine"\n' + search + "size = 20")
    finished = (out / "resonances_1.csv").read_text()
    own_copy = written(out / "resonances_7.csv", finished)
    written(out / "components.csv", "my own notes")

    report = run(tmp_path, LIST + 'spins = "singlet"\n' + search + "size = 500\ntime_limit = 0.001")
    assert not (out / "sublevels.csv").exists() and (out / "components.csv").read_text() == "my own notes"
    assert (out / "resonances_1.csv").read_text() == finished
    assert [note for note in report["warnings"] if "kept the earlier resonances_1.csv" in note]

    run(tmp_path, HELIUM + search.replace("-0.7", "-0.75") + "size = 500\ntime_limit = 0.001")
    assert "unfinished" in (out / "resonances_1.csv").read_text()
    assert not (out / "levels.csv").exists() and not list(out.rglob("*__ecgjax.*"))
    assert own_copy.exists() and (out / "L0_e0.json").exists()


def test_each_file_of_an_unfinished_list_says_so(tmp_path):
    job = '[system]\nname = "HD+"\n[spectrum]\nL = [0, 1]\nroots = 2\nsize = 40\npartners = false\ntime_limit = 1e-3'
    _, report, _ = cli("run", written(tmp_path / "job.toml", job), "--out", tmp_path)
    assert "this list is unfinished" in report and "at no temperature" in report
    for pattern in ("levels.csv", "lines.csv", "*.states", "*.def", "*.def.json"):
        assert "unfinished" in next(tmp_path.glob(pattern)).read_text(), pattern


def test_work_of_a_search_that_holds_something_else_is_refused(tmp_path):
    def search():
        return ecg.resonances("He", 0, "singlet", between=(-1.9, -1.0), size=20, folder=tmp_path, progress=False)

    search()
    (work,) = (tmp_path / "auxiliary").iterdir()
    for content in ('{"a": 1}', "[[1, 2, 3]]", "7", "[[[[[0, 0], [0, 0]]], [[[1, 0]]], [0]]]"):
        with pytest.raises(ecg.EcgError, match=f"{work.name}: it does not hold the functions"):
            written(work, content) and search()
        assert work.read_text() == content


TWO_BARS = """
from ecgjax.runs.progress import Progress
first, second = Progress("first", 5), Progress("second", 5)
first.close()
second.close()
print("state", flush=True)
"""


def test_no_bar_is_left_in_the_report():
    reader, writer = pty.openpty()
    subprocess.run([COMMAND[0], "-c", TWO_BARS], stdout=writer, stderr=writer, check=True)
    os.close(writer)
    lines = on_the_screen(os.read(reader, 2**16).decode())
    assert [line.split(":")[0] for line in lines] == ["first", "second", "state"]


def on_the_screen(output):
    """The lines of a terminal that knows the return, the line feed and the step up."""
    cells, row, column = {}, 0, 0
    for sign in re.findall(r"\x1b\[A|.", output, re.DOTALL):
        if sign == "\r":
            column = 0
        elif sign in ("\n", "\x1b[A"):
            row += 1 if sign == "\n" else -1
        else:
            cells.setdefault(row, {})[column] = sign
            column += 1
    lines = ["".join(line.get(k, " ") for k in range(max(line) + 1)).rstrip() for _, line in sorted(cells.items())]
    return [line for line in lines if line]
