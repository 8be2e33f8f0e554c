"""What the tiling needs to know of an operator."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax

from .algebra import Scalar, Vector
from .batching import batched
from .pair import Layout


@dataclass(frozen=True)
class Operator:
    """Subclasses write `element` for one pair. Their fields are constants of the compiled code."""

    outputs: ClassVar[int]
    bra: Layout
    ket: Layout

    def element(self, bra: Vector, ket: Vector) -> list[Scalar]:
        raise NotImplementedError

    def values(self, bra: Vector, ket: Vector, one_loop: bool) -> list[jax.Array]:
        """`element` over a tile."""
        return batched(self.element, one_loop)(bra, ket)

    def gradients(self, bra: Vector, ket: Vector, weights: Vector, one_loop: bool) -> Any:
        """For each pair of a tile, the derivatives of Σ weights · element by the bra's and the ket's row, but for K."""
        return batched(lambda x, y, w: pull_back(self.element, x, y, w), one_loop)(bra, ket, list(weights))


def pull_back(function: Any, bra: Vector, ket: Vector, weights: Any) -> Any:
    _, backward = jax.vjp(lambda x, y: function([*x, bra[-1]], [*y, ket[-1]]), bra[:-1], ket[:-1])
    return backward(weights)
