"""The limits that docs/limits.md states. Input past one is refused before anything is compiled."""

PARTICLES = 7
PERMUTATIONS = 720  # of identical particles
SIZE = 20_000  # functions of a basis
FEWEST_FACTORS = 8  # of a whole spectrum; fewer may not part the atoms, and then bind levels without end
K = 60
L = 40
J = 1000  # of a whole spectrum
ROOT = 99
SPIN = 20
CHARGE = 1000.0  # in e; its inverse is the least one but zero
MASS = (1e-6, 1e30)  # in electron masses
NAME_LENGTH = 100
FILE_BYTES = 128 * 2**20  # of a basis
JOB_BYTES = 2**20
NESTING = 32  # of the brackets in a file
CACHE_BYTES = 2**30  # of compiled programs
ROTATED_SIZE = 6000  # functions of a basis for the continuum
PHOTONS = 100_000  # energies of one cross section
