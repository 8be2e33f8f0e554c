"""The limits that docs/limits.md states. Input past one is refused before anything is compiled."""

PARTICLES = 7
PERMUTATIONS = 720
SIZE = 20_000
K = 60
L = 40
ROOT = 99
SPIN = 20
CHARGE = 1000.0
MASS = (1e-6, 1e30)
NAME_LENGTH = 100
FILE_BYTES = 128 * 2**20
JOB_BYTES = 2**20
NESTING = 32
CACHE_BYTES = 2**30
ROTATED_SIZE = 6000
PHOTONS = 100_000
