"""Finding and reading the electronic factors of an open bond: a file, a folder that holds one, or a shipped set."""

import os
import re
from pathlib import Path

from ..core import limits
from ..core.errors import EcgError, choice
from ..device.processes import on_leader
from . import basis_file
from .record import Record
from .text import PathLike, as_path, decoded, is_bare_name, read_bytes

TERM = r"[XBC]|\d[SP][gu]?"  # the name of an electronic state

_SHIPPED = Path(__file__).parent.parent / "data" / "factors"
_FILE_NAME = re.compile(rf"factors_(?P<term>{TERM})\.json", re.IGNORECASE)


def file_name(term: str) -> str:
    """In a folder, for the electronic state of that name."""
    return f"factors_{term}.json"


def is_file_name(name: str) -> bool:
    return bool(_FILE_NAME.fullmatch(name))


def files_in(folder: Path) -> dict[str, Path]:
    """By the name of their electronic state, with X first."""
    matches = [_FILE_NAME.fullmatch(path.name) for path in sorted(folder.glob(file_name("*")))]
    files = {match["term"]: folder / match[0] for match in matches if match}
    return dict(sorted(files.items(), key=lambda item: item[0] != "X"))


def shipped_sets() -> list[str]:
    return sorted(folder.name for folder in _SHIPPED.glob("*") if files_in(folder))


def shipped() -> dict[str, dict[str, Record]]:
    """By the set, and by the electronic state."""
    return {name: {term: read(path) for term, path in files_in(_SHIPPED / name).items()} for name in shipped_sets()}


def holds_factors(path: Path) -> bool:
    return os.path.isfile(path) or (os.path.isdir(path) and bool(files_in(path)))


def find(source: PathLike) -> Path:
    """A file or a folder. One with factors comes before a shipped set of the same name."""
    path = as_path(source)
    if holds_factors(path) or not is_bare_name(path):  # reading it will tell what is missing
        return path
    try:
        return _SHIPPED / choice(path.name, shipped_sets(), "shipped set of factors")
    except EcgError as error:
        raise EcgError(f"there are no factors in {str(path)!r}, and it is an {error}") from None


def exists(path: Path) -> bool:
    """As the leading process sees it."""
    return bool(on_leader(lambda: b"yes" if os.path.lexists(path) else None))


def read(path: Path) -> Record:
    record = basis_file.loads(decoded(on_leader(lambda: read_bytes(path, limits.FILE_BYTES))))
    if not record.sector.open_bond:
        raise EcgError(
            "it holds the basis of one level, and no electronic factors. Give a folder that rovibrational_levels has "
            f"written, or one of the shipped sets {', '.join(shipped_sets())}"
        )
    return record
