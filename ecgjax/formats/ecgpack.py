"""ECGPACK's inout.txt. Its functions are exp(−xᵀLLᵀx) with xᵢ = rᵢ₊₁ − r₁, times z_k or a tensor of x_k."""

import itertools
import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import limits
from ..basis import Basis, check_basis
from ..errors import EcgError, choice, integer, located, number, shown
from ..record import Record
from ..system import permutations as perm
from ..system.particles import BUILT_IN, Particle
from ..system.symmetry import Sector, make_sector, possible_spins, young_has_spins
from ..system.system import System

_CLAMPED = 1e30
_L_OF_TYPE = {"RG_0S": 0, "RG_1P": 1, "RG_2D": 2}
_OTHER_TYPES = {"RG_2P": "needs two global vectors", "CG_0S": "has complex exponents"}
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


def loads(text: str) -> tuple[Record, float | None]:
    """The basis, and the energy that the file claims for it."""
    sections: list[list[_Line]] = [[]]
    for index, line in enumerate(text.split("\n"), 1):
        if line.strip().startswith("==="):
            sections.append([])
        elif line.strip():
            sections[-1].append(_Line(f"line {index}", line.replace(",", " ").split()))
    header = _header(sections[0])
    L = _angular_momentum(header)
    system = _system(header)
    with located(header["SYMMETRY"].place):
        sector = _sector(system, L or 0, "".join(header["SYMMETRY"].words).upper())
    size = _whole(header, "BASIS_SIZE", 0, limits.SIZE)
    if size == 0:
        raise EcgError(f"{header['BASIS_SIZE'].place}: BASIS_SIZE is 0, so the file holds no basis yet")
    lines = sections[4] if len(sections) > 4 else []
    if len(lines) != size or any(sections[5:]):
        cause = "it is cut short (truncated)" if len(lines) < size else "correct one or the other"
        raise EcgError(
            f"{header['BASIS_SIZE'].place}: BASIS_SIZE is {size}, but the file has {len(lines)} functions; {cause}"
        )
    if not text.rstrip(" \t").endswith("\n"):
        _check_last_number(lines)
    if L is None:
        sector = replace(sector, L=_inferred_L(lines[0], len(system) - 1))
    root = _whole(header, "WHICH_EIGENVALUE", 1, limits.ROOT + 1) - 1 if "WHICH_EIGENVALUE" in header else 0
    claimed = _numbers(header, "CURRENT_ENERGY", 1)[0] if "CURRENT_ENERGY" in header else _CLAMPED
    record = Record(sector, _basis(lines, system, sector.L), root)
    return record, claimed if abs(claimed) < 1e20 else None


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
        if len(words) != count:
            raise EcgError(f"{keyword} needs {count} value{'s' * (count > 1)}, got {len(words)}")
        return [_real(word, keyword) for word in words]


def _real(word: str, what: str) -> float:
    # Fortran drops the E before an exponent of three digits.
    return number(re.sub(r"(?<=\d)([+-]\d{3})$", r"e\1", word), what)


def _whole(header: dict[str, _Line], keyword: str, low: int, high: int) -> int:
    value = _numbers(header, keyword, 1)[0]
    with located(header[keyword].place):
        return integer(value, keyword, low, high)


def _angular_momentum(header: dict[str, _Line]) -> int | None:
    if "BASIS_TYPE" not in header:
        return None
    place, words = header["BASIS_TYPE"]
    with located(place):
        kind = choice(" ".join(words), [*_L_OF_TYPE, *_OTHER_TYPES], "BASIS_TYPE")
        if kind in _OTHER_TYPES:
            raise EcgError(f"BASIS_TYPE {kind} {_OTHER_TYPES[kind]}; ecgjax reads {', '.join(_L_OF_TYPE)}")
    return _L_OF_TYPE[kind]


def _inferred_L(line: _Line, n: int) -> int:
    """Without BASIS_TYPE, from the indices before the exponents. That they are equal is checked later."""
    L = len(line.words) - 1 - n * (n + 1) // 2
    if L not in (0, 1, 2) or not all(word.isdecimal() for word in line.words[: 1 + L]):
        raise EcgError(f"{line.place}: this is no function of {', '.join(_L_OF_TYPE)}; add BASIS_TYPE to the header")
    return L


def _system(header: dict[str, _Line]) -> System:
    """The file has no names and no spins. Particles are identical if they are alike and SYMMETRY exchanges them."""
    count = _whole(header, "PARTICLES", 2, limits.PARTICLES)
    masses = [math.inf if mass >= 1e20 else mass for mass in _numbers(header, "MASSES", count)]
    kinds = list(zip(masses, _numbers(header, "CHARGES", count)))
    with located(header["SYMMETRY"].place):
        images = perm.young_weights("".join(header["SYMMETRY"].words), count)
    exchanges = [image for image in images if [kinds[i] for i in image] == kinds]
    particles: list[Particle] = []
    with located(header["MASSES"].place):
        for index, (mass, charge) in enumerate(kinds):
            first = min(image[index] for image in exchanges)
            particles.append(particles[first] if first < index else _particle(mass, charge, index, particles))
        return System(particles)


def _particle(mass: float, charge: float, index: int, earlier: list[Particle]) -> Particle:
    for known in BUILT_IN.values():
        if known.charge == charge and math.isclose(known.mass, mass, rel_tol=1e-5):
            taken = any(particle.name == known.name for particle in earlier)
            return Particle(f"{known.name}{index + 1}" if taken else known.name, mass, charge, known.spin)
    return Particle(f"particle{index + 1}", mass, charge, 0.5)


def _sector(system: System, L: int, young: str) -> Sector:
    """The spins that the Young operator stands for. A group that is symmetric throughout may be one of bosons."""
    for bosons in (False, True):
        if bosons:
            large = {name for name, places in system.groups.items() if len(places) > 2 and name not in BUILT_IN}
            system = System([replace(p, spin=0) if p.name in large else p for p in system.particles])
        groups = {name: places for name, places in system.groups.items() if len(places) > 1}
        options = [possible_spins(system.particles[places[0]], len(places)) for places in groups.values()]
        for spins in itertools.product(*options):
            if young_has_spins(Sector(system, L, tuple(zip(groups, spins)), young)):
                return make_sector(system, L, dict(zip(groups, spins)), young)
    raise EcgError(f"SYMMETRY {shown(young)} fits no total spin of these particles")


def _check_last_number(lines: list[_Line]) -> None:
    """A file cut inside its last number still parses, so that number must look like the one before it."""
    *_, before, last = (re.sub(r"^[+-]", "", word) for word in ["", *lines[0].words[-1:], *lines[-1].words[-1:]])
    if re.search("[ed]", before, re.IGNORECASE) and len(last) < len(before):
        raise EcgError(f"{lines[-1].place}: the last number is cut short (truncated); restore the file from a copy")


def _basis(lines: list[_Line], system: System, L: int) -> Basis:
    n = len(system) - 1
    columns, rows = np.triu_indices(n)
    factors, u = np.zeros((len(lines), n, n)), np.zeros((len(lines), n))
    for index, (place, words) in enumerate(lines):
        with located(place):
            if len(words) != 1 + L + len(rows):
                raise EcgError(
                    f"a function needs {1 + L + len(rows)} numbers, got {len(words)}; it is cut short or damaged"
                )
            if number(words[0], "a function's number") != index + 1:
                raise EcgError(f"expected function {index + 1}, got {shown(words[0])}; a line is missing or repeated")
            indices = {integer(word, "a coordinate index", 1, n) for word in words[1 : 1 + L]}
            if len(indices) > 1:
                raise EcgError("RG_2D or RG_2P with unequal indices needs two global vectors, and ecgjax has one")
            u[index, [k - 1 for k in indices]] = 1
            factors[index, rows, columns] = [_real(word, "an exponent") for word in words[1 + L :]]
            if np.abs(factors[index]).max() > 1e19:
                raise EcgError("an exponent is above 1e19")
    basis = Basis.from_coordinates(
        system, _from_first(system), 2 * factors @ factors.swapaxes(1, 2), u, np.zeros(len(u))
    )
    check_basis(basis, system, L)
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
    A, _ = Basis(basis.A[:, order][:, :, order], basis.u[:, order], basis.K).to_coordinates(system, _from_first(system))
    columns, rows = np.triu_indices(len(system) - 1)
    header = {
        "BASIS_TYPE": "RG_0S",
        "PARTICLES": len(system),
        "MASSES": _row(np.minimum(system.masses, _CLAMPED)),
        "CHARGES": _row(system.charges),
        "SYMMETRY": sector.young or _young_operator(replace(sector, system=system)),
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
    return "".join(factors) or "(1)"
