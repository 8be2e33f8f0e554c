"""The commands and their flags."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .. import __version__
from ..core.errors import EcgError, choice
from ..jobs.continuum import ABSORPTION_OPTIONS, WINDOW_OPTIONS
from ..jobs.properties import PROPERTIES, american
from ..jobs.surroundings import SURROUNDINGS
from ..jobs.whole_spectrum import WHOLE_SPECTRUM_OPTIONS
from ..spectra.options import CORRECTED, MULTIPOLES, RESOLVE
from ..system import options
from . import continuum, flags, hosts, pictures, stored
from .report import Report
from .reproduce import reproduce
from .run import run_job, solve, spectrum
from .template import template

_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)[eEdD][+-]?\d+|-\d+\.|-\d+/\d+")
_A_STORED_STATE = "a basis file, one of ECGPACK's, or a shipped state"


class _Command(NamedTuple):
    name: str
    summary: str
    example: str  # of what follows the name
    action: Callable[[argparse.Namespace], Report]
    add_flags: Callable[[argparse.ArgumentParser], None] | None = None


def parser() -> argparse.ArgumentParser:
    whole = argparse.ArgumentParser(
        prog="ecgjax", description="Levels and lines of small Coulomb systems.", epilog="example: ecgjax solve H2"
    )
    whole.add_argument("--version", action="version", version=f"ecgjax {__version__}")
    parts = whole.add_subparsers(required=True, metavar="COMMAND")
    for command in _COMMANDS:
        part = parts.add_parser(
            command.name,
            help=command.summary,
            description=command.summary,
            epilog=f"example: ecgjax {command.name} {command.example}",
            allow_abbrev=False,
        )
        part.set_defaults(command=command.action)
        part.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
        if command.add_flags is not None:
            command.add_flags(part)
    return whole


def with_plain_numbers(words: Sequence[str]) -> list[str]:
    """argparse takes -1.8e5 for a flag, but not with a space in front of it."""
    return [f" {word}" if _NEGATIVE_NUMBER.fullmatch(word) else word for word in words]


def _solve_flags(command: argparse.ArgumentParser) -> None:
    flags.add_level(command, [*options.LEVEL, *options.SEARCH])
    flags.add_nuclei(command)
    command.add_argument("--out", metavar="DIR", help="a folder that keeps the state; run again, it resumes")
    flags.add(command, [PROPERTIES, *SURROUNDINGS])
    hosts.add_flags(command)


def _spectrum_flags(command: argparse.ArgumentParser) -> None:
    flags.add_level(command, [*WHOLE_SPECTRUM_OPTIONS, CORRECTED])
    flags.add_radii(command)
    meaning = "a folder for the CSV and ExoMol files, which also keeps the factors; run again, it resumes"
    command.add_argument("--out", metavar="DIR", help=meaning)
    hosts.add_flags(command)


def _template_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("system", nargs="?", default="He", metavar="SYSTEM", help="a formula (He)")


def _run_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("job", metavar="JOB.toml")
    command.add_argument("--out", required=True, metavar="DIR", help="the folder that keeps the states")
    hosts.add_flags(command)


def _evaluate_flags(command: argparse.ArgumentParser) -> None:
    _add_files(command)
    flags.add(command, [PROPERTIES, *SURROUNDINGS])
    hosts.add_flags(command)


def _resonances_flags(command: argparse.ArgumentParser) -> None:
    flags.add_level(command, options.SYMMETRY)
    flags.add(command, WINDOW_OPTIONS)
    _add_continuum_targets(command)


def _cross_section_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help=_A_STORED_STATE)
    flags.add(command, ABSORPTION_OPTIONS)
    _add_continuum_targets(command)


def _export_flags(command: argparse.ArgumentParser) -> None:
    _add_files(command)
    command.add_argument("--csv", metavar="DIR", help="levels.csv and lines.csv")
    command.add_argument("--exomol", metavar="DIR", help="ExoMol's files, flat and in its tree of folders")
    command.add_argument("--ecgpack", metavar="FILE", help="ECGPACK's inout.txt, for a basis with K = L = 0")
    command.add_argument("--basis", metavar="FILE", help="an ecgjax basis file")


def _plot_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("picture", type=_picture, metavar="PICTURE", help=", ".join(pictures.PICTURES))
    _add_files(command)
    command.add_argument("--out", required=True, metavar="FILE", help="a .png, .svg or .pdf")
    command.add_argument(
        "--unit", help="cm-1, eV, hartree, Hz to THz; nm for sticks; bohr, angstrom, pm or fm for distributions"
    )
    command.add_argument("--inches", nargs=2, metavar=("WIDTH", "HEIGHT"), help="the size of the picture")
    # A released spelling. It is hidden, since everywhere else --size counts functions.
    command.add_argument("--size", nargs=2, dest="inches", help=argparse.SUPPRESS)
    command.add_argument("--relative", action="store_true", help="draw levels above the lowest one")
    flags.add(command, pictures.RANGES)


def _picture(word: str) -> str:
    try:
        return choice(american(word), pictures.PICTURES, "picture")
    except EcgError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _add_continuum_targets(command: argparse.ArgumentParser) -> None:
    command.add_argument("--out", metavar="DIR", help="a folder that keeps the work; run again, it resumes")
    command.add_argument("--csv", metavar="FILE", help="write the result there")
    command.add_argument("--plot", metavar="FILE", help="draw it into a .png, .svg or .pdf")


def _add_files(command: argparse.ArgumentParser) -> None:
    """Stored states, and what is asked of their lines."""
    command.add_argument("files", nargs="+", metavar="FILE", help=_A_STORED_STATE)
    command.add_argument("--all-roots", action="store_true", help="every root that a basis was optimised for")
    flags.add(command, [CORRECTED])
    command.add_argument(
        "--keep", metavar="DIR", help="a folder that keeps the work on properties; run again, it resumes"
    )
    flags.add_nuclei(command)
    flags.add(command, [RESOLVE, MULTIPOLES])


_COMMANDS = (
    _Command(
        "solve",
        summary="solve one level, with no job file",
        example="HD+ --L 1 --v 1 --size 60 --out out/hd",
        action=solve,
        add_flags=_solve_flags,
    ),
    _Command(
        "spectrum",
        summary="every level and line of a diatomic molecule: by default E1, or without a dipole E2 and M1",
        example="HD+ --out out/hd",
        action=spectrum,
        add_flags=_spectrum_flags,
    ),
    _Command(
        "template",
        summary="print a job to start from",
        example="He > job.toml",
        action=template,
        add_flags=_template_flags,
    ),
    _Command(
        "run",
        summary="solve the states of a job and report their lines; run again, it resumes",
        example="job.toml --out out/job",
        action=run_job,
        add_flags=_run_flags,
    ),
    _Command(
        "evaluate",
        summary="the energies of stored bases, and every allowed line among them",
        example="He_1S He_2P --property moments",
        action=stored.evaluate,
        add_flags=_evaluate_flags,
    ),
    _Command(
        "resonances",
        summary="the resonances of one symmetry in a window of total energy",
        example="He --L 0 --spins singlet --between -0.8 -0.6",
        action=continuum.resonances,
        add_flags=_resonances_flags,
    ),
    _Command(
        "cross-section",
        summary="the photoionisation or photodetachment of a stored state",
        example="He_1S --range 25 50 6 --unit eV",
        action=continuum.cross_section,
        add_flags=_cross_section_flags,
    ),
    _Command(
        "reproduce",
        summary="the H2 tables of arXiv:1406.3785 from the shipped bases, beside the published values",
        example="",
        action=reproduce,
    ),
    _Command("list", summary="the shipped states and factors", example="", action=stored.list_shipped),
    _Command(
        "export",
        summary="write stored bases as a line list, or one of them in another format",
        example="HD+_v0_L0 HD+_v0_L1 --exomol out/hd",
        action=stored.export,
        add_flags=_export_flags,
    ),
    _Command(
        "plot",
        summary="draw stored bases",
        example="distributions Li_2S --out li.pdf",
        action=pictures.draw,
        add_flags=_plot_flags,
    ),
)
