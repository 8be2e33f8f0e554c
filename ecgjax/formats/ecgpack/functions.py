"""ECGPACK's types of function, as Gaussians with a global vector.

A line holds the function's number, its indices, and the lower triangle of L by columns. Then A = 2 L Lᵀ.
"""

from typing import NamedTuple

import numpy as np

from ...core import limits
from ...core.arrays import Indices, Reals
from ...core.errors import EcgError, choice, integer, located, number, shown
from ...system.basis import Basis, check_basis
from ...system.symmetry import Sector
from ...system.system import System
from . import fortran
from .fortran import FileLine
from .header import FileHeader

_LARGEST_EXPONENT = 1e19  # of L, so that A stays within the range of a basis


class BasisType(NamedTuple):
    """`indices` counts the whole numbers before the exponents. With `has_power`, the last is that of the first
    distance. `parity` is None where it is the natural one."""

    L: int
    indices: int
    parity: int | None = None
    has_power: bool = False


_TYPES = {
    "RG_0S": BasisType(L=0, indices=0),
    "RG_1P": BasisType(L=1, indices=1),
    "RG_2D": BasisType(L=2, indices=2),
    "RG_2P": BasisType(L=1, indices=2, parity=1),
    "PG_0S": BasisType(L=0, indices=1, has_power=True),
    "PG_1P": BasisType(L=1, indices=2, has_power=True),
}
_OLDER_NAMES = {"RGL0": "RG_0S", "RGL1": "RG_1P"}
_USUAL_TYPES = {0: "RG_0S", 1: "RG_1P", 2: "RG_2D"}  # by the number of indices


class _ReadFunction(NamedTuple):
    A: Reals
    u: Reals
    K: int


def from_first_particle(system: System) -> Reals:
    """U of ECGPACK's coordinates xᵢ = rᵢ₊₁ − r₁."""
    identity = np.eye(len(system))
    return identity[1:] - identity[0]


def lower_triangle(n: int) -> tuple[Indices, Indices]:
    """The rows and columns of L's entries, in the order of a line."""
    columns, rows = np.triu_indices(n)
    return rows, columns


def basis_type(header: FileHeader, lines: list[FileLine], system: System) -> BasisType:
    if "BASIS_TYPE" not in header:
        return _type_from_indices(lines, len(system) - 1)
    word = header.word("BASIS_TYPE")
    with located(header.place("BASIS_TYPE")):
        if word.upper() == "CG_0S":
            raise EcgError(f"BASIS_TYPE CG_0S has complex exponents; ecgjax reads {', '.join(_TYPES)}")
        word = _OLDER_NAMES.get(word.upper(), word)
        return _TYPES[choice(word, _TYPES, "BASIS_TYPE")]


def _type_from_indices(lines: list[FileLine], n: int) -> BasisType:
    place, words = lines[0]
    exponents = n * (n + 1) // 2
    indices = len(fortran.values(words, 1)) - 1 - exponents
    are_whole = all(word.isdecimal() for word in words[: 1 + indices])
    # Of the types with two indices, only a D function can have equal ones.
    has_equal_indices = any(line.words[1:2] == line.words[2:3] for line in lines)
    is_one_type = indices in (0, 1) or (indices == 2 and has_equal_indices)
    if not (are_whole and is_one_type):
        raise EcgError(f"{place}: its type is not clear from this function; add BASIS_TYPE to the header")
    return _TYPES[_USUAL_TYPES[indices]]


def basis_of(lines: list[FileLine], sector: Sector, kind: BasisType) -> Basis:
    system = sector.system
    functions: list[_ReadFunction] = []
    for count, (place, words) in enumerate(lines, 1):
        with located(place):
            functions += _functions_of_line(words, count, kind, n=len(system) - 1)
    basis = Basis.from_coordinates(
        system,
        from_first_particle(system),
        A=np.array([function.A for function in functions]),
        u=np.array([function.u for function in functions]),
        K=np.array([function.K for function in functions]),
    )
    check_basis(basis, sector)
    return basis


def _functions_of_line(words: list[str], count: int, kind: BasisType, n: int) -> list[_ReadFunction]:
    """The line of function number `count`, in n coordinates. A D function may become two."""
    rows, columns = lower_triangle(n)
    needed = 1 + kind.indices + len(rows)
    words = fortran.values(words, needed)
    if len(words) != needed:
        raise EcgError(f"a function needs {needed} numbers, got {len(words)}; it is cut short or damaged")
    if number(words[0], "a function's number") != count:
        raise EcgError(f"expected function {count}, got {shown(words[0])}; a line is missing or repeated")
    indices = words[1 : 1 + kind.indices]
    exponents = words[1 + kind.indices :]
    factor = np.zeros((n, n))
    factor[rows, columns] = [fortran.real(word, "an exponent") for word in exponents]
    if np.abs(factor).max() > _LARGEST_EXPONENT:
        raise EcgError("an exponent is above 1e19")
    A = 2 * factor @ factor.T
    if kind.has_power:
        return [_with_power(A, indices, kind)]
    return [_ReadFunction(A, u, K=0) for u in _global_vectors(indices, kind, n)]


def _with_power(A: Reals, indices: list[str], kind: BasisType) -> _ReadFunction:
    """r₁ᵐ, and for a P function times zᵢ."""
    first_distance = np.eye(len(A))[0]
    K = _half_power(indices[-1])
    if kind.L == 0:
        return _ReadFunction(A, first_distance, K)
    (u,) = _global_vectors(indices[:-1], kind, len(A))
    if K and not np.array_equal(u, first_distance):
        raise EcgError(
            f"z of coordinate {indices[0]} times a power of the first distance takes two global vectors of a kind "
            "that ecgjax lacks; only functions with the index 1 or the power 0 can be read"
        )
    return _ReadFunction(A, u, K)


def _half_power(word: str) -> int:
    power = integer(word, "the power of the first distance", 0, 2 * limits.K)
    if power % 2:
        raise EcgError(f"the power of the first distance must be even, got {word}")
    return power // 2


def _global_vectors(indices: list[str], kind: BasisType, n: int) -> list[Reals]:
    """The u of each function that stands for these indices of coordinates."""
    if kind.L == 0:
        return [np.zeros(n)]
    axes = [np.eye(n)[integer(word, "a coordinate index", 1, n) - 1] for word in indices]
    if len(axes) == 1:
        return axes
    a, b = axes
    if kind.L == 1:  # the cross product, which is our function with two vectors
        return [np.stack([a, b])]
    if (a == b).all():
        return [a]
    # [a ⊗ b]₂ is a multiple of Y₂(a + b) − Y₂(a − b).
    return [a + b, a - b]
