"""A user's Python estimator, as a method."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any, Self

from vbsim.errors import InputError
from vbsim.methods.interface import Estimates, Sample
from vbsim.methods.parameters import refuse_unknown
from vbsim.methods.reading import read_estimator
from vbsim.plugins.python_code import Plugin


@dataclass(frozen=True)
class EstimatorMethod:
    code: Plugin
    params: dict[str, Any] = field(default_factory=dict)

    def parameters(self) -> list[str] | None:
        accepted = inspect.signature(self.code.load()).parameters
        takes_any = any(each.kind == each.VAR_KEYWORD for each in accepted.values())
        return None if takes_any else list(accepted)

    def configured(self, params: Mapping[str, Any]) -> Self:
        name, factory = self.code.attribute, self.code.load()
        refuse_unknown(params, self.parameters(), name)
        try:
            estimator = factory(**params)
        except Exception as error:
            raise InputError(
                f"creating {name} failed with {type(error).__name__}: {error}. "
                "Check its parameters."
            ) from error
        if not callable(getattr(estimator, "fit", None)):
            raise InputError(f"{name} has no fit(X, y) method. Add one that sets coef_.")
        return replace(self, params=dict(params))

    def settings(self) -> dict[str, Any]:
        return {"method": self.code.name, "params": self.params, "revision": self.code.revision()}

    def prepare(self) -> dict[str, str]:
        self.code.load()(**self.params)
        return {}

    def fit(self, sample: Sample) -> Estimates:
        estimator, (X, y) = self.code.load()(**self.params), sample.copies()
        started = perf_counter()
        estimator.fit(X, y)
        seconds = perf_counter() - started
        return replace(read_estimator(estimator, sample), seconds=seconds)
