"""The paths that a job file gives."""

import os


def portable(path: str) -> str:
    """A job that was written on Windows runs elsewhere too."""
    return path if os.sep == "\\" else path.replace("\\", "/")
