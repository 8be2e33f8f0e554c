"""Growing a rotated basis in rounds, which show progress, keep to the time limit, are saved and resume."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from ..core.errors import EcgError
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
        rounds = _stored_rounds(run, key, like=basis.functions)
        with run.bar(label, size) as bar:
            try:
                for added in rounds:
                    basis.append(added)
            except ValueError:  # they are dependent, or their integrals are not finite
                raise _foreign(run, key) from None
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


def _stored_rounds(run: Run, key: object, like: Functions) -> list[Functions]:
    try:
        content = json.loads(run.read(key) or "")
    except (ValueError, RecursionError):  # a missing or cut file is made anew
        return []
    with suppress(ValueError, TypeError):
        rounds = [Functions(np.array(G, float), np.array(xi, float), np.array(K)) for G, xi, K in content]
        if isinstance(content, list) and all(_are_functions(added, like) for added in rounds):
            return rounds
    raise _foreign(run, key)


def _are_functions(stored: Functions, like: Functions) -> bool:
    shapes_agree = all(array.shape == (stored.K.size, *usual.shape[1:]) for array, usual in zip(stored, like))
    if not shapes_agree or stored.K.dtype != like.K.dtype:
        return False
    has_usual_K = ((stored.K >= 0) & (like.highest_K >= stored.K)).all()
    return bool(has_usual_K and np.isfinite(stored.G).all() and np.isfinite(stored.xi).all())


def _foreign(run: Run, key: object) -> EcgError:
    return EcgError(f"{run.path_of(key)}: it does not hold the functions of this search; remove it to begin anew")
