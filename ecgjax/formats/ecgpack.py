"""ECGPACK's inout.txt and wave-function files.

Its functions are exp(−xᵀLLᵀx) with xᵢ = rᵢ₊₁ − r₁, times a power of |x₁|, or z_k, or a tensor of x_k and x_l.
"""

import itertools
import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core import limits
from ..core.errors import EcgError, choice, integer, located, number, shown
from ..device.resources import require_memory
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.functions import from_basis
from ..system import permutations as perm
from ..system.basis import Basis, check_basis, reordered
from ..system.nuclei import ELEMENTS
from ..system.particles import BUILT_IN, Particle, identified, nucleus
from ..system.symmetry import Sector, conjugation, make_sector, possible_spins, young_has_spins
from ..system.system import System
from .record import Record

_CLAMPED = 1e30
_TYPES = {"RG_0S": (0, 0), "RG_1P": (1, 1), "RG_2D": (2, 2), "RG_2P": (1, 2), "PG_0S": (0, 1)}  # L, indices in a line
_OLDER_NAMES = {"RGL0": "RG_0S", "RGL1": "RG_1P"}
_REQUIRED = ("PARTICLES", "MASSES", "CHARGES", "SYMMETRY", "BASIS_SIZE")
_SCALINGS = (*(f"REPULSION_SCALING_PARAM{end}" for end in ("", "_PLUS", "_MINUS")), "ATTRACTION_SCALING_PARAM")
# These steer ECGPACK's own search, and do not change what a stored basis means.
_STEERING = {
    "EIGVAL_TOLERANCE": "1.0E-12",
    "INVITPARAMETER": "1.000001",
    "LAST_EIGVAL_TOL": "1.0",
    "BEST_EIGVAL_TOL": "1.0",
    "WORST_EIGVAL_TOL": "1.0E-30",
    "GENERATOR_PARAM": "0.7 1.0 3.0",
}
_INDEX_RULES = ("VECTOR_COUPLING_SCHEME", "FIXED_INDEX", "FIXED_INDEX_1", "FIXED_INDEX_2")
_KEYWORDS = ("BASIS_TYPE", *_REQUIRED, "CURRENT_ENERGY", "WHICH_EIGENVALUE", *_SCALINGS, *_STEERING, *_INDEX_RULES)
_RULER = " " + "=" * 30


class _Line(NamedTuple):
    place: str
    words: list[str]


def is_ecgpack(text: str) -> bool:
    return not text.lstrip().startswith(("{", "[")) and bool(
        re.search(r"^\s{0,80}(PARTICLES|BASIS_TYPE|MASSES)[ \t]+[\w.]", text[:20_000], re.IGNORECASE | re.MULTILINE)
    )


def loads(text: str) -> tuple[Record, float | None, int]:
    """The basis, the energy that the file claims for it, and how many of its functions had to be split in two."""
    sections: list[list[_Line]] = [[]]
    for index, line in enumerate(text.split("\n"), 1):
        if line.strip().startswith("==="):
            sections.append([])
        elif line.strip():
            sections[-1].append(_Line(f"line {index}", line.replace(",", " ").split() or [","]))
    (place, title), *others = sections[0] or [_Line("", [])]
    wave_function = " ".join(title[1:4]).upper() == "WAVE FUNCTION FILE"
    header = _header([_Line(place, ["BASIS_TYPE", title[0]]), *others] if wave_function else sections[0])
    system, young, size = _system(header), _symmetry(header), _whole(header, "BASIS_SIZE", 0, limits.SIZE)
    if size == 0:
        raise EcgError(f"{header['BASIS_SIZE'].place}: BASIS_SIZE is 0, so the file holds no basis yet")
    lines = [line for section in sections[1 if wave_function else 4 :] for line in section]
    if len(lines) < size or any(words[0] == str(size + 1) and len(words) > 1 for _, words in lines[size : size + 1]):
        cause = "it is cut short (truncated)" if len(lines) < size else "correct one or the other"
        raise EcgError(
            f"{header['BASIS_SIZE'].place}: BASIS_SIZE is {size}, but the file has {len(lines)} functions; {cause}"
        )
    if len(lines) == size and not text.rstrip(" \t").endswith("\n"):
        _check_last_number(lines)
    if wave_function:  # without the coefficient, which is computed anew
        lines = [_Line(place, words[:1] + " ".join(words).partition(":")[2].split()) for place, words in lines]
    kind = _type(header, lines[:size], len(system) - 1)
    with located(header["SYMMETRY"].place):
        sector = _sector(system, _TYPES[kind][0], young, 1 if kind == "RG_2P" else None)
    basis = _basis(lines[:size], sector, kind)
    claimed = _numbers(header, "CURRENT_ENERGY", 1)[0] if "CURRENT_ENERGY" in header else _CLAMPED
    which = _whole(header, "WHICH_EIGENVALUE", 0, limits.ROOT + 1) if "WHICH_EIGENVALUE" in header else 0
    if not which and abs(claimed) < 1e20:  # then the energy tells the root
        require_memory(len(basis), "evaluate")
        problem = Eigenproblem(sector, from_basis(system, basis))
        which = 1 + int(np.argmin(abs(problem.roots(min(problem.rank, limits.ROOT + 1)).energies - claimed)))
    return Record(sector, basis, max(0, which - 1)), claimed if abs(claimed) < 1e20 else None, len(basis) - size


def _header(lines: list[_Line]) -> dict[str, _Line]:
    header: dict[str, _Line] = {}
    for place, (word, *values) in lines:
        with located(place):
            keyword = choice(word, _KEYWORDS, "keyword")
            if keyword in header:
                raise EcgError(f"{keyword} stands twice; remove one")
        header[keyword] = _Line(place, values)
    for keyword in _REQUIRED:
        if keyword not in header:
            raise EcgError(f"the header lacks {keyword}; the file is cut short (truncated) or incomplete")
    for keyword in _SCALINGS:
        if keyword in header and _numbers(header, keyword, 1) != [1.0]:
            raise EcgError(f"{header[keyword].place}: {keyword} changes the Hamiltonian, and ecgjax has only Coulomb's")
    return header


def _numbers(header: dict[str, _Line], keyword: str, count: int) -> list[float]:
    place, words = header[keyword]
    with located(place):
        words = _values(words, count)
        if len(words) != count:
            raise EcgError(f"{keyword} needs {count} value{'s' * (count > 1)}, got {len(words)}")
        return [_real(word, keyword) for word in words]


def _values(words: list[str], count: int) -> list[str]:
    """As Fortran reads them: 3*1.0 is three values, and a comment may follow. A surplus number stays, to be refused."""
    values: list[str] = []
    for word in re.split("[!#]", " ".join(words))[0].split():
        if len(values) >= count and not re.fullmatch(r"[+-]?[\d.][\d.*eEdD+-]*", word):
            break
        repeated = re.fullmatch(r"(\d\d?)\*(.+)", word)
        values += [repeated[2]] * int(repeated[1]) if repeated else [word]
    return values


def _symmetry(header: dict[str, _Line]) -> str:
    place, words = header["SYMMETRY"]
    if quoted := re.match(r"""(['"])(.*?)\1""", " ".join(words)):
        return quoted[2].replace(" ", "").upper()
    first, *rest = re.split("[!#]", " ".join(words))[0].split() or [""]
    if rest and (first.count("(") > first.count(")") or re.match(r"[*+-]|\(*\s*(1\b|P\d\d)", " ".join(rest), re.I)):
        raise EcgError(
            f"{place}: ECGPACK stops reading SYMMETRY at a space, so it would take only {shown(first)} and give "
            "another energy than the whole operator does; remove the spaces"
        )
    return first.upper()


def _real(word: str, what: str) -> float:
    # Fortran drops the E before an exponent of three digits.
    return number(re.sub(r"(?<=\d)([+-]\d{3})$", r"e\1", word), what)


def _whole(header: dict[str, _Line], keyword: str, low: int, high: int) -> int:
    value = _numbers(header, keyword, 1)[0]
    with located(header[keyword].place):
        return integer(value, keyword, low, high)


def _type(header: dict[str, _Line], lines: list[_Line], n: int) -> str:
    if "BASIS_TYPE" in header:
        place, (word, *_) = header["BASIS_TYPE"].place, header["BASIS_TYPE"].words or [""]
        with located(place):
            if word.upper() == "CG_0S":
                raise EcgError(f"BASIS_TYPE CG_0S has complex exponents; ecgjax reads {', '.join(_TYPES)}")
            return choice(_OLDER_NAMES.get(word.upper(), word), _TYPES, "BASIS_TYPE")
    # From the indices before the exponents. Only a D function can have two equal ones.
    place, words = lines[0]
    count = len(_values(words, 1)) - 1 - n * (n + 1) // 2
    unclear = count == 2 and all(line.words[1:2] != line.words[2:3] for line in lines)
    if count not in (0, 1, 2) or unclear or not all(word.isdecimal() for word in words[: 1 + count]):
        raise EcgError(f"{place}: its type is not clear from this function; add BASIS_TYPE to the header")
    return list(_TYPES)[count]


def _system(header: dict[str, _Line]) -> System:
    """The file has no names and no spins. Particles are identical if they are alike and SYMMETRY exchanges them."""
    count = _whole(header, "PARTICLES", 2, limits.PARTICLES)
    masses = [math.inf if mass >= 1e20 else mass for mass in _numbers(header, "MASSES", count)]
    kinds = list(zip(masses, _numbers(header, "CHARGES", count)))
    young = _symmetry(header)
    with located(header["SYMMETRY"].place):
        images = perm.young_weights(young, count)
    exchanges = [image for image in images if [kinds[i] for i in image] == kinds]
    particles: list[Particle] = []
    with located(header["MASSES"].place):
        for index, (mass, charge) in enumerate(kinds):
            first = min(image[index] for image in exchanges)
            alone = all(image[index] == index for image in exchanges)
            particles.append(particles[first] if first < index else _particle(mass, charge, index, particles, alone))
        return System(particles)


def _particle(mass: float, charge: float, index: int, earlier: list[Particle], alone: bool) -> Particle:
    for known in BUILT_IN.values():
        if known.charge == charge and math.isclose(known.mass, mass, rel_tol=1e-5):
            taken = any(particle.name == known.name for particle in earlier)
            return Particle(f"{known.name}{index + 1}" if taken else known.name, mass, charge, known.spin)
    usual = nucleus(ELEMENTS[int(charge) - 1]) if mass > 1e6 and charge in range(1, len(ELEMENTS) + 1) else None
    like = identified(mass, charge) or usual
    return Particle(f"particle{index + 1}", mass, charge, like.spin if like and alone else 0.5)


def with_guessed_spin(system: System) -> list[Particle]:
    """The particles from such a file whose mass and charge do not tell their spin."""
    unnamed = {p: identified(p.mass, p.charge) for p in system.particles if re.fullmatch(r"particle\d", p.name)}
    return [particle for particle, like in unnamed.items() if like is None or like.spin != particle.spin]


def _sector(system: System, L: int, young: str, parity: int | None) -> Sector:
    """The spins that the Young operator stands for. A group that is symmetric throughout may be one of bosons."""
    for bosons in (False, True):
        if bosons:
            large = {name for name, places in system.groups.items() if len(places) > 2 and name not in BUILT_IN}
            system = System([replace(p, spin=0) if p.name in large else p for p in system.particles])
        groups = {name: places for name, places in system.groups.items() if len(places) > 1}
        options = [possible_spins(system.particles[places[0]], len(places)) for places in groups.values()]
        for spins in itertools.product(*options):
            if young_has_spins(Sector(system, L, tuple(zip(groups, spins)), young)):
                return make_sector(system, L, dict(zip(groups, spins)), young, parity)
    raise EcgError(f"SYMMETRY {shown(young)} fits no total spin of these particles")


def _check_last_number(lines: list[_Line]) -> None:
    """A file cut inside its last number still parses, so that number must look like the one before it."""
    *_, before, last = (re.sub(r"^[+-]", "", word) for word in ["", *lines[0].words[-1:], *lines[-1].words[-1:]])
    if re.search("[ed]", before, re.IGNORECASE) and len(last) < len(before):
        raise EcgError(f"{lines[-1].place}: the last number is cut short (truncated); restore the file from a copy")


def _basis(lines: list[_Line], sector: Sector, kind: str) -> Basis:
    system, count = sector.system, _TYPES[kind][1]
    n = len(system) - 1
    (columns, rows), axes, functions = np.triu_indices(n), np.eye(n), []
    for index, (place, words) in enumerate(lines):
        with located(place):
            factor, words, K = np.zeros((n, n)), _values(words, needed := 1 + count + len(rows)), 0
            if len(words) != needed:
                raise EcgError(f"a function needs {needed} numbers, got {len(words)}; it is cut short or damaged")
            if number(words[0], "a function's number") != index + 1:
                raise EcgError(f"expected function {index + 1}, got {shown(words[0])}; a line is missing or repeated")
            factor[rows, columns] = [_real(word, "an exponent") for word in words[1 + count :]]
            if np.abs(factor).max() > 1e19:
                raise EcgError("an exponent is above 1e19")
            if kind == "PG_0S":
                K, odd = divmod(integer(words[1], "the power of the first distance", 0, 2 * limits.K), 2)
                if odd:
                    raise EcgError(f"the power of the first distance must be even, got {words[1]}")
                vectors = [axes[0]]
            else:
                x = [axes[integer(word, "a coordinate index", 1, n) - 1] for word in words[1 : 1 + count]] or [
                    0 * axes[0]
                ]
                # [a ⊗ b]₂ is a multiple of Y₂(a + b) − Y₂(a − b).
                unequal = [np.stack(x)] if kind == "RG_2P" else [x[0] + x[-1], x[0] - x[-1]]
                vectors = unequal if kind == "RG_2P" or (x[0] != x[-1]).any() else x[:1]
            functions += [(2 * factor @ factor.T, u, K) for u in vectors]
    basis = Basis.from_coordinates(system, _from_first(system), *map(np.array, zip(*functions)))
    check_basis(basis, sector)
    return basis


def _from_first(system: System) -> np.ndarray:
    return np.eye(len(system))[1:] - np.eye(len(system))[0]


def dumps(record: Record, energy: float) -> str:
    sector, basis, system = record.sector, record.basis, record.sector.system
    if sector.L or basis.K.any():
        raise EcgError(
            f"only bases with L = 0 and K = 0 export to ECGPACK; this has L = {sector.L} and K up to {basis.K.max()}. "
            "Solve with highest_K = 0"
        )
    # ECGPACK measures from its first particle, and loses digits unless that is the heaviest.
    order = list(range(len(system)))
    if sector.young is None:
        order.insert(0, order.pop(int(np.argmax(system.masses))))
    system = System([system.particles[i] for i in order])
    A, _ = reordered(basis, order).to_coordinates(system, _from_first(system))
    columns, rows = np.triu_indices(len(system) - 1)
    header = {
        "BASIS_TYPE": "RG_0S",
        "PARTICLES": len(system),
        "MASSES": _row(np.minimum(system.masses, _CLAMPED)),
        "CHARGES": _row(system.charges),
        "SYMMETRY": re.sub(r"\s", "", sector.young or "") or _young_operator(replace(sector, system=system)),
        "BASIS_SIZE": len(basis),
        "CURRENT_ENERGY": _row([energy]),
        "WHICH_EIGENVALUE": record.root + 1,
        **_STEERING,
    }
    history = [f"{size:7d} {_row([energy if size == len(basis) else 0])}  0  0  0" for size in range(1, len(basis) + 1)]
    functions = [f"{index:7d} {_row(L[rows, columns])}" for index, L in enumerate(np.linalg.cholesky(A / 2), 1)]
    lines = [f" {keyword} {value}" for keyword, value in header.items()]
    lines += [_RULER, history[-1], _RULER, f" EXPC_VALS G {len(basis)}", _RULER, *history, _RULER, *functions]
    return "\n".join(lines) + "\n"


def _row(values: np.ndarray | list[float]) -> str:
    return " ".join(f"{value:24.16E}" for value in values)


def _young_operator(sector: Sector) -> str:
    """Our spin coupling as a Young operator: the antisymmetrisers of its columns, then the symmetrisers of its rows."""

    def over(places: list[int], sign: str) -> list[str]:
        return ["(1" + "".join(f"{sign}P{i}{j}" for i in places[:k]) + ")" for k, j in enumerate(places) if k]

    factors = []
    for name, spin in sector.spins:
        places = [place + 1 for place in sector.system.groups[name]]
        if len(places) == 2 or sector.system.particles[places[0] - 1].spin == 0:
            factors += over(places, "-" if spin % 2 else "+")
            continue
        paired = 2 * round(len(places) / 2 - spin)
        factors += over(places[:paired:2] + places[paired:], "-") + over(places[1:paired:2], "-")
        factors += [f"(1+P{i}{j})" for i, j in zip(places[:paired:2], places[1:paired:2])]
    if sector.charge_parity:
        swaps = "".join(f"P{i + 1}{j + 1}" for i, j in enumerate(conjugation(sector.system)) if i < j)
        factors.insert(0, f"(1{'+' if sector.charge_parity > 0 else '-'}{swaps})")
    return "".join(factors) or "(1)"
