"""An atom's electron configuration, such as the 1s2p of "1s2p 3P"."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from ..core.errors import EcgError, shown
from .particles import plain

LETTERS = "SPDFGHIKLMNOQRTUV"
_LETTERS = LETTERS.lower()
# A digit after the letter counts electrons, unless it begins the next n: 1s22s is 1s² 2s, and 1s12p is 1s 12p.
_SUBSHELL = re.compile(
    rf"(?P<n>\d\d?)(?P<letter>[{_LETTERS}])(?:\^(?P<marked>\d)|(?P<count>[2-6]|1(?!\d))(?![{_LETTERS}]|0))?[ .]*"
)
_WITH_TERM = re.compile(rf"(?P<configuration>\d\d?[{_LETTERS}].*?)[ ]*(?P<term>[ ^]\^?\d ?[A-Z]\^?[oe]?)")
_HIGHEST_SUM_OF_L = 16  # that of the last letter; the number of states to count grows steeply


class Subshell(NamedTuple):
    n: int
    l: int  # noqa: E741


_1S, _2S, _2P = Subshell(1, 0), Subshell(2, 0), Subshell(2, 1)
_GROUND = (_1S, _1S, _2S, _2S, _2P, _2P)  # as far as the limit on particles allows


class Configuration(NamedTuple):
    """The subshell of each electron, from the innermost out."""

    subshells: tuple[Subshell, ...]

    @property
    def parity(self) -> int:
        return 1 if sum(subshell.l for subshell in self.subshells) % 2 == 0 else -1

    @property
    def terms(self) -> set[tuple[int, float]]:
        """The L and the spin of those that Pauli's principle allows.

        A term is the top of its multiplet: it has one state more than the neighbours in M_L and M_S account for.
        """
        choices = [
            itertools.combinations(_orbitals(subshell), count) for subshell, count in Counter(self.subshells).items()
        ]
        counts: Counter[tuple[int, float]] = Counter()
        for occupied in itertools.product(*choices):
            all_m, all_spins = zip(*itertools.chain(*occupied))
            counts[sum(all_m), sum(all_spins)] += 1
        found = set()
        for L, S in list(counts):
            unexplained = counts[L, S] - counts[L + 1, S] - counts[L, S + 1] + counts[L + 1, S + 1]
            if L >= 0 and S >= 0 and unexplained > 0:
                found.add((L, S))
        return found

    @property
    def is_ground(self) -> bool:
        return self.subshells == _GROUND[: len(self.subshells)]

    @property
    def has_one_excited_electron(self) -> bool:
        return Configuration(self.subshells[:-1]).is_ground

    @property
    def is_2p_squared(self) -> bool:
        """Outside a core in its ground configuration."""
        return self.subshells[-2:] == (_2P, _2P) and Configuration(self.subshells[:-2]).is_ground


def _orbitals(subshell: Subshell) -> list[tuple[int, float]]:
    return list(itertools.product(range(-subshell.l, subshell.l + 1), (-0.5, 0.5)))


def split_configuration(written: str, electrons: int) -> tuple[Configuration | None, str]:
    """The configuration in front of a term, if there is one, and the term. Closed inner shells may be left out."""
    found = _WITH_TERM.fullmatch(written)
    if not found:
        return None, written
    named = _subshells(found["configuration"])
    missing = electrons - len(named)
    is_closed_core = missing in (0, 2, 4) and not set(_GROUND[:missing]) & set(named)
    if not is_closed_core:
        raise EcgError(
            f"the configuration in {shown(written)} has {len(named)} electrons, and the atom has {electrons}"
        )
    return Configuration((*_GROUND[:missing], *named)), found["term"].strip(" ^")


def _subshells(text: str) -> list[Subshell]:
    rest = plain(text).strip()
    subshells: list[Subshell] = []
    while rest:
        found = _SUBSHELL.match(rest)
        if not found:
            raise EcgError(f'cannot read the configuration {shown(text)}; write it like "1s2p" or "1s^2 2p"')
        subshell = Subshell(int(found["n"]), _LETTERS.index(found["letter"]))
        subshells += [subshell] * int(found["marked"] or found["count"] or 1)
        rest = rest[found.end() :]
    if sum(subshell.l for subshell in subshells) > _HIGHEST_SUM_OF_L:
        raise EcgError(f"the configuration {shown(text)} is too high to be checked; leave it out, and give root")
    for subshell, count in Counter(subshells).items():
        if subshell.l >= subshell.n or count > len(_orbitals(subshell)):
            raise EcgError(f"no atom has the configuration {shown(text)}")
    return sorted(subshells)
