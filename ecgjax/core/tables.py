"""Tables for a terminal, a notebook and a spreadsheet."""

import csv
import html
import io
import math
import re
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

Json: TypeAlias = "Mapping[str, Json] | Sequence[Json] | str | float | None"

_ASCII = str.maketrans(
    {"Δ": "d", "μ": "mu", "α": "alpha", "⁻": "-", "−": "-", "¹": "1", "→": "->", "×": "x", "δ": "delta"}
    | {"²": "^2", "³": "^3", "⁴": "^4", "ᵉ": "e", "ᵒ": "o", "Σ": "Sigma", "Π": "Pi"}
    | dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789"))
)
_SPARE_DIGITS = 2
_STARTS_OF_A_FORMULA = tuple("=+-@＝＋－＠")


class Table(NamedTuple):
    """Cells are text. The first `left` columns are aligned left, and the others, numbers, right."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    left: int = 1

    def text(self, plain: bool = False) -> str:
        """`plain` text is `printable`."""
        lines = [self.headings, *self.rows]
        notes = self.notes
        if plain:
            lines = [[printable(cell) for cell in line] for line in lines]
            notes = [printable(note) for note in notes]
        widths = [max(len(line[k]) for line in lines) for k in range(len(self.headings))]
        aligned = [self._aligned(line, widths) for line in lines]
        return "\n".join([*aligned, *notes])

    def _aligned(self, line: Sequence[str], widths: Sequence[int]) -> str:
        padded = []
        for k, (cell, width) in enumerate(zip(line, widths)):
            padded.append(cell.ljust(width) if k < self.left else cell.rjust(width))
        return "  ".join(padded).rstrip()

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{_escaped(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(row(cells, "td") for cells in self.rows)
        notes = "".join(f"<p>{_escaped(note)}</p>" for note in self.notes)
        return f"<table><thead>{row(self.headings, 'th')}</thead><tbody>{body}</tbody></table>{notes}"


def _escaped(text: str) -> str:
    """A notebook would typeset what stands between two dollar signs of one element."""
    return html.escape(text).replace("$", "<span>$</span>")


def cell(value: float | None, pattern: str) -> str:
    return "-" if value is None else format(value, pattern)


def rounded(value: float | None, error: float | None, most: int, style: str = "f") -> str:
    """With the digits that `error` supports and two more, but no more than `most` in the given format `style`."""
    if not value or not error or not math.isfinite(error * value):
        return cell(value, f".{most}{style}")
    precision = math.floor(-math.log10(error)) + _SPARE_DIGITS
    fewest = 0
    if style != "f":
        precision += math.floor(math.log10(abs(value)))
    if style == "g":  # it counts the digit before the point too
        precision += 1
        fewest = 1
    precision = min(most, max(precision, fewest))
    return cell(value, f".{precision}{style}")


def printable(text: str) -> str:
    """For `repr`: our own signs in ASCII, and the rest escaped if standard output could not take it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return in_ascii(text).encode(encoding, "backslashreplace").decode(encoding)


def in_ascii(text: str) -> str:
    """As far as its signs are ours."""
    return re.sub("(?<!⁻)¹", "^1", text).translate(_ASCII)


def csv_text(rows: Sequence[Mapping[str, Json]], columns: Sequence[str]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers keep all their digits."""

    def safe(value: Json) -> Json:
        if isinstance(value, str) and value.lstrip().startswith(_STARTS_OF_A_FORMULA):
            return f"'{value}"
        return value

    buffer = io.StringIO()
    # All text is quoted, so that a semicolon in a name starts no new cell in any locale
    writer = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for row in rows:
        writer.writerow([safe(row[column]) for column in columns])
    return buffer.getvalue()
