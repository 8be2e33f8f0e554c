"""The engine: it turns an operator's formula for one pair of functions into compiled code for tiles of pairs.

No formula stands here. `tiles.kernel_for` is the way in.
"""
