"""Gives the registry's methods the interface that studies and `vbsim fit` use for all methods."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from vbsim.errors import InputError
from vbsim.family import family_of
from vbsim.fitted.fit import Fit
from vbsim.methods.interface import estimate
from vbsim.methods.parameters import (
    checked_parameters,
    defaults_of,
    refuse_unknown,
)
from vbsim.methods.registry import METHODS
from vbsim.preparing.sample import Sample
from vbsim.simulate.dataset import VALIDATION


def built_in(name: str, model: str = "regression") -> "_BuiltIn":
    """The method of that name for that model, with its default parameters."""
    if METHODS[name].load(model) is None:
        having = [name for name, entry in METHODS.items() if entry.form(model)]
        raise InputError(f"{name} has no {model} form. Use {', '.join(having)}.")
    return _BuiltIn(name, model)


@dataclass(frozen=True)
class _BuiltIn:
    """A built-in method with its parameters. It implements ``interface.Method``."""

    name: str
    model: str
    params: dict[str, Any] = field(default_factory=dict)

    @property
    def _class(self) -> Any:
        return METHODS[self.name].load(self.model)

    def parameters(self) -> list[str]:
        return list(defaults_of(self._class))

    def configured(self, params: Mapping[str, Any]) -> Self:
        refuse_unknown(params, self.parameters(), self.name)
        return replace(self, params=checked_parameters(self._class, params))

    def settings(self) -> dict[str, Any]:
        defaults = checked_parameters(self._class, defaults_of(self._class))
        always = METHODS[self.name].always_keyed.split()
        params = {
            key: value
            for key, value in (defaults | self.params).items()
            if key in always or (value != defaults[key] and key != "n_jobs")  # it changes no result
        }
        return {"method": self.name, "params": params, "revision": METHODS[self.name].revision}

    def prepare(self) -> dict[str, str]:
        """Compile the method's kernels, by fitting a tiny data set."""
        rng, coef = np.random.default_rng(0), np.append([3.0, 2.0], np.zeros(22))
        X = None if self.model == "normal-means" else rng.standard_normal((16, 24))
        mean, family = coef if X is None else X @ coef, family_of(self.model)
        y = family.draw(mean, lambda: rng.standard_normal(len(mean)), rng)
        facts = dict(zip(VALIDATION, (lambda: X, lambda: y), strict=True))
        sample = Sample(X, y, noise_sd=1.0, true_support=coef != 0, family=family, facts=facts)
        try:
            estimate(self, sample)
        except InputError:  # numba cannot be used
            raise
        except ValueError:  # odd parameters may fail on these data; the real fits will say so
            pass
        return {}

    def fit(self, sample: Sample) -> Fit:
        return self._class(**self.params)._fit_sample(sample).summarized(sample.level)
