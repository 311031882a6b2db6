"""A user's function that scores a fit."""

import warnings
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from vbsim.fitted.estimates import GIVEN_FIELDS, Estimates
from vbsim.plugins.code import Code
from vbsim.plugins.method import Plugin
from vbsim.simulate.dataset import Dataset


class Scorer(Plugin[Code]):
    def configured(self) -> Self:
        return self._checked(2, {}, "f(fit, data)")

    def __call__(self, fit: Estimates, data: Dataset) -> float:
        """NaN where it does not apply. Raises what the function raises."""
        X = np.eye(len(data.y)) if data.X is None else data.X
        given = {
            "X": X,
            "y": data.y,
            "coef": data.coef,
            "X_test": data.X_test,
            "y_test": data.y_test,
        }
        missed = {name for name in given if given[name] is None} if self.code.is_r else set()
        try:
            with warnings.catch_warnings(action="ignore" if data.coef is None else None):
                value = self._value(fit, self._watched(given, missed), data.fit_seed)
        except Exception:
            if missed and self._tried(fit, _filled(given, fit.coef), data.fit_seed) is not None:
                return np.nan
            raise
        if "coef" not in missed or np.isnan(value):
            return value
        # R takes NULL for no numbers, and in Python None != 0. So a metric that needs the truth
        # may well return something. It shows itself by giving other values for other truths.
        truths = fit.coef, 1.0 * (fit.coef == 0), 1.0 * (np.arange(len(fit.coef)) % 2 == 0)
        values = {str(self._tried(fit, given | {"coef": each}, data.fit_seed)) for each in truths}
        return value if len(values) == 1 else np.nan

    def _watched(self, given: dict[str, Any], missed: set[str]) -> SimpleNamespace:
        """Python code adds to ``missed`` what it reads in vain. R cannot be watched."""

        class Data(SimpleNamespace):
            def __getattribute__(self, name: str) -> Any:
                if name in given and given[name] is None:
                    missed.add(name)
                return super().__getattribute__(name)

        return Data(**given)

    def _tried(self, fit: Estimates, given: dict[str, Any], seed: int) -> float | None:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            return self._value(fit, SimpleNamespace(**given), seed)
        return None

    def _value(self, fit: Estimates, data: SimpleNamespace, seed: int) -> float:
        fields = SimpleNamespace(**{name: getattr(fit, name) for name in GIVEN_FIELDS})
        returned, _ = self.code.call((fields, data), {}, seed)
        values = np.asarray(np.nan if returned is None else returned)
        if values.size != 1 or values.dtype.kind not in "biuf" or np.isinf(values).any():
            raise ValueError(f"it should return one finite number, not {returned!r:.60}")
        return float(values.item())


def _filled(given: dict[str, Any], coef: np.ndarray) -> dict[str, Any]:
    """With stand-ins for what is absent, to learn whether that was why a metric failed."""
    stand_ins = {"coef": coef + 1, "X_test": given["X"], "y_test": given["y"]}
    return stand_ins | {name: value for name, value in given.items() if value is not None}
