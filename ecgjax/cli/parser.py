"""The commands and their flags."""

import argparse
from collections.abc import Callable, Iterable

from .. import __version__
from ..core.errors import EcgError, choice
from ..integrals.multipole import RANKS
from ..jobs.job_file import PROPERTIES, american
from ..spins.sublevels import RESOLUTIONS
from . import continuum, hosts, stored
from .report import Report
from .reproduce import reproduce
from .run import run, solve
from .template import template

_PICTURES = ("levels", "sticks", "convergence", "distributions")
_LEVEL_FLAGS = {
    "--L -L": "the angular momentum, as a number or a letter (0)",
    "--spins": "a word such as triplet or ortho, or a list such as p=1,e=0 (those of the lowest level)",
    "--root": "which level of that symmetry, from 0",
    "--v": "a molecule's vibrational number",
    "--J": "a molecule's rotational number, which is its L",
    "--term": 'a term symbol, such as "2 3P" for an atom, or X, B or C for a hydrogen molecule',
    "--parity": "even or odd; by default (-1)^L",
    "--charge-parity": "even or odd, for a system that is its own antisystem",
    "--size": "the number of functions",
    "--tolerance": "stop once the estimated error is below this, in hartree",
    "--time-limit": "stop after this many seconds",
    "--seed": "of the random draws (0)",
}


def parser() -> argparse.ArgumentParser:
    whole = argparse.ArgumentParser(
        prog="ecgjax", description="Levels and lines of small Coulomb systems.", epilog="example: ecgjax solve H2"
    )
    whole.add_argument("--version", action="version", version=f"ecgjax {__version__}")
    commands = whole.add_subparsers(required=True, metavar="COMMAND")

    def command(action: Callable[[argparse.Namespace], Report], example: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(
            example.split()[0],
            help=summary,
            description=summary,
            epilog=f"example: ecgjax {example}",
            allow_abbrev=False,
        )
        added.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
        added.set_defaults(command=action)
        return added

    added = command(solve, "solve HD+ --L 1 --v 1 --size 60 --out out/hd", "solve one level, with no job file")
    _takes_level(added, _LEVEL_FLAGS)
    _takes_nuclei(added)
    added.add_argument("--out", metavar="DIR", help="a folder that keeps the state; run again, it resumes")
    _repeated(added, "--property", "properties", PROPERTIES)
    hosts.add_flags(added)

    added = command(template, "template He > job.toml", "print a job to start from")
    added.add_argument("system", nargs="?", default="He", metavar="SYSTEM", help="a formula (He)")

    summary = "solve the states of a job and report their lines; run again, it resumes"
    added = command(run, "run job.toml --out out/job", summary)
    added.add_argument("job", metavar="JOB.toml")
    added.add_argument("--out", required=True, metavar="DIR", help="the folder that keeps the states")
    hosts.add_flags(added)

    summary = "the energies of stored bases, and every allowed line among them"
    added = command(stored.evaluate, "evaluate He_1S He_2P --property moments", summary)
    _takes_files(added)
    _repeated(added, "--property", "properties", PROPERTIES)
    hosts.add_flags(added)

    summary = "the resonances of one symmetry in a window of total energy"
    added = command(continuum.resonances, "resonances He --L 0 --spins singlet --between -0.8 -0.6", summary)
    _takes_level(added, ["--L -L", "--spins", "--term", "--parity", "--charge-parity"])
    added.add_argument("--between", nargs=2, required=True, metavar=("LOW", "HIGH"), help="total energies")
    _takes_continuum(added, "cm-1, eV, hartree, or Hz to THz (hartree)")

    summary = "the photoionisation or photodetachment of a stored state"
    added = command(continuum.cross_section, "cross-section He_1S --range 25 50 6 --unit eV", summary)
    added.add_argument("file", metavar="FILE", help="a basis file, one of ECGPACK's, or a shipped state")
    added.add_argument("--photon-energies", nargs="+", metavar="ENERGY", help="one or more")
    added.add_argument("--range", nargs=3, metavar=("FIRST", "LAST", "NUMBER"), help="of evenly spaced ones")
    _takes_continuum(added, "cm-1, eV, hartree, Hz to THz, or nm (hartree)")

    command(
        reproduce, "reproduce", "the H2 tables of arXiv:1406.3785 from the shipped bases, beside the published values"
    )
    command(stored.list_shipped, "list", "the shipped states")

    summary = "write stored bases as a line list, or one of them in another format"
    added = command(stored.export, "export HD+_v0_L0 HD+_v0_L1 --exomol out/hd", summary)
    _takes_files(added)
    added.add_argument("--csv", metavar="DIR", help="levels.csv and lines.csv")
    added.add_argument("--exomol", metavar="DIR", help="ExoMol's files, flat and in its tree of folders")
    added.add_argument("--ecgpack", metavar="FILE", help="ECGPACK's inout.txt, for a basis with K = L = 0")
    added.add_argument("--basis", metavar="FILE", help="an ecgjax basis file")

    added = command(stored.draw, "plot distributions Li_2S --out li.pdf", "draw stored bases")
    added.add_argument("picture", type=_one_of(_PICTURES, "picture"), metavar="PICTURE", help=", ".join(_PICTURES))
    _takes_files(added)
    added.add_argument("--out", required=True, metavar="FILE", help="a .png, .svg or .pdf")
    added.add_argument(
        "--unit", help="cm-1, eV, hartree, Hz to THz; nm for sticks; bohr, angstrom, pm or fm for distributions"
    )
    added.add_argument("--size", nargs=2, metavar=("WIDTH", "HEIGHT"), help="in inches")
    added.add_argument("--relative", action="store_true", help="draw levels above the lowest one")
    return whole


def _takes_level(added: argparse.ArgumentParser, flags: Iterable[str]) -> None:
    added.add_argument("system", metavar="SYSTEM", help="a formula such as H2, 6Li or Be+, or particles such as p,e,e")
    for flag in flags:
        added.add_argument(*flag.split(), help=_LEVEL_FLAGS[flag])
    added.add_argument("--mass", action="append", default=[], metavar="NAME=MASS", help="such as alpha=inf or p=1.007u")


def _takes_continuum(added: argparse.ArgumentParser, units: str) -> None:
    added.add_argument("--unit", default="hartree", help=units)
    for flag in ("--size", "--time-limit", "--seed"):
        added.add_argument(flag, help=_LEVEL_FLAGS[flag])
    added.add_argument("--out", metavar="DIR", help="a folder that keeps the work; run again, it resumes")
    added.add_argument("--csv", metavar="FILE", help="write the result there")
    added.add_argument("--plot", metavar="FILE", help="draw it into a .png, .svg or .pdf")


def _takes_files(added: argparse.ArgumentParser) -> None:
    added.add_argument("files", nargs="+", metavar="FILE", help="a basis file, one of ECGPACK's, or a shipped state")
    added.add_argument("--all-roots", action="store_true", help="every root that a basis was optimised for")
    added.add_argument("--corrected", action="store_true", help="place lines with relativistic and radiative terms")
    added.add_argument(
        "--keep", metavar="DIR", help="a folder that keeps the work on properties; run again, it resumes"
    )
    _takes_nuclei(added)
    added.add_argument("--resolve", type=_one_of(RESOLUTIONS, "structure"), help="fine or hyperfine: split the lines")
    _repeated(added, "--multipole", "multipoles", RANKS)


def _takes_nuclei(added: argparse.ArgumentParser) -> None:
    added.add_argument("--radius", action="append", default=[], metavar="NAME=FM", help="a nuclear charge radius")
    added.add_argument("--g", action="append", default=[], metavar="NAME=G", help="a g factor, in nuclear magnetons")
    added.add_argument("--Q", action="append", default=[], metavar="NAME=FM2", help="a nuclear quadrupole moment")


def _repeated(added: argparse.ArgumentParser, flag: str, name: str, valid: Iterable[str]) -> None:
    meaning = f"{', '.join(valid)}; repeat the flag for several"
    kind = _one_of(valid, flag[2:])
    added.add_argument(flag, dest=name, type=kind, action="append", default=[], metavar=flag[2:].upper(), help=meaning)


def _one_of(valid: Iterable[str], what: str) -> Callable[[str], str]:
    def checked(word: str) -> str:
        try:
            return choice(american(word), valid, what)
        except EcgError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked
