"""Every public function gives the same number, or our own error, in any order of the particles with any one clamped."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FAILING, approx, cli_json

import ecgjax as ecg
from ecgjax.system.basis import reordered

QUIET = {"progress": False}
SYSTEMS = [["alpha", "e", "e"], ["helion", "e", "e"], ["p", "e"], ["mu+", "e"], ["d", "mu"], ["e+", "e"]]


def outcomes(s, p):
    """By their place in this list, without those that are refused."""
    first, second = sorted(particle.name for particle in s.system.particles)[-2:]
    measures = [
        lambda: s.energy,
        lambda: s.threshold.energy,
        lambda: s.mass_sensitivities[first],
        lambda: ecg.transition(s, p).length,
        lambda: sum(x.einstein_a for x in ecg.transition(p, s, resolve="hyperfine").multiplet),
        lambda: ecg.LineList([s, p]).lifetime(p),
        lambda: ecg.pair_values(s, first, second).moments[1],
        lambda: ecg.pair_distribution(s, first, second, [1.0])[0],
        lambda: ecg.particle_density(s, first, [1.0])[0],
        lambda: ecg.dipole_squared(s),
        lambda: ecg.energy_in_field(s, 1e-4, blocks=[p]),
        lambda: ecg.relativistic(s).total,
        lambda: ecg.hyperfine_structure(s, **QUIET).sublevels[0].shift,
        lambda: ecg.fine_structure(p, **QUIET).sublevels[0].shift,
        lambda: ecg.annihilation_rate(s, **QUIET),
    ]
    found = {}
    for place, measure in enumerate(measures):
        with suppress(ecg.EcgError):
            found[place] = measure()
    return found


@settings(max_examples=10)
@given(st.data())
def test_stored_bases(data):
    names = data.draw(st.sampled_from(SYSTEMS))
    order = data.draw(st.permutations(range(len(names))))
    single = [name for name in names if names.count(name) == 1]
    clamped = data.draw(st.sampled_from(single))
    usual = ecg.System(names, {clamped: "inf"})
    shuffled = ecg.System([names[k] for k in order], {clamped: "inf"})
    spins = {"e": 0} if len(names) == 3 else None
    states = [ecg.solve(usual, L, spins, 10, **QUIET) for L in (0, 1)]
    expected = [ecg.evaluate(usual, x.basis, L=x.L, spins=spins) for x in states]
    moved = [ecg.evaluate(shuffled, reordered(x.basis, order), L=x.L, spins=spins) for x in states]
    assert outcomes(*moved) == approx(outcomes(*expected), rel=1e-6, abs=1e-14)
    assert ecg.transition(moved[0], expected[1]).length == approx(ecg.transition(*expected).length, rel=1e-8)


@pytest.mark.parametrize("clamped", ["p", pytest.param("e", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_what_optimises(clamped):
    def results(names):
        state = ecg.solve(ecg.System(names, {clamped: "inf"}), **QUIET)
        omega = -1.5 * state.energy
        return [
            ecg.polarizability(state, **QUIET).scalar,
            ecg.ionization_energy(state, **QUIET).energy,
            ecg.corrections(state, **QUIET).alpha2,
            ecg.cross_section(state, [omega], **QUIET).length[0],
            len(ecg.resonances(state.system, between=(state.energy, 0), **QUIET)),
            float(ecg.energy(state.system, state.basis.A, state.basis.u, state.basis.K)),
        ]

    assert results(["e", "p"]) == approx(results(["p", "e"]), rel=1e-4)


def test_a_job_with_its_clamped_nucleus_last(tmp_path):
    (state,) = cli_json("run", FAILING / "clamped_nucleus_last.toml", "--out", tmp_path)["states"].values()
    assert state["energy"] == approx(-2.9037, abs=2e-4) and np.isfinite(state["estimated_error"])
