"""The engine: it turns an operator's formula for one pair of functions into compiled code for tiles of pairs.

No physics stands here. `evaluation` is the way in.
"""
