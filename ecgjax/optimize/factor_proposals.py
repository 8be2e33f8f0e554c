"""Random electronic factors. The plain numbers were chosen by trial on H₂⁺ and H₂, and only steer the search."""

import numpy as np

from ..core.arrays import Reals
from ..kinds.factors import pi_factors, sigma_factors, widths_and_centres
from ..kinds.free import spread
from ..kinds.functions import Functions
from .proposals import Proposals

_FRESH_ONE_IN = 8
_EXPONENTS = (0.04, 10.0)  # of a fresh factor, from the least charge's square to the greatest one's
_CORRELATION = 0.02  # the exponent of two electrons, over a usual one
_CENTRES = (-0.2, 1.2)  # the nuclei are at 0 and 1
_STEPS = (0.1, 1.0)  # of a variation, in ln B
_CENTRE_STEP = 0.3  # over the step in ln B, and in widths of the factor at a bond of one bohr
_FRESH_ADMIXTURE = 0.1  # of the other electrons, in the global vector of a fresh Π factor
_TURN = 0.3  # of that vector, over the step in ln B


class FactorProposals(Proposals):
    def draw(self, basis: Functions | None, count: int) -> Functions:
        if basis is None:
            return self._usable(self._fresh_factors(count))
        fresh = self._fresh_factors(count // _FRESH_ONE_IN)
        varied = self._varied_factors(self._parents(basis, count - fresh.size))
        return self._usable(fresh.join(varied))

    def _fresh_factors(self, count: int) -> Functions:
        """Half of the electrons sit on a nucleus."""
        w = self._distances[:, :-1]
        attracts = self.pairs.attracts[self._have_an_electron]
        least = _EXPONENTS[0] / self.pairs.longest.max() ** 2
        most = _EXPONENTS[1] / self.pairs.shortest.min() ** 2
        shape = count, w.shape[1]
        own = self._log_uniform(least, most, shape)
        shared = _CORRELATION * self._log_uniform(least, most, (count, len(w))) * ~attracts
        B = own[:, :, None] * np.eye(shape[1]) + np.einsum("fp,pa,pb->fab", shared, w, w)
        on_a_nucleus = self.rng.integers(2, size=shape)
        anywhere = self.rng.uniform(*_CENTRES, shape)
        gaussians = sigma_factors(B, np.where(self.rng.random(shape) < 0.5, on_a_nucleus, anywhere))
        if not self._is_pi:
            return gaussians
        of_one_electron = np.eye(shape[1])[self.rng.integers(shape[1], size=count)]
        return pi_factors(gaussians, of_one_electron + _FRESH_ADMIXTURE * self.rng.normal(size=shape))

    def _varied_factors(self, parents: Functions) -> Functions:
        """A step in the factor's own metric, and in half of them a change of one distance."""
        B, b = widths_and_centres(parents)
        step = self._log_uniform(*_STEPS, parents.size)
        noise = self.rng.normal(size=B.shape) * step[:, None, None]
        logs, axes = np.linalg.eigh(noise)  # which reads the lower triangle
        root = np.linalg.cholesky(B) @ axes * np.exp(logs / 2)[:, None]
        B = root @ root.swapaxes(1, 2)
        widths = 1 / np.sqrt(1 + np.einsum("fii->fi", B))
        moves = self.rng.random(b.shape) < 0.5
        b = b + moves * self.rng.normal(size=b.shape) * _CENTRE_STEP * step[:, None] * widths
        gaussians = sigma_factors(*self._with_one_distance_drawn_in(B, b))
        if not self._is_pi:
            return gaussians
        d = np.asarray(parents.vectors[:, 0, :-1])
        angle = _TURN * step * self.rng.random(parents.size)
        turn = (angle * np.linalg.norm(d, axis=1))[:, None] * self.rng.normal(size=d.shape)
        return pi_factors(gaussians, d + turn)

    def _with_one_distance_drawn_in(self, B: Reals, b: Reals) -> tuple[Reals, Reals]:
        """Times a Gaussian in that distance, which also moves the centre. It is more often tighter than looser."""
        count = len(B)
        distance = self._distances[self.rng.integers(len(self._distances), size=count)]
        w = distance[:, :-1]
        log_change = self.rng.normal(0.3, 1.2, count) * (self.rng.random(count) < 0.5)
        exponent = np.expm1(log_change) / spread(B, w)
        B = B + exponent[:, None, None] * w[:, :, None] * w[:, None, :]
        mean = (w * b).sum(axis=1) + distance[:, -1]
        force = (np.maximum(exponent, 0) * mean)[:, None] * w
        return B, b - np.linalg.solve(B, force[:, :, None])[:, :, 0]

    @property
    def _is_pi(self) -> bool:
        return self.sector.L == 1

    @property
    def _have_an_electron(self) -> np.ndarray:
        return np.count_nonzero(self.pairs.w[:, :-1], axis=1) > 0

    @property
    def _distances(self) -> Reals:
        return self.pairs.w[self._have_an_electron]
