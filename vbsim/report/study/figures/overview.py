"""The overview: which method is best in each case, and how far the others are behind."""

import re
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from vbsim.errors import InputError
from vbsim.metrics.metric import Metric
from vbsim.report.study.figures.data import FigureData
from vbsim.report.study.figures.facets import Facet
from vbsim.report.study.figures.panels import (
    LETTERS_AN_INCH,
    LINE_INCHES,
    TEXT_WIDTH,
    PanelGrid,
    line_count,
    room_for,
)
from vbsim.report.study.remarks import oracle_aside
from vbsim.report.study.standings import standings
from vbsim.report.style import wrapped

_MOST_CASES = 200
_COLUMN_INCHES = 0.75  # where there is room
_DARKEST_MULTIPLE = 3
_SHADES = LinearSegmentedColormap.from_list("behind", ["#FFFFFF", "#FDD9A8", "#EE8A50"])


def overview_figure(source: FigureData, metric: Metric) -> PanelGrid:
    """Draw a shaded table of cases by methods, under each method's median and worst figure."""
    plan, labels = source.plan, source.labels()
    if len(plan.cases) > _MOST_CASES:
        raise InputError(f"{len(plan.cases):,} cases are too many. Choose some with --cases.")
    found = standings(source.results, metric, source.options.summary)
    cases = source.cases(lambda case: None if case.name in found.values.index else "no value")
    for case in cases:
        for method in labels:
            value, behind, is_near = (table.at[case.name, method] for table in found[:3])
            relative = {
                "multiple" if found.are_multiples else "shortfall": behind,
                "near_best": is_near,
            }
            source.record([case], method, metric=metric.name, value=value, **relative)
    facets = [Facet.of(plan, case) for case in cases]
    if len({facet.base for facet in facets}) == 1 and all(facet.point for facet in facets):
        facets = [facet._replace(base="") for facet in facets]
    letters = int(0.4 * (source.width or TEXT_WIDTH) * LETTERS_AN_INCH)
    names = ["Median case", "Worst case", *(wrapped(facet.title(), letters) for facet in facets)]
    table = np.vstack([found.behind.median(), found.behind.max(), found.behind])
    is_marked = np.vstack([np.zeros((2, len(labels)), dtype=bool), found.is_near_best])

    width = source.width or min(TEXT_WIDTH, max(room_for(names) + _COLUMN_INCHES * len(labels), 4))
    height = len(names) * (0.02 + LINE_INCHES * line_count(names))
    grid = PanelGrid([Facet("", {})], width, height, margin=room_for(names))
    (axes,) = grid.panels
    with np.errstate(divide="ignore", invalid="ignore"):
        if found.are_multiples:
            shades = np.log(table) / np.log(_DARKEST_MULTIPLE)
        else:
            shades = table / (np.max(table, where=np.isfinite(table), initial=0) or 1)
    edges = (np.arange(count + 1) - 0.5 for count in table.shape[::-1])
    axes.pcolormesh(*edges, np.nan_to_num(shades).clip(0, 1), cmap=_SHADES, vmin=0, vmax=1)
    for (row, column), value in np.ndenumerate(table):
        look: Any = {"weight": "bold"} if is_marked[row, column] else {"color": "#333333"}
        text = re.sub("^-", "−", _spelt(value)) + "*" * int(is_marked[row, column])
        axes.text(column, row, text, size=7, ha="center", va="center", in_layout=False, **look)
    axes.axhline(1.5, color="black", linewidth=0.6)
    axes.set_yticks(range(len(names)), names)
    axes.set_xticks(range(len(labels)), list(labels.values()))
    longest = max(map(len, labels.values())) / LETTERS_AN_INCH
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    if longest > grid.panel_width / len(labels):
        axes.tick_params("x", labelrotation=90)
        grid.grow(longest / LINE_INCHES - 2)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    scale = "as a multiple of the best" if found.are_multiples else "as its shortfall from the best"
    grid.figure.suptitle(wrapped(f"{source.axis_label(metric)}, {scale}", int(width * 13)), size=8)
    aside = oracle_aside(plan)
    note = f"*: within Monte Carlo error of the case's best{aside} (paired, 95%)."
    if found.behind.isna().any(axis=None):
        note += " –: no value, so the median and the worst leave that case out."
    source.note(grid, note)
    return grid


def _spelt(value: float) -> str:
    """Spell a figure in about four characters."""
    if np.isnan(value):
        return "–"
    if 0 < abs(value) < 0.005 or abs(value) >= 1e4:
        return f"{value:.1g}".replace("e-0", "e-").replace("e+0", "e")
    return f"{value:.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}"
