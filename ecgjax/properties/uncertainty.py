"""How far a matrix element between two levels may be from its limit.

An error δψ of one level changes ⟨ψ|O|ψ′⟩ by ⟨δψ|H − E|χ⟩, with (H − E)χ = Oψ′. That is at most the root of two errors:
the energy's, and that of Hylleraas's functional for χ. The second is not known, but the two stand in about the same
ratio as what each loses when one function is taken out of the basis.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Reals
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.functions import from_basis
from ..state import State, sector_of


def element_errors(states: Sequence[State], sources: Sequence[Reals]) -> list[float]:
    """For roots of one basis, each with its ⟨φ|O|ψ′⟩."""
    energies, vectors = Eigenproblem(sector_of(states[0]), from_basis(states[0].system, states[0].basis)).roots()
    errors = []
    for state, source in zip(states, sources):
        gaps = np.delete(energies - energies[state.root], state.root)
        others = np.delete(vectors, state.root, axis=1)
        gaps = np.where(abs(gaps) > 1e-12, gaps, 1e-12)
        resolvent = others**2 @ (1 / abs(gaps))
        used = resolvent > 0
        if not used.any():
            errors.append(float(abs(source @ state.coefficients)))
            continue
        own, response = (
            state.coefficients[used] ** 2 / resolvent[used],
            (others @ (source @ others / gaps))[used] ** 2 / resolvent[used],
        )
        error = state.estimated_error or float(np.median(own) * len(own))
        errors.append(float(error * np.sqrt(np.median(response) / np.median(own))))
    return errors
