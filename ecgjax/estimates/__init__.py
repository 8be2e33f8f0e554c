"""How far an energy or a matrix element may be from its limit."""
