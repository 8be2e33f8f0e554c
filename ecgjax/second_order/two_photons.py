"""The rate and the amplitudes of a line of two photons."""

import warnings

import numpy as np

from ..core.errors import EcgWarning
from ..properties.responding import SIZE
from ..runs.run import Run, started_run
from ..states.state import State, higher_first, require_state
from ..system import options
from .intermediate import two_photon_sums
from .photon_pairs import DRIVEN_RANKS
from .two_photon_line import TwoPhoton


def two_photon(
    upper: State, lower: State, *, size: int | None = None, seed: int = 0, progress: bool = True
) -> TwoPhoton:
    """The rate of the decay by two photons, and the amplitudes for driving the line with two equal ones.

    The levels may come in either order. `size` and `seed` are those of `response`.
    """
    upper, lower = higher_first(require_state(upper, "upper"), require_state(lower, "lower"))
    with started_run(progress) as run:
        return two_photon_of(upper, lower, run, size=SIZE.checked_or_none(size), seed=options.SEED.checked(seed))


def two_photon_of(upper: State, lower: State, run: Run, size: int | None = None, seed: int = 0) -> TwoPhoton:
    sums = two_photon_sums(upper, lower, run, size=size, seed=seed)
    amplitudes = sums.own.amplitude_terms().sum(axis=1)
    errors = sums.amplitude_errors()
    if errors.is_doubtful.any():
        warnings.warn(
            f"a level lies so close to the middle between {upper.name} and {lower.name} that the amplitudes of two "
            "photons are uncertain by 1 % or more; solve both with a larger size",
            EcgWarning,
            stacklevel=3,
        )
    # The signs of the two wave functions are arbitrary, so only that between the ranks means something.
    sign = np.sign(amplitudes[0] or amplitudes[1])
    between = sums.in_between()
    return TwoPhoton(
        upper,
        lower,
        amplitudes=dict(zip(DRIVEN_RANKS, (sign * amplitudes + 0.0).tolist())),  # adding zero leaves no −0
        amplitude_errors=dict(zip(DRIVEN_RANKS, errors.total.tolist())),
        _rate=sums.rate(),
        _between=float(upper.energy + between.max()) if len(between) else None,
    )
