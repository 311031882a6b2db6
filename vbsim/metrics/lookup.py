"""From the names that a user types to metrics."""

from collections.abc import Iterable, Mapping
from typing import Any

from vbsim.errors import InputError, suggest
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.details import PIP_GAP
from vbsim.metrics.metric import Metric, Needs

ALSO_CALLED = {
    "time": "seconds",
    "convergence": "converged",
    "prediction_error": "prediction",
    "mspe": "prediction",
}


def known_metrics(own: Iterable[Any]) -> dict[str, Metric]:
    """Ours and the user's, each of which has a name, a label and a best."""
    found = dict(METRICS)
    for each in own:
        about = each.label.lower() if each.label[1:].islower() else each.label
        found[each.name] = Metric(each.name, each.label, about, best=each.best, needs=Needs.NOTHING)
    return found


def find_metrics(
    names: Iterable[str], known: Mapping[str, Metric], paired: bool = False
) -> list[Metric]:
    known = {**known, PIP_GAP.name: PIP_GAP}
    found = dict.fromkeys(ALSO_CALLED.get(name, name) for name in names)
    for name in found:
        if name not in known:
            choices = ["time" if each == "seconds" else each for each in known]
            hint = suggest(name, choices)
            if name in ("bias", "empse", "rmse", "modse", "selected"):
                hint = "It is a measure of `vbsim table --coefficients`."
            raise InputError(f"unknown metric '{name}'. {hint}")
    if PIP_GAP.name in found and not paired:
        raise InputError("pip_gap compares two methods. Use it with `table --against METHOD`.")
    return [known[name] for name in found]
