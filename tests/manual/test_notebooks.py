"""The notebooks run, at a small size, and are stored with their outputs."""

import re

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT

SMALL = {"size": 10, "steps": 10, "highest_L": 1}


@pytest.mark.parametrize(
    "name",
    [
        "own_optimiser",
        pytest.param("h2_lyman", marks=pytest.mark.slow),
        pytest.param("hd_plus_line_list", marks=pytest.mark.slow),
        pytest.param("h2_infrared", marks=pytest.mark.slow),
        pytest.param("hd_plus_hyperfine", marks=pytest.mark.slow),
        pytest.param("whole_spectrum", marks=pytest.mark.slow),
        pytest.param("lyman_werner", marks=pytest.mark.slow),
        pytest.param("helium_fano", marks=pytest.mark.slow),
    ],
)
def test_notebook(name, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells) and cells[-1].outputs
    for variable, value in SMALL.items():
        cells[1].source = re.sub(rf"(?m)^{variable} = \d+$", f"{variable} = {value}", cells[1].source)
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    assert any("text/html" in output.get("data", {}) for cell in cells for output in cell.outputs)
