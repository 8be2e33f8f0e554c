"""Matrices, energies and dipoles as JAX functions of A, u, masses and charges, for users' own `jit` and `grad`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from ..core.arrays import Array
from ..core.errors import EcgError, integer, is_traced, listed, require_double, shown
from ..device.backends import backend
from ..device.programs import on_device
from ..device.resources import require_memory
from ..kinds.layout import layout_for
from ..spectra.transitions import forbidding_rule, in_system_of
from ..states.alignment import particle_order
from ..states.state import State, require_state
from ..system.basis import Basis, as_basis, check_shape, reordered
from ..system.levels import Level, Sign, Spins, sector_for
from ..system.symmetry import Sector
from ..system.system import System, as_system
from .levels import TracedBasis, TracedParticles, both_gauges, hamiltonian_matrices, level_energy, line

ByName = Mapping[str, ArrayLike] | None


class Matrices(NamedTuple):
    """Over the quasi-normalised, symmetrised functions. The Hamiltonian is kinetic + potential."""

    overlap: Array
    kinetic: Array
    potential: Array


class DipoleMatrices(NamedTuple):
    """The reduced dipole, and in `momentum` (E_initial − E_final) times it in the velocity gauge."""

    length: Array
    momentum: Array


class Gauges(NamedTuple):
    """|μ| in e·a₀, summed over all M and M′."""

    length: Array
    velocity: Array


def energy_matrices(
    system: System | str,
    A: ArrayLike,
    u: ArrayLike,
    K: ArrayLike,
    *,
    L: int | str = 0,
    spins: Spins = None,
    parity: Sign = None,
    charge_parity: Sign = None,
    masses: ByName = None,
    charges: ByName = None,
) -> Matrices:
    """The overlap, kinetic and potential matrices, each (size, size), with the arguments of `energy`."""
    sector = sector_for(as_system(system), Level(L=L, spins=spins, parity=parity, charge_parity=charge_parity))
    basis = _traced_basis(sector, Basis(A, u, K))
    return Matrices(*hamiltonian_matrices(basis, _particles(sector, masses, charges)))


def energy(
    system: System | str,
    A: ArrayLike,
    u: ArrayLike,
    K: ArrayLike,
    *,
    L: int | str = 0,
    spins: Spins = None,
    parity: Sign = None,
    charge_parity: Sign = None,
    root: int = 0,
    masses: ByName = None,
    charges: ByName = None,
) -> Array:
    """The energy of level `root` in hartree, an upper bound also in a dependent basis.

    `A` (size, N, N) and `u` (size, N) are lab-fixed. `masses` and `charges` replace those of `system`, by particle
    name. All four may be traced, by `jit`, `vmap`, `grad`, `jvp` or `hessian`; `K` may not. The result is NaN if a
    traced A is not positive definite.

    >>> import jax
    >>> A, u, K = [[[0.5, -0.5], [-0.5, 0.5]]], [[0, 0]], [0]
    >>> round(float(jax.grad(lambda m: energy("H", A, u, K, masses={"e": m}))(1.0)), 6)
    -0.375
    """
    sector = sector_for(as_system(system), Level(L=L, spins=spins, parity=parity, charge_parity=charge_parity))
    basis = Basis(A, u, K)
    root = integer(root, "root", 0, len(basis) - 1)
    return level_energy(_traced_basis(sector, basis), _particles(sector, masses, charges), root)


def dipole_matrices(
    initial: State, final: State, *, bases: Sequence[Basis] | None = None, masses: ByName = None, charges: ByName = None
) -> DipoleMatrices:
    """The dipole between the functions of two bases, (initial's size, final's size), with the arguments of
    `transition_dipole`. Contracted with both states' coefficients, it gives ±|μ|."""
    bra, ket = _ends(initial, final, bases)
    particles = _particles(initial.sector, masses, charges)
    if forbidding_rule(initial, final):
        return DipoleMatrices(*jnp.zeros((2, len(bra.K), len(ket.K))))
    return DipoleMatrices(*both_gauges(bra, ket, particles))


def transition_dipole(
    initial: State, final: State, *, bases: Sequence[Basis] | None = None, masses: ByName = None, charges: ByName = None
) -> Gauges:
    """|μ| of the line between two levels in both gauges, as a function of both bases, the masses and the charges.

    The states say which levels are meant. Each is solved anew in its entry of `bases`, by default its own basis, so the
    derivatives include the change of the linear coefficients. A forbidden line gives zeros.
    """
    bra, ket = _ends(initial, final, bases)
    particles = _particles(initial.sector, masses, charges)
    for state, basis in ((initial, bra), (final, ket)):
        integer(state.root, f"the root of {state.name!r} in its basis", 0, len(basis.K) - 1)
    if forbidding_rule(initial, final):
        return Gauges(*jnp.zeros(2))
    return Gauges(*line(bra, ket, particles, initial.root, final.root))


def _traced_basis(sector: Sector, basis: Basis, order: Sequence[int] | None = None) -> TracedBasis:
    """`order` gives the place in the basis of each particle of the sector's system."""
    backend()  # which refuses float32
    if not isinstance(basis, Basis):
        raise EcgError(f"expected a Basis, got {shown(basis)}")
    check_shape(basis, sector)
    require_memory(len(basis), "evaluate")
    if order is not None:
        basis = reordered(basis, order)
    if not is_traced((basis.A, basis.u)):
        as_basis(basis, sector)  # which checks the numbers too
    layout = layout_for(sector, basis.K.max())
    traced = TracedBasis(sector, layout, basis.A, basis.u, basis.K, np.argsort(basis.K, kind="stable"))
    cpu_stands_in = backend().local_device.platform != jax.default_backend()
    return on_device(traced) if cpu_stands_in else traced


def _particles(sector: Sector, masses: ByName, charges: ByName) -> TracedParticles:
    found = TracedParticles(_column(sector.system, "mass", masses), _column(sector.system, "charge", charges))
    if (masses or charges) and sector.conjugates:
        raise EcgError("this state is symmetric under charge conjugation, which other masses or charges would break")
    return found


def _column(system: System, what: str, given: ByName) -> Array:
    """The "mass" or the "charge" of each particle. A number that is not traced is checked as that of a System is."""
    traced_values = {}
    for name, value in system.by_name(given, "masses" if what == "mass" else "charges").items():
        require_double(getattr(value, "dtype", None), f"the {what} of {name!r}")
        if not is_traced(value):
            system = System([vars(p) | {what: value} if p.name == name else p for p in system.particles])
        elif jnp.shape(value):
            raise EcgError(f"the {what} of {name!r} must be one number; use jax.vmap for several")
        else:
            traced_values[name] = value
    return jnp.array([traced_values.get(p.name, getattr(p, what)) for p in system.particles], float)


def _ends(initial: State, final: State, bases: Sequence[Basis] | None) -> tuple[TracedBasis, TracedBasis]:
    """Both with the particles in the order of `initial`."""
    require_state(initial, "initial")
    require_state(final, "final")
    bases = [initial.basis, final.basis] if bases is None else listed(bases, "bases")
    if len(bases) != 2:
        raise EcgError(f"bases must hold two, the initial state's and the final one's; got {len(bases)}")
    final_sector, _ = in_system_of(initial, final)
    ket = _traced_basis(final_sector, bases[1], particle_order(initial.system, final.system))
    return _traced_basis(initial.sector, bases[0]), ket
