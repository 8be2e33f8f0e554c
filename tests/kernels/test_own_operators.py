"""Operators that are written outside the package, as the page on contributing shows."""

import jax
import numpy as np
import pytest
from support import approx, random_basis

import ecgjax as ecg
from ecgjax.integrals.algebra import Vector
from ecgjax.integrals.hamiltonian import Hamiltonian, hamiltonian
from ecgjax.integrals.pair import overlap
from ecgjax.kernels.formula import Formula
from ecgjax.kinds.functions import from_basis
from ecgjax.kinds.layout import layout_for
from ecgjax.matrices.elements import Subspace, WaveFunction, expectation, matrices
from ecgjax.system.symmetry import make_sector

HYDROGEN = ecg.System("H")
SECTOR = make_sector(HYDROGEN, 0)


class Raised(Hamiltonian):
    def closed_terms(self, pair):
        return [0.25 * overlap(pair)]


@pytest.mark.parametrize("highest_K", [0, 3], ids=["in one loop", "with a quadrature apart"])
def test_closed_terms_go_into_the_potential(highest_K):
    basis = Subspace(SECTOR, from_basis(HYDROGEN, random_basis(HYDROGEN, 5, highest_K)))
    usual = hamiltonian(HYDROGEN)
    S, T, V = matrices(usual, basis)
    raised = matrices(Raised(usual.inverse_masses, usual.couplings), basis)
    assert raised == approx(np.array([S, T, V + 0.25 * S]), abs=1e-13)


def test_a_formula_from_elsewhere_finds_no_stored_kernel():
    layout = layout_for(SECTOR, 0)
    ours = Formula(jax.tree.structure(hamiltonian(HYDROGEN)), layout, layout)
    theirs = Formula(jax.tree.structure(Raised(Vector([1.0, 1.0]), Vector([1.0]))), layout, layout)
    assert repr(ours) == repr(ours)
    assert repr(theirs) != repr(theirs)


def test_an_expectation_value_takes_one_level():
    functions = from_basis(HYDROGEN, random_basis(HYDROGEN, 5, 0))
    with pytest.raises(ValueError, match="one column"):
        expectation(hamiltonian(HYDROGEN), WaveFunction(SECTOR, functions, np.ones((5, 2))))
