"""Pictures. Each function returns its matplotlib figure, and also saves it if given a `path` (.png, .svg or .pdf).

Each draws into `ax` if it is given one, and otherwise into a new figure of `size`, a width and a height in inches.
"""

from .absorption_spectrum import absorption
from .continuum import cross_section, poles
from .fields import polarizability, zeeman
from .figures import picture_format as picture_format  # for the command line
from .level_diagram import levels
from .states import convergence, distributions
from .stick_spectrum import sticks

__all__ = [
    "absorption",
    "convergence",
    "cross_section",
    "distributions",
    "levels",
    "polarizability",
    "poles",
    "sticks",
    "zeeman",
]
