"""The figure of ``vbsim fit``: the credible sets, and then the leading predictors."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from vbsim.errors import counted
from vbsim.methods.registry import label_of
from vbsim.report.escaping import visible
from vbsim.report.fit.report import FitReport
from vbsim.report.style import house_style, image_bytes, method_styles, wrapped

_SET_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MOST_LABELLED_SETS = 10
_SETS_HEIGHT = 2.0


def fit_figure(report: FitReport, form: str) -> bytes:
    order, selected = report.ranked()
    count = len(report.summaries)
    shown = order[: min(max(selected, 10), 30 if count <= 2 else 12)]
    estimates = report.fit.estimates
    with_sets = [name for name, fit in estimates.items() if fit.sets is not None]
    heights = [*[_SETS_HEIGHT] * len(with_sets), 1.5 + len(shown) * (0.16 + 0.07 * count)]
    with house_style():
        figure = Figure(figsize=(8.5, sum(heights)))
        *upper, lower = figure.subfigures(len(heights), height_ratios=heights, squeeze=False).flat
        for name, part in zip(with_sets, upper, strict=True):
            _draw_sets(part.subplots(), report, name)
        _draw_leaders(lower, report, shown)
        return image_bytes(figure, form)


def _draw_sets(axes: Axes, report: FitReport, name: str) -> None:
    """Every column's inclusion probability, in the file's order, with a colour for each set."""
    fit = report.fit.estimates[name]
    sets, pip = fit.sets or (), np.zeros(len(fit.coef)) if fit.pip is None else fit.pip
    others = np.setdiff1d(np.arange(len(pip)), report.data.always)
    axes.plot(others + 1, pip[others], ".", color="#AAAAAA", ms=3, rasterized=len(pip) > 2000)
    for k, (columns, probability, _) in enumerate(sets):
        first = wrapped(visible(report.data.coding.predictors[columns[0]]), 30).partition("\n")[0]
        label = f"{k + 1}: {first if len(columns) == 1 else f'one of {len(columns):,}'}"
        label += "" if np.isnan(probability) else f" ({probability:.2f})"
        colour, marker = _SET_COLOURS[k % len(_SET_COLOURS)], "os^D"[k // len(_SET_COLOURS) % 4]
        axes.plot(columns + 1, pip[columns], marker, color=colour, ms=4, label=label)
    if 0 < len(sets) <= _MOST_LABELLED_SETS:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", labelspacing=0.1)
    found = f"{counted(len(sets), 'credible set')} at {100 * report.level:g}%"
    found += "" if sets else ", so nothing is singled out"
    axes.set(ylim=(-0.04, 1.04), yticks=[0, 0.5, 1], xlabel="Predictor, in order", ylabel="PIP")
    axes.locator_params(axis="x", integer=True)
    axes.set_title(f"{label_of(name)}: {found}")


def _draw_leaders(figure: FigureBase, report: FitReport, shown: np.ndarray) -> None:
    summaries, names = report.summaries, report.data.coding.predictors
    styles = method_styles(list(summaries))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[2, 3])
    for k, (name, summary) in enumerate(summaries.items()):
        rows = summary.iloc[shown]
        places = np.arange(len(shown)) + 0.8 * ((k + 0.5) / len(summaries) - 0.5)
        left.plot(rows["pip"], places, linestyle="", **styles[name])
        right.hlines(places, rows["lower"], rows["upper"], color=styles[name]["color"])
        right.plot(rows["estimate"], places, linestyle="", label=label_of(name), **styles[name])
    for axes, reference in ((left, 0.5), (right, 0.0)):
        axes.axvline(reference, color="#555555", linestyle="--", linewidth=0.8)
        axes.grid(axis="y", visible=False)
        for k in range(1, len(shown), 2):
            axes.axhspan(k - 0.5, k + 0.5, color="#F4F4F4", zorder=0)
    left.set_yticks(range(len(shown)), [wrapped(visible(names[j]), 40) for j in shown])
    left.set(xlim=(-0.04, 1.04), ylim=(len(shown) - 0.5, -0.5), xlabel="Inclusion probability")
    right.set_xlabel(f"Estimate and {100 * report.level:g}% credible interval")
    figure.suptitle(
        f"{visible(report.data.response)}: the top {len(shown)} of {len(names):,} predictors"
    )
    figure.legend(
        loc="outside lower center", ncols=len(summaries), handletextpad=0.1, columnspacing=1
    )
