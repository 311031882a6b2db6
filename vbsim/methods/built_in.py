"""The registry's estimators, as methods."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any, Self

import numpy as np

from vbsim.errors import InputError
from vbsim.family import family_of
from vbsim.fitted.estimates import Estimates
from vbsim.methods.arguments import column_positions
from vbsim.methods.base import fit_threads
from vbsim.methods.interface import Sample, estimate
from vbsim.methods.parameters import checked_parameters, refuse_unknown
from vbsim.methods.registry import METHODS


def built_in(name: str, model: str = "regression") -> "_BuiltIn":
    """At its defaults."""
    if METHODS[name].load(model) is None:
        having = [name for name, entry in METHODS.items() if entry.form(model)]
        raise InputError(f"{name} has no {model} form. Use {', '.join(having)}.")
    is_regression = model != "normal-means" and not METHODS[name].sees_truth
    return (_Regression if is_regression else _BuiltIn)(name, model)


@dataclass(frozen=True)
class _BuiltIn:
    name: str
    model: str
    params: dict[str, Any] = field(default_factory=dict)

    @property
    def _class(self) -> Any:
        return METHODS[self.name].load(self.model)

    def parameters(self) -> list[str]:
        return list(self._class().get_params())

    def configured(self, params: Mapping[str, Any]) -> Self:
        refuse_unknown(params, self.parameters(), self.name)
        return replace(self, params=checked_parameters(self._class, params))

    def settings(self) -> dict[str, Any]:
        defaults = checked_parameters(self._class, self._class().get_params())
        always = METHODS[self.name].always_keyed.split()
        params = {
            key: value
            for key, value in (defaults | self.params).items()
            if key in always or (value != defaults[key] and key != "n_jobs")  # it changes no result
        }
        return {"method": self.name, "params": params, "revision": METHODS[self.name].revision}

    def prepare(self) -> dict[str, str]:
        rng, coef = np.random.default_rng(0), np.append([3.0, 2.0], np.zeros(22))
        X = None if self.model == "normal-means" else rng.standard_normal((16, 24))
        mean = coef if X is None else X @ coef
        y = family_of(self.model).draw(mean, lambda: rng.standard_normal(len(mean)), rng)
        sample = Sample(X, y, noise_sd=1.0, true_support=coef != 0)
        with suppress(ValueError):  # odd parameters may fail on it; the real fits will say so
            estimate(self, sample)
        return {}

    def fit(self, sample: Sample) -> Estimates:
        return self._class(**self.params).solve(sample)


class _Regression(_BuiltIn):
    def fit(self, sample: Sample) -> Estimates:
        """Its time includes what an earlier method spent on its behalf."""
        assert sample.X is not None
        estimator, started = self._class(**self.params), perf_counter()
        always = {*column_positions(estimator.always, sample.p, sample.names), *sample.always}
        terms = tuple(sorted(always)), estimator.fit_intercept
        with fit_threads(sample.n_jobs, sample.X.size):
            if data := sample.prepared.get(terms):
                data.pass_on()
            else:
                rows = sample.weights, sample.groups
                data = estimator._preparation(sample.X, sample.y, *terms, *rows)
                sample.prepared[terms] = data
            record = estimator._fit_prepared(data)
        seconds = perf_counter() - started + data.reused_seconds
        return replace(record.estimates(sample.level), seconds=seconds)
