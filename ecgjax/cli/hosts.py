"""Joining the processes of a job that spans several hosts."""

import argparse
import os
import re
import sys

import jax

from ..errors import EcgError, shown


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("several hosts", "start the same command on each, with its own --process-id")
    group.add_argument("--coordinator", metavar="HOST:PORT", help="an address of process 0 that all can reach")
    group.add_argument("--processes", type=int, metavar="N", help="how many processes there are")
    group.add_argument("--process-id", type=int, metavar="I", help="from 0 to N − 1; process 0 writes the files")
    group.add_argument("--distributed", action="store_true", help="take those three from Slurm or Open MPI")


def join(arguments: argparse.Namespace) -> None:
    given = [getattr(arguments, name, None) for name in ("coordinator", "processes", "process_id")]
    address, count, place = given
    if given == [None] * 3 and not getattr(arguments, "distributed", False):
        return
    if not arguments.distributed:
        if address is None or count is None or place is None:
            raise EcgError("--coordinator, --processes and --process-id go together; give all three, or --distributed")
        if not (match := re.fullmatch(r"\S+:(\d{1,5})", address)) or not 0 < int(match[1]) < 65536:
            raise EcgError(f"--coordinator must be HOST:PORT, got {shown(address)}")
        if not 0 <= place < count:
            raise EcgError(f"--process-id must be from 0 to --processes − 1 = {count - 1}, got {place}")
    # The collectives' library greets on standard output, which is kept for the report.
    sys.stdout.flush()
    sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="replace")
    os.dup2(2, 1)
    jax.config.update("jax_enable_preemption_service", False)  # it would take SIGTERM away from the run
    try:
        if arguments.distributed:
            jax.distributed.initialize(address, count, place)
        else:
            jax.distributed.initialize(
                address, count, place, coordinator_bind_address=address, cluster_detection_method="deactivate"
            )
    except (ValueError, RuntimeError) as error:
        raise EcgError(
            f"cannot join the other processes: {error}. Give --coordinator, --processes and --process-id"
        ) from None
