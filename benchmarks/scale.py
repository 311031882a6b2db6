"""VB-Emp, its lasso included, at n = 1,000 with up to 100,000 columns, beside cv.glmnet."""

import sys

import numpy as np

from benchmarks.measuring import Glmnet, hardware, seconds, show, verdict, watch

N, SIGNALS = 1000, 50


def make_data(p: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((N, p))
    return X, X[:, :SIGNALS] @ np.linspace(1, 3, SIGNALS) + rng.standard_normal(N)


def fit_once(p: int) -> None:
    """In a process of its own, so that the peak memory is this fit's."""
    from vbsim import VBEmpirical

    X, y = make_data(p)
    VBEmpirical().fit(X[:50, :100], y[:50])
    print(seconds(VBEmpirical().fit, X, y))


def main() -> None:
    print(hardware())
    glmnet, rows, times = Glmnet(), [], []
    for p in (10_000, 100_000):
        _, peak, output = watch([sys.executable, "-m", "benchmarks.scale", str(p)])
        ours, peer, is_target = float(output), glmnet.seconds(*make_data(p)), p == 100_000
        ratio = verdict(ours / peer, 1 if is_target else None)
        memory = verdict(peak / (8 * N * p), 2.5 if is_target else None)
        rows.append([f"{p:,}", f"{ours:.1f}", f"{peer:.1f}", ratio, memory])
        times.append(ours)
    show(rows, ["p", "VB-Emp, s", "cv.glmnet, s", "ratio", "peak memory / bytes of X"])
    print("Ten times the p takes this many times as long:", verdict(times[1] / times[0], 12))


if __name__ == "__main__":
    fit_once(int(sys.argv[1])) if len(sys.argv) > 1 else main()
