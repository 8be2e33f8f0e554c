"""Growing and refining a basis for an objective."""
