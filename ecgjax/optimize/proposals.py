"""Random trial functions. Every range here follows from the masses and charges."""

import math

import numpy as np

from ..core import limits
from ..core.arrays import Reals, Values
from ..integrals.pair import Layout
from ..matrices.functions import Functions, factorised
from ..system.bonds import distances, has_stiff_bond
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector
from ..system.system import System


def default_highest_K(system: System, root: int = 0) -> int:
    """Each node asks for sharper functions. Without a bond only two particles gain by them more than they cost."""
    K = distances(system).bond_K.max()
    if not K:
        return min(root, limits.K) if len(system) == 2 else 0
    lowest = 1.5 * K if has_stiff_bond(system) else 2 * K + 1
    return min(math.ceil(max(lowest, 1.4 * _usual_K(K, root))), limits.K)


def _usual_K(lowest: Reals, root: int) -> Reals:
    return np.minimum(lowest * (1 + 0.3 * root + 0.01 * root**2), 0.8 * limits.K)


def pivot_range(system: System, slack: float) -> Reals:
    """The widths and couplings that float64 can carry: bounds on the diagonal of G, and on its rows over that."""
    pairs = distances(system)
    return np.array([1e-5 / slack / pairs.longest.max(), 1e6 * slack / pairs.shortest.min(), 1e3 * math.sqrt(slack)])


def in_range(bounds: Values, functions: Functions) -> Values:
    pivots = functions.G.diagonal(axis1=1, axis2=2)
    fine = (bounds[0] < pivots) & (pivots < bounds[1]) & ((functions.G**2).max(axis=2) < (bounds[2] * pivots) ** 2)
    return fine.all(axis=1) & (functions.xi**2 < math.inf).all(axis=(1, 2))


def within_range(system: System, functions: Functions, slack: float = 1.0) -> Values:
    return in_range(pivot_range(system, slack), functions)


def with_spread(A: Values, w: Values, variance: Values) -> Values:
    """A with the variance of wᵀx changed to `variance`, and all else the same at a given wᵀx."""
    return A + (1 / variance - 1 / spread(A, w))[:, None, None] * w[:, :, None] * w[:, None, :]


def spread(A: Values, w: Values) -> Values:
    return (w * np.linalg.solve(A, w[:, :, None])[:, :, 0]).sum(axis=1)


def with_power(functions: Functions, L: int, new_K: Values, new_L: int) -> Functions:
    """The functions with another K or L, and their peak in |v| where it was."""
    A, vectors = functions.A, functions.vectors
    ratio = (2 * functions.K + L + 1) / (2 * new_K + new_L + 1)
    return factorised(with_spread(A, vectors[:, 0], spread(A, vectors[:, 0]) * ratio), vectors, new_K)


class Proposals:
    """Draws for a level of `sector` with this many radial `nodes`."""

    def __init__(
        self, sector: Sector, layout: Layout, highest_K: int, rng: np.random.Generator, nodes: int = 0
    ) -> None:
        self.nodes = nodes
        self.sector, self.layout, self.highest_K, self.rng = sector, layout, highest_K, rng
        self.pairs = distances(sector.system)

    def draw(self, basis: Functions | None, count: int) -> Functions:
        """About `count` functions, sorted. Most are variations of the basis, and on the bond if their parent is."""
        if basis is None:
            return self._usable(self._fresh(count, self.layout.bond))
        bonded, rotating = self._holds_bond(basis), self._is_rotating(basis)
        if rotating and not bonded and self.rng.random() < 0.3:
            return self._usable(self._with_turned_bond(basis, count))
        trials = self._fresh(count // (3 if basis.size < 8 else 10), bonded)
        if rotating and bonded:  # the level may be a Π state, which needs far more than the usual share
            trials = trials.join(self._with_turned_bond(basis, count // 32 + 1))
        return self._usable(trials.join(self._varied(self._parents(basis, count - trials.size), bonded)))

    def lacking_free(self, basis: Functions, share: float) -> int:
        """How many more functions must leave the bond, for that share of the basis to be free."""
        if not (self._holds_bond(basis) and self._is_rotating(basis)):
            return 0
        return max(0, int(share * basis.size) - int((~basis.on_bond).sum()))

    def free(self, basis: Functions, count: int) -> Functions:
        """About `count` functions off the bond, sorted."""
        return self._usable(self._with_turned_bond(basis, count))

    def _holds_bond(self, basis: Functions) -> bool:
        """A stored basis with a free u throughout stays so."""
        return self.layout.bond and bool(basis.on_bond.any())

    def _is_rotating(self, basis: Functions) -> bool:
        return basis.size >= 30 and self.sector.L > 0 and bool(basis.K.any())

    def _parents(self, basis: Functions, count: int) -> Functions:
        return basis.take(self.rng.integers(basis.size, size=count))

    def _usable(self, trials: Functions) -> Functions:
        return trials.take(within_range(self.sector.system, trials)).sorted()

    def _fresh(self, count: int, bonded: bool) -> Functions:
        pairs, rng, L = self.pairs, self.rng, self.sector.L
        shape, bonds = (count, len(pairs.w)), np.flatnonzero(pairs.bond_K)
        reach = 5 if len(bonds) else max(5 * (1 + L) ** 1.5, 1.5 * (1 + L + self.nodes) ** 2)
        lengths = np.exp(rng.uniform(np.log(0.3 * pairs.shortest), np.log(reach * pairs.longest), shape))
        A = np.einsum("fp,pa,pb->fab", np.where(pairs.attracts, 1, 0.02) / lengths**2, pairs.w, pairs.w)
        vectors = pairs.w[rng.integers(len(pairs.w), size=(count, max(1, self.layout.vectors)))]
        K = np.zeros(count, int) if len(bonds) else rng.integers(self.highest_K + 1, size=count)
        if len(bonds):
            bond = rng.choice(bonds, count)
            vectors[:, 0] = pairs.w[bond]
            K = np.round(
                _usual_K(pairs.bond_K[bond], self.nodes) * rng.uniform(min(0.4 + 0.04 * self.nodes, 0.7), 1.4, count)
            ).astype(int)
            K = np.minimum(K, self.highest_K)
            length = pairs.longest[bond] * np.exp(rng.uniform(0, math.log(4 + self.nodes / 2), count))
            A = with_spread(A, vectors[:, 0], length**2 / (2 * K + L + 1))
        return self._turned(factorised(A, vectors, K), np.full(count, 0.01), bonded)

    def _varied(self, parents: Functions, bonded: bool) -> Functions:
        rng, count, n = self.rng, parents.size, self.layout.n
        size = np.exp(rng.uniform(math.log(0.1), math.log(1.0), count))
        sharpness = 1 / np.sqrt(1 + parents.K + self.sector.L // 4)
        # A random step in the function's own metric. With a high K or L, what involves v must move less.
        along = parents.xi[:, 0, :, None] * parents.xi[:, 0, None, :]
        squeeze = np.eye(n) - (1 - sharpness)[:, None, None] * along
        noise = rng.normal(size=(count, n, n)) * size[:, None, None]
        logs, axes = np.linalg.eigh(squeeze @ (np.tril(noise) + np.tril(noise, -1).swapaxes(1, 2)) @ squeeze)
        root = parents.G @ axes * np.exp(logs / 2)[:, None]
        A, vectors = root @ root.swapaxes(1, 2), parents.vectors
        # Half of them also tighten or loosen one distance.
        w = self.pairs.w[rng.integers(len(self.pairs.w), size=count)]
        A = with_spread(A, w, spread(A, w) * np.exp(rng.normal(-0.3, 1.2, count) * (rng.random(count) < 0.5)))
        peak = spread(parents.A, vectors[:, 0]) * np.exp(rng.normal(size=count) * size * sharpness)
        A = np.where((sharpness < 1)[:, None, None], with_spread(A, vectors[:, 0], peak), A)
        A, vectors = self._some_permuted(A, vectors)
        K = np.clip(parents.K + rng.integers(-3, 4, count), 0, np.maximum(self.highest_K, parents.K))
        try:
            varied = with_power(factorised(A, vectors, parents.K), self.sector.L, K, self.sector.L)
        except np.linalg.LinAlgError:
            return self._fresh(count, bonded)
        return self._turned(varied, 0.5 * size * sharpness**2 * rng.random(count), bonded)

    def _with_turned_bond(self, basis: Functions, count: int) -> Functions:
        """Functions in which the light particles share the rotation of a bond, as in the Π admixture of a Σ state.

        It is worth little energy but much of a line's strength. Such functions gain only once they are refined, so
        they would lose against the usual ones, and get draws of their own.
        """
        rng, frame = self.rng, internal_coordinates(self.sector.system)
        varied = self._varied(self._parents(basis, count), self._holds_bond(basis))
        # Averaged with its image under an exchange, a function keeps little but what the turn gives it.
        images = np.array([frame.permutation(image) for image in self.sector.weights])
        T = images[rng.integers(len(images), size=varied.size)]
        moved = varied.vectors @ T
        signs = np.where((moved * varied.vectors).sum(axis=2, keepdims=True) < 0, -1, 1)
        G, xi, K = factorised(
            (varied.A + T.swapaxes(1, 2) @ varied.A @ T) / 2, varied.vectors + signs * moved, varied.K
        )
        along = xi[:, 0]
        step = rng.normal(size=along.shape) * np.exp(rng.uniform(math.log(0.03), math.log(0.5), (len(K), 1)))
        step -= along * (along * step).sum(axis=1, keepdims=True)
        # A shear and not a plain turn of v, which would shift the light particles 2K times as much.
        root = G + (G @ step[:, :, None]) * along[:, None]
        return factorised(root @ root.swapaxes(1, 2), xi @ root.swapaxes(1, 2), K)

    def _some_permuted(self, A: Values, vectors: Values) -> tuple[Values, Values]:
        """With three or more identical particles a permuted function is a new one: it has another spin coupling."""
        frame, images = internal_coordinates(self.sector.system), list(self.sector.weights)
        if max(map(len, self.sector.system.groups.values())) < 3:
            return A, vectors
        chosen = self.rng.integers(len(images), size=len(A))
        T = np.array([frame.permutation(images[k]) for k in chosen])
        T[self.rng.random(len(A)) < 0.7] = np.eye(self.layout.n)
        return T.swapaxes(1, 2) @ A @ T, vectors @ T

    def _turned(self, functions: Functions, angle: Reals, bonded: bool) -> Functions:
        if not self.layout.vectors:
            return functions
        if bonded:
            angle = np.where(functions.on_bond, 0, angle)
        angles = np.stack([angle, np.full(len(angle), 0.3)], axis=1)[:, : self.layout.vectors, None]
        xi = functions.xi + angles * self.rng.normal(size=functions.xi.shape)
        return functions._replace(xi=xi / np.linalg.norm(xi, axis=2, keepdims=True))
