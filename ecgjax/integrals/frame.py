"""The coordinates of `system.coordinates.internal_coordinates`, as constants that cost a formula nothing.

They are the n vectors x from the heaviest particle, the origin, to the others. Particles go in the order of their
coordinates, and the origin comes last.
"""

import itertools

from .algebra import Matrix, Vector


def distance_vectors(n: int) -> list[Vector]:
    """The w of the distance wᵀx, for each pair of particles i < j."""
    places = [Vector.unit(n, axis) for axis in range(n)]
    places.append(Vector([0.0] * n))
    return [first - second for first, second in itertools.combinations(places, 2)]


def momenta(n: int) -> Matrix:
    """A row for each particle. The origin has minus the sum of the others' momenta, and this leaves out that sign."""
    others = [Vector.unit(n, axis) for axis in range(n)]
    origin = Vector([1.0] * n)
    return Matrix([*others, origin])
