"""What a built-in method is: a dataclass of its parameters, with a function that fits."""

import warnings
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar, dataclass_transform

import numpy as np
from joblib import effective_n_jobs

from vbsim.errors import ConvergenceWarning, DataWarning
from vbsim.family import BINOMIAL, GAUSSIAN, Family
from vbsim.fitted.record import Fit
from vbsim.methods.parameters import Columns, Jobs, ParameterError
from vbsim.preparing.classes import PreparedClasses
from vbsim.preparing.numeric import PreparedNumeric
from vbsim.preparing.prepared import Prepared
from vbsim.preparing.recording import empty_fit, logistic_fit, point_fit
from vbsim.solvers.threads import LEAST_SHARED_SIZE, using_threads

Class = TypeVar("Class")


@dataclass_transform(kw_only_default=True, eq_default=False)
def parameters(method: type[Class]) -> type[Class]:
    """Make the class's annotated attributes the keywords of its constructor.

    The annotations, such as ``lam: Positive``, are also the checks of their values.
    """
    return dataclass(kw_only=True, eq=False, repr=False)(method)


@parameters
class BuiltInMethod:
    """The parameters that every built-in method has. A subclass adds its own, and ``_solve``.

    Other attributes have an underscore, since the method's estimator inherits them.
    """

    always: Columns = None
    fit_intercept: bool = True
    n_jobs: Jobs = None

    _family: ClassVar[Family]
    _has_posterior: ClassVar[bool] = True  # if not, it gives no PIPs and no intervals
    _unconverged_advice: ClassVar[str] = "Raise max_iter."

    def _solve(self, data: Any) -> Fit:
        """Fit the method to prepared data of its family."""
        raise NotImplementedError

    def _solve_nothing(self, data: Any) -> Fit:
        """The fit of the intercept and the covariates, where there is nothing else to fit."""
        raise NotImplementedError


class RegressionMethod(BuiltInMethod):
    """A method for a numeric response."""

    _family = GAUSSIAN

    def _solve_nothing(self, data: PreparedNumeric) -> Fit:
        if self._has_posterior:
            return empty_fit(data)
        zeros = np.zeros(len(data.design.columns))
        return point_fit(data, zeros, float(data.y.var(ddof=1)), iterations=0, converged=True)


class ClassificationMethod(BuiltInMethod):
    """A method for two classes."""

    _family = BINOMIAL

    def _solve_nothing(self, data: PreparedClasses) -> Fit:
        if self._has_posterior:
            return logistic_fit(data, empty_fit(data), data.null)
        fit = point_fit(data, np.zeros(0), noise_variance=1.0, iterations=0, converged=True)
        return logistic_fit(data, fit, data.null)


def fit_prepared(
    method: BuiltInMethod, data: Prepared, unconverged: type[Warning] = ConvergenceWarning
) -> Fit:
    """Fit the method, and warn of faults in the rows and of a fit that did not converge."""
    for caution in data.findings.cautions():
        warnings.warn(caution, DataWarning, stacklevel=3)
    fit = method._solve_nothing(data) if data.has_nothing_to_fit else method._solve(data)
    if not fit.converged:
        name = type(method).__name__.removesuffix("Method")
        message = f"{name} did not converge. {method._unconverged_advice}"
        warnings.warn(message, unconverged, stacklevel=3)
    return fit


def fit_threads(n_jobs: int | None, size: int) -> AbstractContextManager[None]:
    """Let the solvers use so many threads, if X has enough entries (``size``) to gain by them."""
    if n_jobs == 0:
        raise ParameterError("n_jobs", "should be a number of threads, or -1 for all, not 0")
    is_threaded = n_jobs is not None and size >= LEAST_SHARED_SIZE
    return using_threads(effective_n_jobs(n_jobs) if is_threaded else 1)
