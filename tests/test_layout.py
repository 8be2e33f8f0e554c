"""Imports point one way."""

import ast

from support import ROOT

FLOORS = """
    core units system integrals device kinds kernels matrices optimize formats estimates runs thresholds plans states
    properties spins energy_corrections spectra continuum jobs derivatives plot cli
""".split()  # noqa: SIM905


def imported_floors(path):
    depth = len(path.relative_to(ROOT / "ecgjax").parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            names = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
            yield from (name for name in names if name != "__version__")


def test_each_floor_imports_only_from_those_below():
    paths = [path for path in (ROOT / "ecgjax").rglob("*.py") if not path.name.startswith("__")]
    floors = {path: path.relative_to(ROOT / "ecgjax").parts[0].removesuffix(".py") for path in paths}
    assert set(floors.values()) == set(FLOORS)
    for path, floor in floors.items():
        assert all(FLOORS.index(other) < FLOORS.index(floor) for other in imported_floors(path)), path
