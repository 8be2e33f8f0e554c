"""The energy in a uniform electric field F: an eigenvalue of H − Fμ_z, over the roots of blocks of different L."""

import itertools
import warnings
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from ..core.arrays import Reals
from ..core.errors import EcgError, EcgWarning, integer, listed, number
from ..integrals.angular import component
from ..matrices.coupling import LENGTH, forbidden_by, multipole_matrices
from ..matrices.elements import Subspace
from ..states.alignment import aligned
from ..states.state import State, require_state
from .excitations import SolvedBasis, solved_basis
from .polarisation import Response
from .responding import response

# These are judgements.
_FIELD_STEPS = 8
_MOST_IN_HIGHEST_BLOCK = 1e-3  # a larger share of the level gets a warning


def energy_in_field(state: State, field: float, M: int = 0, blocks: Response | Sequence[State] | None = None) -> float:
    """The level that `state` turns into as a `field` along z (atomic units) is switched on.

    `blocks` gives the other bases: a response, which is built if none is given, or states of other L. An ion's energy
    is that of its internal motion, with the dipole about the centre of mass.
    """
    field = number(field, "field")
    L = require_state(state, "state").L
    M = integer(M, "M", -L, L)
    if blocks is None:
        blocks = response(state)
    bases = _of_response(state, blocks) if isinstance(blocks, Response) else _of_states(state, blocks)
    mixed = [block for block in bases if abs(M) <= block.sector.L]
    own_energy = mixed[0].energies[state.root]
    excitations = np.concatenate([block.energies for block in mixed]) - own_energy
    coupling = field * _dipole_along_z(mixed, M)
    vector = _followed(excitations, coupling, start=state.root)
    _check_truncation(state, mixed, vector)
    shift = vector @ (excitations * vector - coupling @ vector)
    return float(state.energy + shift)


def _of_response(state: State, given: Response) -> list[SolvedBasis]:
    """The state's own block comes first."""
    if given.state is not state:
        raise EcgError(f"this response belongs to another state, {given.state.name!r}; use response(state)")
    return [solved_basis(state.sector, state.functions), *given.blocks]


def _of_states(state: State, others: Sequence[State]) -> list[SolvedBasis]:
    """One block for each sector. The state's own comes first."""
    blocks: dict[str, SolvedBasis] = {}
    for other in [state, *listed(others, "blocks")]:
        sector, functions = _mixing_with(state, require_state(other, "each of blocks"))
        if sector.label not in blocks:
            blocks[sector.label] = solved_basis(sector, functions)
        elif not np.array_equal(blocks[sector.label].functions.G, functions.G):
            raise EcgError(f"blocks has two bases for L = {other.L}; give one")
    if all(forbidden_by(state.sector, block.sector, "E1") for block in blocks.values()):
        raise EcgError(f"blocks needs a state of the other parity, as with L = {state.L} ± 1, or nothing mixes")
    return list(blocks.values())


def _mixing_with(state: State, other: State) -> Subspace:
    """The other's functions, with the particles in the state's order."""
    found = aligned(other, state.system)
    if found is not None:
        sector, functions = found
        if sector.spins == state.sector.spins:
            return Subspace(sector, functions)
    raise EcgError(f"{other.name!r} has another system or other spins than {state.name!r}; a field does not mix them")


def _spans(blocks: list[SolvedBasis]) -> list[slice]:
    """Where the roots of each block stand among all."""
    edges = itertools.accumulate((len(block.energies) for block in blocks), initial=0)
    return [slice(start, end) for start, end in itertools.pairwise(edges)]


def _dipole_along_z(blocks: list[SolvedBasis], M: int) -> Reals:
    """μ_z between all roots."""
    spans = _spans(blocks)
    size = spans[-1].stop
    upper = np.zeros((size, size))
    for i, j in itertools.combinations(range(len(blocks)), 2):
        bra = blocks[i]
        ket = blocks[j]
        if forbidden_by(bra.sector, ket.sector, "E1"):
            continue
        dipoles = multipole_matrices(bra.sector, bra.functions, ket.sector, ket.functions)[LENGTH]
        reduced = bra.vectors.T @ dipoles @ ket.vectors
        upper[spans[i], spans[j]] = component(bra.sector.L, M, ket.sector.L, M) * reduced
    return upper + upper.T


def _followed(excitations: Reals, coupling: Reals, start: int) -> Reals:
    """By overlap, since in a field diffuse functions may fall below the level, which is really a resonance."""
    vector = np.eye(len(excitations))[start]
    fractions = np.linspace(0, 1, _FIELD_STEPS + 1)[1:] ** 2
    for fraction in fractions:
        _, vectors = scipy.linalg.eigh(np.diag(excitations) - fraction * coupling)
        overlaps = np.abs(vector @ vectors)
        vector = vectors[:, np.argmax(overlaps)]
    return vector


def _check_truncation(state: State, blocks: list[SolvedBasis], vector: Reals) -> None:
    Ls = [block.sector.L for block in blocks]
    highest_L = max(Ls)
    part = vector[_spans(blocks)[Ls.index(highest_L)]]
    share = float(part @ part)
    if highest_L <= state.L or share > _MOST_IN_HIGHEST_BLOCK:
        warnings.warn(
            f"{state.name}: the highest block, L = {highest_L}, holds {share:.1%} of the level in this field, so "
            "higher L matter; give states of higher L as blocks",
            EcgWarning,
            stacklevel=3,
        )
