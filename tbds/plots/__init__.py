"""Pictures of a result. matplotlib is imported only when one is drawn."""

import io
import warnings
from pathlib import Path

from tbds.errors import InputError
from tbds.formats.files import FilePath, write_atomically
from tbds.formats.source import Problem
from tbds.notes import note
from tbds.result import Result

__all__ = ["save_plot"]

_NO_DATE = {"png": None, "svg": {"Date": None}}


def picture_format(path: FilePath) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _NO_DATE:
        raise InputError(f"cannot draw {path}: a picture's name must end in .png or .svg")
    return kind


def save_plot(problem: Problem, result: Result, path: FilePath) -> None:
    """Draw `result` to `path`, as PNG or SVG: its bounds and, if `problem` is a tour, its plan."""
    from matplotlib import style

    from tbds.plots.figure import SETTINGS, draw

    kind, picture = picture_format(path), io.BytesIO()
    with style.context(SETTINGS, after_reset=True), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        draw(problem, result).savefig(picture, format=kind, metadata=_NO_DATE[kind])
    others = [warning for warning in caught if "Glyph" not in str(warning.message)]
    for warning in others:
        warnings.warn(warning.message, stacklevel=2)
    if len(others) < len(caught) and kind == "png":
        note("the font lacks some letters of the names; an .svg picture keeps them")
    write_atomically(path, picture.getvalue())
