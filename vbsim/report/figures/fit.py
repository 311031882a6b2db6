"""The figure of ``vbsim fit``: inclusion probabilities and intervals of the leading predictors."""

import numpy as np
from matplotlib.figure import Figure

from vbsim.methods.registry import label_of
from vbsim.report.escaping import visible
from vbsim.report.figures.panels import wrapped
from vbsim.report.figures.style import house_style, image_bytes, method_styles
from vbsim.report.fit_tables import FitReport


def fit_figure(report: FitReport, form: str) -> bytes:
    order, selected = report.ranked()
    summaries = report.summaries
    shown = order[: min(max(selected, 10), 30 if len(summaries) <= 2 else 12)]
    styles = method_styles(list(summaries))
    with house_style():
        figure = Figure(figsize=(8.5, 1.5 + len(shown) * (0.16 + 0.07 * len(summaries))))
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
        names = report.data.coding.predictors
        left.set_yticks(range(len(shown)), [wrapped(visible(names[j]), 40) for j in shown])
        left.set(xlim=(-0.04, 1.04), ylim=(len(shown) - 0.5, -0.5), xlabel="Inclusion probability")
        right.set_xlabel(f"Estimate and {100 * report.level:g}% credible interval")
        figure.suptitle(
            f"{visible(report.data.response)}: the top {len(shown)} of {len(order):,} predictors"
        )
        figure.legend(
            loc="outside lower center", ncols=len(summaries), handletextpad=0.1, columnspacing=1
        )
        return image_bytes(figure, form)
