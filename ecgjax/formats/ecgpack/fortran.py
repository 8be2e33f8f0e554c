"""Lines and numbers as Fortran's list-directed input reads them."""

import re
from typing import NamedTuple

from ...core.errors import number


class FileLine(NamedTuple):
    """`place` is for messages, such as "line 7"."""

    place: str
    words: list[str]


def without_comment(words: list[str]) -> list[str]:
    before_comment = re.split("[!#]", " ".join(words))[0]
    return before_comment.split()


def values(words: list[str], count: int) -> list[str]:
    """3*1.0 is three values, and a comment may follow the `count` values. A surplus number stays, to be refused."""
    found: list[str] = []
    for word in without_comment(words):
        is_number = re.fullmatch(r"[+-]?[\d.][\d.*eEdD+-]*", word)
        if len(found) >= count and not is_number:
            break
        if repeated := re.fullmatch(r"(?P<times>\d\d?)\*(?P<value>.+)", word):
            found += [repeated["value"]] * int(repeated["times"])
        else:
            found.append(word)
    return found


def real(word: str, what: str) -> float:
    # Fortran drops the E before an exponent of three digits.
    return number(re.sub(r"(?<=\d)([+-]\d{3})$", r"e\1", word), what)
