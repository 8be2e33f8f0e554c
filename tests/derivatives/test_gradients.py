"""Gradients against finite differences, and the hand-written derivative rules against plain jax.grad."""

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
import pytest
from support import ION, approx, random_basis

import ecgjax as ecg
from ecgjax.integrals import algebra
from ecgjax.integrals.hamiltonian import hamiltonian
from ecgjax.kernels.evaluation import Staged
from ecgjax.kernels.formula import Formula, Inputs, constants_of
from ecgjax.kinds.functions import from_basis
from ecgjax.kinds.two_vectors import with_second_vector
from ecgjax.matrices.elements import Subspace, packed
from ecgjax.optimize.descent import WhitenedObjective
from ecgjax.optimize.energy import Energy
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


@pytest.mark.parametrize("parity", [-1, 1], ids=["one vector", "two vectors"])
def test_staged_kernel_gradient_equals_plain_grad(parity, monkeypatch):
    sector = make_sector(ION, 1, parity=parity)
    functions = from_basis(ION, random_basis(ION, 2, 3, seed=4))
    if sector.unnatural:
        functions = with_second_vector(functions, np.random.default_rng(0).normal(size=(2, 1, 2)))
    basis = packed(Subspace(sector, functions))
    operator, weights = hamiltonian(ION), [0.3, -1.2, 0.8]
    formula = Formula(jax.tree.structure(operator), basis.layout, basis.layout)
    constants = constants_of(operator).tolist()
    bra, ket = basis.rows[:2]

    def in_stages(x, y):
        staged, inputs = Staged(formula, in_loops=False), Inputs(x, y, constants)
        return staged.gradients(inputs, weights, staged.linearised(inputs)[1])

    def whole(x, y):
        return algebra.dot(formula.outputs(Inputs(list(x), list(y), constants)), weights)

    staged = jax.jit(in_stages)(list(bra[:, None]), list(ket[:, None]))
    monkeypatch.setattr(jax.custom_jvp, "__call__", lambda self, *arguments: self.fun(*arguments))
    plain = jax.jit(jax.grad(whole, (0, 1)))(bra, ket)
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
