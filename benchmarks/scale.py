"""Fits at the sizes of real data, each with its lasso, beside cv.glmnet and susieR.

Arguments choose among the shapes. Any other is a CSV file of genotypes, for which a trait is
simulated, or FILE:COLUMN for a trait that the file holds.
"""

import json
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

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
MOST_SEEDS, ENOUGH_SECONDS = 5, 60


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


class Run(NamedTuple):
    peak_bytes: int
    seconds: float
    converged: bool
    coef: list[float]


def fit_once(shape: str, method: str, jobs: str, seed: str) -> None:
    """In a process of its own, so that the peak memory is this fit's."""
    import vbsim

    warnings.simplefilter("ignore")
    (X, y), model = make_data(shape), getattr(vbsim, method)(n_jobs=int(jobs))
    if method == "VBAdaptive":
        model.set_params(random_state=int(seed))
    model.fit(X[:50, :100], y[:50])
    print(json.dumps([seconds(model.fit, X, y), model.converged_, model.coef_.tolist()]))


def timed(*settings: object) -> Run:
    _, peak, output = watch([sys.executable, "-m", __spec__.name, "--one", *map(str, settings)])
    return Run(peak, *json.loads(output))


def timed_pairs(shape: str, method: str) -> list[tuple[Run, Run]]:
    """On one thread and on two, with several seeds: a chain's luck decides how soon it settles."""
    pairs = []
    for seed in range(MOST_SEEDS):
        pairs.append((timed(shape, method, 1, seed), timed(shape, method, 2, seed)))
        if sum(one.seconds for one, _ in pairs) > ENOUGH_SECONDS:
            break
    return pairs


def main(shapes: list[str]) -> None:
    print(hardware())
    peers, rows, times = Peers(), [], {}
    for shape in shapes:
        X, y = make_data(shape)
        targets = SHAPES.get(shape, GENOTYPES)
        glmnet = peers.seconds(X, y)
        susie = peers.seconds(X, y, "susieR") if targets is GENOTYPES else None
        for method, limit in targets.items():
            pairs = timed_pairs(shape, method)
            spent = [one.seconds for one, _ in pairs]
            median = times[shape, method] = float(np.median(spent))
            speed_up = np.median([one.seconds / two.seconds for one, two in pairs])
            peak = max(one.peak_bytes for one, _ in pairs)
            rows.append(
                [
                    f"{Path(shape).name}, {len(X):,} × {X.shape[1]:,}",
                    method + " UNCONVERGED" * sum(not one.converged for one, _ in pairs),
                    f"{median:.1f} ({min(spent):.1f} to {max(spent):.1f})",
                    f"{glmnet:.1f}",
                    verdict(median / glmnet, limit),
                    "" if susie is None else verdict(median / susie, None),
                    f"{speed_up:.2f}"
                    + (" DIFFERS" if any(a.coef != b.coef for a, b in pairs) else ""),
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
