"""TOML as people write it: harmless slips are mended, and the others get advice."""

import re
import tomllib

from ..core import limits
from ..core.errors import EcgError
from ..formats.text import mended

# Where nothing is mended: text in three quotes of either kind, text in one of either kind, and comments.
_TEXT = "|".join(
    [
        r'"""(?:[^\\]|\\[\s\S])*?"""',
        r"'''[\s\S]*?'''",
        r'"(?:[^"\\\n]|\\.)*+"?',
        r"'[^'\n]*+'?",
        r"\#[^\n]*+",
    ]
)

# What people write for numbers and keys, though TOML wants quotes around it: 1/2, Inf, e+.
_BARE_NUMBER = re.compile(r"(?<![\w.])(\d{1,9}/\d{1,9}|(?i:inf(?:inity)?))(?![\w./]|\s*=)")
_BARE_KEY = re.compile(r"(?<![\w+])([A-Za-z]\w{0,99}\+)(?=\s*=)")
_DEEP_KEY = re.compile(rf"(?:\.[^.=,\n]{{0,200}}+){{{limits.NESTING}}}")

_CURLY_QUOTE = re.compile("[“”„‘’«»]")
_ODD_STATE_HEADER = re.compile(r"\s*\[states\.(?P<name>[^\]\"']*[^\w\]\"'-][^\]\"']*)\]\s*(#.*)?", re.ASCII)
_CAPITAL_TRUTH = re.compile(r"=\s*(?P<word>True|False)\b")
_BARE_TEXT = re.compile(r"\s*(?P<key>\w+)\s*=\s*(?P<value>[^\s\"'\[{#][^\"'#]*?)\s*(#.*)?")


def loads(text: str) -> dict[str, object]:
    proper = _with_quotes(mended(text, _TEXT))
    try:
        return tomllib.loads(proper)
    except tomllib.TOMLDecodeError as error:
        advice = _advice(text, str(error))
        raise EcgError(f"not valid TOML: {error}; {advice}" if advice else f"not valid TOML: {error}") from None
    except (ValueError, RecursionError):
        raise EcgError("it holds a number with thousands of digits, or nests too deeply; correct it") from None


def _with_quotes(text: str) -> str:
    pieces = re.split(f"({_TEXT})", text)  # code and text take turns
    for index in range(0, len(pieces), 2):
        code = _BARE_NUMBER.sub(r'"\1"', pieces[index])
        if _DEEP_KEY.search(code):
            raise EcgError(f"a dotted key nests deeper than the limit of {limits.NESTING}")
        pieces[index] = _BARE_KEY.sub(r'"\1"', code)
    return "".join(pieces)


def _advice(text: str, complaint: str) -> str | None:
    """For the slips that people make most, which the parser only places."""
    line = _blamed_line(text, complaint)
    code = re.sub(_TEXT, '""', line)
    ends_early = "end of document" in complaint
    text_is_left_open = ends_early or "Illegal" in complaint
    if _CURLY_QUOTE.search(line if text_is_left_open else code):
        return 'the line has curly quotes, as a word processor makes them. Write straight ones, "like these"'
    header = _ODD_STATE_HEADER.fullmatch(line)
    if header and "twice" not in complaint:
        return f'a name with other signs than letters, digits, - and _ needs quotes: write [states."{header["name"]}"]'
    if ends_early:
        return "the file may be cut short (truncated)"
    if truth := _CAPITAL_TRUTH.search(code):
        return f"write {truth['word'].lower()} in small letters"
    if "Cannot" in complaint:
        return "a table or a key stands twice. Remove one"
    if bare := _BARE_TEXT.fullmatch(line):
        return f'if this is text, it needs quotes: write {bare["key"]} = "{bare["value"]}"'
    return None


def _blamed_line(text: str, complaint: str) -> str:
    """The last one, unless the parser names another."""
    lines = text.splitlines()
    place = re.search(r"at line (\d+)", complaint)
    if place and int(place[1]) <= len(lines):
        return lines[int(place[1]) - 1]
    return lines[-1]
