"""Which residuals are gross errors: few, far beyond the others, and not an effect of a column."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln, ndtri, stdtrit

from vbsim.solvers.adaptive.constants import ERROR_SHARE, FALSE_ALARM_RATE, SUSPECT_FACTOR
from vbsim.solvers.compiled import Flags, Floats, Ints
from vbsim.solvers.threads import blocks


class ErrorRule(NamedTuple):
    """How many rows of a data set may be errors, and how far out they must lie."""

    rows: int  # the effective number
    max_errors: int  # that may be errors
    limit: float  # in SDs of the other residuals

    @classmethod
    def for_response(cls, y: Floats, freedom: int) -> Self:
        """Make the rule for a response with ``freedom`` residual degrees of freedom.

        Rows that share the most common response, as zeros may, count once: it is no error.
        """
        n = min(len(y) + 1 - int(np.unique(y, return_counts=True)[1].max()), freedom + 1)
        most = int(ERROR_SHARE * n + 2 * np.sqrt(ERROR_SHARE * n))
        # Exponential tails reach log n, and are no errors. Few rows give only a rough SD.
        limit = float(max(np.log(n), -stdtrit(n / 4, FALSE_ALARM_RATE / (2 * n))))
        return cls(rows=n, max_errors=most, limit=limit)

    @property
    def screening_limit(self) -> float:
        """The residual, in SDs, from which a row is tested by a fit without it.

        Among few rows an error inflates every residual, so this does not rise with their limit.
        """
        return float(SUSPECT_FACTOR * np.log(max(self.rows, 100)))

    def sd(self, residuals: Floats) -> float:
        """Estimate the SD from the largest residual that cannot be an error.

        Its rank among the good rows depends on the number of errors, which is taken to be the
        largest that the resulting SD bears out.
        """
        sizes = np.append(np.inf, np.sort(np.abs(residuals))[::-1][: self.max_errors + 1])
        errors = np.arange(self.max_errors + 1)
        sds = sizes[-1] / -ndtri((self.max_errors + 1 - errors) / (2 * (self.rows + 1 - errors)))
        return float(sds[sizes[:-1] > self.limit * sds][-1])


def flag_gross_errors(X: np.ndarray, residuals: Floats, is_far: Flags, limit: float) -> Flags:
    """Flag the far rows, less those that a column accounts for.

    The carriers of a large effect, or the treated rows that respond, are far rows of one sign that
    gather at one end of a column. One that lies ``limit`` times as far as its fellows is an error
    all the same.
    """
    is_error = is_far.copy()
    for side in (1, -1):
        rows = np.flatnonzero(is_far & (side * residuals > 0))
        if not len(rows):
            continue
        for group in _groups_in_tails(X, rows):
            sizes = np.abs(residuals[group])
            is_error[group[sizes <= limit * np.median(sizes)]] = False
    return is_error


def _groups_in_tails(X: np.ndarray, rows: Ints) -> list[Ints]:
    """Return the groups of ``rows`` that lie at one end of a column, beyond chance.

    If g of all n rows are at or beyond a value, then c of k random ones are with a probability of
    at most C(k, c)·C(g, c)/C(n, c). That is multiplied by the number of ways to cut a column.
    """
    (n, p), k, groups = X.shape, len(rows), []
    counts = np.arange(1, k + 1)
    for block in blocks(p, n):
        for direction in (1.0, -1.0):
            columns = direction * np.ascontiguousarray(X[:, block].T)
            order = np.argsort(columns[:, rows], axis=1, kind="stable")
            values = np.take_along_axis(columns[:, rows], order, axis=1)
            columns.sort(axis=1)
            tail_counts = np.array(
                [np.searchsorted(*pair, "right") for pair in zip(columns, values, strict=True)]
            )
            cuts = np.count_nonzero(np.diff(columns, axis=1), axis=1)
            log_p_value = _log_choose(k, counts) + _log_choose(tail_counts, counts)
            log_p_value += np.log(2 * p * np.maximum(cuts, 1))[:, None] - _log_choose(n, counts)
            for j in np.flatnonzero(log_p_value.min(axis=1) < np.log(FALSE_ALARM_RATE)):
                groups.append(rows[order[j, : log_p_value[j].argmin() + 1]])
    return groups


def _log_choose(n: Ints | int, k: Ints) -> Floats:
    """Return the logarithm of the binomial coefficient C(n, k)."""
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
