"""Reading text as people save it, and writing it so that no crash leaves half a file."""

import codecs
import os
import re
import secrets
from contextlib import suppress
from pathlib import Path
from typing import TypeGuard

from ..core import limits
from ..core.errors import EcgError, shown

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 400  # bytes, from which an encoding without a mark is told
_LONGEST_HEADING = 2000  # bytes
_END_OF_FILE = "\x1a"  # as DOS wrote it
_FENCE = re.compile(r"\s*(?P<mark>```+|~~~+)[\w -]*(?=\n)")
_FORTRAN_NUMBER = re.compile(r"(?<![\w.])(?P<digits>\d+(?:\.\d+)?)\.?[dD](?P<exponent>[+-]?\d+)(?![\w.]|\s*=)")
_UNFIT_FOR_NAMES = re.compile(r'[/\\:*?"<>|]|^[. ]|[. ]$')
_DEVICE_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise EcgError(f"expected the path of a file, got {shown(path)}")
    return Path(os.path.expanduser(path))


def is_bare_name(path: Path) -> bool:
    """Whether it may name something that is shipped."""
    return len(path.parts) == 1 and not path.suffix


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise EcgError(f"cannot read it: {error.strerror}; check the path") from None
    if len(data) > limit:
        raise EcgError(f"it is larger than the limit of {limit // 2**20} MiB for such a file")
    return data


def decoded(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 with or without a mark, else Windows-1252. Every kind of line end becomes \\n."""
    text = _characters(data).lstrip("\N{BYTE ORDER MARK}").rstrip(_END_OF_FILE)
    text = re.sub(r"\r*\n|\r", "\n", text)
    if "\0" in text:
        line = line_of(text, text.index("\0"))
        raise EcgError(f"line {line} holds a zero byte; it is damaged, or no text file")
    text = _without_fence(text)
    if not text.strip():
        raise EcgError("it is empty")
    return text


def _characters(data: bytes) -> str:
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and not data.startswith(codecs.BOM_UTF8):
            return data.decode("cp1252", errors="replace")
        raise EcgError(f"byte {error.start} is not valid {error.encoding}; the file is cut short or damaged") from None


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if it is one of those."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Of the bytes of plain text, a half are zero in UTF-16, and three quarters in UTF-32.
    head = data[:_HEAD]
    zeros = head.count(0)
    if zeros <= len(head) // 4:
        return None
    width = 32 if zeros > 0.6 * len(head) else 16
    order = "be" if head[0] == 0 else "le"
    return f"utf-{width}-{order}"


def _without_fence(text: str) -> str:
    """The fence of a Markdown block is blanked, so that the lines keep their numbers."""
    fence = _FENCE.match(text)
    if not fence:
        return text
    blank_lines = "\n" * fence[0].count("\n")
    body = text[fence.end() :].rstrip()
    if body.endswith(fence["mark"]):
        return blank_lines + body.removesuffix(fence["mark"])
    return blank_lines + body + "\n"


def line_of(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def mended(text: str, protected: str) -> str:
    """Outside the `protected` pattern, turn Fortran's D exponents into E and no-break spaces into spaces.

    Also refuses brackets that nest past the limit, before a parser can run out of stack on them.
    """
    pieces = re.split(f"({protected})", text)
    depth = 0
    position = 0
    for index, piece in enumerate(pieces):
        is_protected = index % 2 == 1
        if not is_protected:
            pieces[index] = _mended_piece(piece)
            for bracket in re.finditer(r"[\[\]{}]", piece):
                depth += 1 if bracket[0] in "[{" else -1
                if depth > limits.NESTING:
                    line = line_of(text, position + bracket.start())
                    raise EcgError(f"line {line}: brackets nest deeper than the limit of {limits.NESTING}")
        position += len(piece)
    return "".join(pieces)


def _mended_piece(piece: str) -> str:
    if "d" in piece or "D" in piece:  # the search is slow, and most pieces need none
        piece = _FORTRAN_NUMBER.sub(r"\g<digits>e\g<exponent>", piece)
    return piece.replace("\N{NO-BREAK SPACE}", " ")


def write_atomically(path: Path, content: str | bytes) -> None:
    """The file is either as before or whole, also after a kill or on a full disk."""
    path = Path(os.path.realpath(path))
    temporary = path.with_name(f".ecgjax-{secrets.token_hex(6)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not path.is_file():
            raise EcgError(f"cannot write {path}: it is not a regular file; choose another name")
        with temporary.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise EcgError(
            f"cannot write {path}: {error.strerror}. An earlier file of that name is unchanged; "
            "make room or choose another place, and run again"
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def first_line(path: Path) -> str:
    """As far as it tells whose file it is; empty if there is none."""
    try:
        with path.open("rb") as file:
            return file.readline(_LONGEST_HEADING).decode(errors="replace")
    except OSError:
        return ""


def remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise EcgError(f"cannot remove {path}, which is from another run: {error.strerror}") from None


def remove_leftovers(folder: Path) -> None:
    """The temporary files of writes that were killed."""
    for leftover in folder.glob(".ecgjax-*.tmp"):
        with suppress(OSError):
            leftover.unlink()


def file_name(name: object, what: str) -> str:
    """`name`, if it can be a file's stem inside one folder on every system."""
    if not _can_name_a_file(name):
        raise EcgError(
            f"{what} {shown(name)} cannot name a file. Use 1 to {limits.NAME_LENGTH} bytes, "
            'none of / \\ : * ? " < > |, '
            "no dot or space at either end, and no Windows device name"
        )
    return name


def _can_name_a_file(name: object) -> TypeGuard[str]:
    if not isinstance(name, str) or not name.isprintable():
        return False
    if _UNFIT_FOR_NAMES.search(name) or _DEVICE_NAMES.fullmatch(name):
        return False
    return 0 < len(name.encode()) <= limits.NAME_LENGTH
