"""Making a figure, or taking the user's axes, and saving it.

matplotlib is slow to import, and most runs draw nothing. So this package imports it only inside its functions.
"""

import io
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import EcgError, choice, listed, positive, shown
from ..formats.text import PathLike, as_path, write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Size = tuple[float, float] | None

# In inches.
_HEIGHT = 4.5
_FIRST_PANEL_WIDTH = 7
_FURTHER_PANEL_WIDTH = 3
_LONGEST_SIDE = 50

_NOTEBOOK_DPI = 110
_FILE_DPI = 200
_TRUE_TYPE = 42  # matplotlib's number for those fonts


def picture_format(path: PathLike) -> str:
    """Such as "png". An unknown one is refused, so a caller can check a path before any long work."""
    return choice(as_path(path).suffix, (".png", ".svg", ".pdf"), "picture format").removeprefix(".")


def figure_with_axes(path: PathLike | None, ax: "Axes | None", size: Size) -> tuple["Figure", "Axes"]:
    figure, (axes,) = figure_with_panels(path, ax, size, columns=1)
    return figure, axes


def figure_with_panels(
    path: PathLike | None, ax: "Axes | Sequence[Axes] | None", size: Size, columns: int
) -> tuple["Figure", list["Axes"]]:
    """The user may give fewer axes than `columns`."""
    from matplotlib.axes import Axes

    if path is not None:
        picture_format(path)
    inches = _inches(size, columns)
    if ax is None:
        figure = _new_figure(inches)
        return figure, list(figure.subplots(1, columns, squeeze=False)[0])
    given = list(np.ravel(np.array(ax, dtype=object)))
    are_panels = 1 <= len(given) <= columns and all(isinstance(axes, Axes) for axes in given)
    if not are_panels or size is not None:
        raise EcgError("ax must be matplotlib's Axes, and its figure has a size already; give ax or size")
    return given[0].figure.figure, given  # the axes may lie in a subfigure


def finished(figure: "Figure", path: PathLike | None) -> "Figure":
    if path is not None:
        write_atomically(as_path(path), _rendered(figure, picture_format(path), _FILE_DPI))
    return figure


def _inches(size: Size, columns: int) -> tuple[float, float]:
    if size is None:
        return _FIRST_PANEL_WIDTH + _FURTHER_PANEL_WIDTH * (columns - 1), _HEIGHT
    wrong = EcgError(f"size is a width and a height of up to {_LONGEST_SIDE} inches, got {shown(size)}")
    if len(listed(size, "size")) != 2:
        raise wrong
    width, height = (positive(side, "size") for side in size)
    if max(width, height) > _LONGEST_SIDE:
        raise wrong
    return width, height


def _new_figure(inches: tuple[float, float]) -> "Figure":
    from matplotlib.figure import Figure

    class Shown(Figure):
        """A notebook displays it without pyplot, which would also keep every figure alive."""

        def savefig(self, *arguments: Any, **options: Any) -> None:
            with _true_type():
                super().savefig(*arguments, **options)

        def _repr_png_(self) -> bytes:
            return _rendered(self, "png", _NOTEBOOK_DPI)

    return Shown(figsize=inches, layout="constrained")


def _true_type() -> AbstractContextManager[None]:
    """Journals refuse the default fonts, Type 3."""
    import matplotlib

    return matplotlib.rc_context({"pdf.fonttype": _TRUE_TYPE, "ps.fonttype": _TRUE_TYPE})


def _rendered(figure: "Figure", kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    with _true_type():
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()
