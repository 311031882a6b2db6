"""Fits a built-in method to prepared data. Importing this file loads numba and SciPy."""

import warnings
from contextlib import AbstractContextManager

from vbsim.errors import ConvergenceWarning, DataWarning
from vbsim.fitted.record import Fit
from vbsim.methods.base import BuiltInMethod
from vbsim.methods.parameters import ParameterError
from vbsim.preparing.prepared import Prepared
from vbsim.solvers.threads import LEAST_SHARED_SIZE, using_threads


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
    if n_jobs in (None, 1) or size < LEAST_SHARED_SIZE:
        return using_threads(1)
    from joblib import effective_n_jobs

    return using_threads(effective_n_jobs(n_jobs))
