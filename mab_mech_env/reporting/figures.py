"""What all figures share. They are drawn without pyplot, so they need no screen and touch no global state."""

import io
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.outputs import Files
from .._base.text import shortened
from .tables import as_csv

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
PAYS_ELSEWHERE = "pays at other values"
VERDICT_COLOURS = {
    "manipulable": COLOURS[1],
    "no-gain-found": COLOURS[2],
    "inconclusive": COLOURS[7],
    PAYS_ELSEWHERE: "#7a5800",
}


class NotebookFigure(Figure):
    """Shows itself in a notebook. Until pyplot has drawn something, IPython shows a plain figure as a line of text."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


def new_figure(rows: int, columns: int, *, width: float = 4.0, height: float = 3.2) -> tuple[Figure, list[list[Axes]]]:
    """A grid of panels, each of that size in inches."""
    figure = NotebookFigure(figsize=(width * columns, height * rows), layout="constrained")
    grid: list[list[Axes]] = figure.subplots(rows, columns, squeeze=False).tolist()
    for row in grid:
        for axes in row:
            axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def label(text: object, longest: int = 40) -> str:
    """A user's name as a plain label: short, on one line, and never read as mathematics."""
    return shortened(text, longest).replace("$", r"\$")


def rendered(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # Ads are named in every script.
        figure.savefig(buffer, format=file_format, dpi=130)
    return buffer.getvalue()


def figure_files(figure: Figure, name: str, file_format: str, data: Iterable[Mapping[str, Any]]) -> Files:
    """The figure, and its data as CSV."""
    return {f"{name}.{file_format}": rendered(figure, file_format), f"{name}.csv": as_csv(data)}
