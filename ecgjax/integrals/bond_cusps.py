"""The operators of the corrections between Σ factors of an open bond, whose nuclei stand still.

`open_bond` has the notation. Under χχ′, the gradients X = ∇ ln χ and X′ = ∇ ln χ′ and each distance r = wᵀx are normal
variables. X has the mean `slopes` times **R**, and X′ has minus that. Their covariance is G, and that of X and r is
−BCw. A `Separation` has the D and c of a distance, and U = ⟨1/r⟩.
"""

import math

import jax.numpy as jnp
import numpy as np

from ..core.arrays import Scalar
from .algebra import Symmetric, Vector, sum_of
from .bond_hamiltonian import ClampedHamiltonian
from .coulomb import displaced_coulomb
from .open_bond import FactorPair, distances_with_an_electron, electronic_factor, of_electrons
from .operator import Operator
from .pair import Pair
from .quadrature import rule

_FALLEN = 30.0  # exp(−x) counts as zero beyond this
_NODES = 10  # they give the regular part of P(1/r³) to 1e-6 of itself up to T = 20, and to 1.3e-4 beyond


class ClampedContact(Operator):
    """δ³(r), and Araki and Sucher's

    P(1/r³) = 4π ⟨δ³⟩ (ln 2c + γ) / 2 + √(2/πc³) ∫₀¹ y² (exp(−Ty²) − exp(−T)) / (1 − y²) dy,    T = D²/2c.
    """

    outputs = 2

    R: Scalar
    w: Vector

    def elements(self, pair: Pair) -> list[Scalar]:
        factors = FactorPair(pair, self.R)
        r = factors.separation(self.w)
        singular = r.contact * (jnp.log(2 * r.c) + np.euler_gamma) / 2
        regular = r.peak * _regular_integral(r.T)
        return [factors.s * r.contact, factors.s * 4 * math.pi * (singular + regular)]


def _regular_integral(T: Scalar) -> Scalar:
    """The nodes end where the integrand has fallen off."""
    last_y2 = _FALLEN / jnp.maximum(T, _FALLEN)
    at_contact = jnp.exp(-T)
    shares = []
    for node, weight in rule(_NODES).tolist():
        y2 = last_y2 * node
        shares.append(weight * y2 * (jnp.exp(-T * y2) - at_contact) / (1 - y2))
    return jnp.sqrt(last_y2) * sum_of(shares)


class ClampedOrbitOrbit(Operator):
    """pᵢᵃ (δᵃᵇ/r + rᵃrᵇ/r³) pⱼᵇ for pᵢ = eᵀp and pⱼ = e′ᵀp. The tensor has no divergence, which leaves

    s [4 eᵀGe′ U + 2 (eᵀX)(e′ᵀX′) (U + c (dU/dD) / D)],    with the means of X and X′.
    """

    R: Scalar
    e: Vector
    e_ket: Vector
    w: Vector

    def elements(self, pair: Pair) -> list[Scalar]:
        factors = FactorPair(pair, self.R)
        r = factors.separation(self.w)
        U, bend = displaced_coulomb(r.D, r.c)
        X = self.R * (self.e @ of_electrons(factors.slopes))
        X_ket = self.R * (self.e_ket @ of_electrons(factors.slopes_ket))
        covariance = self.e @ (factors.G @ self.e_ket)
        return [factors.s * (4 * covariance * U + 2 * X * X_ket * (U + r.c * bend))]


class ClampedSquare(Operator):
    """K, K² and KH, for K = ½ (eᵀp)². It acts on the bra, as Kχ = ½ (3 eᵀBe − (eᵀX)²) χ."""

    outputs = 3

    R: Scalar
    e: Vector
    couplings: Vector

    def elements(self, pair: Pair) -> list[Scalar]:
        factors = FactorPair(pair, self.R)
        all_X = of_electrons(factors.slopes) * self.R
        X = self.e @ all_X
        G_e = factors.G @ self.e
        g = self.e @ G_e  # the covariance of eᵀX and eᵀX′
        K = 1.5 * g - 0.5 * X * X
        K_K = K * K - X * X * g + 1.5 * g * g

        kinetic = 1.5 * sum_of(factors.G[i, i] for i in range(len(all_X))) - 0.5 * (all_X @ all_X)
        K_T = K * kinetic - X * (G_e @ all_X) + 1.5 * (G_e @ G_e)

        *of_the_electrons, of_the_nuclei = self.couplings
        C_B_e = factors.C @ (factors.bra.B @ self.e)
        distances = distances_with_an_electron(len(factors.means))
        K_V = [K * of_the_nuclei / self.R]
        for w, coupling in zip(distances, of_the_electrons, strict=True):
            r = factors.separation(w)
            U, bend = displaced_coulomb(r.D, r.c)
            a = of_electrons(w) @ C_B_e  # minus the covariance of eᵀX and r
            K_V.append(coupling * (K * U + X * a * r.D * bend + 2 * math.pi * a * a * r.contact))
        return [factors.s * K, factors.s * K_K, factors.s * (K_T + sum_of(K_V))]


class NarrowedHamiltonian(Operator):
    """S, T and V after the bra is multiplied by exp(−τr²/2), which makes it another factor of a smaller norm."""

    outputs = 3

    hamiltonian: ClampedHamiltonian
    w: Vector
    tau: Scalar

    def elements(self, pair: Pair) -> list[Scalar]:
        factor = electronic_factor(pair.bra)
        w_x = of_electrons(self.w)
        inverse_B, _ = factor.B.inverse()
        D = self.hamiltonian.R * (self.w @ Vector([*factor.b, 1.0]))
        exponent = -0.5 * self.tau * D * D / (1 + self.tau * (w_x @ (inverse_B @ w_x)))
        A = pair.bra.A + Symmetric.square(self.w, self.tau)
        narrowed = pair.bra._replace(A=A, norm=pair.bra.norm * jnp.exp(exponent))
        return self.hamiltonian.elements(Pair(narrowed, pair.ket))


class ClampedGradient(Operator):
    """The electrons' Σᵢ∇ᵢ on a Σ ket: along the bond for a Σ bra, and in one direction across it for a Π bra."""

    R: Scalar

    def elements(self, pair: Pair) -> list[Scalar]:
        factors = FactorPair(pair, self.R)
        if factors.bra.d is None:
            return [factors.s * self.R * sum_of(of_electrons(factors.slopes_ket))]
        return [-factors.s * sum_of(of_electrons(factors.pull_on_ket))]
