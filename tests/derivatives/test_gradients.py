"""Gradients against finite differences, and the hand-written derivative rules against plain jax.grad."""

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
import pytest
from support import ION, approx, random_basis

import ecgjax as ecg
from ecgjax.integrals import algebra, polynomial
from ecgjax.integrals.hamiltonian import Hamiltonian
from ecgjax.matrices.functions import from_basis, layout_for, rows_of
from ecgjax.optimize.descent import WhitenedObjective
from ecgjax.optimize.objective import Energy
from ecgjax.system.symmetry import make_sector


def test_energy_under_jit_and_grad(helium):
    basis, other = random_basis(helium, 20, 2), random_basis(helium, 20, seed=1)
    symmetry = {"L": 1, "spins": {"e": 1}, "root": 1}
    energy, (by_A, by_u) = jax.jit(
        jax.value_and_grad(lambda A, u: ecg.energy(helium, A, u, basis.K, **symmetry), (0, 1))
    )(basis.A, basis.u)

    def along(t):
        return ecg.evaluate(helium, ecg.Basis(basis.A + t * other.A, basis.u + t * other.u, basis.K), **symmetry).energy

    assert energy == approx(along(0), abs=1e-10)
    assert np.sum(by_A * other.A) + np.sum(by_u * other.u) == approx((along(1e-6) - along(-1e-6)) / 2e-6, rel=1e-6)


def test_matrices_with_cotangents_that_are_not_symmetric():
    basis, other = random_basis(ION, 3), random_basis(ION, 3, seed=1)
    weights = np.random.default_rng(0).normal(size=(3, 3, 3))

    def total(t):
        return jnp.sum(weights * jnp.stack(ecg.energy_matrices(ION, basis.A + t * other.A, 0 * basis.u, basis.K)))

    assert jax.grad(total)(0.0) == approx(float(total(1e-6) - total(-1e-6)) / 2e-6, rel=1e-7)


def test_the_optimisers_gradient_for_two_roots():
    objective = Energy(make_sector(ION, 1), 3, [0, 1], 20)
    function = WhitenedObjective(objective, from_basis(ION, random_basis(ION, 20, 3)).sorted(), [], lambda *_: None)
    direction = np.random.default_rng(0).normal(size=len(function.origin))
    difference = (function.value(0.01001 * direction) - function.value(0.00999 * direction)) / 2e-5
    function.value(0.01 * direction)
    assert function.gradient() @ direction == approx(difference, rel=1e-5)


def test_staged_kernel_gradient_equals_plain_grad(monkeypatch):
    layout = layout_for(make_sector(ION, 1), 3)
    operator, weights = Hamiltonian(layout, layout), [0.3, -1.2, 0.8]
    constants = [1.0, 0.6, 0.3, -1.0, -2.0, 2.0]
    bra, ket = rows_of(layout, from_basis(ION, random_basis(ION, 2, 3, seed=4)))[:2]

    def in_stages(x, y):
        slopes = operator.linearised(x, y, constants, one_loop=False)[1]
        return operator.gradients(x, y, constants, weights, slopes, one_loop=False)

    staged = jax.jit(in_stages)(list(bra[:, None]), list(ket[:, None]))
    monkeypatch.setattr(polynomial, "value", polynomial.plain_value)
    for rule in (algebra.reciprocal, algebra.inverse_root):
        monkeypatch.setattr(type(rule), "__call__", lambda self, *arguments: self.fun(*arguments))
    plain = jax.jit(jax.grad(lambda x, y: algebra.dot(operator.element(list(x), list(y), constants), weights), (0, 1)))(
        bra, ket
    )
    for mine, theirs in zip(staged, plain):
        assert np.ravel(mine) == approx(np.array(theirs[:-1]), rel=1e-10)


def test_float32_and_traced_K_are_refused():
    basis = random_basis(ION, 2)
    with pytest.raises(ecg.EcgError, match="needs float64"):
        ecg.energy(ION, basis.A.astype(np.float32), basis.u, basis.K)
    with pytest.raises(ecg.EcgError, match="needs float64"):
        jax.jit(lambda A: ecg.energy(ION, A, basis.u, basis.K))(jnp.asarray(basis.A, jnp.float32))
    switch = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64  # where JAX 0.7 has it
    with switch(False), pytest.raises(ecg.EcgError, match="needs float64"):
        ecg.evaluate(ION, basis)
    with pytest.raises(ecg.EcgError, match="cannot be traced"):
        jax.jit(lambda K: ecg.energy(ION, basis.A, basis.u, K))(basis.K)
