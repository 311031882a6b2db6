"""Fits at the sizes of real data, each with its lasso, beside cv.glmnet and susieR.

Arguments choose among the shapes. Any other is a CSV file of genotypes, for which a trait is
simulated, or FILE:COLUMN for a trait that the file holds.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.genotypes import read_genotypes, simulate_genotypes, simulate_trait
from benchmarks.measuring import Peers, hardware, seconds, show, verdict, watch

# For each shape, the most that a method may take of cv.glmnet's time.
GENOTYPES = {"Lasso": 0.15, "VBAdaptive": 0.3}
TALL = {"Lasso": 0.15, "VBAdaptive": 0.2}
SHAPES = {
    "genotypes": GENOTYPES,
    "60000x250": TALL,
    "10000x200": {"Lasso": None, "VBAdaptive": None},
    "100000x200": TALL,
    "1000x10000": {"VBEmpirical": None, "VBAdaptive": None},
    "1000x100000": {"VBEmpirical": 1, "VBAdaptive": 0.5},
}
MOST_MEMORY = {("1000x100000", "VBEmpirical"): 2.5, ("1000x100000", "VBAdaptive"): 3.5}
TENFOLD = [("10000x200", "100000x200"), ("1000x10000", "1000x100000")]
SIGNALS = 50
LONG_SECONDS = 20


def make_data(shape: str) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    if shape == "genotypes" or shape not in SHAPES:
        path, _, trait = shape.partition(":")
        X = read_genotypes(Path(path)) if shape not in SHAPES else simulate_genotypes(rng)
        if trait:
            return X, pd.read_csv(path, usecols=[trait])[trait].to_numpy(float)
        return X, simulate_trait(X, SIGNALS, 0.4, rng)[0]
    n, p = map(int, shape.split("x"))
    X = rng.standard_normal((n, p))
    return X, X[:, :SIGNALS] @ np.linspace(1, 3, SIGNALS) + rng.standard_normal(n)


def fit_once(shape: str, method: str, jobs: str) -> None:
    """In a process of its own, so that the peak memory is this fit's."""
    import vbsim

    warnings.simplefilter("ignore")
    (X, y), model = make_data(shape), getattr(vbsim, method)(n_jobs=int(jobs))
    model.fit(X[:50, :100], y[:50])
    print(json.dumps([seconds(model.fit, X, y), model.converged_, model.coef_.tolist()]))


def timed(shape: str, method: str, jobs: int) -> tuple[int, float, bool, list[float]]:
    command = [sys.executable, "-m", "benchmarks.scale", "--one", shape, method, str(jobs)]
    _, peak, output = watch(command)
    return peak, *json.loads(output)


def timed_pair(shape: str, method: str) -> list[tuple[int, float, bool, list[float]]]:
    """On one thread and on two: the median of three turns each, unless a fit is long anyway."""
    turns = [[timed(shape, method, jobs) for jobs in (1, 2)]]
    if turns[0][0][1] < LONG_SECONDS:
        turns += [[timed(shape, method, jobs) for jobs in (1, 2)] for _ in range(2)]
    return [
        sorted(runs, key=lambda run: run[1])[len(runs) // 2] for runs in zip(*turns, strict=True)
    ]


def compile_for_large_data() -> None:
    from vbsim import VBAdaptive

    X = np.random.default_rng(0).standard_normal((200, 12_000))
    VBAdaptive().fit(X[:, 1:], X[:, :3].sum(axis=1))


def main(shapes: list[str]) -> None:
    print(hardware())
    compile_for_large_data()
    peers, rows, times = Peers(), [], {}
    for shape in shapes:
        X, y = make_data(shape)
        targets = SHAPES.get(shape, GENOTYPES)
        glmnet = peers.seconds(X, y)
        susie = peers.seconds(X, y, "susieR") if targets is GENOTYPES else None
        for method, limit in targets.items():
            (peak, one, converged, coef), (_, two, _, coef_of_two) = timed_pair(shape, method)
            times[shape, method] = one
            rows.append(
                [
                    f"{Path(shape).name}, {len(X):,} × {X.shape[1]:,}",
                    method + " UNCONVERGED" * (not converged),
                    f"{one:.1f}",
                    f"{glmnet:.1f}",
                    verdict(one / glmnet, limit),
                    "" if susie is None else verdict(one / susie, None),
                    f"{one / two:.2f}" + " DIFFERS" * (coef != coef_of_two),
                    verdict(peak / X.nbytes, MOST_MEMORY.get((shape, method))),
                ]
            )
    ratios = ["/ cv.glmnet", "/ susieR", "one thread / two", "peak memory / bytes of X"]
    show(rows, ["data", "method", "s", "cv.glmnet, s", *ratios])
    for small, large in TENFOLD:
        for method in SHAPES[small] if {small, large} <= set(shapes) else ():
            growth = verdict(times[large, method] / times[small, method], 12)
            print(f"{method} takes {growth} times as long at {large} as at {small}.")


if __name__ == "__main__":
    fit_once(*sys.argv[2:]) if sys.argv[1:2] == ["--one"] else main(sys.argv[1:] or list(SHAPES))
