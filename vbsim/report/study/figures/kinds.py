"""Which figures a study has, and each as a file's bytes."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from vbsim.errors import InputError, suggest
from vbsim.metrics.metric import Metric
from vbsim.report.study.applying import chosen_metrics, usual_metrics
from vbsim.report.study.figures import by_case, by_column, rankings
from vbsim.report.study.figures.grid import grid_figure, line_name
from vbsim.report.study.figures.subject import Subject
from vbsim.report.study.summary import summarize
from vbsim.report.style import house_style, image_bytes, method_styles
from vbsim.store.files import reading
from vbsim.store.results import Results

CAPTIONS = {
    "error": "By case and method.",
    "selection": "Selection rates.",
    "grid": "Along the grid.",
    "time": "Accuracy against time.",
    "coverage": "Each mean's coverage by its 95% credible interval.",
    "power": "True against false discoveries: upper left is better.",
    "calibration": "Calibration: points below the diagonal claim too much.",
    "coefficients": "The estimates around each truth.",
    "stability": "How often each column of the real data is selected.",
}
_OF_A_METRIC = {"error": by_case.error_figure, "time": by_case.time_figure}
_OTHERS = {
    "selection": by_case.selection_figure,
    "coverage": by_case.coverage_figure,
    "power": rankings.power_figure,
    "calibration": rankings.calibration_figure,
    "coefficients": by_column.coefficients_figure,
    "stability": by_column.stability_figure,
}
_MOST_METHODS = 40


class Drawn(NamedTuple):
    image: bytes
    omissions: list[str]  # what it leaves out, and why


class StudyFigures:
    """``results`` must have its covered details loaded. ``width`` is in inches."""

    def __init__(self, results: Results, width: float | None = None) -> None:
        self._results, self._plan, self._width = results, results.plan, width
        self._rows = {
            (row["case"], row["method"]): row for row in summarize(results).to_dict("records")
        }
        self.grid_keys = list(
            dict.fromkeys(key for c, m, _ in self._plan.cells() for key in (*c.point, *m.point))
        )
        with reading(results.path, verify=False) as store:
            # All of the study's, so that --methods changes no method's look.
            self._methods = store.last_plan().methods + self._plan.methods

    def kinds(self) -> list[str]:
        """Those that apply to the study."""
        plan = self._plan

        def has(metric: str) -> bool:
            return any(self._results.has_values(metric, case) for case in plan.cases)

        present = {
            "selection": any(case.has_truth for case in plan.cases),
            "grid": bool(self.grid_keys),
            "coverage": plan.model == "normal-means",
            "power": has("average_precision"),
            "calibration": (has("average_precision") and has("false_sure")) or has("test_brier"),
            "coefficients": plan.keep_estimates and has("tpr"),
            "stability": any(case.columns for case in plan.cases),
        }
        return [kind for kind in CAPTIONS if present.get(kind, True)]

    def draw(
        self, kind: str, form: str, metrics: Sequence[str] = (), x: str | None = None
    ) -> Drawn:
        chosen = chosen_metrics(self._results, metrics) or usual_metrics(self._results)[:1]
        try:
            with house_style(for_print=True):
                figure, omissions = self.figure(kind, chosen, x)
                return Drawn(image_bytes(figure, form), list(dict.fromkeys(omissions)))
        except InputError as error:
            raise InputError(f"{self._plan.name}, {kind} figure: {error}") from None

    def figure(
        self, kind: str, metrics: Sequence[Metric], x: str | None = None
    ) -> tuple[Figure, list[str]]:
        if kind in ("grid", "coverage") and kind not in self.kinds():
            needs = "a config with a grid" if kind == "grid" else "the normal-means model"
            other = " For a regression, try --kind error --metrics coverage." * (kind == "coverage")
            raise InputError(f"it needs {needs}.{other}")
        key = self._grid_key(x) if kind == "grid" else ""
        styles = method_styles([line_name(method, key) for method in self._methods])
        subject = Subject(self._results, self._rows, styles, self._width)
        if kind == "grid":
            sheet = grid_figure(subject, metrics, key)
        elif len(self._plan.methods) > _MOST_METHODS:
            raise InputError("too many methods to draw. Choose some with --methods.")
        else:
            sheet = (
                _OF_A_METRIC[kind](subject, metrics[0])
                if kind in _OF_A_METRIC
                else _OTHERS[kind](subject)
            )
        sheet.drop_repeated_ticks()
        return sheet.figure, subject.omissions

    def _grid_key(self, given: str | None) -> str:
        if given is None:
            return self.grid_keys[0]
        for key in self.grid_keys:
            if given in (key, key.rpartition(".")[2]):
                return key
        raise InputError(f"no grid over '{given}'. {suggest(given, self.grid_keys)}")
