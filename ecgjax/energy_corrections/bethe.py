"""The numerator of the Bethe logarithm, N = ⟨J (H − E) ln|2(H − E)| J⟩, with J the electrons' total momentum.

`bethe_response` gives the spectrum of Jψ in a finite basis, and `bethe_integral` makes N of it.
"""

from collections.abc import Sequence

import numpy as np

from ..core.estimate import Estimate
from ..properties import singular
from ..properties.responding import source_of
from ..properties.response_basis import Source, dipole_sectors
from ..runs.run import Run, digest
from ..states.state import State
from . import bethe_response
from .bethe_integral import PseudoSpectrum, integrated
from .radiative import Nucleus

# Both are judgements of cost against accuracy.
_MOST_BORROWED = 2300  # functions that the response takes over from the level's own basis
_SOURCE_SIZE = 80  # enough of the level's functions to shape the optimised part of the response


def numerator(state: State, nuclei: Sequence[Nucleus], run: Run) -> Estimate:
    # The optimiser caps the weight of a hard photon by the dipole's square, and this sum needs those photons.
    source = source_of(state)._replace(dipole_squared=0.0)
    key = ("bethe", state.system.particles, state.sector.label, state.root, digest(*state.functions))
    return Estimate(*run.kept(key, lambda: _numerator(source, nuclei, run)))


def _numerator(source: Source, nuclei: Sequence[Nucleus], run: Run) -> Estimate:
    unit = max(nucleus.charge**2 * nucleus.reduced_mass for nucleus in nuclei)  # of the photon's energy
    J_squared = singular.squared_momentum(source.psi, bethe_response.total_momentum(source.sector))
    small_source = source.pruned(_SOURCE_SIZE)
    optimised = {}
    for sector in dipole_sectors(source.sector):
        optimised[sector] = bethe_response.optimised(sector, source, small_source, unit, run)

    def borrowing_from(lender: Source) -> Estimate:
        spectra = []
        for sector, own in optimised.items():
            run.poll()
            functions = own.join(bethe_response.borrowed(sector, lender))
            spectra.append(bethe_response.spectrum(sector, functions, source))
        gaps = np.concatenate([gaps for gaps, _ in spectra])
        strengths = np.concatenate([strengths for _, strengths in spectra])
        return integrated(PseudoSpectrum(gaps, strengths, missed=J_squared - strengths.sum()), nuclei, unit)

    lender = source.as_lender(_MOST_BORROWED)
    best = borrowing_from(lender)
    # No sum rule tells how well the basis holds the response, so a smaller one is asked.
    rougher = borrowing_from(lender.pruned(lender.functions.size // 2))
    return Estimate(best.value, best.estimated_error + abs(best.value - rougher.value))
