"""How far each method is behind the best one, case by case."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vbsim.errors import InputError
from vbsim.metrics.metric import Metric, badness
from vbsim.report.study.options import Summary
from vbsim.report.study.summary import compared, summary_of
from vbsim.store.results import Results


class Standings(NamedTuple):
    """Tables with a row for each case and a column for each method."""

    values: pd.DataFrame  # the metric's summary
    behind: pd.DataFrame  # its multiple of the case's best, or else its shortfall from that
    is_near_best: pd.DataFrame  # within Monte Carlo error
    are_multiples: bool


def summaries(results: Results, metric: Metric, summary: Summary) -> pd.DataFrame:
    """Return the metric's summary, with a row for each case and a column for each method."""
    means = {key: summary_of([cell], metric, summary).value for key, cell in results.cells.items()}
    cases, methods = results.plan.cases, results.plan.methods
    return pd.Series(means).unstack().loc[[c.name for c in cases], [m.name for m in methods]]


def standings(results: Results, metric: Metric, summary: Summary) -> Standings:
    """Compare each method with the best of its case, the oracle aside.

    A multiple is sound only for a positive loss. For a rate, a score or a loss that can be 0, it
    is the shortfall from the best.
    """
    from scipy.special import stdtrit  # which every run would otherwise wait for

    plan = results.plan
    if (aim := metric.best) is None:
        raise InputError(f"{metric.name} has no best value. Choose another with --metrics.")
    values = summaries(results, metric, summary)
    rivals = [method.name for method in plan.methods if not method.sees_truth]
    values = values.dropna(how="all", subset=rivals)
    if len(rivals) < 2 or values.empty:
        raise InputError(f"it needs two methods with a value of {metric.name}, beside the oracle.")
    losses = values.map(lambda value: badness(value, aim))
    least, best = losses[rivals].min(axis=1), losses[rivals].idxmin(axis=1)
    are_multiples = aim == "lowest" and not metric.is_proportion and bool((least > 0).all())
    is_near_best = pd.DataFrame(False, values.index, values.columns)
    for case in values.index:
        for method in rivals:
            cells = results.cells[case, method], results.cells[case, best[case]]
            error, count = compared(*cells, metric, summary, ratio=False)[1:3]
            reach = np.nan_to_num(stdtrit(count - 1, 0.975) * error)
            is_near_best.at[case, method] = bool(losses.at[case, method] - least[case] <= reach)
    behind = losses.div(least, axis=0) if are_multiples else losses.sub(least, axis=0)
    return Standings(values, behind, is_near_best, are_multiples)
