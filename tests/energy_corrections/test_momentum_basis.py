"""The functions that are built for the response span the momentum of a level, which a sum rule tells."""

import numpy as np
import pytest
import scipy.linalg
from support import approx, random_basis

import ecgjax as ecg
from ecgjax.energy_corrections.momentum_basis import count_for_each, spanning
from ecgjax.matrices.coupling import Coupling
from ecgjax.matrices.eigenproblem import Eigenproblem
from ecgjax.matrices.functions import rows_of
from ecgjax.properties.response_basis import dipole_sectors
from ecgjax.properties.singular import WaveFunction


@pytest.mark.parametrize(("L", "K"), [(0, 0), (0, 2), pytest.param(2, 2, marks=pytest.mark.slow)])
def test_the_strengths_add_up_to_the_squared_momentum(L, K):
    system = ecg.System("HD+")
    state = ecg.evaluate(system, random_basis(system, 3, K), L=L)
    momentum, total = np.array([1.0, 0.3]), 0.0
    for sector in dipole_sectors(state.sector):
        functions = spanning(sector, state.sector, state.functions).sorted()
        assert functions.size <= 3 * count_for_each(state.sector, state.functions)
        level = state.sector, state.functions, state.coefficients[:, None]
        coupling = Coupling(sector, functions.highest_K, *level, "E1", np.tile(momentum, 2), gauge=1)
        sources = coupling.sources(rows_of(coupling.layout, functions), functions.span(coupling.layout))
        projections = np.asarray(sources)[: functions.size, 0]
        total += projections @ scipy.linalg.pinvh(Eigenproblem(sector, functions).S, rtol=1e-13) @ projections
    expected = WaveFunction(state.sector, state.functions, state.coefficients, lambda: None).squared_momentum(momentum)
    assert total / (2 * L + 1) == approx(expected, rel=1e-5)
