"""The control of a run: its plan, its one driver, progress, stops and checkpoints."""
