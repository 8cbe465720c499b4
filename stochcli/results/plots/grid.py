"""A figure of equal panels, with a legend and a caption below. Lengths are in inches.

The layout is computed here because matplotlib's own takes many seconds for a hundred panels.
"""

import math
import textwrap

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from stochcli.results.plots.style import label_ticks
from stochcli.results.tables.text import printable, shortened

MOST_PANELS = 120

_LEFT, _RIGHT, _ABOVE, _BELOW = 1.0, 0.25, 0.42, 0.48  # around each panel's axes
_LINE = 0.19  # of the legend and the caption
_CHARACTER = 0.072
_COLOUR_BAR_HEIGHT = 0.65
_OWN_COLOUR_BAR_WIDTH = 0.85


class PanelGrid:
    def __init__(self) -> None:
        self.figure = Figure()
        self.caption: list[str] = []
        self.legend: list[tuple[str, Artist]] = []
        self.colour_bar: tuple[ScalarMappable, str] | None = None  # one for all panels, and its label
        self.columns: int | None = None  # of panels, if the grid is not to be square
        self._panels: list[tuple[Axes, str]] = []
        self._right = _RIGHT

    def panel(self, title: str, x: str, y: str = "", log_x: bool = False, log_y: bool = False) -> Axes:
        axes = self.figure.add_axes((0, 0, 1, 1))
        axes.set(xlabel=shortened(x, 36), ylabel=shortened(y, 30))
        if log_x:
            axes.set_xscale("log", nonpositive="mask")
        if log_y:
            axes.set_yscale("log")
        label_ticks(axes.xaxis)
        label_ticks(axes.yaxis)
        self._panels.append((axes, title))
        return axes

    def own_colour_bar(self, axes: Axes, colours: ScalarMappable) -> None:
        """A colour bar beside one panel."""
        self._right = _RIGHT + _OWN_COLOUR_BAR_WIDTH
        label_ticks(self.figure.colorbar(colours, cax=axes.inset_axes((1.03, 0, 0.04, 1))).ax.yaxis)

    def finish(self) -> Figure:
        count = len(self._panels)
        columns = self.columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
        rows = math.ceil(count / columns)
        inner_width = max(1.9, min(6.4, 9.6 / columns))
        inner_height = inner_width * 0.64
        cell_width, cell_height = _LEFT + inner_width + self._right, _ABOVE + inner_height + _BELOW
        width = columns * cell_width

        characters = int((width - 0.4) / _CHARACTER)
        caption = textwrap.wrap(printable(" ".join(self.caption)), min(characters, 160))
        legend_columns = max(1, characters // (max((len(label) for label, _ in self.legend), default=0) + 9))
        caption_top = _LINE * (len(caption) + 0.5)
        legend_rows = math.ceil(len(self.legend) / legend_columns) + 0.5 * bool(self.legend)
        legend_top = caption_top + _LINE * legend_rows
        foot = legend_top + _COLOUR_BAR_HEIGHT * bool(self.colour_bar)
        height = foot + rows * cell_height
        self.figure.set_size_inches(width, height)

        def box(left: float, bottom: float, wide: float, high: float) -> tuple[float, float, float, float]:
            return left / width, bottom / height, wide / width, high / height

        for at, (axes, title) in enumerate(self._panels):
            left, bottom = at % columns * cell_width, height - (at // columns + 1) * cell_height
            axes.set_position(box(left + _LEFT, bottom + _BELOW, inner_width, inner_height))
            axes.set_title(_title(title, int((inner_width + 0.3) / _CHARACTER)), y=1.0)
        self.figure.text(0.2 / width, caption_top / height, "\n".join(caption), va="top", color="0.25")
        if self.legend:
            self._draw_legend(legend_top / height, legend_columns)
        if self.colour_bar:
            bar = self.figure.add_axes(box(width / 2 - 2, legend_top + 0.45, 4, 0.12))
            colours, label = self.colour_bar
            self.figure.colorbar(colours, cax=bar, orientation="horizontal", label=label)
            label_ticks(bar.xaxis)
        return self.figure

    def _draw_legend(self, top: float, columns: int) -> None:
        labels = [f" {label}" for label, _ in self.legend]  # matplotlib would drop one that begins with "_"
        handles = [handle for _, handle in self.legend]
        self.figure.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, top), ncols=columns)


def _title(title: str, width: int) -> str:
    """At most two lines."""
    if "\n" in title:
        return "\n".join(shortened(line, width) for line in title.split("\n", 1))
    title = shortened(title, 2 * width)
    return title if len(title) <= width else f"{title[:width]}\n{title[width:]}"
