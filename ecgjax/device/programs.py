"""The work around the kernels, such as gathering tiles, the eigenproblem and the optimiser's steps.

Each piece is a program: a function of whole arrays, written once for NumPy and JAX. For an accelerator it is compiled,
so that its arrays stay on the device. For a CPU, NumPy runs it as fast, and a first start need not compile it.
"""

import functools
from collections.abc import Callable, Sequence
from typing import ParamSpec, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from ..core.arrays import Values
from .backends import backend
from .compiling import Compiled

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def program(
    static: Sequence[str] = (), donate: Sequence[str] = ()
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """`static` and `donate` are those of `Compiled`."""

    def decorate(function: Callable[..., Result]) -> Callable[Arguments, Result]:
        compiled = Compiled(function, static, donate, lightly=True)

        @functools.wraps(function)
        def run(*arguments: object) -> Result:
            if backend().accelerator:
                return cast(Result, compiled(*arguments))
            with np.errstate(all="ignore"):  # compiled code does not warn either
                return function(*arguments)

        return cast(Callable[Arguments, Result], run)

    return decorate


def for_programs(arrays: Result) -> Result:
    """The arrays where the programs work: on an accelerator, or else on the host."""
    if backend().accelerator:
        return on_device(arrays)
    return cast(Result, jax.tree.map(np.asarray, arrays))


def on_device(arrays: Result) -> Result:
    """For arrays that many compiled calls share, so that they are sent once."""
    return cast(Result, jax.device_put(arrays, backend().local_device))


@program(static=["shape"])
def zeros(shape: tuple[int, ...]) -> Values:
    return jnp.zeros(shape) if backend().accelerator else np.zeros(shape)
