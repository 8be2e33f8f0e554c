"""The manual's examples run, and its links lead somewhere."""

import contextlib
import io
import os
import re
import runpy
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from ecgjax.jobs.job_file import parse_job

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def anchors(page):
    """As GitHub makes them of the headings."""
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"(?m)^#+ (.*)$", prose)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_jobs(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for job in blocks(page, "toml"):
        assert parse_job(job.encode(), page).system


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    ("end", "numbers"),
    [pytest.param("## A whole line list", 6, id="states"), pytest.param(None, 8, id="all", marks=pytest.mark.slow)],
)
def test_the_tutorial_gives_the_numbers_that_it_states(tmp_path, monkeypatch, end, numbers):
    """Each block runs, and prints each bold number of the text that follows it, rounded as that is."""
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    if end is not None:
        page = page[: page.index(end)]
    parts = re.split(r"```(sh|python)\n(.*?)```", page, flags=re.DOTALL)
    environment, names, checked = (
        os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"},
        {},
        0,
    )
    for language, code, text in zip(parts[1::3], parts[2::3], parts[3::3]):
        if "pip install" in code:
            continue
        if language == "sh":
            done = subprocess.run(
                ["bash", "-e", "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0 and "warning" not in done.stderr, done.stderr[-2000:]
            output = done.stdout
        else:
            with contextlib.redirect_stdout(io.StringIO()) as stream:
                exec(code, names)
            output = stream.getvalue()
        assert "do not trust" not in output
        printed = [float(number) for number in re.findall(r"-?\d+\.?\d*", output)]
        for stated in re.findall(r"\*\*(-?[\d.]+)\*\*", text):
            unit = 10.0 ** (-len(stated.split(".")[1]) if "." in stated else len(stated) - len(stated.rstrip("0")))
            assert any(abs(number - float(stated)) <= 0.6 * unit for number in printed), (stated, output)
            checked += 1
    assert checked == numbers


def test_the_reference_is_up_to_date():
    reference = runpy.run_path(str(ROOT / "scripts" / "reference.py"))
    assert reference["PAGE"].read_text(encoding="utf-8") == reference["page"](), "run scripts/reference.py"


def commands(page):
    """Those that need no installing. The README's own are the two for a fresh machine."""
    return [block for block in blocks(page, "sh") if "pip install" not in block]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.stem)
def test_commands(page, tmp_path):
    for name in ("examples", "scripts"):
        (tmp_path / name).symlink_to(ROOT / name)
    if "--coordinator" in "".join(commands(page)) and not socket.gethostbyname(socket.gethostname()).startswith("127."):
        pytest.skip("JAX's CPU collectives listen on the host's own address, and here that is not loopback")
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-e", "-c", "".join(commands(page))], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.returncode == 0 and done.stdout and b"error:" not in done.stderr, done.stderr.decode()[-2000:]
