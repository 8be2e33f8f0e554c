"""Derivatives of energies and dipoles, against finite differences of `evaluate` and `transition`, and exact values."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from support import HELIUM_1S, ION, approx, cli_json, random_basis

import ecgjax as ecg

TWINS = ecg.System([ecg.Particle("a", 5.0, 2, 0), "e", "e"])
CASES = {  # system, spins, the lower L, highest K, root
    "L=0": (ION, None, 0, 0, 0),
    "L=1,K>0,excited,identical": (TWINS, {"e": 1}, 1, 3, 1),
}
STEP = 1e-3


def slopes(function, at):
    """Central differences of fourth order along each axis."""
    steps = STEP * np.eye(len(at))
    return np.array(
        [
            (8 * (function(at + h) - function(at - h)) - function(at + 2 * h) + function(at - 2 * h)) / (12 * STEP)
            for h in steps
        ]
    )


class Family:
    """A line whose bases, one mass and one charge depend on t."""

    def __init__(self, system, spins, L, K, root):
        self.system, self.levels = system, [{"L": L + k, "spins": spins, "root": root} for k in (0, 1)]
        self.bases = [[random_basis(system, 5, K, seed + k) for k in (0, 1)] for seed in (0, 2)]
        self.states = [ecg.evaluate(system, pair[0], **level) for pair, level in zip(self.bases, self.levels)]

    def at(self, t):
        bases = [ecg.Basis(b.A + 0.1 * t[k] * d.A, b.u + 0.1 * t[2] * d.u, b.K) for k, (b, d) in enumerate(self.bases)]
        return bases, {"a": 3.0 + t[3]}, {"a": 2.0 + 0.1 * t[4]}

    def traced(self, t):
        bases, masses, charges = self.at(t)
        upper = bases[1]
        energy = ecg.energy(self.system, upper.A, upper.u, upper.K, **self.levels[1], masses=masses, charges=charges)
        return jnp.array([energy, *ecg.transition_dipole(*self.states, bases=bases, masses=masses, charges=charges)])

    def plain(self, t):
        bases, masses, charges = self.at(t)
        first, *others = self.system.particles
        system = ecg.System([dataclasses.replace(first, mass=masses["a"], charge=charges["a"]), *others])
        line = ecg.transition(*(ecg.evaluate(system, basis, **level) for basis, level in zip(bases, self.levels)))
        return np.array([line.final.energy, line.length, line.velocity])


@pytest.mark.parametrize("case", CASES)
def test_first_derivatives_in_both_modes(case):
    family, t = Family(*CASES[case]), np.zeros(5)
    reverse = np.asarray(jax.jit(jax.jacrev(family.traced))(t))
    assert reverse == approx(slopes(family.plain, t).T, rel=1e-6, abs=1e-12)
    values, forward = np.array(jax.jit(lambda t: jax.jvp(family.traced, (t,), (np.arange(1.0, 6),)))(t))
    assert values == approx(family.plain(t), rel=1e-9)
    assert forward == approx(reverse @ np.arange(1.0, 6), rel=1e-9)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_hessians(case):
    family, t = Family(*CASES[case]), np.zeros(5)
    hessians = np.asarray(jax.jit(jax.hessian(family.traced))(t))
    assert hessians == approx(hessians.swapaxes(1, 2), rel=1e-8, abs=1e-12)
    expected = slopes(lambda t: slopes(family.plain, t), t).transpose(2, 0, 1)
    assert hessians == approx(expected, rel=1e-6, abs=1e-7)


def test_hydrogen_has_its_exact_derivatives_by_the_protons_mass():
    def level(L):
        exponents = np.geomspace(1e-3, 1e7 if L == 0 else 1e3, 48)[:, None, None]
        return ecg.evaluate(
            "H", ecg.Basis.from_coordinates(ecg.System("H"), [[-1, 1]], exponents, np.ones((48, 1)), [0] * 48), L=L
        )

    s, p, m = level(0), level(1), 7.0

    def energy(m):
        return ecg.energy("H", s.basis.A, s.basis.u, s.basis.K, masses={"p": m})

    masses = np.array([m, 1836.0])
    assert np.array(jax.vmap(jax.grad(energy))(masses)) == approx(-0.5 / (1 + masses) ** 2, rel=1e-7)
    assert float(jax.grad(jax.grad(energy))(m)) == approx(1 / (1 + m) ** 3, rel=1e-6)
    dipole = 128 * 6**0.5 / 243  # for a clamped proton; it grows as 1 + 1/m
    found = jax.jacrev(lambda m: ecg.transition_dipole(s, p, masses={"p": m}))(m)
    assert np.array(found) == approx(-dipole / m**2, rel=1e-6)
    share = 1 / (1 + s.system.masses[0])
    for sensitivities in (s.mass_sensitivities, ecg.transition(s, p).mass_sensitivities):
        assert sensitivities == approx({"p": share, "e": 1 - share}, rel=1e-7)
    length, _ = ecg.dipole_matrices(s, p)
    assert abs(s.coefficients @ length @ p.coefficients) == approx(dipole / (1 - share), rel=1e-7)


def test_the_response_of_a_vector_is_finite_beside_degenerate_roots():
    from ecgjax.derivatives.levels import eigenpair

    H, change = np.diag([0.0, 2, 2]), np.array([[0.0, 1, 3], [1, 0, 0], [3, 0, 0]])
    slope = jax.jacrev(lambda t: eigenpair(np.eye(3), H + t * change, np.eye(3)[0])[1])(0.0)
    assert np.array(slope) == approx(np.array([0, -0.5, -1.5]))


def test_an_optax_loop_over_a_basis(helium):
    def loss(basis):
        return ecg.energy(helium, basis.A, basis.u, basis.K, spins={"e": 0})

    @jax.jit
    def step(basis, memory):
        updates, memory = optimizer.update(jax.grad(loss)(basis), memory)
        return optax.apply_updates(basis, updates), memory

    optimizer, start = optax.adam(0.003), random_basis(helium, 6)
    assert [leaf.shape for leaf in jax.tree.leaves(start)] == [(6, 3, 3), (6, 3)]
    basis, memory = start, optimizer.init(start)
    for _ in range(30):
        basis, memory = step(basis, memory)
    assert HELIUM_1S < loss(basis) < loss(start) - 1e-2
    assert ecg.evaluate(helium, basis, spins={"e": 0}).energy == approx(float(loss(basis)), abs=1e-10)


def test_what_cannot_be_traced_says_what_can(helium):
    for function, argument in (
        (lambda m: ecg.System("H", {"p": m}), 2.0),
        (lambda basis: ecg.evaluate(helium, basis, spins={"e": 0}), random_basis(helium, 2)),
        (lambda basis: ecg.solve(helium, spins={"e": 0}, start=basis), random_basis(helium, 2)),
    ):
        with pytest.raises(ecg.EcgError, match="cannot be traced here.*transition_dipole"):
            jax.jit(function)(argument)


def test_sensitivities_in_the_json():
    report = cli_json("evaluate", "HD+_v0_L0", "HD+_v0_L1", "--property", "mass_sensitivities")
    assert sum(report["states"]["HD+_v0_L0"]["mass_sensitivities"].values()) == approx(1, abs=1e-9)
    found = report["transitions"][0]["mass_sensitivities"]
    # A rigid rotor's line goes as 1/m_p + 1/m_d.
    assert (found["p"], found["d"]) == approx((-2 / 3, -1 / 3), rel=0.02)


@pytest.mark.slow
def test_sensitivities_against_runs_at_two_masses():
    states = [ecg.load(name) for name in ("HD+_v0_L0", "HD+_v0_L1", "HD+_v1_L1")]
    system, stages = states[0].system, [ecg.Refine(20), ecg.Rescale()]
    for name, places in system.groups.items():
        ends = [ecg.System(system.particles, {name: system.masses[places[0]] * np.exp(h)}) for h in (-1e-3, 1e-3)]
        energies = np.array(
            [[ecg.solve(x, start=s, stages=stages, progress=False).energy for s in states] for x in ends]
        )
        low, high = np.log(energies[:, 1:] - energies[:, :1])
        found = [ecg.transition(states[0], upper).mass_sensitivities[name] for upper in states[1:]]
        print(name, found, (high - low) / 2e-3 - found)
        assert found == approx((high - low) / 2e-3, rel=1e-4)


@pytest.mark.slow
def test_a_second_derivative_at_a_high_K():
    state = ecg.load("HT+_v0_L1")
    basis = ecg.Basis(state.basis.A[::50][:8], state.basis.u[::50][:8], [40, 0, 7, 13, 22, 31, 36, 40])

    def energy(scale):
        return ecg.energy(state.system, basis.A * scale, basis.u, basis.K, L=1)

    slopes = [jax.grad(energy)(1 + step) for step in (1e-5, -1e-5)]
    assert float(jax.hessian(energy)(1.0)) == approx(float(slopes[0] - slopes[1]) / 2e-5, rel=1e-6)
