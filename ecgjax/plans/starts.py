"""A stored basis as the start for a problem that may have other masses, another L or other spins."""

from dataclasses import replace

import numpy as np

from ..core.errors import EcgError
from ..formats.record import Record
from ..kinds.free import with_K
from ..kinds.functions import Functions, from_basis, to_basis
from ..kinds.two_vectors import with_second_vector, without_second_vector
from ..system.basis import check_basis, reordered
from ..system.symmetry import Sector, make_sector
from ..system.system import System
from .request import Request


def adapted(start: Record, request: Request) -> Record:
    """It keeps its history only for the very same levels."""
    old = start.sector
    new = request.sector
    if replace(old, young=None) == new:
        if start.roots != request.roots:
            return Record(old, start.basis, seconds=start.seconds)
        return replace(start, resume=None)
    order = _matching(old.system, new.system)
    functions = _with_angular_part_of(new, from_basis(old.system, start.basis), old, request.seed)
    basis = reordered(to_basis(old.system, functions), order)
    check_basis(basis, new)
    if order == sorted(order):
        new = _with_coupling_of(old, new)
    return Record(new, basis)


def _with_angular_part_of(new: Sector, functions: Functions, old: Sector, seed: int) -> Functions:
    """The power 2K + L stays about the same. Unnatural parity gets a second global vector, and natural loses it."""
    if old.L != new.L and functions.K.any():
        K = np.maximum(0, functions.K - int((new.L - old.L) / 2))
        functions = with_K(functions, old.L, K, new.L)
    if new.unnatural == old.unnatural:
        return functions
    if old.unnatural:
        return without_second_vector(functions)
    return with_second_vector(functions, np.random.default_rng(seed).normal(size=functions.xi.shape))


def _with_coupling_of(old: Sector, new: Sector) -> Sector:
    """The new sector with the Young operator that the basis was made for, if it has one that applies."""
    if old.young is None or new.charge_parity is not None:
        return new
    try:
        return make_sector(new.system, new.L, dict(new.spins), old.young, new.parity)
    except EcgError:  # other spins
        return new


def _matching(old: System, new: System) -> list[int]:
    """For each new particle, the old one that it stands in for."""
    if sorted(np.sign(old.charges)) != sorted(np.sign(new.charges)):
        raise EcgError(f"start is a basis of {old}, whose charges do not match those of {new}; start from nothing")
    old_place = dict(zip(_ranked(new), _ranked(old)))
    return [old_place[place] for place in range(len(new))]


def _ranked(system: System) -> list[int]:
    """The places of the particles: by the sign of the charge, then by mass."""
    return sorted(range(len(system)), key=lambda place: (np.sign(system.charges[place]), system.masses[place]))
