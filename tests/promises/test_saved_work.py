"""The work folders that a release wrote open and resume. `saved_work.py` says how they were made."""

import json
import shutil

import pytest
import saved_work
from support import DATA, approx

RELEASES = [DATA / "6e9e524"]
NO_TIME = 1e-6  # seconds, so that whatever is not found in the folder stops the work

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def results_of(release, name):
    return json.loads((release / "results.json").read_text())[name]


def times_of_writing(folder):
    """Work that is done anew can give the same bytes, so only the time tells."""
    times = {path.name: path.stat().st_mtime_ns for path in (folder / "auxiliary").iterdir()}
    assert times
    return times


def copy_of(release, name, tmp_path):
    """The files keep their times."""
    return shutil.copytree(release / name, tmp_path / name)


def test_a_resonance_search(release, tmp_path):
    folder = copy_of(release, "resonances", tmp_path)
    before = times_of_writing(folder)
    found = saved_work.resonances(folder, time_limit=NO_TIME)
    assert found.stopped is None
    assert times_of_writing(folder) == before

    (pole,) = found
    expected = results_of(release, "resonances")
    assert pole.energy == approx(expected["energy"], abs=1e-8)
    assert pole.width == approx(expected["width"], abs=1e-8)


def test_a_cross_section(release, tmp_path):
    folder = copy_of(release, "cross_section", tmp_path)
    before = times_of_writing(folder)
    found = saved_work.cross_section(release, folder, time_limit=NO_TIME)
    assert found.stopped is None
    assert times_of_writing(folder) == before

    expected = results_of(release, "cross_section")
    assert found.length[0] == approx(expected["length"], rel=1e-6)
    assert found.velocity[0] == approx(expected["velocity"], rel=1e-6)


def test_corrections(release, tmp_path):
    folder = copy_of(release, "corrections", tmp_path)
    before = times_of_writing(folder)
    found = saved_work.corrections(release, folder)
    assert times_of_writing(folder) == before

    expected = results_of(release, "corrections")
    assert {key: getattr(found, key) for key in expected} == approx(expected, rel=1e-12)


def test_an_unfinished_run_and_its_partner(release, tmp_path):
    folder = copy_of(release, "run", tmp_path)
    before = times_of_writing(folder)
    stored = json.loads((folder / "He.json").read_text())
    assert stored["resume"]["journal"]
    state = saved_work.run_with_a_partner(folder)
    assert times_of_writing(folder) == before

    # The stages that were done keep their seconds, which no second run would repeat, and only the others follow.
    done = [(stage["size"], stage["energies"][0], stage["seconds"]) for stage in stored["history"]]
    unbroken = results_of(release, "run")
    assert state.history[: len(done)] == done
    assert [size for size, _, _ in state.history] == unbroken["sizes"]
    assert state.stopped == "size"
    # Another processor rounds otherwise, and so takes other steps. The basis itself is 1e-4 hartree above the limit.
    assert state.energy == approx(unbroken["energy"], abs=1e-5)
