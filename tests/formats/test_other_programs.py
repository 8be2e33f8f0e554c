"""RADIS and PyExoCross turn an export into line intensities. ECGJAX_READERS may name a Python that has them."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, within

import ecgjax as ecg

pytestmark = pytest.mark.slow

TEMPERATURE = 296.0
LISTS = {
    "HD+": (["HD+_v0_L0", "HD+_v0_L1", "HD+_v1_L0", "HD+_v1_L1"], ["E1"], "H2_p/1H-2H_p"),
    "H2": ([f"H2_IR_L{L}" for L in range(4)], ["E2"], "H2/1H2"),
}


def intensities(listing):
    """In cm per molecule, by rising wavenumber."""
    kT = TEMPERATURE / 315775.02480398

    def boltzmann(level):
        return np.exp((listing.levels[0].energy - level.energy) / kT)

    Q = sum(level.degeneracy * boltzmann(level) for level in listing.levels)
    found = []
    for line in listing.lines:
        strength = line.upper.degeneracy * line.einstein_a / (8 * np.pi * 2.99792458e10 * line.wavenumber**2)
        found.append(strength / Q * (boltzmann(line.lower) - boltzmann(line.upper)))
    return found


def python_with(reader):
    python = os.environ.get("ECGJAX_READERS", sys.executable)
    probe = f"import importlib.util as u; raise SystemExit(not u.find_spec({reader!r}))"
    if subprocess.run([python, "-c", probe]).returncode:
        pytest.skip(f"{reader} is not installed")
    return python


def found_by(python, task, listing, place, folder):
    listing.save_exomol(folder)
    worker = ROOT / "tests" / "formats" / "reader_worker.py"
    command = [python, worker, task, folder / place / "ecgjax", str(TEMPERATURE)]
    subprocess.run(command, check=True, cwd=folder, env=os.environ | {"HOME": str(folder)})
    return np.array(json.loads((folder / "found.json").read_text()))


@pytest.mark.parametrize(("reader", "name"), [("radis", "HD+"), ("pyexocross", "HD+"), ("radis", "H2")])
def test_line_intensities(reader, name, tmp_path):
    python = python_with(reader)
    names, multipoles, place = LISTS[name]
    states = [ecg.load(entry) for entry in names]
    if name == "H2":
        states += [state.with_root(0) for state in states]
    listing = ecg.LineList(states, multipoles)
    found = found_by(python, reader, listing, place, tmp_path)
    assert len(found) == len(listing.lines) > 0
    assert within(f"{reader}, {name}", np.abs(found / intensities(listing) - 1).max(), 1e-3)


@pytest.mark.parametrize("reader", ["radis", "pyexocross"])
def test_line_intensities_of_a_whole_spectrum(reader, hd_plus_levels, tmp_path):
    python = python_with(reader)
    listing = ecg.LineList(hd_plus_levels)
    found = found_by(python, reader, listing, LISTS["HD+"][2], tmp_path)
    assert len(found) == len(listing.lines)
    deviations = np.sort(found) / np.sort(intensities(listing)) - 1  # two lines may be as near as the files' digits
    assert within(f"{reader}, all lines of HD+", np.abs(deviations).max(), 1e-3)


def test_radis_reads_v_and_J(hd_plus_levels, tmp_path):
    python = python_with("radis")
    listing = ecg.LineList(hd_plus_levels)
    found = found_by(python, "radis_quanta", listing, LISTS["HD+"][2], tmp_path)
    expected = [[line.upper.v, line.upper.J, line.lower.v, line.lower.J] for line in listing.lines]
    assert sorted(found.tolist()) == sorted(expected)


def test_pyexocross_finds_the_same_cooling(hd_plus_levels, tmp_path):
    python = python_with("pyexocross")
    listing = ecg.LineList(hd_plus_levels)
    found = found_by(python, "pyexocross_cooling", listing, LISTS["HD+"][2], tmp_path)
    assert within("pyexocross, cooling of HD+", found / listing.cooling_function(TEMPERATURE) - 1, 1e-4)
