import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ecgjax.kernels.elementwise import elementwise

X, Y = np.linspace(0.5, 2, 6).reshape(2, 3), np.array([0.3, 1.1, 2.0])


def scalars(x, y):
    return {"first": x**3 * y / (1 + y), "second": jnp.sqrt(x * y), "constant": 2.0}


def weighted(found):
    return (found["first"] * X + found["second"] ** 3 + found["constant"]).sum()


@pytest.mark.parametrize(
    "derivative",
    [
        lambda f: f,
        jax.grad,
        jax.jacfwd,
        jax.hessian,
        lambda f: jax.jacrev(jax.grad(f), argnums=1),
        lambda f: jax.jacrev(jax.jacfwd(jax.grad(f), argnums=1)),
    ],
    ids=["value", "reverse", "forward", "hessian", "reverse twice", "third"],
)
def test_the_loops_have_the_derivatives_of_plain_array_code(derivative):
    in_loops = derivative(lambda x, y: weighted(elementwise(scalars, x, y)))
    plain = derivative(lambda x, y: weighted(scalars(x, y)))
    np.testing.assert_allclose(jax.jit(in_loops)(X, Y), jax.jit(plain)(X, Y), rtol=1e-13, atol=1e-13)
