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


@pytest.mark.parametrize(("reader", "name"), [("radis", "HD+"), ("pyexocross", "HD+"), ("radis", "H2")])
def test_line_intensities(reader, name, tmp_path):
    python = os.environ.get("ECGJAX_READERS", sys.executable)
    probe = f"import importlib.util as u; raise SystemExit(not u.find_spec({reader!r}))"
    if subprocess.run([python, "-c", probe]).returncode:
        pytest.skip(f"{reader} is not installed")
    names, multipoles, place = LISTS[name]
    states = [ecg.load(entry) for entry in names]
    if name == "H2":
        states += [state.with_root(0) for state in states]
    listing = ecg.LineList(states, multipoles)
    listing.save_exomol(tmp_path)
    command = [
        python,
        ROOT / "tests" / "formats" / "reader_worker.py",
        reader,
        tmp_path / place / "ecgjax",
        str(TEMPERATURE),
    ]
    subprocess.run(command, check=True, cwd=tmp_path, env=os.environ | {"HOME": str(tmp_path)})
    found = json.loads((tmp_path / "intensities.json").read_text())
    assert len(found) == len(listing.lines) > 0
    deviations = np.array(found) / intensities(listing) - 1
    assert within(f"{reader}, {name}", np.abs(deviations).max(), 1e-3)
