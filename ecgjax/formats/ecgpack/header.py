"""The keywords at the top of an ECGPACK file."""

import re

from ...core.errors import EcgError, choice, integer, located, shown
from . import fortran
from .fortran import FileLine

# The files have no infinity. A huge number stands for a clamped mass, or for an energy that is not yet known.
HUGE = 1e30
LEAST_HUGE = 1e20

# These steer ECGPACK's own search, and do not change what a stored basis means.
STEERING = {
    "EIGVAL_TOLERANCE": "1.0E-12",
    "INVITPARAMETER": "1.000001",
    "LAST_EIGVAL_TOL": "1.0",
    "BEST_EIGVAL_TOL": "1.0",
    "WORST_EIGVAL_TOL": "1.0E-30",
    "GENERATOR_PARAM": "0.7 1.0 3.0",
}
_REQUIRED = ("PARTICLES", "MASSES", "CHARGES", "SYMMETRY", "BASIS_SIZE")
_SCALINGS = (
    "REPULSION_SCALING_PARAM",
    "REPULSION_SCALING_PARAM_PLUS",
    "REPULSION_SCALING_PARAM_MINUS",
    "ATTRACTION_SCALING_PARAM",
)
_INDEX_RULES = ("VECTOR_COUPLING_SCHEME", "FIXED_INDEX", "FIXED_INDEX_1", "FIXED_INDEX_2")
_KEYWORDS = ("BASIS_TYPE", *_REQUIRED, "CURRENT_ENERGY", "WHICH_EIGENVALUE", *_SCALINGS, *STEERING, *_INDEX_RULES)

_MORE_OF_AN_OPERATOR = re.compile(r"[*+-]|\(*\s*(1\b|P\d\d)", re.IGNORECASE)


class FileHeader:
    """The words after each keyword. Its errors name the line."""

    def __init__(self, lines: list[FileLine]) -> None:
        self._lines: dict[str, FileLine] = {}
        for place, words in lines:
            with located(place):
                keyword = choice(words[0], _KEYWORDS, "keyword")
                if keyword in self:
                    raise EcgError(f"{keyword} stands twice; remove one")
            self._lines[keyword] = FileLine(place, words[1:])
        for keyword in _REQUIRED:
            if keyword not in self:
                raise EcgError(f"the header lacks {keyword}; the file is cut short (truncated) or incomplete")
        for keyword in _SCALINGS:
            if keyword in self and self.number(keyword) != 1:
                raise EcgError(
                    f"{self.place(keyword)}: {keyword} changes the Hamiltonian, and ecgjax has only Coulomb's"
                )

    def __contains__(self, keyword: str) -> bool:
        return keyword in self._lines

    def place(self, keyword: str) -> str:
        return self._lines[keyword].place

    def word(self, keyword: str) -> str:
        words = self._lines[keyword].words
        return words[0] if words else ""

    def numbers(self, keyword: str, count: int) -> list[float]:
        with located(self.place(keyword)):
            words = fortran.values(self._lines[keyword].words, count)
            if len(words) != count:
                noun = "values" if count > 1 else "value"
                raise EcgError(f"{keyword} needs {count} {noun}, got {len(words)}")
            return [fortran.real(word, keyword) for word in words]

    def number(self, keyword: str) -> float:
        return self.numbers(keyword, 1)[0]

    def whole(self, keyword: str, low: int, high: int) -> int:
        value = self.number(keyword)
        with located(self.place(keyword)):
            return integer(value, keyword, low, high)

    def young_operator(self) -> str:
        place, words = self._lines["SYMMETRY"]
        if quoted := re.match(r"""(?P<quote>['"])(?P<text>.*?)(?P=quote)""", " ".join(words)):
            return quoted["text"].replace(" ", "").upper()
        words = fortran.without_comment(words)
        if not words:
            return ""
        first = words[0]
        rest = " ".join(words[1:])
        leaves_bracket_open = first.count("(") > first.count(")")
        goes_on = leaves_bracket_open or _MORE_OF_AN_OPERATOR.match(rest)
        if rest and goes_on:
            raise EcgError(
                f"{place}: ECGPACK stops reading SYMMETRY at a space, so it would take only {shown(first)} and give "
                "another energy than the whole operator does; remove the spaces"
            )
        return first.upper()
