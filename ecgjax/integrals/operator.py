"""What the kernels need to know of an operator."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import jax

from ..core.arrays import Array
from .algebra import Matrix, Scalar, Vector
from .batching import batched
from .pair import Layout, Pair, pair


@dataclass(frozen=True)
class Operator:
    """A subclass writes `element` for one pair of functions.

    The fields fix the compiled code. What follows from masses and charges comes as `constants`, so isotopes share it.
    With `on_bond` the first global vectors of both functions lie on the bond, which saves most of the work.
    `rolled` code keeps a quadrature as a loop. It is slower, but JAX can differentiate it to any order in little time.
    """

    outputs: ClassVar[int]
    bra: Layout
    ket: Layout
    on_bond: bool = field(default=False, kw_only=True)
    rolled: bool = field(default=False, kw_only=True)

    def pair(self, bra: Vector, ket: Vector) -> Pair:
        return pair(self.bra, self.ket, bra, ket, self.on_bond)

    def element(self, bra: Vector, ket: Vector, constants: Vector) -> list[Scalar]:
        raise NotImplementedError

    def values(self, bra: Vector, ket: Vector, constants: Vector, one_loop: bool) -> Vector:
        """`element` over arrays of pairs."""
        return batched(self.element, one_loop)(bra, ket, constants)

    @property
    def operations(self) -> int:
        """Roughly, for one pair."""
        n, K = self.ket.n, min(self.ket.highest_K, 12)
        return 10 * n**3 + (25 if self.has_slopes else 3) * n * (n + 1) * K

    @property
    def has_slopes(self) -> bool:
        """Whether `linearised` finds anything that the gradient needs."""
        return False

    def linearised(self, bra: Vector, ket: Vector, constants: Vector, one_loop: bool) -> tuple[Vector, list[Array]]:
        """The values, and the slopes of their costly part, which `gradients` then need not compute again."""
        return self.values(bra, ket, constants, one_loop), []

    def gradients(
        self, bra: Vector, ket: Vector, constants: Vector, weights: Vector, slopes: list[Array], one_loop: bool
    ) -> Matrix:
        """For each pair, the derivatives of Σ weights · element by the bra's row and the ket's, without K."""
        return batched(functools.partial(pull_back, self.element), one_loop)(bra, ket, constants, weights)


def pull_back(
    function: Callable[[Vector, Vector, Vector], Vector], bra: Vector, ket: Vector, constants: Vector, weights: Vector
) -> list[Vector]:
    _, backward = jax.vjp(lambda x, y: function([*x, bra[-1]], [*y, ket[-1]], constants), bra[:-1], ket[:-1])
    return list(backward(weights))
