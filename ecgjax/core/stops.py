"""Why a run has ended, in the words of `State.stopped` and of the basis file."""

SIZE = "size"
TOLERANCE = "tolerance"
TIME = "time"
INTERRUPTED = "interrupted"  # by Ctrl-C
TERMINATED = "terminated"  # by SIGTERM
FAULTS = "faults"  # numerical ones kept it from its size
LOST = "lost"  # it has slid to a threshold and starts again, so no state or file has this word

IN_FILES = (SIZE, TOLERANCE, TIME, INTERRUPTED, TERMINATED, FAULTS)
USUAL = (None, SIZE, TOLERANCE)  # of a finished run; a basis that no run has made has None
