"""Which figures a study has, and each as a file's bytes."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from vbsim.errors import InputError, suggest
from vbsim.metrics.lookup import find_metrics
from vbsim.metrics.metric import Metric
from vbsim.report.study.figures.by_case import CaseFigures
from vbsim.report.study.figures.grid import grid_figure
from vbsim.report.study.summary import summarize
from vbsim.report.style import house_style, image_bytes
from vbsim.store.results import Results

CAPTIONS = {
    "error": "By case and method.",
    "selection": "Selection rates.",
    "grid": "Along the grid.",
    "time": "Accuracy against time: lower left is better.",
    "coverage": "Each mean's coverage by its 95% credible interval.",
}
_MOST_METHODS = 40


class StudyFigures:
    """``results`` must have its covered details loaded."""

    def __init__(self, results: Results) -> None:
        self._results, self._plan = results, results.plan
        self._summary = summarize(results)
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
        try:
            with house_style():
                chosen = find_metrics(metrics or ["l2"], self._results.metrics)
                return image_bytes(self.figure(kind, chosen, x), form)
        except InputError as error:
            raise InputError(f"{self._plan.name}: {error}") from None

    def figure(self, kind: str, metrics: Sequence[Metric], x: str | None = None) -> Figure:
        if kind not in self.kinds():
            needs = "a config with a grid" if kind == "grid" else "the normal-means model"
            raise InputError(f"the {kind} figure needs {needs}.")
        if kind == "grid":
            return grid_figure(self._plan, self._summary, metrics, self._grid_key(x))
        if len(self._plan.methods) > _MOST_METHODS:
            raise InputError("too many methods to draw. Choose some with --methods.")
        figures = CaseFigures(self._results, self._summary)
        match kind:
            case "error":
                return figures.error(metrics[0])
            case "time":
                return figures.time(metrics[0])
            case "selection":
                return figures.selection()
        return figures.coverage()

    def _grid_key(self, given: str | None) -> str:
        if given is None:
            return self.grid_keys[0]
        for key in self.grid_keys:
            if given in (key, key.rpartition(".")[2]):
                return key
        raise InputError(f"no grid over '{given}'. {suggest(given, self.grid_keys)}")
