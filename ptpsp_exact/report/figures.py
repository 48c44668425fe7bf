"""What all plots share."""

import io
import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.text import printable
from ptpsp_exact.files.text import FilePath, write_atomically

# For readers with colour blindness: five of Okabe and Ito's colours, an olive, and four of Paul Tol's muted ones.
PALETTE = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#8c7b00", "#332288", "#882255", "#44aa99", "#117733")
NEUTRAL = "#555555"
TROUBLE = "#d50000"
OVERTIME = "#fbe3d6"


def literal(text: str, longest: int = 40) -> str:
    """Text that matplotlib will not read as mathematics, nor leave out of a legend."""
    text = printable(text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def axes_for(ax: Axes | None, width: float = 11, height: float = 3.4) -> Axes:
    ax = new_figure(width, height).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_above(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=9, frameon=False, fontsize=8)


def image_bytes(drawn: Axes | Figure, kind: str) -> bytes:
    figure = drawn.get_figure(root=True)
    buffer = io.BytesIO()
    assert figure is not None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()


def image_kind(path: FilePath) -> str:
    if (kind := Path(path).suffix.lower()[1:]) not in ("png", "svg"):
        raise InputError(f"{path}: a picture must end in .png or .svg")
    return kind


def save(drawn: Axes | Figure, path: FilePath) -> None:
    write_atomically(path, image_bytes(drawn, image_kind(path)))
