"""The functions that are built for the response span the momentum of a level, which a sum rule tells."""

import numpy as np
import pytest
import scipy.linalg
from support import approx, random_basis

import ecgjax as ecg
from ecgjax.integrals.algebra import Vector
from ecgjax.integrals.dipole import Dipole
from ecgjax.kinds.layout import layout_for
from ecgjax.matrices.coupling import VELOCITY
from ecgjax.matrices.eigenproblem import Eigenproblem
from ecgjax.matrices.elements import Subspace, WaveFunction, matrices
from ecgjax.optimize.proposals import Proposals
from ecgjax.properties.response_basis import dipole_sectors, enlarged
from ecgjax.properties.singular import squared_momentum
from ecgjax.properties.spanning import count_for_each, spanning
from ecgjax.system.symmetry import make_sector


@pytest.mark.parametrize(("L", "K"), [(0, 0), (0, 2), pytest.param(2, 2, marks=pytest.mark.slow)])
def test_the_strengths_add_up_to_the_squared_momentum(L, K):
    system = ecg.System("HD+")
    state = ecg.evaluate(system, random_basis(system, 3, K), L=L)
    momentum, total = np.array([1.0, 0.3]), 0.0
    psi = WaveFunction(state.sector, state.functions, state.coefficients)
    for sector in dipole_sectors(state.sector):
        functions = spanning(sector, state.sector, state.functions).sorted()
        assert functions.size <= 3 * count_for_each(state.sector, state.functions)
        in_both_gauges = matrices(Dipole(Vector(momentum), Vector(momentum)), Subspace(sector, functions), psi.subspace)
        projections = in_both_gauges[VELOCITY] @ psi.c
        total += projections @ scipy.linalg.pinvh(Eigenproblem(sector, functions).S, rtol=1e-13) @ projections
    expected = squared_momentum(psi, momentum)
    assert total / (2 * L + 1) == approx(expected, rel=1e-5)


def test_random_variations_keep_two_global_vectors_apart():
    """The exchange of H₂⁺'s protons turns a vector across the bond into its opposite, so their mean lies along it."""
    source = make_sector(ecg.System("H2+"), 1, {"p": 1})
    (sector,) = [reached for reached in dipole_sectors(source) if reached.unnatural]
    rng = np.random.default_rng(0)
    proposals = Proposals(source, layout_for(source, 14), 14, rng)
    borrowed = spanning(sector, source, proposals.draw(None, 40))
    for seed in range(20):
        first, second = enlarged(sector, borrowed, seed).xi.swapaxes(0, 1)
        assert abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]).min() > 1e-4
