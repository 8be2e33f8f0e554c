"""Whatever was public in a release still is. `interface.py` says how its list was made."""

import interface
import pytest
from interface import KEYWORDS_ONLY
from support import DATA

RELEASE = DATA / "6e9e524"


def broken_by_order(promised, current):
    """New fields of a tuple and new columns go at the end."""
    return [] if current[: len(promised)] == promised else [f"{promised} became {current}"]


def broken_by_absence(promised, current):
    return [f"{part} is gone" for part in promised if part not in current]


def by_position(parameters):
    return parameters[: parameters.index(KEYWORDS_ONLY)] if KEYWORDS_ONLY in parameters else parameters


def broken_calls(promised, current):
    """Each parameter keeps its name and default, and its place if a call can rely on it. A new one has a default."""
    named = [parameter for parameter in promised if parameter != KEYWORDS_ONLY]
    new = [parameter for parameter in current if parameter not in (*promised, KEYWORDS_ONLY)]
    broken = broken_by_absence(named, current)
    broken += broken_by_order(by_position(promised), by_position(current))
    broken += [f"{parameter} is new and has no default" for parameter in new if "=" not in parameter]
    return broken


def broken_promises(what, promised, current):
    if what.startswith("parameters"):
        return broken_calls(promised, current)
    if what.startswith(("fields", "columns")):
        return broken_by_order(promised, current)
    return broken_by_absence(promised, current)


def test_the_interface_holds_that_of_the_release(tmp_path):
    current = interface.current(RELEASE, tmp_path)
    broken = []
    for what, promised in interface.stored(RELEASE).items():
        broken += [f"{what}: {change}" for change in broken_promises(what, promised, current.get(what, []))]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("what", "promised", "current", "holds"),
    [
        ("parameters", "a b=1 * c=2", "a b=1 d=3 * e=4 c=2", True),
        ("parameters", "a b=1", "a b=2", False),
        ("parameters", "a b=1", "a d=3 b=1", False),
        ("parameters", "a b=1", "a * b=1", False),
        ("parameters", "a", "a * b", False),
        ("columns", "a b", "a b c", True),
        ("columns", "a b", "a c b", False),
        ("keys", "a b", "b c a", True),
        ("keys", "a b", "a", False),
    ],
)
def test_what_counts_as_a_broken_promise(what, promised, current, holds):
    assert bool(broken_promises(what, promised.split(), current.split())) != holds
