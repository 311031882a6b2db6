"""A study's figures. Bars are 95% Monte Carlo intervals."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from vbsim.config.grid import point_name
from vbsim.errors import InputError, suggest
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.details import unpack_covered
from vbsim.metrics.lookup import find_metrics
from vbsim.report.style import house_style, image_bytes, method_styles
from vbsim.report.summary import summarize
from vbsim.store.results import Results

CAPTIONS = {
    "error": "Error by case and method, with 95% Monte Carlo intervals.",
    "selection": "Selection rates, with 95% Monte Carlo intervals.",
    "grid": "Along the grid, with 95% Monte Carlo intervals.",
    "time": "Accuracy against time: lower left is better.",
    "coverage": "Each mean's coverage by its 95% credible interval, for the first 20% of them.",
}
_MOST_PANELS = 60
_MOST_METHODS = 40
_Z = 1.96


class StudyFigures:
    """``results`` must have its covered details loaded."""

    def __init__(self, results: Results) -> None:
        self._results, self._plan = results, results.plan
        self._summary = summarize(results)
        self._styles = method_styles([method.name for method in self._plan.methods])
        self._labels = {method.name: method.label for method in self._plan.methods}
        self.grid_keys = list(
            dict.fromkeys(key for c, m, _ in self._plan.cells() for key in (*c.point, *m.point))
        )

    def kinds(self) -> list[str]:
        """Those that apply to the study."""
        absent = {"grid": not self.grid_keys, "coverage": self._plan.model != "normal-means"}
        return [kind for kind in CAPTIONS if not absent.get(kind)]

    def draw(
        self, kind: str, form: str, metrics: Sequence[str] = (), x: str | None = None
    ) -> bytes:
        if kind not in self.kinds():
            needs = "a config with a grid" if kind == "grid" else "the normal-means model"
            raise InputError(f"{self._plan.name}: the {kind} figure needs {needs}.")
        if len(self._plan.methods) > _MOST_METHODS and kind != "grid":
            raise InputError(
                f"{self._plan.name}: too many methods to draw. Narrow a run by --methods."
            )
        metrics = [metric.name for metric in find_metrics(metrics, self._results.metrics)]
        with house_style():
            if kind == "grid":
                figure = self._along_grid(metrics or ["l2"], self._grid_key(x))
            elif kind == "coverage":
                figure = self._coverage()
            elif kind == "time":
                figure = self._against_time(metrics[0] if metrics else "l2")
            elif kind == "error":
                figure = self._by_case(metrics[0] if metrics else "l2")
            else:
                figure = self._selection()
            return image_bytes(figure, form)

    def _by_case(self, metric: str) -> Figure:
        methods = list(self._labels)
        figure, panels = self._case_panels(height=0.9 + 0.24 * len(methods), sharey=True)
        for axes, rows in panels:
            for k, row in enumerate(rows.to_dict("records")):
                mean, error = row[METRICS[metric].mean_column], _Z * row[f"{metric}_mcse"]
                axes.errorbar(mean, k, xerr=error, **self._styles[row["method"]])
            axes.set_yticks(range(len(methods)), [_short(self._labels[m], 30) for m in methods])
            axes.set_ylim(len(methods) - 0.5, -0.5)
            axes.update_datalim([(0, 0)])
            axes.autoscale(axis="x")
            axes.set_xlim(left=-0.03 * axes.get_xlim()[1])
        figure.supxlabel(f"Mean {METRICS[metric].about}", fontsize=10)
        return figure

    def _selection(self) -> Figure:
        cases, methods = [case.name for case in self._plan.cases], list(self._labels)
        self._check_panels(len(cases))
        figure = Figure(figsize=(10, 1.5 + len(cases) * (0.25 + 0.1 * len(methods))))
        metrics = ("tpr", "fdr", "superset", "exact")
        for axes, metric in zip(figure.subplots(1, 4, sharey=True), metrics, strict=True):
            for k, method in enumerate(methods):
                rows = self._summary[self._summary["method"] == method]
                places = np.arange(len(cases)) + 0.8 * ((k + 0.5) / len(methods) - 0.5)
                mean, error = rows[METRICS[metric].mean_column], _Z * rows[f"{metric}_mcse"]
                axes.errorbar(mean, places, xerr=error, linestyle="", **self._styles[method])
            for k in range(1, len(cases), 2):
                axes.axhspan(k - 0.5, k + 0.5, color="#F4F4F4", zorder=0)
            axes.set(xlim=(-0.05, 1.05), ylim=(len(cases) - 0.5, -0.5))
            axes.set_title(METRICS[metric].about.capitalize())
            axes.set_yticks(range(len(cases)), [_short(case, 30) for case in cases])
            axes.grid(axis="y", visible=False)
        figure.supylabel("Case", fontsize=10)
        self._legend(figure, self._labels, self._styles)
        return figure

    def _against_time(self, metric: str) -> Figure:
        figure, panels = self._case_panels(height=2.4)
        for axes, rows in panels:
            for row in rows.to_dict("records"):
                mean, error = row[METRICS[metric].mean_column], _Z * row[f"{metric}_mcse"]
                axes.errorbar(row["seconds_mean"], mean, yerr=error, **self._styles[row["method"]])
            if (rows["seconds_mean"] > 0).any():
                axes.set_xscale("log")
                axes.set_xlim(rows["seconds_mean"].min() / 2, rows["seconds_mean"].max() * 2)
                wide = rows["seconds_mean"].max() > 10 * rows["seconds_mean"].min()
                axes.xaxis.set_major_locator(
                    LogLocator(subs=(1,) if wide else (1, 2, 5), numticks=6)
                )
                axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axes.xaxis.set_minor_formatter(NullFormatter())
            _from_zero(axes)
        figure.supxlabel("Mean seconds for a fit, the shared lasso included", fontsize=10)
        figure.supylabel(f"Mean {METRICS[metric].about}", fontsize=10)
        self._legend(figure, self._labels, self._styles)
        return figure

    def _coverage(self) -> Figure:
        figure, panels = self._case_panels(height=2.6, sharey=True)
        for (axes, _), case in zip(panels, self._plan.cases, strict=True):
            for method, style in self._styles.items():
                blobs = self._results.cells[case.name, method].details.values()
                if blobs:
                    share = sum(unpack_covered(b, case.settings["n"]) / len(blobs) for b in blobs)
                    axes.plot(
                        np.arange(1, np.size(share) + 1),
                        share,
                        linestyle="",
                        markersize=3.5,
                        markerfacecolor="none",
                        markeredgewidth=0.6,
                        **style,
                    )
            axes.axhline(0.95, color="#555555", linestyle="--", linewidth=0.8)
            axes.set_ylim(-0.03, 1.03)
        figure.supxlabel("Coordinate", fontsize=10)
        figure.supylabel("Coverage of the 95% credible interval", fontsize=10)
        self._legend(figure, self._labels, self._styles)
        return figure

    def _grid_key(self, given: str | None) -> str:
        if given is None:
            return self.grid_keys[0]
        for key in self.grid_keys:
            if given in (key, key.rpartition(".")[2]):
                return key
        raise InputError(
            f"{self._plan.name}: no grid over '{given}'. {suggest(given, self.grid_keys)}"
        )

    def _along_grid(self, metrics: Sequence[str], key: str) -> Figure:
        """A panel for each metric and setting of the other parameters; a line for each method."""

        def without_key(base: str, point: dict[str, Any]) -> str:
            return point_name(base, {k: v for k, v in point.items() if k != key})

        lines: dict[str, dict[str, list[tuple[Any, dict[str, Any]]]]] = {}
        labels = {}
        for (case, method, _), row in zip(
            self._plan.cells(), self._summary.to_dict("records"), strict=True
        ):
            if key in (point := case.point | method.point):
                line = without_key(method.base, method.point)
                label = method.label.removesuffix(point_name("", method.point)).strip()
                labels[line] = without_key(label, method.point)
                panel = lines.setdefault(without_key(case.base, case.point), {})
                panel.setdefault(line, []).append((point[key], row))
        styles = method_styles(list(labels)) | self._styles
        count = len(lines) * len(metrics)
        figure, panels = self._panels(count, 2.6, across=len(metrics) if len(metrics) > 1 else None)
        for k, axes in enumerate(panels):
            title, metric = list(lines)[k // len(metrics)], metrics[k % len(metrics)]
            for line, points in lines[title].items():
                _draw_line(axes, points, metric, styles[line])
            axes.set(
                title=_short(title, 36), xlabel=key, ylabel=textwrap.fill(METRICS[metric].about, 32)
            )
            if METRICS[metric].is_proportion:
                axes.set_ylim(-0.03, 1.03)
            else:
                _from_zero(axes)
        self._legend(figure, labels, styles)
        return figure

    def _case_panels(
        self, height: float, **sharing: bool
    ) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
        figure, panels = self._panels(len(self._plan.cases), height, None, **sharing)
        for axes, case in zip(panels, self._plan.cases, strict=True):
            axes.set_title(_short(case.name if case.point else f"Case {case.name}", 36))
        groups = (rows for _, rows in self._summary.groupby("case", sort=False))
        return figure, list(zip(panels, groups, strict=True))

    def _panels(
        self, count: int, height: float, across: int | None, **sharing: Any
    ) -> tuple[Figure, list[Axes]]:
        self._check_panels(count)
        across = across or (2 if count == 4 else min(count, 3 if count <= 12 else 4))
        down = math.ceil(count / across)
        figure = Figure(figsize=(max(3.0 * across + 1, 6), height * down + 0.8))
        grid = list(figure.subplots(down, across, squeeze=False, **sharing).flat)
        for unused in grid[count:]:
            unused.set_visible(False)
        return figure, grid[:count]

    def _check_panels(self, count: int) -> None:
        if count > _MOST_PANELS:
            raise InputError(
                f"{self._plan.name}: {count} panels are too many to draw. Try --kind grid, or "
                "narrow a run by --cases (stored fits are reused)."
            )

    def _legend(self, figure: Figure, labels: dict[str, str], styles: dict[str, Any]) -> None:
        handles = [Line2D([], [], linestyle="", **styles[name]) for name in labels]
        texts = [_short(label, 36) for label in labels.values()]
        fitting = max(int(figure.get_figwidth() / (0.6 + 0.065 * max(map(len, texts)))), 1)
        across = math.ceil(len(texts) / math.ceil(len(texts) / fitting))
        # The space keeps a name that starts with an underscore from being left out.
        figure.legend(
            handles,
            [f" {text}" for text in texts],
            loc="outside upper center",
            ncols=across,
            handletextpad=0,
        )


def _draw_line(
    axes: Axes, points: list[tuple[Any, dict[str, Any]]], metric: str, style: Any
) -> None:
    is_numeric = all(type(value) in (int, float) for value, _ in points)
    if is_numeric:
        points = sorted(points, key=lambda point: point[0])
    values: list[Any] = [
        value if is_numeric else point_name("", {"": value})[1:] for value, _ in points
    ]
    means = [row[METRICS[metric].mean_column] for _, row in points]
    axes.errorbar(values, means, [_Z * row[f"{metric}_mcse"] for _, row in points], **style)
    if is_numeric and len(values) <= 8:
        if values[0] > 0 and values[-1] >= 8 * values[0]:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xticks(values, [f"{value:,.8g}" for value in values])


def _from_zero(axes: Axes) -> None:
    top = 1.05 * axes.get_ylim()[1]
    axes.set_ylim(-0.03 * top, top)


def _short(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"
