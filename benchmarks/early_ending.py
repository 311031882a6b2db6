"""How often a lasso path that ends early chooses the penalties of the whole path."""

import numpy as np

from benchmarks.genotypes import simulate_genotypes, simulate_trait
from vbsim.simulate.folds import assign_folds
from vbsim.solvers.lasso.cross_validation import cross_validate_lasso
from vbsim.solvers.lasso.rows import Rows
from vbsim.solvers.standardize import standardize

TRIALS = 200


def design(kind: int, n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    if kind == 0:
        return simulate_genotypes(rng, n, p)
    X = rng.standard_normal((n, p))
    if kind == 1:
        X += rng.standard_normal((n, 5)) @ rng.standard_normal((5, p)) / 2
    for j in range(1, p if kind == 2 else 0):
        X[:, j] += 0.9 * X[:, j - 1]
    return X


def main() -> None:
    rng, ended, agreed = np.random.default_rng(1), 0, 0
    for trial in range(TRIALS):
        n = int(rng.integers(300, 550))
        X = design(trial % 4, n, int(n * rng.uniform(0.8, 4)), rng)
        y, _ = simulate_trait(X, rng.choice([1, 5, 20, 60, 200]), rng.uniform(0.05, 0.95), rng)
        rows, folds = Rows.plain(standardize(X).columns, y - y.mean()), assign_folds(n, 10, 0)
        short, whole = (cross_validate_lasso(rows, folds, may_end) for may_end in (True, False))
        ended += len(short.penalties) < len(whole.penalties)
        agreed += (short.index_min, short.index_1se) == (whole.index_min, whole.index_1se)
    print(f"Of {TRIALS} paths, {ended} ended early, and {agreed} chose the whole path's penalties.")


if __name__ == "__main__":
    main()
