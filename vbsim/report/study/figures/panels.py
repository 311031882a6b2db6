"""Panels, legends and scales, as the figures of a study share them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vbsim.errors import InputError
from vbsim.report.style import wrapped

LINE_INCHES = 0.16
_MOST_PANELS = 60


def panel_grid(
    titles: Sequence[str], height: float, across: int | None = None, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    count, titles = len(titles), [wrapped(title) for title in titles]
    check_count(count)
    across = across or (2 if count == 4 else min(count, 3 if count <= 12 else 4))
    down = math.ceil(count / across)
    height += LINE_INCHES * (line_count(titles) - 1)
    figure = Figure(figsize=(max(3.0 * across + 1, 6), height * down + 0.9))
    grid = list(figure.subplots(down, across, squeeze=False, sharey=sharey).flat)
    for unused in grid[count:]:
        unused.set_visible(False)
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(title)
    return figure, grid[:count]


def check_count(count: int) -> None:
    if count > _MOST_PANELS:
        raise InputError(f"{count} panels are too many to draw. Try --kind grid, or --cases.")


def label_edges(panels: Sequence[Axes], x: str | None = None, y: str | None = None) -> None:
    """Under the last panel of each column, and beside the first of each row."""
    across = panels[0].get_gridspec().ncols  # type: ignore[union-attr]
    for axes in panels[-across:] if x else ():
        axes.set_xlabel(wrapped(x or "", 40))
    for axes in panels[::across] if y else ():
        axes.set_ylabel(wrapped(y or "", 32))


def add_note(figure: Figure, text: str) -> None:
    figure.supxlabel(text, fontsize=8, color="#555555")


def add_legend(figure: Figure, labels: Mapping[str, str], styles: Mapping[str, Any]) -> None:
    handles = [Line2D([], [], **({"linestyle": ""} | styles[name])) for name in labels]
    texts = [wrapped(label, 40) for label in labels.values()]
    widest = max(len(line) for text in texts for line in text.split("\n"))
    fitting = max(int(figure.get_figwidth() / (0.7 + 0.07 * widest)), 1)
    down = math.ceil(len(texts) / fitting)
    figure.set_figheight(figure.get_figheight() + LINE_INCHES * (down * line_count(texts) - 1))
    # The space keeps a name that starts with an underscore from being left out.
    figure.legend(
        handles,
        [f" {text}" for text in texts],
        loc="outside upper center",
        ncols=math.ceil(len(texts) / down),
        handletextpad=0.1,
    )


def one_scale(panels: Sequence[Axes], axis: str, is_proportion: bool) -> None:
    """The same limits for all, which take in 0."""
    ends = [end for axes in panels for end in getattr(axes.dataLim, f"interval{axis}")]
    ends = [0, 1] if is_proportion else [0, *filter(math.isfinite, ends)]
    margin = 0.04 * (max(ends) - min(ends)) or 1
    for axes in panels:
        axes.set(**{f"{axis}lim": (min(ends) - margin, max(ends) + margin)})


def line_count(texts: Iterable[str]) -> int:
    return max(text.count("\n") for text in texts) + 1
