"""Which metrics a study's cases can have, and why the others are left out."""

from collections.abc import Sequence

from vbsim.errors import InputError, listing
from vbsim.metrics.built_in import FEWEST_FOR_R2, METRICS
from vbsim.metrics.lookup import find_metrics
from vbsim.metrics.metric import Metric, Needs
from vbsim.store.plan import PlannedCase
from vbsim.store.results import Results

_ENOUGH_ROWS = f"{FEWEST_FOR_R2} test rows in each fit"
_FIXES = {
    "another kind of response": "For this model, try --metrics {}.",
    _ENOUGH_ROWS: "Use test_mse, or fewer folds.",
    "true coefficients": "Real data have none. Try --metrics {},size.",
    "test rows": "Give a simulated case test_rows, or real data a split, and run it again.",
}


def lack(results: Results, metric: Metric, case: PlannedCase) -> str | None:
    """What the metric needs and the case does not have."""
    if metric.name not in results.metrics or results.has_values(metric.name, case):
        return None
    if not metric.suits(results.plan.family):
        return "another kind of response"
    if metric.formula is METRICS["test_r2"].formula and results.has_values("test_mse", case):
        return _ENOUGH_ROWS
    if metric.needs is Needs.TEST_ROWS:
        return None if {"test_rows", "split"} & case.settings.keys() else "test rows"
    cells = [results.cells[case.name, method.name] for method in results.plan.methods]
    is_quiet = metric.formula is None and not any(cell.problems[metric.name] for cell in cells)
    is_quiet &= any(len(cell.replicates) > len(cell.errors) for cell in cells)
    return (
        "true coefficients"
        if not case.has_truth and (is_quiet or metric.needs is Needs.TRUTH)
        else None
    )


def applies(results: Results, metric: Metric) -> bool:
    return not all(lack(results, metric, case) for case in results.plan.cases)


def chosen_metrics(results: Results, names: Sequence[str], paired: bool = False) -> list[Metric]:
    """Refuses one that no case can have."""
    metrics = find_metrics(names, results.metrics, paired)
    for metric in metrics:
        if not applies(results, metric):
            what = lack(results, metric, results.plan.cases[0]) or ""
            usual = ",".join(results.plan.family.test_metrics[:2])
            fix = _FIXES[what].format(usual)
            raise InputError(f"{results.plan.name}: {metric.name} needs {what}. {fix}")
    return metrics


def usual_metrics(results: Results, paired: bool = False) -> list[Metric]:
    """The paper's, for simulations; then the error on any test rows, and the user's own."""
    plan, tested = results.plan, results.plan.family.test_metrics
    if plan.model == "normal-means":
        names = ["l2", "length"]
    elif any("data" not in case.settings for case in plan.cases):
        names = ["l2", "size", "superset", "exact", tested[0]]
    else:
        names = [*tested[:2], "size"]
        names += ["false_sure"] * any(results.has_values("false_sure", c) for c in plan.cases)
    if paired:
        names = [name for name in names if name in ("l2", tested[0], "false_sure")]
        names += ["size"] * (not any(applies(results, results.metrics[name]) for name in names))
    found = (
        results.metrics[name] for name in dict.fromkeys([*names, *(m.name for m in plan.metrics)])
    )
    return [metric for metric in found if applies(results, metric)]


def dash_notes(results: Results, metrics: Sequence[Metric]) -> list[str]:
    cases: dict[str, dict[str, None]] = {}
    for case in results.plan.cases:
        for what in filter(None, (lack(results, metric, case) for metric in metrics)):
            cases.setdefault(what, {})[case.base or case.name] = None
    return [f"–: needs {what}, which {_having(list(names))}." for what, names in cases.items()]


def _having(names: list[str]) -> str:
    return f"case {names[0]} lacks" if len(names) == 1 else f"cases {listing(names, 4)} lack"
