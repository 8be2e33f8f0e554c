"""How far a matrix element between two levels may be from its limit.

An error δψ of one level changes ⟨ψ|O|ψ′⟩ by ⟨δψ|H − E|χ⟩, with (H − E)χ = Oψ′. That is at most the root of two errors:
the energy's, and that of Hylleraas's functional for χ. The second is not known, but the two stand in about the same
ratio as what each loses when one function is taken out of the basis.
"""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Reals
from ..matrices.eigenproblem import Eigenproblem
from ..runs.convergence import coordinate_factor, guessed_error, removal_costs
from ..states.state import State
from ..system.bonds import bonds


def element_errors(states: Sequence[State], sources: Sequence[Reals]) -> Reals:
    """Shape (states, gauges), for roots of one basis, each with its ⟨φ|O|ψ′⟩ of the shape (gauges, functions)."""
    spectrum = Eigenproblem(states[0].sector, states[0].functions).roots()
    # A molecule's response has ionic parts, for which a basis without partners holds no function at all.
    blind = bool(bonds(states[0].system)) and not states[0].record.settings.get("partners")
    errors, factor = [], coordinate_factor(states[0].system) ** (1 + blind)
    for state, gauges in zip(states, sources):
        gaps = np.delete(spectrum.energies - spectrum.energies[state.root], state.root)
        others = np.delete(spectrum.vectors, state.root, axis=1)
        responses = gauges @ others / np.where(abs(gaps) > 1e-12, gaps, 1e-12) @ others.T
        own, *theirs = (removal_costs(spectrum, state.root, x) for x in (state.coefficients, *responses))
        if not own.any():  # the highest root of a basis says nothing
            errors.append(abs(gauges @ state.coefficients))
            continue
        typical = np.median(own[own > 0])
        error = state.estimated_error or guessed_error(spectrum, state.root)
        errors.append(factor * error * np.sqrt(np.median(theirs, axis=1) / typical))
    return np.array(errors)


def line_error(length: float, velocity: float, disagreement: float) -> float:
    """Of the length gauge, from those of both. It also takes twice its share of what the gauges disagree by."""
    return float(np.hypot(length, 2 * disagreement * length / (np.hypot(length, velocity) or 1)))
