"""Five-fold prediction error over var(y), for each data file in a folder.

    python -m benchmarks.real_data FOLDER

The folder's peers.csv names each `file` and its `response`, and may give peers' errors in its other
columns. Without one, each file's first column is its response. Row i, from 0, is in fold
(7919·i mod 10007) mod 5.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import show, verdict
from vbsim.analysis.data_fit import fit_all
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.reading import read_table
from vbsim.datafiles.regression import Roles, read_regression
from vbsim.methods.built_in import built_in
from vbsim.methods.interface import Sample

FOLDS, MOST_RATIO = 5, 1.07
PEERS = ["lasso_min", "elastic_net", "ridge", "susie", "mr_ash"]
OURS = {
    "lasso": built_in("lasso").configured({"rule": "min"}),
    "vb-emp": built_in("vb-emp"),
    "vb-adaptive": built_in("vb-adaptive"),
}


def listed_files(folder: Path) -> pd.DataFrame:
    if (folder / "peers.csv").exists():
        return pd.read_csv(folder / "peers.csv")
    paths = sorted(path for path in folder.iterdir() if path.is_file())
    responses = [read_table(path, ReadOptions(), []).names[0] for path in paths]
    return pd.DataFrame({"file": [path.name for path in paths], "response": responses})


def cross_validated(X: np.ndarray, y: np.ndarray) -> tuple[pd.Series, pd.Series]:
    """Each method's error, and its count of unconverged folds."""
    fold_of = 7919 * np.arange(len(y)) % 10007 % FOLDS
    squares, unconverged = pd.Series(0.0, list(OURS)), pd.Series(0, list(OURS))
    for held in fold_of == np.arange(FOLDS)[:, None]:
        fit = fit_all(OURS, Sample(X[~held], y[~held]))
        for name, predicted in fit.predict(X[held]).items():
            squares[name] += np.sum((predicted - y[held]) ** 2)
            unconverged[name] += not fit.estimates[name].converged
    return squares / (len(y) * y.var()), unconverged


def main(folder: Path) -> None:
    listed, rows = listed_files(folder), []
    peers = [name for name in PEERS if name in listed]
    for _, entry in listed.iterrows():
        data = read_regression(folder / entry["file"], Roles(entry["response"]), ReadOptions())
        errors, unconverged = cross_validated(data.X, data.y)
        best = entry[peers].min() if peers else errors["lasso"]
        rows.append(
            [
                f"{entry['file']}, {len(data.X):,} × {data.X.shape[1]:,}",
                *(f"{entry[name]:.3g}" for name in peers),
                *(f"{errors[name]:.3g}" + "*" * unconverged[name] for name in OURS),
                verdict(errors["vb-adaptive"] / best, MOST_RATIO),
            ]
        )
    show(rows, ["data", *peers, *OURS, f"vb-adaptive / {'best peer' if peers else 'lasso'}"])
    print("*: one for each fold that did not converge.")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
