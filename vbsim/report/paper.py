"""Sets the published figures beside ours, wherever the settings are the paper's.

published.csv holds Tables 1 to 4 of Yang and Martin, arXiv:2007.15930. The shipped sim1 to sim4
define the paper's settings, so names play no part: a changed case is not compared.
"""

import csv
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vbsim.config.document import read_config, shipped_configs
from vbsim.simulate.digest import digest
from vbsim.simulate.scenario import Scenario
from vbsim.store.plan import Plan, PlannedMethod

_FIGURES = ("reps", "l2_mean", "l2_sd", "size_mean", "p_superset", "p_exact", "length_mean")
PAPER_COLUMNS = [*(f"paper_{name}" for name in _FIGURES), "agrees"]


def with_paper(summary: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Adds PAPER_COLUMNS. ℓ2 agrees when within three combined Monte Carlo standard errors."""
    rows = [
        _published(digest([plan.model, case.settings]), method) for case, method, _ in plan.cells()
    ]
    table = summary.assign(
        **{f"paper_{name}": [float(row.get(name) or "nan") for row in rows] for name in _FIGURES}
    )
    error = np.sqrt(table["l2_mcse"] ** 2 + table["paper_l2_sd"] ** 2 / table["paper_reps"])
    within = (table["l2_mean"] - table["paper_l2_mean"]).abs() <= 3 * error
    return table.assign(agrees=np.where(error.isna(), "", np.where(within, "yes", "no")))


def _published(case_digest: str, method: PlannedMethod) -> dict[str, str]:
    if case_digest not in _paper_cases():
        return {}
    study, case, entries = _paper_cases()[case_digest]
    ours = {"method": method.settings["method"], **method.settings["params"]}
    if any(all(ours.get(key, ...) == value for key, value in e.items()) for e in entries):
        return _figures()[study, case, ours["method"]]
    return {}


@cache
def _figures() -> dict[tuple[str, str, str], dict[str, str]]:
    with Path(__file__).with_name("published.csv").open(encoding="utf-8") as stream:
        return {(row["study"], row["case"], row["method"]): row for row in csv.DictReader(stream)}


@cache
def _paper_cases() -> dict[str, tuple[str, str, list[dict[str, Any]]]]:
    """By a digest of the model and the settings: the study, the case and its methods' settings."""
    cases = {}
    for study in sorted({study for study, _, _ in _figures()}):
        config, _ = read_config(shipped_configs()[study])
        entries = [
            {key: value for key, value in entry.items() if key not in ("name", "label")}
            for entry in config.methods
        ]
        for case in config.cases:
            own = {key: value for key, value in case.items() if key != "name"}
            settings = Scenario.model_validate(config.defaults | own).settings()
            cases[digest([config.model, settings])] = (study, case["name"], entries)
    return cases
