"""A small, quick basis for a level that is needed only roughly."""

from ..record import Record
from ..system.symmetry import Sector
from .driver import Options, optimise, placeholder
from .objective import Energy
from .proposals import default_highest_K
from .stages import Grow


def pilot(sector: Sector, root: int, size: int) -> Record:
    """Its seed is fixed. A signal raises KeyboardInterrupt, so that no half result is used or cached."""
    sizes = [size]
    while sizes[0] > 7:
        sizes.insert(0, round(sizes[0] / 1.5))
    highest_K, empty = default_highest_K(sector.system), Record(sector, placeholder(sector), root, (root,))
    record = optimise(Energy(sector, highest_K, [root], size), [Grow(n, 60) for n in sizes], empty, Options(highest_K))
    if record.bookmark is not None:
        raise KeyboardInterrupt
    return record
