"""Names for the arrays that the package passes around. Shapes stand in comments and docstrings."""

from typing import TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]  # on the host
Indices: TypeAlias = NDArray[np.int64]  # on the host
Array: TypeAlias = jax.Array  # on a device, or traced
Values: TypeAlias = jax.Array | np.ndarray  # on either, as a program takes them
Scalar: TypeAlias = jax.Array | float
Count: TypeAlias = jax.Array | int

Rows: TypeAlias = Values  # (capacity, width): one function in each row, as `kinds.layout.Layout` describes it
Square: TypeAlias = jax.Array  # (capacity, capacity), such as S or H
Columns: TypeAlias = Values  # (capacity, channels): linear coefficients, or what drives them
