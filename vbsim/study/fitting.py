"""Fits methods to one data set, which they share along with its lasso."""

import random
import warnings
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from vbsim.methods.prepared import Prepared
from vbsim.methods.registry import METHODS
from vbsim.simulate.dataset import Dataset, Recipe, simulate
from vbsim.simulate.scenario import Scenario
from vbsim.study.entrants import Entrant
from vbsim.study.outcome import Outcome
from vbsim.study.scoring import score


class Trial:
    def __init__(self, data: Dataset) -> None:
        self.data = data
        self._prepared: Prepared | None = None
        self._preparing_seconds = 0.0

    def run(self, entrant: Entrant) -> Outcome:
        """Raises what the method raises. Its time includes the shared work that it needs."""
        random.seed(self.data.fit_seed)
        np.random.seed(self.data.fit_seed)
        estimator = entrant.build()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            started = perf_counter()
            reused = self._fit(entrant, estimator)
            seconds = perf_counter() - started + reused
        converged = not any(issubclass(warning.category, ConvergenceWarning) for warning in caught)
        return score(estimator, self.data, seconds, converged)

    def _fit(self, entrant: Entrant, estimator: Any) -> float:
        """Returns the seconds that an earlier method spent on this one's behalf."""
        X, y = self.data.X, self.data.y
        if entrant.plugin:  # copies, since it may write to them
            estimator.fit(np.eye(len(y)) if X is None else X.copy(), y.copy())
        elif METHODS[entrant.planned.settings["method"]].sees_truth:
            estimator.fit(X, y, self.data.coef != 0)
        elif X is None:
            estimator.fit(y, self.data.noise_sd)
        else:
            reused = self._preparing_seconds
            if self._prepared is None:
                started = perf_counter()
                self._prepared = Prepared(X, y)
                self._preparing_seconds = perf_counter() - started
            self._prepared.reused_seconds = reused
            estimator._fit_prepared(self._prepared)
            return self._prepared.reused_seconds
        return 0.0


def warm_up(entrant: Entrant) -> None:
    """Compile or load a built-in method's kernels, so that no fit is timed with that."""
    if entrant.plugin is None:
        p = 24 if entrant.model == "regression" else None
        scenario = Scenario.model_validate({"n": 16, "p": p, "signal": [3, 2]})
        with suppress(ValueError):  # odd parameters may fail on it; the real fits will say so
            Trial(simulate(Recipe(0, scenario, scenario.settings()), 1)).run(entrant)
