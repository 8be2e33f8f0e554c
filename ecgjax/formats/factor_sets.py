"""Finding and reading the electronic factors of an open bond: a file, a folder that holds one, or a shipped set."""

import os
from pathlib import Path

from ..core import limits
from ..core.errors import EcgError, choice
from ..device.processes import on_leader
from . import basis_file
from .record import Record
from .text import PathLike, as_path, decoded, is_bare_name, read_bytes

FILE_NAME = "factors_X.json"  # in a folder; X is the lowest electronic state

_SHIPPED = Path(__file__).parent.parent / "data" / "factors"


def shipped_sets() -> list[str]:
    return sorted(path.parent.name for path in _SHIPPED.glob(f"*/{FILE_NAME}"))


def shipped() -> dict[str, Record]:
    return {name: read(_SHIPPED / name / FILE_NAME) for name in shipped_sets()}


def find(source: PathLike) -> Path:
    """A file or a folder with factors comes before a shipped set of the same name."""
    path = as_path(source)
    if os.path.isfile(path):
        return path
    if os.path.isfile(path / FILE_NAME):
        return path / FILE_NAME
    if not is_bare_name(path):  # reading it will tell what is missing
        return path / FILE_NAME if os.path.isdir(path) else path
    try:
        return _SHIPPED / choice(path.name, shipped_sets(), "shipped set of factors") / FILE_NAME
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
