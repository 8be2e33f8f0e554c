"""Joining the processes of a job that spans several hosts."""

import argparse
import os
import re
import socket
import sys
import time
from contextlib import ExitStack, suppress
from typing import NamedTuple

import jax

from ..core.errors import EcgError, positive, shown

_HIGHEST_PORT = 65535
_RETRY = 0.2  # seconds between two attempts to reach process 0
_GREETING_TIME = 5  # seconds that process 0 gives a caller to say who it is
_LONGEST_MESSAGE = 64  # bytes
_ALL_HERE = b"all here"
_NOT_ALL = b"not all"


class _Meeting(NamedTuple):
    """Where the processes wait for each other, until the `deadline` on the clock of `time.monotonic`."""

    host: str
    port: int
    processes: int
    deadline: float

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("several hosts", "start the same command on each, with its own --process-id")
    group.add_argument("--coordinator", metavar="HOST:PORT", help="an address of process 0 that all can reach")
    group.add_argument("--processes", type=int, metavar="N", help="how many processes there are")
    group.add_argument("--process-id", type=int, metavar="I", help="from 0 to N − 1; process 0 writes the files")
    group.add_argument("--distributed", action="store_true", help="take those three from Slurm or Open MPI")
    group.add_argument("--join-timeout", default=300, metavar="SECONDS", help="how long to wait for the others (300)")


def join(arguments: argparse.Namespace) -> None:
    if not hasattr(arguments, "distributed"):  # a command that runs on one host only
        return
    address = arguments.coordinator
    count = arguments.processes
    place = arguments.process_id
    if not arguments.distributed:
        given = [address, count, place]
        if all(value is None for value in given):
            return
        if None in given:
            raise EcgError("--coordinator, --processes and --process-id go together; give all three, or --distributed")
        _meet(address, count, place, timeout=positive(arguments.join_timeout, "--join-timeout"))
    _keep_standard_output()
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


def _keep_standard_output() -> None:
    """For the report alone. The collectives' library greets there, and is sent to standard error."""
    output = 1
    errors = 2
    sys.stdout.flush()
    sys.stdout = os.fdopen(os.dup(output), "w", encoding=sys.stdout.encoding, errors="replace")
    os.dup2(errors, output)


def _meet(address: str, count: int, place: int, timeout: float) -> None:
    """Wait on the coordinator's port until all are there. Where JAX itself fails to join, it aborts the process."""
    parts = re.fullmatch(r"(?P<host>\S+):(?P<port>\d{1,5})", address)
    if not parts or not 0 < int(parts["port"]) <= _HIGHEST_PORT:
        raise EcgError(f"--coordinator must be HOST:PORT, got {shown(address)}")
    if not 0 <= place < count:
        raise EcgError(f"--process-id must be from 0 to --processes − 1 = {count - 1}, got {place}")
    deadline = time.monotonic() + timeout
    meeting = _Meeting(host=parts["host"].strip("[]"), port=int(parts["port"]), processes=count, deadline=deadline)
    if place == 0:
        _gather(meeting)
    elif not _call_in(meeting, place):
        raise EcgError(f"not all {count} processes joined at {address} in time; start each, with its own --process-id")


def _call_in(meeting: _Meeting, place: int) -> bool:
    """Whether process 0 answers in time that all are there."""
    while True:
        left = meeting.seconds_left
        if left <= 0:
            return False
        with suppress(OSError), socket.create_connection((meeting.host, meeting.port), timeout=left) as link:
            link.sendall(b"ecgjax %d of %d" % (place, meeting.processes))
            answer = link.recv(_LONGEST_MESSAGE)
            if answer in (_ALL_HERE, _NOT_ALL):
                return answer == _ALL_HERE
        time.sleep(_RETRY)


def _gather(meeting: _Meeting) -> None:
    """Process 0 waits for the others, and tells them whether all came."""
    others = range(1, meeting.processes)
    links: dict[int, socket.socket] = {}
    with ExitStack() as open_links:
        with _listening(meeting) as server:
            while len(links) < len(others):
                left = meeting.seconds_left
                if left <= 0:
                    break
                with suppress(OSError):
                    server.settimeout(left)
                    link, _ = server.accept()
                    open_links.enter_context(link)
                    link.settimeout(min(left, _GREETING_TIME))
                    greeting = re.fullmatch(rb"ecgjax (\d+) of %d" % meeting.processes, link.recv(_LONGEST_MESSAGE))
                    if greeting and int(greeting[1]) in others:
                        links[int(greeting[1])] = link
        missing = ", ".join(str(place) for place in others if place not in links)
        for link in links.values():
            with suppress(OSError):
                link.sendall(_NOT_ALL if missing else _ALL_HERE)
    if missing:
        raise EcgError(
            f"process {missing} did not join in time; start each with its own --process-id, or raise --join-timeout"
        )


def _listening(meeting: _Meeting) -> socket.socket:
    family = socket.AF_INET6 if ":" in meeting.host else socket.AF_INET
    try:
        return socket.create_server((meeting.host, meeting.port), family=family)
    except OSError as error:
        raise EcgError(
            f"cannot listen on port {meeting.port} of {meeting.host}: {os.strerror(error.errno or 0)}. "
            "Give --coordinator a free port on the host of process 0"
        ) from None
