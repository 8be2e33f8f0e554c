"""One declaration of facts gives the table, the rows and the JSON."""

from dataclasses import dataclass

import pytest

from ecgjax.core.results import Fact, Facts, Result, in_rows


@dataclass(frozen=True, repr=False)
class Pole(Result):
    name: str
    width: float

    def tables(self):
        return [FACTS.table([self], ["a note"])]

    def json_entry(self):
        return FACTS.json_entry(self)


FACTS = Facts(
    Fact("width", column="width_hartree", heading="Δ", text=lambda pole: f"{pole.width:.2f}"),
    Fact("name", heading="pole"),
    in_rows("lifetime_au", lambda pole: 1 / pole.width),
    table_order="name width",
)


def test_each_form_has_its_facts_in_its_order():
    pole = Pole("<a>", 0.5)
    assert list(pole.json_entry().items()) == [("width", 0.5), ("name", "<a>")]
    assert FACTS.csv([pole]) == '"width_hartree","lifetime_au"\n0.5,2.0\n'
    assert FACTS.csv([]) == '"width_hartree","lifetime_au"\n'
    assert repr(pole) == "pole     d\n<a>   0.50\na note"
    assert "<td>&lt;a&gt;</td><td>0.50</td>" in pole._repr_html_()


def test_an_order_cannot_forget_a_fact():
    with pytest.raises(TypeError, match="width"):
        Facts(Fact("name", heading="pole"), Fact("width", heading="width"), table_order="name")
