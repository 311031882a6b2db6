"""The metrics that a table or figure can show."""

from collections.abc import Iterable
from dataclasses import dataclass

from vbsim.errors import InputError, suggest


@dataclass(frozen=True)
class Metric:
    heading: str
    about: str
    latex: str | None = None
    is_proportion: bool = False


METRICS = {
    "l2": Metric("ℓ2 error", "ℓ2 error", r"$\mathsf{E}\|\hat\beta-\beta^\star\|_2$"),
    "size": Metric("E|Ŝ|", "variables selected", r"$\mathsf{E}|\hat S|$"),
    "superset": Metric(
        "P(Ŝ ⊇ S*)", "every signal selected", r"$\mathsf{P}(\hat S\supseteq S^\star)$", True
    ),
    "exact": Metric(
        "P(Ŝ = S*)", "exactly the signals selected", r"$\mathsf{P}(\hat S=S^\star)$", True
    ),
    "fdr": Metric("FDR", "false discovery rate", None, True),
    "tpr": Metric("TPR", "true positive rate", None, True),
    "prediction": Metric("Prediction", "prediction error"),
    "coverage": Metric("Coverage", "coverage of the signals by 95% intervals", None, True),
    "length": Metric("Mean length", "length of the 95% intervals"),
    "seconds": Metric("Seconds", "seconds for a fit"),
    "converged": Metric("Converged", "share of fits that converged", None, True),
    "prediction_rate": Metric("Prediction / rate", "E‖X(β − β*)‖² / (s log(p/s))"),
    "l2_rate": Metric("ℓ2² / rate", "squared ℓ2 error over its rate", r"$\ell_2^2$ / rate"),
    "size_ratio": Metric("E|S| / s", "posterior mean of |S| / s", r"$\mathsf{E}|S|/s$"),
    "q_true": Metric("q(S*)", "posterior probability q(S*)", r"$q(S^\star)$", True),
    "bound_coverage": Metric("Bound coverage", "coverage of the 95% upper bound", None, True),
    "pip_gap": Metric("PIP gap", "largest gap in inclusion probability", None, True),
}
_ALSO_CALLED = {
    "time": "seconds",
    "convergence": "converged",
    "prediction_error": "prediction",
    "mspe": "prediction",
}


def find_metrics(names: Iterable[str], paired: bool = False) -> list[str]:
    found = [_ALSO_CALLED.get(name, name) for name in names]
    for name in found:
        if name not in METRICS:
            raise InputError(f"unknown metric '{name}'. {suggest(name, [*METRICS, 'time'])}")
    if "pip_gap" in found and not paired:
        raise InputError("pip_gap compares two methods. Use it with `table --against METHOD`.")
    return list(dict.fromkeys(found))


def mean_column(metric: str) -> str:
    return f"p_{metric}" if metric in ("superset", "exact") else f"{metric}_mean"
