"""Whole commands: start-up, two jobs against one, a large store, a wide file and a tall one."""

import csv
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import VBSIM, hardware, rows_of, show, verdict, watch
from vbsim.config.study import Overrides, load_study
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.tallies import AT_NEW_ROWS, ONLY_SELECTS
from vbsim.store.files import writing
from vbsim.store.outcome import Outcome
from vbsim.store.paths import store_path
from vbsim.store.plan import Shard


def median_seconds(*arguments: str | Path) -> float:
    return float(np.median([watch([VBSIM, *arguments])[0] for _ in range(5)]))


def paper_rows(folder: Path) -> list[list[str]]:
    watch([VBSIM, "run", "sim1", "sim4", "--reps", "1", "--out", folder / "compile"])
    make = ["make", "paper", f"VENV={VBSIM.parents[1]}"]
    one, two = (watch([*make, f"OUT={folder / j}", f"ARGS=--jobs {j}"])[0] for j in "12")
    return [
        ["`make paper --jobs 2`, s", "", f"{two:.0f}"],
        [
            "`--jobs 1` / `--jobs 2`",
            "≥ 1.8",
            f"{one / two:.2f}{' MISSED' if one / two < 1.8 else ''}",
        ],
        ["`vbsim --help`, s", "≤ 0.3", verdict(median_seconds("--help"), 0.3)],
        ["`vbsim table`, s", "≤ 1", verdict(median_seconds("table", "--out", folder / "2"), 1)],
    ]


def driver_rows(folder: Path) -> list[list[str]]:
    run = [VBSIM, "run", "sim4", "--cases", "1", "--methods", "oracle", "--out", folder]
    few, many = (watch([*run, "--reps", reps])[1] for reps in ("200", "20000"))
    return [["driver's peak memory, 20,000 / 200 replicates", "≈ 1", verdict(many / few, 1.15)]]


def store_rows(folder: Path) -> list[list[str]]:
    plan = load_study("sim1", Overrides(reps=40_000)).plan
    rng = np.random.default_rng(0)
    with writing(store_path(folder, plan.name), lambda s: s.record_run(plan, Shard(), {})) as store:
        for _, _, key in plan.cells():
            for replicate, row in enumerate(
                rng.random((plan.replicates, len(METRICS))).tolist(), 1
            ):
                measures = dict(zip(METRICS, row, strict=True)) | {ONLY_SELECTS: 0, AT_NEW_ROWS: 1}
                extras = {"noise_sd": row[0], "iterations": 12.0}
                store.record_fit(key, replicate, Outcome(measures, extras=extras))
    table = [VBSIM, "table", "--out", folder, "--metrics", "l2,size,superset,exact"]
    elapsed = watch(table[:4])[0]
    means, medians = (watch([*table, "--summary", summary])[1] for summary in ("mean", "median"))
    return [
        ["`vbsim table` on 1,000,000 fits, s", "≤ 6", verdict(elapsed, 6)],
        ["its peak memory, medians / means", "≈ 1", verdict(medians / means, 1.1)],
    ]


def wide_file_rows(folder: Path) -> list[list[str]]:
    rng = np.random.default_rng(0)
    X, path = rng.standard_normal((500, 50_000)), folder / "wide.csv"
    y = X[:, :20].sum(axis=1) + rng.standard_normal(len(X))
    header = ",".join(["y", *(f"x{j}" for j in range(X.shape[1]))])
    np.savetxt(path, np.column_stack([y, X]), "%.6g", ",", header=header, comments="")
    reader = f"print(timeit(lambda: read_csv({str(path)!r}), number=1))"
    reader = f"from timeit import timeit; from pandas import read_csv; {reader}"
    rows = []
    for method in ("vb-adaptive", "vb-emp"):
        pandas_seconds = float(watch([sys.executable, "-c", reader])[2])
        elapsed, peak, _ = watch([VBSIM, "fit", path, "--response", "y", "--method", method])
        what = f"`vbsim fit`, 500 × 50,000, {method}"
        rows.append([f"{what} / pandas.read_csv", "≤ 3", verdict(elapsed / pandas_seconds, 3)])
        rows.append([f"{what}, GB", "≤ 2", verdict(peak / 1e9, 2)])
    return rows


def tall_file_rows(folder: Path) -> list[list[str]]:
    rng = np.random.default_rng(0)
    plain = pd.DataFrame(rng.standard_normal((500_000, 20)).round(3)).add_prefix("x")
    plain["y"] = (2 * plain["x0"] + rng.standard_normal(len(plain))).round(3)
    sites = rng.choice(["Leeds", "Oslo", "Paris"], len(plain))
    labelled = plain.assign(site=sites).rename(index="s{}".format)
    path, fit, rows = folder / "tall.csv", folder / "fit.vbsim", []

    def in_python(imports: str, call: str) -> tuple[float, float]:
        """The median seconds of the call, and of the whole process."""
        code = f"{imports}; import timeit; print(timeit.timeit(lambda: {call}, number=1))"
        runs = [watch([sys.executable, "-c", code]) for _ in range(5)]
        return np.median([[float(printed), whole] for whole, _, printed in runs], axis=0)

    for kind, frame in (("numbers", plain), ("with quoted ids and a factor", labelled)):
        style = {"index": frame is labelled, "quoting": csv.QUOTE_NONNUMERIC}
        frame[:300].to_csv(path, **style)
        watch([VBSIM, "fit", path, "--response", "y", "--dummy-text", "--save", fit])
        frame.to_csv(path, **style)
        parsing, script = in_python("import pandas", f"pandas.read_csv({str(path)!r})")
        reading, _ = in_python(
            "import pandas; from vbsim.datafiles.regression import *",
            f"read_regression(Path({str(path)!r}), Roles('y', dummy_text=True), ReadOptions())",
        )
        predicting, what = median_seconds("predict", fit, path), f"500,000 × 20, {kind}"
        rows += [
            [f"{what}: reading in `fit` / pandas.read_csv", "≤ 3", verdict(reading / parsing, 3)],
            ["  `vbsim predict` / a script with read_csv", "≤ 3", verdict(predicting / script, 3)],
            ["  `vbsim predict` / read_csv alone", "", verdict(predicting / parsing, None)],
            ["  `vbsim predict`, s", "", verdict(predicting, None)],
            ["  its GB", "", verdict(watch([VBSIM, "predict", fit, path])[1] / 1e9, None)],
        ]
    return rows


def first_fit_rows(folder: Path) -> list[list[str]]:
    values, path = np.random.default_rng(0).standard_normal((30, 4)), folder / "tiny.csv"
    np.savetxt(path, values, delimiter=",", header="y,a,b,c", comments="")
    fit = ["env", f"NUMBA_CACHE_DIR={folder}", VBSIM, "fit", path, "--response", "y"]
    every_kernel = ["env", f"NUMBA_CACHE_DIR={folder / 'all'}", VBSIM, "compile"]
    return [
        ["`vbsim fit` on an empty cache, s", "≤ 9", verdict(watch(fit)[0], 9)],
        ["`vbsim compile` on an empty cache, s", "", f"{watch(every_kernel)[0]:.0f}"],
    ]


def main() -> None:
    print(hardware())
    parts = {
        "paper": paper_rows,
        "driver": driver_rows,
        "store": store_rows,
        "wide": wide_file_rows,
        "tall": tall_file_rows,
        "first": first_fit_rows,
    }
    show(rows_of(parts), ["what", "target", "measured"])


if __name__ == "__main__":
    main()
