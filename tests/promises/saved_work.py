"""Small pieces of work that keep a folder, and the script that lets a release write those folders.

With the release first on the path:  PYTHONPATH=RELEASE:tests python tests/promises/saved_work.py tests/data/COMMIT

The name of a work file is a hash, often of the Cholesky factors of a basis. The bases here have a clamped nucleus and a
diagonal A, so that each factor is a square root, which every processor rounds alike.
"""

import itertools
import json
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np

import ecgjax as ecg

HYDROGEN = ecg.System("H", masses={"p": "inf"})
HELIUM = ecg.System("He", masses={"alpha": "inf"})


def resonances(folder, **options):
    window = (-0.8, -0.75)
    return ecg.resonances(HELIUM, 0, "singlet", between=window, size=300, folder=folder, progress=False, **options)


def cross_section(release, folder, **options):
    state = ecg.load(release / "He_1s.json")
    return ecg.cross_section(state, [1.5], size=200, folder=folder, progress=False, **options)


def corrections(release, folder):
    return ecg.corrections(ecg.load(release / "H_1s.json"), folder=folder, progress=False)


def run_with_a_partner(folder, **options):
    checkpoint = folder / "He.json"
    return ecg.solve(HELIUM, 0, "singlet", 24, partners=[{"L": 1}], checkpoint=checkpoint, progress=False, **options)


def _helium_of_orbitals():
    """Each function is a product of two Gaussians about the nucleus."""
    exponents = [0.25, 0.75, 2.25, 7.0, 28.0]
    A = [np.diag(pair) for pair in itertools.combinations_with_replacement(exponents, 2)]
    U = [[-1, 1, 0], [-1, 0, 1]]
    basis = ecg.Basis.from_coordinates(HELIUM, U, A, u=np.zeros((len(A), 2)), K=np.zeros(len(A), int))
    return ecg.evaluate(HELIUM, basis, spins="singlet")


def _leave_unfinished(folder, seconds):
    """Stops the run within a move, after its partner is done. The time at which that is has to be found by trial."""
    for share in np.linspace(0.95, 0.3, 27):
        shutil.rmtree(folder)
        with warnings.catch_warnings(action="ignore", category=ecg.EcgWarning):
            state = run_with_a_partner(folder, time_limit=share * seconds)
        resume = json.loads((folder / "He.json").read_text()).get("resume")
        if resume and resume["journal"] and state.history[-1][0] == state.size:
            return
    raise RuntimeError("no time limit stopped the run within a move at its final size")


def write(release):
    ecg.solve(HYDROGEN, term="1s", progress=False).save(release / "H_1s.json")
    ecg.solve(HYDROGEN, term="2p", progress=False).save(release / "H_2p.json")
    _helium_of_orbitals().save(release / "He_1s.json")

    (pole,) = resonances(release / "resonances")
    sigma = cross_section(release, release / "cross_section")
    terms = corrections(release, release / "corrections")

    run_with_a_partner(release / "run")  # compiles, so that the next run's time is that of its work
    shutil.rmtree(release / "run")
    unbroken = run_with_a_partner(release / "run")
    _leave_unfinished(release / "run", unbroken.seconds)

    results = {
        "resonances": {"energy": pole.energy, "width": pole.width},
        "cross_section": {"length": sigma.length[0], "velocity": sigma.velocity[0]},
        "corrections": {key: getattr(terms, key) for key in ("alpha2", "alpha3", "alpha4", "bethe_logarithm")},
        "run": {"energy": unbroken.energy, "sizes": [size for size, _, _ in unbroken.history]},
    }
    (release / "results.json").write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    ecg.cache_programs()
    write(Path(sys.argv[1]))
