"""Several optimisations that share a folder: the job file, and the order in which its states are solved."""
