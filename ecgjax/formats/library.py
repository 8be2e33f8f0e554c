"""Finding and reading a stored basis: a file of either format, or one of the shipped states by name."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from ..core import limits
from ..core.errors import EcgError, choice, located
from . import basis_file, ecgpack, factor_sets
from .record import FileContent, Record
from .text import PathLike, as_path, decoded, is_bare_name, read_bytes

_DATA = Path(__file__).parent.parent / "data"
# Also after a comment, so that the reader of JSON can say what is wrong with that.
_START_OF_JSON = re.compile(r"\s*(\{|(//|/\*|#)[^{]{0,2000}\{)")
_USE_OF_FACTORS = "They give levels as --start of ecgjax spectrum, or as start of rovibrational_levels"


class Stored(NamedTuple):
    """A `FileContent`, with the path that it came from."""

    path: Path
    record: Record
    claimed: float | None
    split: int


def shipped() -> list[str]:
    """The names of the states that come with ecgjax. `load` and `start` take them in place of a path."""
    return sorted(path.stem for path in _DATA.glob("*.json"))


def shipped_path(name: str) -> Path:
    return _DATA / f"{choice(name, shipped(), 'shipped state')}.json"


def find(source: PathLike, folders: tuple[Path, ...] = (Path(),)) -> Path:
    """A file, looked for in each of `folders`, comes before a shipped state of the same name."""
    path = as_path(source)
    for folder in folders:
        if os.path.exists(folder / path):
            return folder / path
    if not is_bare_name(path):
        return folders[0] / path
    try:
        return shipped_path(path.name)
    except EcgError as error:
        message = f"there is no file {str(path)!r}, and it is an {error}"
        if path.name in factor_sets.shipped_sets():
            message += f". The shipped {path.name} holds electronic factors. {_USE_OF_FACTORS}"
        raise EcgError(message) from None


def read(source: PathLike) -> Stored:
    path = find(source)
    with located(str(path)):
        content = parse(read_bytes(path, limits.FILE_BYTES))
    return Stored(path, content.record, claimed=content.claimed, split=content.split)


def parse(data: bytes) -> FileContent:
    text = decoded(data)
    if ecgpack.is_ecgpack(text):
        return ecgpack.loads(text)
    if not _START_OF_JSON.match(text):
        raise EcgError("line 1: this is neither an ecgjax basis file (JSON) nor ECGPACK's inout.txt")
    record = basis_file.loads(text)
    if record.sector.open_bond:
        raise EcgError(f"it holds no state, but {_described_factors(record)}. {_USE_OF_FACTORS}")
    return FileContent(record)


def _described_factors(record: Record) -> str:
    charges = ", ".join(f"{charge:g}" for charge in record.sector.system.charges)
    stage = "" if record.resume is None else " from an unfinished run"
    return f"{len(record.basis)} electronic factors{stage}, for any molecule with the charges {charges}"
