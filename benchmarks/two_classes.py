"""The classifiers beside their peers.

    python -m benchmarks.two_classes FOLDER      five-fold log loss, and time over cv.glmnet's
    python -m benchmarks.two_classes GENOTYPES   PIPs and credible sets, on simulated traits

The folder's peers.csv names each `file`, whose response is y, and gives peers' losses. Row i,
from 0, is in fold (7919·i mod 10007) mod 5. A time is the median over those training sets.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fine_mapping import HEADERS, WINDOW, summary
from benchmarks.genotypes import read_genotypes
from benchmarks.measuring import Peers, hardware, show, verdict
from vbsim.family import BINOMIAL
from vbsim.methods.built_in import built_in
from vbsim.methods.interface import Sample, estimate

PEERS = ["lasso_min", "elastic_net", "ridge", "varbvs"]
OURS = {name: built_in(name, "logistic") for name in ("lasso", "varbvs", "vb-adaptive")}
OURS["lasso"] = OURS["lasso"].configured({"rule": "min"})
MOST_TIME, MOST_GAP = {"lasso": 0.5, "varbvs": None, "vb-adaptive": 2.0}, 0.05
TRAITS = 50


def on_real_data(folder: Path) -> None:
    glmnet, losses, times = Peers(), [], []
    for _, entry in pd.read_csv(folder / "peers.csv").iterrows():
        table = pd.read_csv(folder / entry["file"])
        y, X = table.pop("y").to_numpy(float), table.to_numpy(float)
        fold_of, found = 7919 * np.arange(len(y)) % 10007 % 5, []
        for held in fold_of == np.arange(5)[:, None]:
            if not found or found[-1][-1] < 10:  # one slow fit tells enough
                peer = glmnet.seconds(X[~held], y[~held], "binomial")
            for name, method in OURS.items():
                fit = estimate(method, Sample(X[~held], y[~held], level=None))
                loss = BINOMIAL.losses(y[held], X[held] @ fit.coef + fit.intercept).sum() / len(y)
                found.append((name, loss, not fit.converged, fit.seconds / peer, peer))
        by_method = pd.DataFrame(found, columns=["name", "loss", "stars", "time", "peer"]).groupby(
            "name"
        )
        total, typical = by_method.sum(), by_method.median()
        gap = total["loss"]["vb-adaptive"] - entry[PEERS].min()
        name = f"{entry['file'].partition('.')[0]}, {len(X):,} × {X.shape[1]:,}"
        ours = (f"{total['loss'][each]:.3f}" + "*" * total["stars"][each] for each in OURS)
        peers = (f"{entry[each]:.3f}" for each in PEERS)
        losses.append([name, *peers, *ours, f"{gap:+.3f}" + (" MISSED" if gap > MOST_GAP else "")])
        ratios = (verdict(typical["time"][each], MOST_TIME[each]) for each in OURS)
        times.append([name, f"{typical['peer'].iloc[0]:.2f}", *ratios])
    show(losses, ["log loss", *(f"R {name}" for name in PEERS), *OURS, "vb-adaptive − best peer"])
    print("*: one for each fold that did not converge.")
    show(times, ["time over cv.glmnet's", "cv.glmnet, s", *OURS])


def on_genotypes(path: Path) -> None:
    """From 1 to 5 normal effects, whose sum has a variance from 0.3 to 1.5."""
    rng, genotypes, truths = np.random.default_rng(1), read_genotypes(path), []
    fits = {name: [] for name in ("vb-adaptive", "varbvs")}
    for trait in range(TRAITS):
        first = rng.integers(genotypes.shape[1] - WINDOW + 1)
        X = genotypes[:, first : first + WINDOW]
        causal = rng.choice(np.flatnonzero(np.ptp(X, axis=0)), trait % 5 + 1, replace=False)
        signal = X[:, causal] @ rng.standard_normal(len(causal))
        signal = (signal - signal.mean()) / signal.std() * np.sqrt((0.3, 0.75, 1.5)[trait % 3])
        sample = Sample(X, 1.0 * (signal - trait % 2 + rng.logistic(size=len(X)) > 0))
        truths.append(np.isin(np.arange(WINDOW), causal))
        for name, own in fits.items():
            own.append(estimate(OURS[name], sample))
    show([[name, *summary(own, truths)] for name, own in fits.items()], HEADERS)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    print(hardware())
    for method in OURS.values():
        method.prepare()
    (on_real_data if Path(sys.argv[1]).is_dir() else on_genotypes)(Path(sys.argv[1]))
