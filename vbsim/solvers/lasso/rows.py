"""The rows that a lasso is cross-validated on."""

from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Flags, Floats, Ints
from vbsim.solvers.fixed_effects import orthonormalizer
from vbsim.solvers.lasso.active_set import Fold
from vbsim.solvers.lasso.path import Path, empty_fold, inverse_sds
from vbsim.solvers.loops import aligned_copy
from vbsim.solvers.threads import thread_map


class Rows(NamedTuple):
    """The data of a weighted lasso, with each row multiplied by the square root of its weight.

    The weights have mean 1.
    """

    columns: Floats  # (p, n)
    y: Floats  # (n,)
    fixed: Floats  # (q, n) the columns with no penalty: the intercept, and the covariates
    sqrt_weights: Floats  # (n,) which is also the column of ones, after that scaling
    least: float = 0.0  # a fold leaves out a direction of ``fixed`` that is shorter in its rows

    @classmethod
    def plain(cls, columns: Floats, y: Floats) -> "Rows":
        """Return unweighted rows, with an intercept and no covariates."""
        return cls(columns, y, fixed=np.ones((1, len(y))), sqrt_weights=np.ones(len(y)))

    @property
    def weights(self) -> Floats:
        """Each row's weight."""
        return self.sqrt_weights**2

    def paths(self, training: Flags, counts: Ints) -> list[Path]:
        """Return an empty path for each row of ``training``, a (paths, n) mask.

        ``counts`` are the numbers of observations that the training sets stand for.
        """
        masks = aligned_copy(training)
        folds = map(self._fold, masks, inverse_sds(self.columns, masks, self.sqrt_weights))
        return list(map(Path, folds, masks @ self.weights, counts))

    def _fold(self, training: Floats, inverse_sd: Floats) -> Fold:
        """Return one training set, with its own fit on the unpenalized columns taken off y."""
        basis = orthonormalizer(self.fixed * training, self.least) @ self.fixed
        y = self.y - basis @ (self.y * training) @ basis
        if np.linalg.norm(y * training) <= 1e-13 * np.linalg.norm(self.y):
            y *= 1 - training  # only rounding error is left to fit
        return empty_fold(self.columns, y, training, basis, inverse_sd)


def condensed(rows: Rows, fold_of: Ints) -> tuple[Rows, Ints]:
    """Replace each fold of tall data by about p rows with the same inner products.

    Returns the rows and the fold of each. Data that are too short to gain are returned as given.
    """
    (p, n), folds = rows.columns.shape, fold_of.max() + 1
    height = p + len(rows.fixed) + 2
    if n < 1000 + 1.5 * folds * height:
        return rows, fold_of
    others = np.vstack([rows.y, rows.sqrt_weights, rows.fixed])

    def condense(fold: int) -> Floats:
        members = np.flatnonzero(fold_of == fold)
        block = np.vstack([rows.columns.take(members, axis=1), others[:, members]])
        gram = block @ block.T
        lengths = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))  # so no unit swamps
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
        return lengths[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))

    stacked = aligned_copy(np.hstack(thread_map(condense, range(folds))))
    fewer = Rows(
        columns=stacked[:p], y=stacked[p], sqrt_weights=stacked[p + 1], fixed=stacked[p + 2 :]
    )
    return fewer, np.repeat(np.arange(folds), height)
