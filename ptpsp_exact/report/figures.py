"""What all plots share."""

import io
import warnings
from functools import cache
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.text import printable
from ptpsp_exact.files.text import FilePath, write_atomically

# For readers with colour blindness: five of Okabe and Ito's colours, an olive, and four of Paul Tol's muted ones.
PALETTE = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#8c7b00", "#332288", "#882255", "#44aa99", "#117733")
MARKERS = "os^Dvx+*"  # so that series can be told apart in grey too
NEUTRAL = "#555555"
TROUBLE = "#d50000"
OVERTIME = "#fbe3d6"


def literal(text: str, longest: int = 40) -> str:
    """Text that matplotlib will not read as mathematics, nor leave out of a legend."""
    if len(text) > longest:  # names often differ only at their end
        text = f"{text[: longest // 2 - 1]}…{text[-(longest // 2) :]}"
    text = printable(text).replace("$", r"\$")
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


def with_fonts(ax: Axes) -> Axes:
    """Each of its texts falls back on installed fonts that have the letters which the usual font lacks."""
    for text in ax.findobj(Text):
        if families := [family for letter in text.get_text() if (family := _other_font(letter))]:
            text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(families)])
    return ax


def letters_without_font(drawn: Axes | Figure) -> str:
    """Those that become boxes in a PNG file."""
    letters = {letter for text in drawn.findobj(Text) for letter in text.get_text()}
    return "".join(sorted(letter for letter in letters if not _is_usual(letter) and not _other_font(letter)))


def _is_usual(letter: str) -> bool:
    return letter.isascii() or bool(get_font(findfont(FontProperties())).get_char_index(ord(letter)))


@cache
def _other_font(letter: str) -> str | None:
    fonts = () if _is_usual(letter) else sorted(fontManager.ttflist, key=lambda font: font.name)
    real = (font for font in fonts if "Last Resort" not in font.name and Path(font.fname).exists())
    return next((font.name for font in real if get_font(font.fname).get_char_index(ord(letter))), None)


def image_bytes(drawn: Axes | Figure, kind: str) -> bytes:
    """In SVG the text stays text, so the program that shows it finds a font for any script."""
    figure = drawn.get_figure(root=True)
    buffer = io.BytesIO()
    assert figure is not None
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none", "svg.hashsalt": "ptpsp", "pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def image_kind(path: FilePath) -> str:
    if (kind := Path(path).suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a picture must end in .png, .svg or .pdf")
    return kind


def save(drawn: Axes | Figure, path: FilePath) -> None:
    write_atomically(path, image_bytes(drawn, image_kind(path)))
