"""The rows that a lasso is cross-validated on."""

from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Flags, Floats, Ints
from vbsim.solvers.fixed_effects import orthonormalizer
from vbsim.solvers.lasso.active_set import Fold
from vbsim.solvers.lasso.path import Path, empty_fold, inverse_sds
from vbsim.solvers.loops import aligned_copy
from vbsim.solvers.threads import each


class Rows(NamedTuple):
    """Each row is multiplied by the root of its weight. The weights have mean 1."""

    columns: Floats  # (p, n)
    y: Floats  # (n,)
    fixed: Floats  # (q, n) the columns with no penalty: the intercept, and the covariates
    ones: Floats  # (n,)
    least: float = 0.0  # a fold leaves out a direction of ``fixed`` that is shorter in its rows

    @classmethod
    def plain(cls, columns: Floats, y: Floats) -> "Rows":
        return cls(columns, y, np.ones((1, len(y))), np.ones(len(y)))

    @property
    def weights(self) -> Floats:
        return self.ones**2

    def paths(self, training: Flags, counts: Ints) -> list[Path]:
        """One for each row of ``training``, a (paths, n) mask."""
        masks = aligned_copy(training)
        folds = map(self._fold, masks, inverse_sds(self.columns, masks, self.ones))
        return list(map(Path, folds, masks @ self.weights, counts))

    def _fold(self, training: Floats, inverse_sd: Floats) -> Fold:
        basis = orthonormalizer(self.fixed * training, self.least) @ self.fixed
        y = self.y - basis @ (self.y * training) @ basis
        if np.linalg.norm(y * training) <= 1e-13 * np.linalg.norm(self.y):
            y *= 1 - training  # only rounding error is left to fit
        return empty_fold(self.columns, y, training, basis, inverse_sd)


def condensed(rows: Rows, fold_of: Ints) -> tuple[Rows, Ints]:
    """For tall data, about p rows a fold with the same inner products; else the rows as given."""
    (p, n), folds = rows.columns.shape, fold_of.max() + 1
    height = p + len(rows.fixed) + 2
    if n < 1000 + 1.5 * folds * height:
        return rows, fold_of
    others = np.vstack([rows.y, rows.ones, rows.fixed])

    def condense(fold: int) -> Floats:
        members = np.flatnonzero(fold_of == fold)
        block = np.vstack([rows.columns.take(members, axis=1), others[:, members]])
        gram = block @ block.T
        lengths = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))  # so no unit swamps
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
        return lengths[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))

    stacked = aligned_copy(np.hstack(each(condense, range(folds))))
    fewer = Rows(stacked[:p], stacked[p], stacked[p + 2 :], stacked[p + 1])
    return fewer, np.repeat(np.arange(folds), height)
