"""ECGPACK's inout.txt and wave-function files.

Its functions are exp(−xᵀLLᵀx) with xᵢ = rᵢ₊₁ − r₁, times a power of |x₁|, or z_k, or a tensor of x_k and x_l.
"""

from .particles import with_guessed_spin
from .reading import is_ecgpack, loads
from .writing import dumps

__all__ = ["dumps", "is_ecgpack", "loads", "with_guessed_spin"]
