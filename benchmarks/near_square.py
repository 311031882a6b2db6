"""Lasso and VB-Adaptive where n is near p, beside cv.glmnet and susieR. Ten signals are 1.

Arguments choose among the shapes, and may name others in the same way.
"""

import json
import sys
import warnings

import numpy as np

from benchmarks.measuring import Peers, hardware, seconds, show, verdict, watch

SMALL, LARGE = "2500x2500", "10000x10000"  # for the growth and the memory; no peer is run
SHAPES = ["3000x9000", "4000x4000", "5000x5000", "10000x2500", "4400x4000-correlated"]
SHAPES += ["4000x4000-outlier", "4000x4000-background", SMALL, LARGE]


def draw_design(rng: np.random.Generator, n: int, p: int, correlated: bool) -> np.ndarray:
    """Standard normal columns, independent or with neighbours correlated at 0.8."""
    X = rng.standard_normal((p, n)).T
    for j in range(1, p * correlated):
        X[:, j] = 0.8 * X[:, j - 1] + 0.6 * X[:, j]
    return X


def make_data(shape: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    (size, _, kind), rng = shape.partition("-"), np.random.default_rng(0)
    n, p = map(int, size.split("x"))
    X, coef = draw_design(rng, n, p, correlated=kind == "correlated"), np.zeros(p)
    if kind == "background":
        coef[rng.choice(p, 1000, replace=False)] = rng.normal(0, 0.04, 1000)
    coef[rng.choice(p, 10, replace=False)] = 1.0
    y = X @ coef + rng.standard_normal(n)
    y[0] += 300 * (kind == "outlier")
    return X, y, coef


def fit_once(shape: str, method: str) -> None:
    """In a process of its own, so that the peak memory is this fit's."""
    import vbsim

    warnings.simplefilter("ignore")
    (X, y, coef), model = make_data(shape), getattr(vbsim, method)()
    model.fit(X[:50, :100], y[:50])
    spent = seconds(model.fit, X, y)
    print(json.dumps([spent, model.converged_, np.linalg.norm(model.coef_ - coef)]))


def main(shapes: list[str]) -> None:
    print(hardware())
    peers, rows, times = Peers(), [], {}
    for shape in shapes:
        X, y, _ = make_data(shape)
        is_compared, is_dense = shape not in (SMALL, LARGE), shape.endswith("background")
        glmnet, susie = (
            peers.seconds(X, y, peer) if is_compared else np.nan for peer in ("cv.glmnet", "susieR")
        )
        limits = {"Lasso": (0.3, None), "VBAdaptive": (None, 1.5)}
        limits = {"Lasso": (None, None), "VBAdaptive": (1.0, None)} if is_dense else limits
        for method, (most_glmnet, most_susie) in limits.items():
            _, peak, output = watch([sys.executable, "-m", __spec__.name, "--one", shape, method])
            spent, converged, error = json.loads(output)
            times[shape, method] = spent
            ratios = verdict(spent / glmnet, most_glmnet), verdict(spent / susie, most_susie)
            memory = verdict(peak / X.nbytes, 3.5 if shape == LARGE else None)  # with Python's own
            name = method if converged else f"{method} UNCONVERGED"
            rows.append([shape, name, f"{spent:.1f}", *ratios, memory, f"{error:.3f}"])
    headers = ["s", "/ cv.glmnet", "/ susieR", "peak memory / bytes of X", "ℓ2 error"]
    show(rows, ["data", "method", *headers])
    for method in ("Lasso", "VBAdaptive") if {SMALL, LARGE} <= set(shapes) else ():
        growth = verdict(times[LARGE, method] / times[SMALL, method], 25)
        print(f"{method} takes {growth} times as long at {LARGE} as at {SMALL}.")


if __name__ == "__main__":
    fit_once(*sys.argv[2:]) if sys.argv[1:2] == ["--one"] else main(sys.argv[1:] or SHAPES)
