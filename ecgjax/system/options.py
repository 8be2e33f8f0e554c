"""The options that name a level, that steer the search for its basis, and that ask for the continuum."""

from .. import units
from ..core import limits
from ..core.errors import positive
from ..core.options import Flag, Option, as_given, one_of, whole_number
from .symmetry import sign_of

# A level.

L = Option("L", as_given, Flag("--L", "the angular momentum, as a number or a letter (0)", short="-L"))
SPINS = Option(
    "spins",
    as_given,
    Flag("--spins", "a word such as triplet or ortho, or a list such as p=1,e=0 (those of the lowest level)"),
)
ROOT = Option("root", whole_number(0, limits.ROOT), Flag("--root", "which level of that symmetry, from 0"))
V = Option("v", whole_number(0, limits.ROOT), Flag("--v", "a molecule's vibrational number"))
# An atom's J, such as 1/2, gets advice that needs the system.
J = Option("J", as_given, Flag("--J", "a molecule's rotational number, which is its L"))
TERM = Option(
    "term",
    as_given,
    Flag("--term", 'a term symbol, such as "2 3P" for an atom, or X, B or C for a hydrogen molecule'),
)
PARITY = Option("parity", sign_of, Flag("--parity", "even or odd; by default (-1)^L"))
CHARGE_PARITY = Option(
    "charge_parity", sign_of, Flag("--charge-parity", "even or odd, for a system that is its own antisystem")
)
ROOTS = Option("roots", whole_number(1, limits.ROOT + 1))  # how many levels of one symmetry

LEVEL: tuple[Option, ...] = (L, SPINS, ROOT, V, J, TERM, PARITY, CHARGE_PARITY)
SYMMETRY: tuple[Option, ...] = (L, SPINS, TERM, PARITY, CHARGE_PARITY)

# The search for a basis.

SIZE = Option("size", whole_number(1, limits.SIZE), Flag("--size", "the number of functions"))
HIGHEST_K = Option("highest_K", whole_number(0, limits.K))
TOLERANCE = Option(
    "tolerance", positive, Flag("--tolerance", "stop once the estimated error is below this, in hartree")
)
TIME_LIMIT = Option("time_limit", positive, Flag("--time-limit", "stop after this many seconds"))
SEED = Option("seed", whole_number(0, 2**63 - 1), Flag("--seed", "of the random draws (0)"))

SEARCH: tuple[Option, ...] = (SIZE, HIGHEST_K, TOLERANCE, TIME_LIMIT, SEED)

# Resonances and cross sections.

_FEWEST_ROTATED = 20  # functions

ROTATED_SIZE = Option("size", whole_number(_FEWEST_ROTATED, limits.ROTATED_SIZE), SIZE.flag)
BETWEEN = Option(
    "between", as_given, Flag("--between", "total energies", metavar=("LOW", "HIGH"), words=2, required=True)
)
ENERGY_UNIT = Option(
    "unit", one_of(units.ENERGIES, "unit"), Flag("--unit", "cm-1, eV, hartree, or Hz to THz (hartree)")
)
PHOTON_UNIT = Option(
    "unit",
    lambda value, _: units.photon_unit(value),
    Flag("--unit", "cm-1, eV, hartree, Hz to THz, nm or Angstrom (hartree)"),
)

ROTATED_SEARCH: tuple[Option, ...] = (ROTATED_SIZE, TIME_LIMIT, SEED)
