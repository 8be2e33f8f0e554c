"""The three readers: files as people save them, damaged files, and files of earlier releases."""

import codecs
import contextlib
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, DATA, approx, cli, cli_json, went_on_from, written

import ecgjax as ecg
from ecgjax.formats import basis_file, library
from ecgjax.jobs.job_file import parse_job

BASIS = json.dumps(json.loads((CASES / "li_L1.json").read_text()), indent=1)
ECGPACK = (DATA / "li_inout.txt").read_text()
JOB = """# Lithium, à la carte
[system]
particles = [{ name = "Li", mass = 12786.4, charge = 3, spin = 1.5 }, "e", "e", "e"]
[states.S]
L = 0
spins = { e = 0.5 }
stages = [{ stage = "Grow", size = [4, 8] }]
tolerance = 1.5e-07
"""

SAVED = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "markdown fence": lambda text: f"```json\n{text}\n```\n".encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "fortran": lambda text: re.sub(r"(\d)[eE]([+-]\d)", r"\1D\2", text).encode(),
}


def basis_of(data):
    content = library.parse(data)
    return basis_file.dumps(content.record, {}), content.claimed


def job_of(data):
    return parse_job(data, Path("job.toml"))


@pytest.mark.parametrize("saved", SAVED)
def test_files_as_people_save_them(saved):
    for read, text in ((basis_of, BASIS), (basis_of, ECGPACK), (job_of, JOB)):
        assert read(SAVED[saved](text)) == read(text.encode())


def test_letter_case_and_spellings(tmp_path):
    assert basis_of(ECGPACK.lower().encode()) == basis_of(ECGPACK.encode())
    loose = BASIS.replace('"functions"', '"Functions"').replace('"L"', '"l"').replace('"K"', '"k"')
    assert basis_of(loose.replace('"e": 0.5', '"electron": "1/2"').encode()) == basis_of(BASIS.encode())
    loose = JOB.replace("[system]", "[SYSTEM]").replace('"e", "e"', '"e-", "Electron"').replace("1.5 }", "3/2 }")
    assert job_of(loose.encode()) == job_of(JOB.encode())
    positronium = job_of(b'[system]\nname = "Ps2"\n[states.X]\nspins = { e+ = 0, e- = 1 }')
    assert positronium.states["X"].level.spins == {"e+": 0, "e-": 1}


def edited(change):
    content = json.loads(BASIS)
    change(content)
    return json.dumps(content)


def set_in_function(key, change):
    content = json.loads(BASIS)
    function = content["functions"][2]
    function[key] = change(np.array(function[key])).tolist()
    return json.dumps(content)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASIS[:-200], r"line \d+.*truncated"),
        ("", "empty"),
        ("// mine\n" + BASIS, "line 1.*JSON has no comments"),
        (BASIS.replace('"L": 1,', '"L": 1, # P state'), "JSON has no comments"),
        (BASIS.rstrip()[:-1] + ",}", "no trailing comma"),
        ("hello", "neither"),
        (set_in_function("A", lambda A: A + np.eye(4, k=1)), r"functions\[2\]: A is not symmetric"),
        (set_in_function("A", lambda A: -A), r"functions\[2\]: A is not positive definite"),
        (set_in_function("A", lambda A: A + np.eye(4)), r"functions\[2\]: A couples the centre of mass"),
        (set_in_function("A", lambda A: A * np.nan), r"functions\[2\]: A holds a NaN"),
        (set_in_function("A", lambda A: A[1:]), r"functions\[2\]: A must be 4 × 4"),
        (set_in_function("u", lambda u: u + 1), r"functions\[2\]: u does not sum to zero"),
        (set_in_function("u", lambda u: u * 0), r"functions\[2\]: u is zero"),
        (set_in_function("K", lambda K: K + 61), r"functions\[2\]: K must be .* 0 to 60"),
        (edited(lambda content: content.update(version=4, novelty=1)), "version 4, newer.*upgrade"),
        (edited(lambda content: content.update(rot=1)), "Did you mean 'root'"),
        (edited(lambda content: content.pop("spins")), "possible: 1/2, 3/2"),
        (BASIS.replace('"L"', '"L": 0, "L"'), "twice"),
        ('{"a":' * 10**5, "limit of 32"),
    ],
    ids=lambda value: value[:16],
)
def test_damage_is_named_with_its_file_and_place(tmp_path, text, message):
    status, out, err = cli("evaluate", written(tmp_path / "bad.json", text))
    assert (status, out) == (2, "") and re.search(f"bad.json: .*{message}", err)


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(2**28)
    with pytest.raises(ecg.EcgError, match="limit of 128 MiB"):
        ecg.load(tmp_path / "huge.json")


def test_an_ecgpack_file_cut_anywhere_is_refused():
    for end in range(len(ECGPACK.rstrip())):
        with pytest.raises(ecg.EcgError):
            library.parse(ECGPACK[:end].encode())


SPLINTERS = [
    b"",
    b"-",
    b"0",
    b"1e999",
    b"NaN",
    b"null",
    b"true",
    b"[]",
    b"{}",
    b'""',
    b'"x"',
    b"\n",
    b"\xff",
    b"1e-300",
    b"9" * 5000,
]


@st.composite
def mutated(draw, text):
    pieces = re.split(rb'("[^"\n]*"|[\w.+-]+)', text.encode())
    for _ in range(draw(st.integers(1, 3))):
        # Half of the changes fall on the head of the file, where most of its keys are.
        place = draw(st.integers(0, len(pieces) - 1) | st.integers(0, min(240, len(pieces) - 1)))
        pieces[place] = draw(st.sampled_from(SPLINTERS) | st.sampled_from(pieces) | st.binary(max_size=3))
    return b"".join(pieces)


@pytest.mark.parametrize(
    ("read", "text"),
    [(basis_of, (DATA / "v1" / "checkpoint.json").read_text()), (basis_of, ECGPACK), (job_of, JOB)],
    ids=["basis", "ecgpack", "job"],
)
@settings(max_examples=300)
@given(data=st.data())
def test_mutated_files_load_or_raise_our_own_error(read, text, data):
    with contextlib.suppress(ecg.EcgError):
        assert read(data.draw(mutated(text)))


@pytest.mark.parametrize("path", sorted(DATA.glob("v?/*.json")), ids=lambda path: path.stem)
def test_files_of_each_format_version_open_whole(path, tmp_path):
    stored = json.loads(path.read_text())
    state = ecg.load(path)
    assert stored["version"] == int(path.parent.name[1:])
    assert state.energy == approx(stored["energy"], abs=1e-10)
    state.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    for key in stored.keys() - {"energy", "virial", "coefficients"}:
        assert again[key] == stored[key]


def test_a_checkpoint_of_format_version_1_resumes(tmp_path):
    shutil.copy(DATA / "v1" / "checkpoint.json", tmp_path)
    state = cli_json("run", DATA / "v1" / "checkpoint.toml", "--out", tmp_path)["states"]["checkpoint"]
    assert (state["size"], state["stopped"]) == (12, "size") and state["energy"] < -2.902
    assert went_on_from(DATA / "v1" / "checkpoint.json", tmp_path / "checkpoint.json")


def test_files_with_one_stem_keep_apart(tmp_path):
    for name in ("li_L0", "li_L1"):
        (tmp_path / name).mkdir()
        shutil.copy(CASES / f"{name}.json", tmp_path / name / "inout.json")
    report = cli_json("evaluate", *tmp_path.glob("*/inout.json"))
    assert len(report["states"]) == 2 and len(report["transitions"]) == 1
