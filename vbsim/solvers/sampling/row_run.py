"""The rows of one chain with heavy tails, and what a run leaves of them."""

from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats
from vbsim.solvers.sampling.adaptive_chain import Model
from vbsim.solvers.sampling.adaptive_prior import State
from vbsim.solvers.sampling.noise_law import LAWS, SIDES, VARIANCES
from vbsim.solvers.sampling.row_step import RowState, Tails, step_rows
from vbsim.solvers.spectrum import Spectrum

_MANY_ROWS = 2000
# The laws are too few to fit a far tail, so for a new row one counts as this many of the rows seen.
_LAW_WEIGHT = 30


class RowMeans(NamedTuple):
    """Over a run."""

    z: Floats  # (n,)
    outlying: Floats  # (n,)
    precision: Floats  # (n,) over 1/σ²
    shares: Floats  # (3, rungs) in a new row, for each side


class RowTraces(NamedTuple):
    rotated: Floats  # (sweeps, r) z
    gain: Floats  # what the sweep's score lacks
    log_width: Floats  # the mean over the rows of log(variance/σ²)


class RowChain:
    def __init__(self, tails: Tails, z: Floats, data: Spectrum) -> None:
        self.tails, n, projected = tails, len(z), z @ tails.directions
        self.stride = 4 if n < _MANY_ROWS else 10  # sweeps for each step, which is dearer than one
        rest = z - tails.directions @ projected
        if data.is_rotated:
            rotated = projected[: len(data.y)].copy()
            rotated[np.argmin(data.eigenvalues)] = np.linalg.norm(rest)
        else:
            rotated = np.pad(rest, (0, len(data.y) - n))
        rung, law = np.zeros(n, dtype=np.int64), np.zeros(1, dtype=np.int64)
        self.state = RowState(z.copy(), projected, rotated, rung, np.zeros(n), law)

    def begin(self, model: Model) -> Model:
        """Starts a run. The model that it returns follows z."""
        self._steps: list[tuple[Floats, float, float]] = []
        z, outlying, precision = np.zeros((3, len(self.state.z)))
        self._sums = RowMeans(z, outlying, precision, np.zeros((3, len(VARIANCES))))
        return model._replace(data=model.data._replace(y=self.state.rotated))

    def step(self, model: Model, state: State) -> None:
        rows = self.state
        seen, log_width = rows.rotated.copy(), float(np.log(VARIANCES)[rows.rung].mean())
        self._steps.append((seen, step_rows(model, state, self.tails, rows), log_width))
        latest = rows.z, rows.outlying, 1 / VARIANCES[rows.rung]
        for total, values in zip(self._sums[:3], latest, strict=True):
            total += values
        counts = np.bincount(rows.rung, minlength=len(VARIANCES)) + _LAW_WEIGHT * LAWS[rows.law[0]]
        self._sums.shares[SIDES[rows.law[0]]] += counts / counts.sum()

    def means(self) -> RowMeans:
        return RowMeans(*(total / len(self._steps) for total in self._sums))

    def for_each_sweep(self, sweeps: int) -> RowTraces:
        step = np.arange(sweeps) // self.stride
        return RowTraces(*(np.array(part)[step] for part in zip(*self._steps, strict=True)))
