"""Growing a rotated basis in rounds, which show progress, keep to the time limit, are saved and resume."""

import json
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..device.resources import require_memory
from ..kinds.functions import Functions
from ..runs.run import Run
from ..runs.signals import INTERRUPTED, Stop
from ..system import options
from .choosing import Probe, best_functions
from .rotation import RotatedBasis

Probing: TypeAlias = Callable[[np.random.Generator], Sequence[Probe]]  # gives the probes of a round

# These are judgements.
_ROUNDS = 28  # a round adds the final size over this
_LEAST_GROWTH = 1.5  # of a start that is nearly as large as the size asked for, or larger


class Growth(NamedTuple):
    """To what `size` rotated bases grow, with which `seed`, and in which `run`."""

    size: int
    seed: int
    run: Run

    def size_for(self, basis: RotatedBasis) -> int:
        return max(self.size, int(_LEAST_GROWTH * basis.size))

    def grow(self, basis: RotatedBasis, size: int, probes: Probing, *, label: str, key: object) -> str | None:
        """Up to `size` functions, or until none is independent. `key` holds all that decides the probes.

        If it stops early, it returns why: "time" or "interrupted".
        """
        # The repr of this names the file, so its shape has to stay.
        key = key, basis.sector.system.particles, basis.sector.label, basis.angle, basis.size, self.seed, size
        try:
            self._in_rounds(basis, size, probes, label=label, key=key)
        except Stop as stop:
            return why_stopped(stop)
        return None

    def _in_rounds(self, basis: RotatedBasis, size: int, probes: Probing, label: str, key: object) -> None:
        run = self.run
        per_round = math.ceil(size / _ROUNDS)
        rounds = _parsed(run.read(key))
        with run.bar(label, size) as bar:
            for added in rounds:
                basis.append(added)
            while basis.size < size:
                bar.show(basis.size, ())
                run.poll()
                rng = np.random.default_rng([self.seed, basis.size])
                added = best_functions(basis, probes(rng), count=min(per_round, size - basis.size), rng=rng)
                if not added.size:
                    break
                basis.append(added)
                rounds.append(added)
                if run.folder is not None:
                    run.write(key, _as_text(rounds))
            bar.show(basis.size, ())


def checked_growth(size: int, seed: int, time_limit: float | None, run: Run) -> Growth:
    """From the user's arguments. The time counts from now. A size that the memory cannot hold is refused."""
    size = options.ROTATED_SIZE.checked(size)
    seed = options.SEED.checked(seed)
    time_limit = options.TIME_LIMIT.checked_or_none(time_limit)
    require_memory(size, "optimise")
    return Growth(size, seed, run.limited_to(time_limit))


def why_stopped(stop: Stop) -> str:
    """In the words of a result's `stopped`: "time" or "interrupted"."""
    return INTERRUPTED if stop.by_signal else stop.reason


def _as_text(rounds: list[Functions]) -> str:
    return json.dumps([[added.G.tolist(), added.xi.tolist(), added.K.tolist()] for added in rounds])


def _parsed(text: str | None) -> list[Functions]:
    try:
        return [Functions(np.array(G), np.array(xi), np.array(K)) for G, xi, K in json.loads(text or "")]
    except (ValueError, TypeError):  # a missing or damaged file is made anew
        return []
