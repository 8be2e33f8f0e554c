"""Random trial functions.

Their ranges follow from the masses and charges. The plain numbers here were chosen by trial, and only steer the search:
no result rests on them.
"""

import numpy as np

from ..core.arrays import Indices, Reals, Values
from ..kinds.bond import sheared
from ..kinds.free import spread, with_K, with_spread
from ..kinds.functions import Functions, factorised
from ..kinds.layout import Layout
from ..system.bonds import distances
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector
from .ranges import usual_K, within_range

_SMALL_BASIS = 8  # below this size a third of the draws are fresh, and from it on a tenth
_ROTATING_FROM = 30  # the size from which the Π admixture is worth functions
_SHEARED_DRAWS = 0.3  # the share of draws that serve only it, in a basis without a special kind
_SHEARED_ONE_IN = 32  # and of the functions of every draw, in one with it
_REPELLING = 0.02  # the exponent of a repelling pair, over that of an attracting one
_FRESH_ANGLE = 0.01
_SMALLEST_STEP, _LARGEST_STEP = 0.1, 1.0  # of a variation, in ln A
_K_STEP = 3
_UNPERMUTED = 0.7
_LEAST_SINE = 1e-3  # of the angle between two global vectors


class Proposals:
    """Draws for a level of `sector` with this many radial `nodes`."""

    def __init__(
        self, sector: Sector, layout: Layout, highest_K: int, rng: np.random.Generator, nodes: int = 0
    ) -> None:
        self.sector = sector
        self.layout = layout
        self.highest_K = highest_K
        self.rng = rng
        self.nodes = nodes
        self.pairs = distances(sector.system)

    def draw(self, basis: Functions | None, count: int) -> Functions:
        """About `count` functions, sorted. Most are variations of the basis, and of the kind of their parent."""
        if basis is None:
            return self._usable(self._fresh(count, keeps_special=True))
        has_special = self._has_special(basis)
        is_rotating = self._is_rotating(basis)
        if is_rotating and not has_special and self.rng.random() < _SHEARED_DRAWS:
            return self.general(basis, count)
        trials = self._fresh(count // (3 if basis.size < _SMALL_BASIS else 10), has_special)
        if is_rotating and has_special:  # the level may be a Π state, which needs far more than the usual share
            trials = trials.join(self._sheared(basis, count // _SHEARED_ONE_IN + 1))
        parents = self._parents(basis, count - trials.size)
        return self._usable(trials.join(self._varied(parents, has_special)))

    def lacking_general(self, basis: Functions, share: float) -> int:
        """How many more functions must be of the general kind, for that share of the basis to be so."""
        if not (self._has_special(basis) and self._is_rotating(basis)):
            return 0
        general = int((~self.layout.is_special(basis)).sum())
        return max(0, int(share * basis.size) - general)

    def general(self, basis: Functions, count: int) -> Functions:
        """About `count` functions for the Π admixture, sorted.

        It is worth little energy but much of a line's strength. Such functions gain only once they are refined, so
        they would lose against the usual ones, and get draws of their own.
        """
        return self._usable(self._sheared(basis, count))

    def _has_special(self, basis: Functions) -> bool:
        """A stored basis that is general throughout stays so."""
        return bool(self.layout.is_special(basis).any())

    def _is_rotating(self, basis: Functions) -> bool:
        """Whether sheared draws are worth trying. That is wider than `bond.has_pi_admixture`, which reserves a share
        of the basis: a draw that does not help is simply not taken."""
        has_powers = bool(basis.K.any())
        return has_powers and self.sector.L > 0 and basis.size >= _ROTATING_FROM

    def _parents(self, basis: Functions, count: int) -> Functions:
        return basis.take(self.rng.integers(basis.size, size=count))

    def _usable(self, trials: Functions) -> Functions:
        is_usable = within_range(self.sector.system, trials) & _vectors_differ(trials)
        return trials.take(is_usable).sorted()

    def _sheared(self, basis: Functions, count: int) -> Functions:
        varied = self._varied(self._parents(basis, count), self._has_special(basis))
        return sheared(varied, self._exchanges(), self.rng)

    def _exchanges(self) -> Reals:
        frame = internal_coordinates(self.sector.system)
        return np.array([frame.permutation(image) for image in self.sector.weights])

    def _log_uniform(self, low: Values | float, high: Values | float, shape: int | tuple[int, int]) -> Reals:
        return np.exp(self.rng.uniform(np.log(low), np.log(high), shape))

    # Functions from nothing.

    def _fresh(self, count: int, keeps_special: bool) -> Functions:
        """A product of one Gaussian for each pair of particles, with the global vectors along some of those pairs."""
        pairs, L = self.pairs, self.sector.L
        bonds = np.flatnonzero(pairs.bond_K)
        lengths = self._log_uniform(0.3 * pairs.shortest, self._reach() * pairs.longest, (count, len(pairs.w)))
        exponents = np.where(pairs.attracts, 1, _REPELLING) / lengths**2
        A = np.einsum("fp,pa,pb->fab", exponents, pairs.w, pairs.w)
        vectors = pairs.w[self.rng.integers(len(pairs.w), size=(count, max(1, self.layout.kind.vectors)))]
        if len(bonds):
            bond = self.rng.choice(bonds, count)
            vectors[:, 0] = pairs.w[bond]
            K = self._bond_K(bond)
            peak = pairs.longest[bond] * self._log_uniform(1, 4 + self.nodes / 2, count)
            A = with_spread(A, vectors[:, 0], peak**2 / (2 * K + L + 1))
        else:
            K = self.rng.integers(self.highest_K + 1, size=count)
        return self._turned(factorised(A, vectors, K), np.full(count, _FRESH_ANGLE), keeps_special)

    def _reach(self) -> float:
        """In the longest usual length. An atom's orbit grows with L and with its nodes."""
        if self.pairs.bond_K.any():
            return 5
        L = self.sector.L
        principal_number = 1 + L + self.nodes
        return max(5 * (1 + L) ** 1.5, 1.5 * principal_number**2)

    def _bond_K(self, bond: Indices) -> Indices:
        """Around the usual K. The more nodes a level has, the less it can use a blunt function."""
        least_share = min(0.4 + 0.04 * self.nodes, 0.7)
        K = usual_K(self.pairs.bond_K[bond], self.nodes) * self.rng.uniform(least_share, 1.4, len(bond))
        return np.minimum(np.round(K).astype(int), self.highest_K)

    # Variations of the basis.

    def _varied(self, parents: Functions, keeps_special: bool) -> Functions:
        rng, count, L = self.rng, parents.size, self.sector.L
        step = self._log_uniform(_SMALLEST_STEP, _LARGEST_STEP, count)
        # With a high K or L, what involves the global vector must move less.
        bluntness = 1 / np.sqrt(1 + parents.K + L // 4)
        A = self._with_one_distance_changed(self._stepped(parents, step, bluntness))
        u = parents.vectors[:, 0]
        peak = spread(parents.A, u) * np.exp(rng.normal(size=count) * step * bluntness)
        is_sharp = bluntness < 1
        A = np.where(is_sharp[:, None, None], with_spread(A, u, peak), A)
        A, vectors = self._some_permuted(A, parents.vectors)
        K = parents.K + rng.integers(-_K_STEP, _K_STEP + 1, count)
        K = np.clip(K, 0, np.maximum(self.highest_K, parents.K))
        try:
            varied = with_K(factorised(A, vectors, parents.K), L, K, L)
        except np.linalg.LinAlgError:
            return self._fresh(count, keeps_special)
        return self._turned(varied, 0.5 * step * bluntness**2 * rng.random(count), keeps_special)

    def _stepped(self, parents: Functions, step: Reals, bluntness: Reals) -> Reals:
        """A → G exp(X) Gᵀ, a step in the function's own metric, with a random symmetric X."""
        n = self.layout.n
        along_vector = parents.xi[:, 0, :, None] * parents.xi[:, 0, None, :]
        squeeze = np.eye(n) - (1 - bluntness)[:, None, None] * along_vector
        noise = self.rng.normal(size=(parents.size, n, n)) * step[:, None, None]
        symmetric = np.tril(noise) + np.tril(noise, -1).swapaxes(1, 2)
        logs, axes = np.linalg.eigh(squeeze @ symmetric @ squeeze)
        root = parents.G @ axes * np.exp(logs / 2)[:, None]
        return root @ root.swapaxes(1, 2)

    def _with_one_distance_changed(self, A: Reals) -> Values:
        """In half of the functions, and more often tighter than looser."""
        count = len(A)
        w = self.pairs.w[self.rng.integers(len(self.pairs.w), size=count)]
        log_change = self.rng.normal(-0.3, 1.2, count)
        is_chosen = self.rng.random(count) < 0.5
        return with_spread(A, w, spread(A, w) * np.exp(np.where(is_chosen, log_change, 0)))

    def _some_permuted(self, A: Values, vectors: Values) -> tuple[Values, Values]:
        """With three or more identical particles a permuted function is a new one: it has another spin coupling."""
        if max(map(len, self.sector.system.groups.values())) < 3:
            return A, vectors
        frame = internal_coordinates(self.sector.system)
        images = list(self.sector.weights)
        T = np.array([frame.permutation(images[k]) for k in self.rng.integers(len(images), size=len(A))])
        T[self.rng.random(len(A)) < _UNPERMUTED] = np.eye(self.layout.n)
        return T.swapaxes(1, 2) @ A @ T, vectors @ T

    def _turned(self, functions: Functions, angle: Reals, keeps_special: bool) -> Functions:
        if keeps_special:
            angle = np.where(self.layout.is_special(functions), 0, angle)
        return self.layout.kind.turned(functions, angle, self.rng)


def _vectors_differ(functions: Functions) -> Values:
    """With two parallel global vectors a function vanishes, and its norm is no number."""
    if functions.xi.shape[1] == 1:
        return np.ones(functions.size, bool)
    cosine = (functions.xi[:, 0] * functions.xi[:, 1]).sum(axis=1)
    return 1 - cosine**2 > _LEAST_SINE**2
