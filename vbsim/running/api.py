"""Running a study from Python."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from vbsim.config.study import Overrides
from vbsim.running.memory import check_memory
from vbsim.running.options import RunOptions
from vbsim.running.precision import load_to_run, shortfalls
from vbsim.running.runner import execute, open_backend
from vbsim.store.folder import store_path
from vbsim.store.results import load_results


def run_study(
    config: str | Path | Mapping[str, Any],
    *,
    out: str | Path = "results",
    reps: int | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    methods: Sequence[str] | None = None,
    cases: Sequence[str] | None = None,
    shuffle_columns: bool = False,
    scheduler: str | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    redo: Sequence[str] = (),
    precision: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Do what ``vbsim run`` does, and return what ``vbsim export`` prints: one row for each fit.

    ``config`` is a path, the name of a shipped study, or a config as a dict, which may hold
    functions, classes and estimators in place of references to them. Bad input raises
    ``vbsim.InputError``. A failed fit raises nothing: its row has the status "failed".
    ``precision`` gives the largest standard error for some metrics, as in ``{"l2": 0.01}``.
    """
    study = load_to_run(config, Overrides(reps, seed, methods, cases, shuffle_columns), precision)
    options = RunOptions(
        jobs, scheduler=scheduler, timeout=timeout, retry_failed=retry_failed, redo=redo
    )
    options.check_redo([study.plan])
    check_memory(study, options)
    for note in study.notes:
        logging.getLogger("vbsim").warning(note)
    with closing(open_backend(options)) as backend:
        execute(study, Path(out), options, backend)
    results = load_results(store_path(Path(out), study.plan.name))
    for shortfall in shortfalls(results):
        logging.getLogger("vbsim").warning(shortfall)
    return results.frame()
