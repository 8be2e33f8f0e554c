"""The constants by which people describe the splittings of a level."""

import itertools
from fractions import Fraction

import numpy as np

from ..core.arrays import Reals
from ..system.bonds import bonds, is_atom, light_groups
from ..system.system import System
from .momenta import AngularMomenta
from .tensors import Tensor, eigenspaces, scalar_product

# Below these lies only rounding.
_LEAST_SQUARE = 1e-12  # of an operator
_LEAST_CONSTANT = 1e-13  # of the largest element of H


def coupling_constants(system: System, momenta: AngularMomenta, H: Reals) -> dict[str, float]:
    """The factors of the usual operators in `H`. Those are orthogonal, so each is a projection."""
    constants = {}
    for name, operator in _usual_operators(system, momenta).items():
        square = np.sum(operator * operator)
        if square <= _LEAST_SQUARE:
            continue
        constant = float(np.sum(H * operator) / square)
        if abs(constant) > _LEAST_CONSTANT * abs(H).max():
            constants[name] = constant
    return constants


def _usual_operators(system: System, momenta: AngularMomenta) -> dict[str, Reals]:
    L, spins = momenta
    light = [spin for name, spin in spins.items() if name in light_groups(system)]
    nuclear = [spin for name, spin in spins.items() if name not in light_groups(system)]
    if is_atom(system) and nuclear:
        return _hyperfine_operators(sum(light, L), nuclear[0])

    operators = {}
    for a, b in itertools.combinations(spins, 2):
        operators[f"contact {a} {b}"] = scalar_product(spins[a], spins[b])
    rotation = "spin-rotation" if bonds(system) else "spin-orbit"
    for name, spin in spins.items():
        operators[f"{rotation} {name}"] = scalar_product(L, spin)
    return operators


def _hyperfine_operators(electronic: Tensor, nuclear: Tensor) -> dict[str, Reals]:
    """Within each J of an atom, H = A I·J + B [3 (I·J)² + (3/2) I·J − I²J²] / (2I (2I − 1) J (2J − 1))."""
    _, I_z, _ = nuclear
    I = float(I_z.max())  # noqa: E741
    operators = {}
    for J, states in eigenspaces(electronic).items():
        projector = states @ states.T
        I_dot_J = projector @ scalar_product(nuclear, electronic)
        operators[f"A(J={Fraction(J)})"] = I_dot_J
        if min(I, J) >= 1:
            numerator = 3 * I_dot_J @ I_dot_J + 1.5 * I_dot_J - I * (I + 1) * J * (J + 1) * projector
            operators[f"B(J={Fraction(J)})"] = numerator / (2 * I * (2 * I - 1) * J * (2 * J - 1))
    return operators
