"""The machine: devices, compiled programs and their cache, processes, memory and threads."""
