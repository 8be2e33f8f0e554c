"""The constants by which people describe the splittings of a level."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..system.bonds import bonds, is_atom
from ..system.system import System
from .first_order import Contribution
from .momenta import ORBITAL, AngularMomenta

# Below these lies only rounding.
_LEAST_SQUARE = 1e-12  # of an operator
_LEAST_CONSTANT = 1e-13  # of the largest element of H


class Constants(NamedTuple):
    values: dict[str, float]
    errors: dict[str, float]


def coupling_constants(system: System, momenta: AngularMomenta, parts: Sequence[Contribution]) -> Constants:
    """The factors of the usual operators in the sum of the `parts`. Those are orthogonal, so each is a projection."""
    found = Constants({}, {})
    largest = max((abs(part.matrix).max() for part in parts), default=0.0)
    for name, operator in _usual_operators(system, momenta).items():
        weighted = momenta.weights * operator  # so that a sum runs over all M
        square = np.sum(weighted * operator)
        if square <= _LEAST_SQUARE:
            continue
        shares = [float(np.sum(part.matrix * weighted) / square) for part in parts]
        if abs(sum(shares)) > _LEAST_CONSTANT * largest:
            found.values[name] = sum(shares)
            found.errors[name] = sum(part.relative_error * abs(share) for part, share in zip(parts, shares))
    return found


def _usual_operators(system: System, momenta: AngularMomenta) -> dict[str, Reals]:
    if is_atom(system) and momenta.heavy:
        return _hyperfine_operators(momenta)
    operators = {}
    for a, b in itertools.combinations(momenta.spins, 2):
        operators[f"contact {a} {b}"] = momenta.product([a], [b])
    rotation = "spin-rotation" if bonds(system) else "spin-orbit"
    for name in momenta.spins:
        operators[f"{rotation} {name}"] = momenta.product([ORBITAL], [name])
    return operators


def _hyperfine_operators(momenta: AngularMomenta) -> dict[str, Reals]:
    """Within each J of an atom, H = A I·J + B [3 (I·J)² + (3/2) I·J − I²J²] / (2I (2I − 1) J (2J − 1))."""
    electronic = [ORBITAL, *momenta.light]
    (nucleus,) = momenta.heavy
    I = momenta.spins[nucleus]  # noqa: E741
    operators = {}
    for J, states in momenta.eigenspaces(electronic).items():
        projector = states @ states.T
        I_dot_J = projector @ momenta.product([nucleus], electronic)
        operators[f"A(J={Fraction(J)})"] = I_dot_J
        if min(I, J) >= 1:
            numerator = 3 * I_dot_J @ I_dot_J + 1.5 * I_dot_J - I * (I + 1) * J * (J + 1) * projector
            operators[f"B(J={Fraction(J)})"] = numerator / (2 * I * (2 * I - 1) * J * (2 * J - 1))
    return operators
