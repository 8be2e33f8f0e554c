"""How a result says each of its facts once, for its table, its rows and its JSON.

    facts = Facts[Resonance](
        Fact("width", column="width_hartree", heading="width", text=lambda pole: f"{pole.width:.5e}"),
        in_rows("width_eV", lambda pole: convert(pole.width, "eV")),
    )

Where a heading or a text depends on more than the item, such as on a unit, a function of that builds the facts.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Generic, NamedTuple, TypeVar

from .tables import Json, Table, csv_text

Item = TypeVar("Item")


@dataclass(frozen=True)
class Fact(Generic[Item]):
    """One thing that is known of an item. `get` gives its value, which by default is the attribute `name`.

    `name` is also its key in JSON. It stands in rows and CSV if it has a `column`, and in tables if it has a
    `heading`. There `text` prints it, by default as `str` does.
    """

    name: str
    get: Callable[[Item], Json] | None = None
    _: KW_ONLY
    in_json: bool = True
    column: str | None = None
    heading: str | None = None
    text: Callable[[Item], str] | None = None

    def value_of(self, item: Item) -> Json:
        return getattr(item, self.name) if self.get is None else self.get(item)

    def text_of(self, item: Item) -> str:
        return str(self.value_of(item)) if self.text is None else self.text(item)


def in_rows(column: str, get: Callable[[Item], Json]) -> Fact[Item]:
    """A fact that only rows and CSV have."""
    return Fact(column, get, in_json=False, column=column)


class Flaw(NamedTuple):
    """Why a result is not to be trusted as a whole. The `word`, such as "unfinished", stands in each of its files."""

    word: str
    reason: str


class Facts(Generic[Item]):
    """All that is shown of one kind of item, in the order given.

    Rows or tables that have another order list the names of their facts, with spaces between them.
    """

    def __init__(self, *facts: Fact[Item], column_order: str = "", table_order: str = "") -> None:
        self._in_json = [fact for fact in facts if fact.in_json]
        self._in_rows = _ordered([fact for fact in facts if fact.column is not None], column_order.split())
        self._in_tables = _ordered([fact for fact in facts if fact.heading is not None], table_order.split())

    def extended(self, *facts: Fact[Item], column_order: str = "") -> "Facts[Item]":
        """With more facts at the end of each form."""
        whole = Facts(*facts)
        whole._in_json = self._in_json + whole._in_json
        whole._in_rows = _ordered(self._in_rows + whole._in_rows, column_order.split())
        whole._in_tables = self._in_tables + whole._in_tables
        return whole

    def texts(self, item: Item) -> dict[str, str]:
        """The item's cells in a table, by name."""
        return {fact.name: fact.text_of(item) for fact in self._in_tables}

    def json_entry(self, item: Item) -> dict[str, Json]:
        return {fact.name: fact.value_of(item) for fact in self._in_json}

    def rows(self, items: Iterable[Item]) -> list[dict[str, Json]]:
        return [{str(fact.column): fact.value_of(item) for fact in self._in_rows} for item in items]

    def csv(self, items: Iterable[Item], flaw: Flaw | None = None) -> str:
        """A `flaw` gets a last column, whose heading shows even if there is no row."""
        mark = {} if flaw is None else {flaw.word: flaw.reason}
        columns = [str(fact.column) for fact in self._in_rows]
        return csv_text([row | mark for row in self.rows(items)], [*columns, *mark])

    def table(self, items: Iterable[Item], notes: Sequence[str] = (), left: int = 1) -> Table:
        headings = [str(fact.heading) for fact in self._in_tables]
        rows = [list(self.texts(item).values()) for item in items]
        return Table(headings, rows, notes, left)


def _ordered(facts: list[Fact[Item]], names: Sequence[str]) -> list[Fact[Item]]:
    if not names:
        return facts
    by_name = {fact.name: fact for fact in facts}
    odd = set(names) ^ set(by_name)
    if odd:
        raise TypeError(f"an order names each of its facts and no other, which fails for {sorted(odd)}")
    return [by_name[name] for name in names]


class Result(ABC):
    """Shows itself by its tables, in a terminal and in a notebook.

    Subclasses give `tables` no docstring, which would list it in the reference as public.
    """

    @abstractmethod
    def tables(self) -> list[Table]: ...

    def __repr__(self) -> str:
        return "\n\n".join(table.text(plain=True) for table in self.tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self.tables())
