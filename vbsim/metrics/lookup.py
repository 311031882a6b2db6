"""From the names that a user types to metrics."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from vbsim.errors import InputError, suggest
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.details import COEFFICIENT_MEASURES, PIP_GAP
from vbsim.metrics.metric import Best, Metric, Needs

EXTRAS = "extras."  # what a method's extra is prefixed with, as a metric
ALSO_CALLED = {
    "time": "seconds",
    "convergence": "converged",
    "prediction_error": "prediction",
    "mspe": "prediction",
}


def known_metrics(
    own: Iterable[Any], extras: Iterable[str] = (), labels: Mapping[str, str] | None = None
) -> dict[str, Metric]:
    """Return the built-in metrics, the user's ``own`` and the methods' extras, by name.

    Each of the user's has a name, a label and a best. ``labels`` are the config's.
    """
    found = dict(METRICS)
    for each in own:
        about = each.label.lower() if each.label[1:].islower() else each.label
        found[each.name] = _of_any_value(each.name, each.label, about, each.best)
    for name in extras:
        short = name.removeprefix(EXTRAS)
        found.setdefault(name, _of_any_value(name, short, short, None))
    return {name: labelled(metric, labels or {}) for name, metric in found.items()}


def labelled(metric: Metric, labels: Mapping[str, str]) -> Metric:
    """Return the metric with its heading replaced by its label, if the config gives it one."""
    if (label := labels.get(metric.name)) is None:
        return metric
    return replace(metric, heading=label, label=label, latex=None, of_one_fit=None)


def _of_any_value(name: str, heading: str, about: str, best: Best | None) -> Metric:
    """Describe a user's metric or a method's extra, whose range is not known."""
    limits = -math.inf, math.inf
    return Metric(name, heading, about, best=best, needs=Needs.NOTHING, limits=limits)


def typed_names(metrics: Iterable[str]) -> list[str]:
    """The names to offer a user, with the one that compares two methods."""
    names = dict.fromkeys([*metrics, PIP_GAP.name])
    return ["time" if name == "seconds" else name for name in names]


def find_metrics(
    names: Iterable[str], known: Mapping[str, Metric], paired: bool = False
) -> list[Metric]:
    """Return the metrics with these names or aliases, and refuse an unknown name.

    ``paired`` says that two methods are being compared, which pip_gap needs.
    """
    known = {**known, PIP_GAP.name: PIP_GAP}
    found = dict.fromkeys(ALSO_CALLED.get(name, name) for name in names)
    for name in found:
        if name not in known:
            hint = suggest(name, typed_names(known))
            if name.startswith(EXTRAS):
                given = suggest(name, [each for each in known if each.startswith(EXTRAS)])
                hint = f"No stored fit has that extra as a single number. {given}"
            if name in COEFFICIENT_MEASURES:
                hint = "It is a measure of `vbsim table --coefficients`."
            raise InputError(f"unknown metric '{name}'. {hint}")
    if PIP_GAP.name in found and not paired:
        raise InputError("pip_gap compares two methods. Use it with `table --against METHOD`.")
    return [known[name] for name in found]
