"""VB-Adaptive for two classes."""

import numpy as np

from vbsim.fitted.record import Fit
from vbsim.methods.adaptive_recording import UNFINISHED, adaptive_classes, empty_adaptive_fit
from vbsim.methods.classifier import BayesianClassifier
from vbsim.methods.docstrings import with_shared_passages
from vbsim.methods.parameters import Background, Columns, DrawCount, Jobs, Seed, Sweeps, seed_of
from vbsim.methods.prepared_classes import PreparedClasses
from vbsim.methods.recording import logistic_fit
from vbsim.solvers.adaptive.driver import Effort, fit_vb_adaptive
from vbsim.solvers.adaptive.logistic import LogisticFamily, RotatedClasses, flattening
from vbsim.solvers.spectrum import row_directions, start_rotating
from vbsim.stages import announce

_MOST_COPIES = 1_000_000  # beyond the rows themselves; each takes a draw in every sweep


@with_shared_passages
class VBAdaptiveClassifier(BayesianClassifier):
    """Sparse Bayesian logistic regression that learns its prior from the data.

    The log-odds are intercept + X(β + u), for n rows and p predictors. A few entries of β are
    signals, and the others are 0. The background u gives every predictor a small effect, if the
    data call for that. Estimates and predictions are of β + u. The findings, which are the PIPs,
    the selection, the credible sets and the conditional effects, come from the model without u.

    Parameters
    ----------
    draws : int, default=1600
        The fewest sweeps that are averaged, from 20 up. Raise it for steadier intervals.
    $sampler_parameters
    $random_state
    $common_parameters

    Attributes
    ----------
    $class_attributes
    $bayesian_attributes
    $sampler_attributes
    background_share_ : float
        The background's share of the variance of the log-odds plus the logistic noise (π²/3).
    $run_attributes

    Examples
    --------
    $class_data
    >>> model = vbsim.VBAdaptiveClassifier().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """

    _remedy = UNFINISHED

    def __init__(
        self,
        *,
        draws: DrawCount = 1600,
        max_iter: Sweeps | None = None,
        random_state: Seed = 0,
        background: Background = "auto",
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.draws = draws
        self.max_iter = max_iter
        self.random_state = random_state
        self.background = background

    def _solve(self, data: PreparedClasses) -> Fit:
        if (total := data.labels.weights.sum()) > _MOST_COPIES + len(data.roots):
            raise ValueError(
                f"a row of weight w counts as w rows, and {total:,.0f} are too many to sample. "
                "If the weights are not counts, divide them by their mean."
            )
        rotated, effort = _rotated(data), Effort(self.draws, self.max_iter)
        fit = fit_vb_adaptive(
            LogisticFamily(rotated), self.background == "auto", effort, seed_of(self.random_state)
        )
        return adaptive_classes(data, fit, flattening(rotated.spectrum, fit.whole))

    def _solve_nothing(self, data: PreparedClasses) -> Fit:
        return logistic_fit(data, empty_adaptive_fit(data), data.null)


def _rotated(data: PreparedClasses) -> RotatedClasses:
    announce("rotating the rows")
    design = data.design
    spectrum, vectors = start_rotating(design.columns, data.y)()
    directions = data.in_rows(row_directions(spectrum, vectors, design.columns))
    return RotatedClasses(
        spectrum=spectrum,
        copies=design.copies,
        directions=np.ascontiguousarray(np.vstack([directions, data.basis]).T),
        columns=data.columns,
        fixed=data.fixed_rows,
        roots=data.roots,
        labels=data.labels,
        null=data.null,
    )
