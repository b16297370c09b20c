"""Figures that live outside pyplot, so that drawing needs no display and changes no global state."""

import io
import os
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from acim._errors import InputError
from acim._output import files

#: Distinct to colour-blind readers.
COLOURS = ("#1b4f8a", "#d55e00", "#009e73", "#b8578f", "#e69f00", "#56b4e9")
GUIDE = "#9aa0a6"
INK = LinearSegmentedColormap.from_list("ink", ["#ffffff", "#a9c6e4", "#3f7ab8", "#143a68", "#050f1f"])

#: A panel's height in inches, and the dots per inch: enough for print, and for 1,000 columns in a sweep.
PANEL = 3.3
DPI = 200
NOTEBOOK_DPI = 110
#: Titles longer than this are cut short, rather than run off the figure.
TITLE_LENGTH = 90
#: Each format's metadata without the date, so that the same picture is the same file.
_FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Picture(Figure):
    """A figure that Jupyter shows even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", NOTEBOOK_DPI)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def panels(widths: list[float]) -> tuple[Figure, list[Axes]]:
    """Axes side by side. Widths are in units of the height."""
    figure = Picture(figsize=(PANEL * sum(widths) + 0.3, PANEL + 0.3), dpi=DPI, layout="constrained")
    return figure, list(figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0])


def given(ax: Any, count: int = 1) -> tuple[Figure, list[Axes]]:
    """The user's axes, one or up to `count`, and the whole figure that holds them."""
    axes = [ax] if isinstance(ax, Axes) else list(ax) if hasattr(ax, "__iter__") else []
    if not 0 < len(axes) <= count or not all(isinstance(each, Axes) for each in axes):
        raise InputError(f"ax must be a Matplotlib Axes{' or a pair of them' * (count > 1)}, not {ax!r}.")
    figure = axes[0].figure.figure
    assert isinstance(figure, Figure)
    return figure, axes


def label(ax: Axes, across: str, up: str) -> None:
    ax.set(xlabel=across, ylabel=up)
    ax.spines[["top", "right"]].set_visible(False)


def title(figure: Figure, *lines: str) -> None:
    shown = (line if len(line) <= TITLE_LENGTH else line[: TITLE_LENGTH - 1] + "…" for line in lines)
    figure.suptitle("\n".join(shown), fontsize="medium", parse_math=False, wrap=True)


def format_of(path: files.PathLike) -> str:
    if (suffix := os.path.splitext(path)[1][1:].lower()) not in _FORMATS:
        raise InputError(f"A picture's name must end in .png, .svg or .pdf, and {os.fspath(path)} does not.")
    return suffix


def render(figure: Figure, format: str, dpi: float = DPI) -> bytes:
    data = io.BytesIO()
    with rc_context({"svg.hashsalt": "acim"}):
        figure.savefig(data, format=format, dpi=dpi, metadata=_FORMATS[format])
    return data.getvalue()


def save(figure: Figure, path: files.PathLike) -> None:
    files.write(path, render(figure, format_of(path)))
