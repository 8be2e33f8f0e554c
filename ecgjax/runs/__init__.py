"""Long work: its deadline, progress, stops and checkpoints, and the one driver of optimisations."""
