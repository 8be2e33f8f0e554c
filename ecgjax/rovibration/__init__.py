"""Every level of a diatomic molecule at once, from electronic factors whose radial functions are left open."""
