"""How a fit ranks the columns, as counts of true and zero coefficients at each level of its score.

The score is the PIP, or else the size of the estimate. This is all that the power and calibration
figures need, and it is small enough to keep with every fit.
"""

import numpy as np

from vbsim.fitted.estimates import Estimates

PIP_LEVELS = 100  # level k holds the PIPs over (k − 1)/100, up to k/100
NO_SCORE = -(2**15)  # the level of a score of 0
_LEVELS_TO_DOUBLE = 8  # for the size of an estimate
_ROW = np.dtype([("level", "<i2"), ("true", "<u4"), ("zero", "<u4"), ("total", "<f4")])


def pack_ranking(fit: Estimates, is_signal: np.ndarray) -> bytes:
    """Encode as bytes the counts of true and zero coefficients at each level of the score.

    The first byte says whether the scores are PIPs.
    """
    scores = fit.scores if fit.pip is None else fit.pip.clip(0, 1)
    levels, positive = np.full(len(scores), NO_SCORE), scores > 0
    if fit.pip is None:
        levels[positive] = np.ceil(_LEVELS_TO_DOUBLE * np.log2(scores[positive]))
    else:
        levels[positive] = np.ceil(PIP_LEVELS * scores[positive] - 1e-9).clip(1)
    found, index = np.unique(levels, return_inverse=True)
    rows = np.empty(len(found), dtype=_ROW)
    rows["level"], rows["total"] = found, np.bincount(index, scores.clip(max=1))
    rows["true"], rows["zero"] = np.bincount(index, is_signal), np.bincount(index, ~is_signal)
    return bytes([fit.pip is not None]) + rows.tobytes()


def unpack_ranking(blob: bytes) -> tuple[bool, np.ndarray]:
    """Decode ``pack_ranking``: whether the scores are PIPs, and a record for each level.

    Its fields are the level, the counts of true and zero coefficients, and the total of the PIPs.
    """
    return bool(blob[0]), np.frombuffer(blob, dtype=_ROW, offset=1)
