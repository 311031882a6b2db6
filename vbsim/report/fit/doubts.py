"""What ``vbsim fit`` says of PIPs that the sampler did not settle."""

import numpy as np

from vbsim.errors import listing
from vbsim.fitted.estimates import Estimates
from vbsim.methods.registry import label_of
from vbsim.report.fit.report import FitReport

_MOST_NAMED = 5


def convergence(fit: Estimates) -> str:
    """Return "yes", "NO", or "nearly" if all that is in doubt are PIPs that decide no finding."""
    if fit.converged:
        return "yes"
    known = fit.diagnostics
    is_near = known and known.fits_agree and len(known.in_doubt) and not _decisive(fit)
    return "nearly" if is_near else "NO"


def doubt_notes(report: FitReport, name: str) -> list[str]:
    """Return a note that names the PIPs in doubt and the findings that rest on them, if any."""
    fit = report.fit.estimates[name]
    if not fit.diagnostics or fit.pip is None or not len(columns := fit.diagnostics.in_doubt):
        return []
    names, pip, error = report.data.coding.predictors, fit.pip, fit.diagnostics.pip_error
    named = listing([f"{names[j]} ({pip[j]:.2f} ± {error[j]:.3f})" for j in columns], _MOST_NAMED)
    verdict = "No finding depends on them."
    if decisive := _decisive(fit):
        verdict = (
            f"The findings depend on {listing(report.names(decisive), _MOST_NAMED)}, so another "
            "seed may change them."
        )
    longer = max(100_000, 4 * (fit.iterations or 0))
    return [
        f"{label_of(name)} knows its PIPs to a Monte Carlo error of 0.02, apart from {named}. "
        f"{verdict} To sample for longer, add --param max_iter={longer}."
    ]


def _decisive(fit: Estimates) -> list[int]:
    """Return the columns in doubt that are in a set, or have a PIP within two errors of ½."""
    assert fit.diagnostics and fit.pip is not None
    is_decisive = np.abs(fit.pip - 0.5) < 2 * fit.diagnostics.pip_error
    for found in fit.sets or ():
        is_decisive[found.columns] = True
    return [j for j in fit.diagnostics.in_doubt.tolist() if is_decisive[j]]
