"""Objectives and moves. They compute on the device, and know nothing of files, clocks or signals."""
