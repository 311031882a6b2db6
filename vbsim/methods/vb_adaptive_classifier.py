"""VB-Adaptive for two classes."""

import numpy as np

from vbsim.fitted.record import Fit
from vbsim.methods.classifier import BayesianClassifier
from vbsim.methods.parameters import Columns, DrawCount, Jobs, Seed, Sweeps, seed_of
from vbsim.methods.prepared_classes import PreparedClasses
from vbsim.methods.recording import empty_fit, logistic_fit, sampled_fit
from vbsim.solvers.logistic.vb_adaptive import RotatedClasses, fit_classes
from vbsim.solvers.spectrum import row_directions, start_rotating
from vbsim.stages import announce

_MOST_COPIES = 1_000_000  # beyond the rows themselves; each takes a draw in every sweep


class VBAdaptiveClassifier(BayesianClassifier):
    """A logistic model that learns the sparsity, the slab and a dense background.

    It has the arguments and attributes of ``VBAdaptive``, but for those about the noise.
    ``background_share_`` is of the variance of the logit plus the logistic noise, which has π²/3.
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
