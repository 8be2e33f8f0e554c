"""Joining the processes of a job that spans several hosts."""

import argparse
import os
import re
import socket
import sys
import time
from contextlib import ExitStack, suppress

import jax

from ..core.errors import EcgError, positive, shown


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("several hosts", "start the same command on each, with its own --process-id")
    group.add_argument("--coordinator", metavar="HOST:PORT", help="an address of process 0 that all can reach")
    group.add_argument("--processes", type=int, metavar="N", help="how many processes there are")
    group.add_argument("--process-id", type=int, metavar="I", help="from 0 to N − 1; process 0 writes the files")
    group.add_argument("--distributed", action="store_true", help="take those three from Slurm or Open MPI")
    group.add_argument("--join-timeout", default=300, metavar="SECONDS", help="how long to wait for the others (300)")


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
        _meet(address, count, place, positive(arguments.join_timeout, "--join-timeout"))
    # The collectives' library greets on standard output, which is kept for the report.
    sys.stdout.flush()
    sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="replace")
    os.dup2(2, 1)
    # That service takes SIGTERM. JAX 0.7 cannot turn it off, and there the command's own handler takes the signal back.
    with suppress(AttributeError):
        jax.config.update("jax_enable_preemption_service", False)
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


def _meet(address: str, count: int, place: int, timeout: float) -> None:
    """Wait on the coordinator's port until all are there. Where JAX itself fails to join, it aborts the process."""
    host, _, port = address.rpartition(":")
    where, deadline = (host.strip("[]"), int(port)), time.monotonic() + timeout
    if place == 0:
        return _gather(where, count, deadline)
    while (left := deadline - time.monotonic()) > 0:
        with suppress(OSError), socket.create_connection(where, timeout=left) as link:
            link.sendall(b"ecgjax %d of %d" % (place, count))
            answer = link.recv(16)
            if answer == b"all here":
                return None
            if answer == b"not all":
                break
        time.sleep(0.2)
    raise EcgError(f"not all {count} processes joined at {address} in time; start each, with its own --process-id")


def _gather(where: tuple[str, int], count: int, deadline: float) -> None:
    links: dict[int, socket.socket] = {}
    with ExitStack() as stack:
        try:
            family = socket.AF_INET6 if ":" in where[0] else socket.AF_INET
            server = stack.enter_context(socket.create_server(where, family=family))
        except OSError as error:
            raise EcgError(
                f"cannot listen on port {where[1]} of {where[0]}: {os.strerror(error.errno or 0)}. "
                "Give --coordinator a free port on the host of process 0"
            ) from None
        while len(links) < count - 1 and (left := deadline - time.monotonic()) > 0:
            with suppress(OSError):
                server.settimeout(left)
                link = stack.enter_context(server.accept()[0])
                link.settimeout(min(left, 5))
                if (found := re.fullmatch(rb"ecgjax (\d+) of %d" % count, link.recv(64))) and 0 < int(found[1]) < count:
                    links[int(found[1])] = link
        server.close()
        missing = ", ".join(str(place) for place in range(1, count) if place not in links)
        for link in links.values():
            with suppress(OSError):
                link.sendall(b"not all" if missing else b"all here")
    if missing:
        raise EcgError(
            f"process {missing} did not join in time; start each with its own --process-id, or raise --join-timeout"
        )
