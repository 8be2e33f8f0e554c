"""JAX's caches find traced code by the structure of its arguments, so no two classes may share one."""

import jax

from ecgjax.integrals.algebra import Vector
from ecgjax.integrals.dipole import Dipole
from ecgjax.integrals.hamiltonian import Hamiltonian
from ecgjax.integrals.polynomial import Orders
from ecgjax.kernels.slopes import Means, MeansWithSlopes
from ecgjax.kinds.bond import OnBond
from ecgjax.kinds.free import Free


def test_classes_with_like_fields_have_different_structures():
    orders, vector = Orders(terms=0, highest=0, L=0, power=0), Vector([1.0])
    pairs = [
        (Means(1.0, count=1), MeansWithSlopes(1.0, count=1)),
        (Free().polynomial(orders, 0.0, 0.0), OnBond().polynomial(orders, 0.0, 0.0)),
        (Dipole(vector, vector), Hamiltonian(vector, vector)),
    ]
    assert [jax.tree.structure(a) == jax.tree.structure(b) for a, b in pairs] == [False] * 3
