"""A user's function that scores a fit."""

from types import SimpleNamespace
from typing import Self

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
        arguments = (
            SimpleNamespace(**{name: getattr(fit, name) for name in GIVEN_FIELDS}),
            SimpleNamespace(X=X, y=data.y, coef=data.coef),
        )
        returned, _ = self.code.call(arguments, {}, data.fit_seed)
        values = np.asarray(np.nan if returned is None else returned)
        if values.size != 1 or values.dtype.kind not in "biuf" or np.isinf(values).any():
            raise ValueError(f"it should return one finite number, not {returned!r:.60}")
        return float(values.item())
