"""From the text of an ECGPACK file to a record."""

import re

import numpy as np

from ...core import limits
from ...core.errors import EcgError, located
from ...device.resources import require_memory
from ...kinds.functions import from_basis
from ...matrices.eigenproblem import Eigenproblem
from ...system.basis import Basis
from ...system.symmetry import Sector
from ..record import FileContent, Record
from .fortran import FileLine
from .functions import basis_of, basis_type
from .header import LEAST_HUGE, FileHeader
from .particles import sector_of, system_of

_HEAD = 20_000  # characters, in which one of the first keywords must stand
_FIRST_KEYWORD = re.compile(r"^\s{0,80}(PARTICLES|BASIS_TYPE|MASSES)[ \t]+[\w.]", re.IGNORECASE | re.MULTILINE)

# How many sections come before the functions. In inout.txt they are the header, its last step, the tasks and the
# history.
_BEFORE_FUNCTIONS_OF_INOUT = 4
_BEFORE_FUNCTIONS_OF_WAVE_FUNCTION = 1


def is_ecgpack(text: str) -> bool:
    is_json = text.lstrip().startswith(("{", "["))
    return not is_json and bool(_FIRST_KEYWORD.search(text[:_HEAD]))


def loads(text: str) -> FileContent:
    sections = _sections(text)
    is_wave_function = _has_title(sections[0])
    header = FileHeader(_with_title_as_type(sections[0]) if is_wave_function else sections[0])
    system = system_of(header)

    skipped = _BEFORE_FUNCTIONS_OF_WAVE_FUNCTION if is_wave_function else _BEFORE_FUNCTIONS_OF_INOUT
    rest = [line for section in sections[skipped:] for line in section]
    lines = _lines_of_functions(header, rest)
    ends_in_last_function = len(lines) == len(rest) and not text.rstrip(" \t").endswith("\n")
    if ends_in_last_function:
        _check_last_number(lines)
    if is_wave_function:
        lines = [_without_coefficient(line) for line in lines]

    kind = basis_type(header, lines, system)
    with located(header.place("SYMMETRY")):
        sector = sector_of(system, kind.L, header.young_operator(), kind.parity)
    basis = basis_of(lines, sector, kind)
    claimed = _claimed_energy(header)
    root = _root(header, sector, basis, claimed)
    return FileContent(Record(sector, basis, root), claimed, split=len(basis) - len(lines))


def _sections(text: str) -> list[list[FileLine]]:
    """Rulers of equal signs divide them."""
    sections: list[list[FileLine]] = [[]]
    for index, line in enumerate(text.split("\n"), 1):
        if line.strip().startswith("==="):
            sections.append([])
        elif line.strip():
            words = line.replace(",", " ").split() or [","]
            sections[-1].append(FileLine(f"line {index}", words))
    return sections


def _has_title(head: list[FileLine]) -> bool:
    """A wave-function file begins like "RG_1P WAVE FUNCTION FILE"."""
    return bool(head) and " ".join(head[0].words[1:4]).upper() == "WAVE FUNCTION FILE"


def _with_title_as_type(head: list[FileLine]) -> list[FileLine]:
    title = head[0]
    return [FileLine(title.place, ["BASIS_TYPE", title.words[0]]), *head[1:]]


def _lines_of_functions(header: FileHeader, rest: list[FileLine]) -> list[FileLine]:
    """The first BASIS_SIZE lines. Text may follow them, but no further function."""
    size = header.whole("BASIS_SIZE", 0, limits.SIZE)
    statement = f"{header.place('BASIS_SIZE')}: BASIS_SIZE is {size}"
    if size == 0:
        raise EcgError(f"{statement}, so the file holds no basis yet")
    if len(rest) < size:
        raise EcgError(f"{statement}, but the file has {len(rest)} functions; it is cut short (truncated)")
    if len(rest) > size:
        following = rest[size].words
        if len(following) > 1 and following[0] == str(size + 1):
            raise EcgError(f"{statement}, but the file has {len(rest)} functions; correct one or the other")
    return rest[:size]


def _check_last_number(lines: list[FileLine]) -> None:
    """A file cut inside its last number still parses, so that number must look like the one that ends a whole line."""
    whole = _last_number(lines[0])
    has_exponent = re.search("[ed]", whole, re.IGNORECASE)
    if has_exponent and len(_last_number(lines[-1])) < len(whole):
        raise EcgError(f"{lines[-1].place}: the last number is cut short (truncated); restore the file from a copy")


def _last_number(line: FileLine) -> str:
    """Without its sign."""
    return re.sub(r"^[+-]", "", line.words[-1])


def _without_coefficient(line: FileLine) -> FileLine:
    """It stands between the function's number and a colon, and is computed anew."""
    _, _, parameters = " ".join(line.words).partition(":")
    return FileLine(line.place, [line.words[0], *parameters.split()])


def _claimed_energy(header: FileHeader) -> float | None:
    if "CURRENT_ENERGY" not in header:
        return None
    energy = header.number("CURRENT_ENERGY")
    return energy if abs(energy) < LEAST_HUGE else None


def _root(header: FileHeader, sector: Sector, basis: Basis, claimed: float | None) -> int:
    """WHICH_EIGENVALUE counts from 1. Where it is 0 or missing, the energy tells the root."""
    if "WHICH_EIGENVALUE" in header:
        which = header.whole("WHICH_EIGENVALUE", 0, limits.ROOT + 1)
        if which > 0:
            return which - 1
    if claimed is None:
        return 0
    require_memory(len(basis), "evaluate")
    problem = Eigenproblem(sector, from_basis(sector.system, basis))
    energies = problem.roots(min(problem.rank, limits.ROOT + 1)).energies
    return int(np.argmin(abs(energies - claimed)))
