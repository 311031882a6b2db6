"""VB-Adaptive for two classes."""

import numpy as np

from vbsim.fitted.record import Fit
from vbsim.methods.classifier import BayesianClassifier
from vbsim.methods.docstrings import with_shared_passages
from vbsim.methods.parameters import Columns, DrawCount, Jobs, Seed, Sweeps, seed_of
from vbsim.methods.prepared_classes import PreparedClasses
from vbsim.methods.recording import empty_fit, logistic_fit, sampled_fit
from vbsim.solvers.logistic.vb_adaptive import RotatedClasses, fit_classes
from vbsim.solvers.spectrum import row_directions, start_rotating
from vbsim.stages import announce

_MOST_COPIES = 1_000_000  # beyond the rows themselves; each takes a draw in every sweep


@with_shared_passages
class VBAdaptiveClassifier(BayesianClassifier):
    """Sparse Bayesian logistic regression that learns its prior from the data.

    The log-odds are intercept + X(β + u), for n rows and p predictors. A few entries of β are
    signals, and the others are 0. The background u gives every predictor a small effect, if the
    data call for that. Estimates and predictions are of β + u; PIPs and credible sets are of β.

    Parameters
    ----------
    draws : int, default=1600
        The sweeps of the sampler that are averaged. Raise it for a final analysis.
    max_iter : int, default=13000
        While the run has not converged it doubles, up to this many sweeps in all.
    $random_state
    $common_parameters

    Attributes
    ----------
    $class_attributes
    $bayesian_attributes
    background_probability_ : float
        The probability that there is a background.
    background_share_ : float
        The background's share of the variance of the log-odds plus the logistic noise (π²/3).
    $r_hat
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

    _remedy = "Its run had not settled (see r_hat_); raise max_iter."

    def __init__(
        self,
        *,
        draws: DrawCount = 1600,
        max_iter: Sweeps = 13_000,
        random_state: Seed = 0,
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.draws = draws
        self.max_iter = max_iter
        self.random_state = random_state

    def _solve(self, data: PreparedClasses) -> Fit:
        if (total := data.labels.weights.sum()) > _MOST_COPIES + len(data.roots):
            raise ValueError(
                f"a row of weight w counts as w rows, and {total:,.0f} are too many to sample. "
                "If the weights are not counts, divide them by their mean."
            )
        run = self.draws, self.max_iter, seed_of(self.random_state)
        sample, background, linear, flattening = fit_classes(rotated_classes(data), *run)
        own = _about()
        if background:
            sparse = data.fitted(sample.mean - background.mean)
            total = background.share + sparse.var() + np.pi**2 / 3
            own = _about(background.probability, background.share / total)
        fit = sampled_fit(data, sample, data.sign * flattening, background, own)
        return logistic_fit(data, fit, flattening * linear)

    def _solve_nothing(self, data: PreparedClasses) -> Fit:
        return logistic_fit(data, empty_fit(data, **_about()), data.null)


def rotated_classes(data: PreparedClasses) -> RotatedClasses:
    announce("rotating the rows")
    design = data.design
    spectrum, vectors = start_rotating(design.columns, data.y)()
    directions = data.in_rows(row_directions(spectrum, vectors, design.columns))
    directions = np.ascontiguousarray(np.vstack([directions, data.basis]).T)
    rows = data.columns, data.fixed_rows, data.roots, data.labels, data.null
    return RotatedClasses(spectrum, np.log(design.copies), directions, *rows)


def _about(probability: float = 0.0, share: float = 0.0) -> dict[str, float]:
    return {"background_probability_": probability, "background_share_": float(share)}
