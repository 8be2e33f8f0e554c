"""Imports point one way, the formulas know nothing of the engine, and each name means one class."""

import ast
from collections import Counter

from support import ROOT

FLOORS = """
    core units system integrals device kinds kernels matrices optimize formats estimates runs thresholds plans states
    rovibration properties second_order spins energy_corrections spectra continuum jobs derivatives plot cli
""".split()  # noqa: SIM905

PACKAGE = ROOT / "ecgjax"
MODULES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
    if path not in (PACKAGE / "__init__.py", PACKAGE / "__main__.py")
}


def floor_of(path):
    return path.parts[0].removesuffix(".py")


def imports_from_other_floors(path):
    """Dotted names, from the package down."""
    for node in ast.walk(MODULES[path]):
        if isinstance(node, ast.ImportFrom) and node.level == len(path.parts):
            names = [f"{node.module}.{alias.name}" if node.module else alias.name for alias in node.names]
            yield from (name for name in names if name != "__version__")


def test_each_floor_imports_only_from_those_below():
    assert set(map(floor_of, MODULES)) == set(FLOORS)
    for path in MODULES:
        for name in imports_from_other_floors(path):
            assert FLOORS.index(name.split(".")[0]) < FLOORS.index(floor_of(path)), (path, name)


def test_only_the_optimiser_and_the_derivatives_handle_rows_and_tiles():
    engine = ("kernels.", "matrices.assembly.", "matrices.rows.", "matrices.tiling.", "matrices.elements.packed")
    users = {floor_of(path) for path in MODULES for name in imports_from_other_floors(path) if name.startswith(engine)}
    assert users == {"matrices", "optimize", "derivatives"}


def test_no_two_classes_share_a_name():
    classes = [node for module in MODULES.values() for node in ast.walk(module) if isinstance(node, ast.ClassDef)]
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in counts.items() if count > 1] == []
