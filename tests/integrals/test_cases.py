"""Small bases whose results come from an independent evaluation with 80-bit integrals."""

import json

import pytest
from support import CASES, approx, cli_json

EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("system", ["hdplus", "li", "d2", "h2"])
def test_energies_and_dipoles(system):
    names = [name for name in EXPECTED["states"] if name.startswith(f"{system}_")]
    report = cli_json("evaluate", *(CASES / f"{name}.json" for name in names))
    for name in names:
        assert report["states"][name]["energy"] == approx(EXPECTED["states"][name]["energy"], abs=1e-10)
        assert report["states"][name]["virial"] == approx(EXPECTED["states"][name]["virial"], abs=1e-9)
    found = {frozenset((line["initial"], line["final"])): line for line in report["transitions"]}
    wanted = {frozenset((x["initial"], x["final"])): x for x in EXPECTED["transitions"] if x["initial"] in names}
    assert set(found) == set(wanted)
    for pair, line in wanted.items():
        assert found[pair]["length"] == approx(line["length"], rel=1e-7)
        assert found[pair]["velocity"] == approx(line["velocity"], rel=1e-7)
