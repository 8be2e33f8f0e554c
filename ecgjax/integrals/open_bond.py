"""A pair of electronic factors on an open bond, at one bond length R.

A function on the open bond is f(R) χ times an angular part, with any radial function f. The bond **R** is the last
coordinate, and the others, x, are the electrons' places. The factor χ is a Gaussian whose centre moves with the nuclei:

    χ = exp(−½ (x − b**R**)ᵀ B (x − b**R**)),        B = A_xx,        B b = −A_xR.

The angular part of a Σ factor is Y_JM(R̂). That of a Π factor is (dᵀx)·V_JM(R̂), with a global vector d and a vector
harmonic V that is perpendicular to the bond. Primes mark the ket. With δ = b − b′,

    C = (B + B′)⁻¹,        G = B C B′,        s = det C^(3/2) exp(−½ R² δᵀGδ) times both norms.

Under χχ′ the electrons have the mean m**R**, with m = b − C B′ δ, and the covariance C. All elements here are
integrals over the electrons and the direction of the bond, and leave out f and the measure R² dR.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp

from ..core.arrays import Scalar
from .algebra import Matrix, Symmetric, Vector, three_halves
from .frame import distance_vectors
from .pair import Gaussian, Pair


class ElectronicFactor(NamedTuple):
    """`d` is None for a Σ factor."""

    B: Symmetric
    b: Vector
    d: Vector | None

    @property
    def displacements(self) -> Matrix:
        """E, which takes all coordinates to x − b**R**."""
        n = len(self.b)
        return Matrix([*Vector.unit(n, axis), -self.b[axis]] for axis in range(n))

    def extended(self, gradient: Vector) -> Vector:
        """Eᵀ times a gradient by x − b**R**, which is that by all coordinates."""
        return Vector([*gradient, -(self.b @ gradient)])


def electronic_factor(gaussian: Gaussian) -> ElectronicFactor:
    """The last entry of A belongs to the radial function, and that of u has no part across the bond."""
    last_row = gaussian.A.rows[-1]
    B = Symmetric(gaussian.A.triangle.entries[: -len(last_row)])
    inverse_B, _ = B.inverse()
    b = -(inverse_B @ of_electrons(last_row))
    d = of_electrons(gaussian.u) if gaussian.L else None
    return ElectronicFactor(B, b, d)


def of_electrons(vector: Vector) -> Vector:
    """Without the entry of the bond."""
    return Vector(vector.entries[:-1])


def distances_with_an_electron(coordinates: int) -> list[Vector]:
    """The w of each pair of particles but the last, which is that of the nuclei."""
    return distance_vectors(coordinates)[:-1]


class Separation(NamedTuple):
    """Under χχ′ a distance r = wᵀx has the variance `c`, and a mean of the signed length `D` along the bond."""

    D: Scalar
    c: Scalar

    @property
    def T(self) -> Scalar:
        return 0.5 * self.D * self.D / self.c

    @property
    def peak(self) -> Scalar:
        """The density of r at its mean."""
        return three_halves(1 / (2 * math.pi * self.c))

    @property
    def contact(self) -> Scalar:
        """⟨δ³(r)⟩."""
        return self.peak * jnp.exp(-self.T)


class FactorPair:
    """`means` and the two `slopes` have an entry for each coordinate, and are multiples of **R**. A slope is the mean
    of ∇ ln χ."""

    def __init__(self, pair: Pair, R: Scalar) -> None:
        self.R = R
        self.bra = electronic_factor(pair.bra)
        self.ket = electronic_factor(pair.ket)
        self.C, det_C = (self.bra.B + self.ket.B).inverse()
        C_B_ket = self.C @ self.ket.B
        self.G = self.bra.B @ C_B_ket
        delta = self.bra.b - self.ket.b
        G_delta = self.G @ delta
        decay = jnp.exp(-0.5 * R * R * (delta @ G_delta))
        self.s = pair.bra.norm * pair.ket.norm * three_halves(det_C) * decay
        self.means = Vector([*(self.bra.b - C_B_ket @ delta), 1.0])
        self.slopes = self.bra.extended(G_delta)
        self.slopes_ket = self.ket.extended(-G_delta)

    @property
    def e(self) -> Scalar:
        """The overlap over s, which is dᵀCd′ for two Π factors."""
        if self.bra.d is None or self.ket.d is None:
            return 1.0
        return self.bra.d @ (self.C @ self.ket.d)

    def separation(self, w: Vector) -> Separation:
        w_x = of_electrons(w)
        return Separation(D=self.R * (w @ self.means), c=w_x @ (self.C @ w_x))

    # For a Π factor.

    @property
    def C_d(self) -> Vector:
        assert self.bra.d is not None
        return self.C @ self.bra.d

    @property
    def C_d_ket(self) -> Vector:
        assert self.ket.d is not None
        return self.C @ self.ket.d

    @property
    def pull_on_ket(self) -> Vector:
        """A′Cd: what −∇ on the ket becomes when it meets the bra's global vector."""
        return self.ket.extended(self.ket.B @ self.C_d)

    @property
    def pull_on_bra(self) -> Vector:
        """ACd′: the same for the bra, and the ket's global vector."""
        return self.bra.extended(self.bra.B @ self.C_d_ket)
