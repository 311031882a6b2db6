"""Running and drawing a study from Python."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vbsim.cli.manuscript import check_output_list, products_of
from vbsim.config.finding import find_stores
from vbsim.config.study import Overrides
from vbsim.running.memory import within_memory
from vbsim.running.options import RunOptions
from vbsim.running.precision import load_to_run, shortfalls
from vbsim.running.runner import execute, open_backend
from vbsim.store.paths import store_path
from vbsim.store.results import load_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    adopt: Sequence[str] = (),
) -> pd.DataFrame:
    """Run a study, as ``vbsim run`` does, and return one row for each fit.

    It shares the command's store, so fits that are already there are not computed again.

    Parameters
    ----------
    config : str, Path or dict
        A YAML file, the name of a shipped study, or a config as a dict. A dict may hold functions
        and estimators in place of references to them.
    out : str or Path, default="results"
        The folder of the store.
    reps : int, optional
        The replicates of each case, in place of the config's.
    jobs : int, optional
        The number of processes. The default is every usable core, as far as the memory allows.
    seed : int, optional
        The seed, in place of the config's.
    methods : list of str, optional
        Run only these methods, from the config or built in.
    cases : list of str, optional
        Run only these cases.
    shuffle_columns : bool, default=False
        Use the same data sets, with their columns in a random order.
    scheduler : str, optional
        The address of a Dask cluster to run on.
    timeout : float, optional
        A fit that takes more seconds than this fails.
    retry_failed : bool, default=False
        Run the stored failures again.
    redo : list of str, optional
        Drop the stored fits of these methods, and run them anew.
    precision : dict, optional
        The largest standard error for some metrics, as in ``{"l2": 0.01}``. Replicates are added
        until it is reached, and ``reps`` is then the cap.
    adopt : list of str, optional
        Keep the stored fits of these edited methods, if the few that are refitted agree.

    Returns
    -------
    DataFrame of shape (fits, columns)
        What ``vbsim export`` prints: the case, method, replicate and status, and every metric.
        A failed fit raises nothing. Its row has the status "failed".

    Raises
    ------
    InputError
        If the config or an argument is wrong.

    Examples
    --------
    >>> import vbsim
    >>> case = {"n": 50, "p": 60, "signal": [3, -2, 1]}
    >>> config = {"replicates": 5, "cases": [case], "methods": ["lasso", "oracle"]}
    >>> fits = vbsim.run_study(config, jobs=1)
    >>> fits.groupby("method")["l2"].mean().round(1).to_dict()
    {'lasso': 0.8, 'oracle': 0.2}
    """
    overrides = Overrides(
        reps=reps, seed=seed, methods=methods, cases=cases, shuffle_columns=shuffle_columns
    )
    study = load_to_run(config, overrides, precision)
    options = RunOptions(
        jobs,
        scheduler=scheduler,
        timeout=timeout,
        retry_failed=retry_failed,
        redo=redo,
        adopt=adopt,
    )
    options.check_names([study.plan])
    check_output_list(study)
    options, notes = within_memory([study], options)
    for note in [*study.notes, *notes]:
        logging.getLogger("vbsim").warning(note)
    with closing(open_backend(options)) as backend:
        execute(study, Path(out), options, backend)
    results = load_results(store_path(Path(out), study.plan.name))
    for sentence in [*shortfalls(results), *results.doubts()]:
        logging.getLogger("vbsim").warning(sentence)
    if results.left_out:
        logging.getLogger("vbsim").warning(
            f"{study.plan.name}: {results.left_out:,} more fits are stored, and are not returned. "
            f"To get them, pass reps={results.last_stored}."
        )
    return results.frame()


def plot_study(
    study: str | Path, out: str | Path = "results", kind: str | None = None, **options: Any
) -> "Figure":
    """Draw one figure of a stored study, as ``vbsim plot`` does, for you to change and save.

    Parameters
    ----------
    study : str or Path
        The study's name, or its config.
    out : str or Path, default="results"
        The folder of the store.
    kind : str, optional
        Any value of ``--kind``. It is "grid" if ``x`` or several metrics are given, else "error".
    **options : optional
        The other options of ``vbsim plot``, as in ``metrics=["l2", "fdr"]``, ``log=True`` or
        ``limits=(0, 1)``.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``axes`` are the panels, row by row.

    Examples
    --------
    >>> import vbsim
    >>> case = {"n": 50, "p": 60, "signal": [3, -2, 1], "grid": {"snr": [1, 2, 4]}}
    >>> config = {"name": "snr", "replicates": 5, "cases": [case], "methods": ["lasso", "oracle"]}
    >>> fits = vbsim.run_study(config, jobs=1)
    >>> figure = vbsim.plot_study("snr", x="snr", metrics="l2")
    >>> figure.axes[0].title.set_text("Three signals")
    >>> figure.savefig("snr.pdf")
    """
    words = ["plot"]
    for name, value in options.items():
        values = [value] if isinstance(value, str) or not np.iterable(value) else list(value)
        if isinstance(value, bool) or value is None:
            words += [f"--{name}"] if value else []
        elif name == "line":
            words += [f"--line={each}" for each in values]
        else:
            words.append(f"--{name}={','.join(map(str, values))}")
    is_grid = any(re.match("--x=|--metrics?=.*,", word) for word in words)
    words += [f"--kind={kind or ('grid' if is_grid else 'error')}", "--format=csv"]  # the cheapest
    (path,) = find_stores(Path(out), [str(study)])
    (product,) = products_of(words, path)
    return product.source
