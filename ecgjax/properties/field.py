"""The energy in a uniform electric field, from blocks of different L mixed by −Fμ_z."""

import itertools
import warnings
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from ..core.errors import EcgError, EcgWarning, integer, listed, number
from ..integrals.angular import component
from ..matrices.coupling import forbidden_by, multipole_matrices
from ..states.alignment import aligned
from ..states.state import State, require_state
from .polarisation import Response, SolvedBasis, block_of, response

_FIELD_STEPS = 8


def energy_in_field(state: State, field: float, M: int = 0, blocks: Response | Sequence[State] | None = None) -> float:
    """The level that `state` turns into as a `field` along z (atomic units) is switched on.

    `blocks` gives the other bases: a response, which is built if none is given, or states of other L. An ion's energy
    is that of its internal motion, with the dipole about the centre of mass.
    """
    field = number(field, "field")
    M = integer(M, "M", -require_state(state, "state").L, state.L)
    mixed = [
        block for block in _blocks(state, response(state) if blocks is None else blocks) if abs(M) <= block.sector.L
    ]
    ends = np.cumsum([len(block.energies) for block in mixed])
    spans = [slice(end - len(block.energies), end) for end, block in zip(ends, mixed)]
    dipole = np.zeros((ends[-1], ends[-1]))
    for (a, rows), (b, columns) in itertools.combinations(zip(mixed, spans), 2):
        if not forbidden_by(a.sector, b.sector, "E1"):
            D = a.vectors.T @ multipole_matrices(a.sector, a.functions, b.sector, b.functions)[0] @ b.vectors
            dipole[rows, columns] = component(a.sector.L, M, b.sector.L, M) * D
    dipole += dipole.T
    excitations = np.concatenate([block.energies for block in mixed]) - mixed[0].energies[state.root]
    vector = _followed(excitations, field * dipole, state.root)
    _check_truncation(state, mixed, [float(vector[span] @ vector[span]) for span in spans])
    return float(state.energy + vector @ (excitations * vector - field * dipole @ vector))


def _blocks(state: State, others: Response | Sequence[State]) -> list[SolvedBasis]:
    if isinstance(others, Response):
        if others.state is not state:
            raise EcgError(f"this response belongs to another state, {others.state.name!r}; use response(state)")
        return [block_of(others._source.sector, others._source.functions), *others._blocks]
    bases: dict[str, SolvedBasis] = {}
    for other in [state, *listed(others, "blocks")]:
        found = aligned(require_state(other, "each of blocks"), state.system)
        if found is None or found[0].spins != state.sector.spins:
            raise EcgError(
                f"{other.name!r} has another system or other spins than {state.name!r}; a field does not mix them"
            )
        if found[0].label not in bases:
            bases[found[0].label] = block_of(*found)
        elif not np.array_equal(bases[found[0].label].functions.G, found[1].G):
            raise EcgError(f"blocks has two bases for L = {other.L}; give one")
    if all(forbidden_by(state.sector, block.sector, "E1") for block in bases.values()):
        raise EcgError(f"blocks needs a state of the other parity, as with L = {state.L} ± 1, or nothing mixes")
    return list(bases.values())


def _followed(excitations: np.ndarray, coupling: np.ndarray, start: int) -> np.ndarray:
    """By overlap, since in a field diffuse functions may fall below the level, which is really a resonance."""
    vector = np.eye(len(excitations))[start]
    for fraction in np.linspace(0, 1, _FIELD_STEPS + 1)[1:] ** 2:
        _, vectors = scipy.linalg.eigh(np.diag(excitations) - fraction * coupling)
        vector = vectors[:, np.argmax(np.abs(vector @ vectors))]
    return vector


def _check_truncation(state: State, blocks: list[SolvedBasis], shares: list[float]) -> None:
    share, top = max(zip(shares, blocks), key=lambda entry: entry[1].sector.L)
    if top.sector.L <= state.L or share > 1e-3:
        warnings.warn(
            f"{state.name}: the highest block, L = {top.sector.L}, holds {share:.1%} of the level in this field, so "
            "higher L matter; give states of higher L as blocks",
            EcgWarning,
            stacklevel=3,
        )
