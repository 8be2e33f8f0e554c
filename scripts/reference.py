"""Write docs/reference.md from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import ecgjax as ecg

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"
HEAD = """# Reference

`python scripts/reference.py` writes this page from the docstrings. All quantities are in atomic units unless a unit is
named. The [tutorial](tutorial.md) is the place to begin.
"""


def call(name: str, thing: object) -> str:
    """The signature without types, and without what users never pass."""
    signature = inspect.signature(thing)
    public = [x for x in signature.parameters.values() if x.name != "self" and not x.name.startswith("_")]
    bare = [parameter.replace(annotation=parameter.empty) for parameter in public]
    return f"{name}{inspect.Signature(bare)}"


def prose(thing: object) -> str:
    return re.sub(r"(?ms)^(>>> .*?)(?=\n\n|\Z)", r"```pycon\n\1\n```", inspect.getdoc(thing) or "")


def entries(prefix: str, named: dict[str, object]) -> Iterator[str]:
    results = (ecg.State, ecg.Transition, ecg.Response, ecg.Corrections, ecg.EcgError, ecg.EcgWarning)
    for name, thing in named.items():
        if inspect.ismodule(thing):
            continue
        shown = "" if thing in results else f"`{call(prefix + name, thing)}`\n\n"
        yield f"## {prefix}{name}\n\n{shown}{prose(thing)}\n"
        members = vars(thing).items() if inspect.isclass(thing) else []
        lines = []
        for key, _ in members:
            member = getattr(thing, key)
            if (
                not key.startswith(("_", "tree_"))
                and (inspect.isroutine(member) or isinstance(member, property))
                and member.__doc__
            ):
                label = call(key, member) if callable(member) else key
                lines.append(f"- `{label}`: {' '.join(inspect.getdoc(member).split())}")
        if lines:
            yield "\n".join(lines) + "\n"


def page() -> str:
    parts = [
        *entries("", {name: getattr(ecg, name) for name in ecg.__all__}),
        *entries("plot.", {name: getattr(ecg.plot, name) for name in ecg.plot.__all__}),
        *entries("units.", {"convert": ecg.units.convert}),
    ]
    return "\n".join([HEAD, *parts])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
