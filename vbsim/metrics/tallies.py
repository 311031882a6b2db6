"""What is stored with a fit beside its metrics, to pool them or to say what they mean.

Each is stored as a metric is, under a key that ends in @, as no metric's does.
"""

from typing import TYPE_CHECKING

import numpy as np

from vbsim.fitted.estimates import Estimates

if TYPE_CHECKING:
    from vbsim.simulate.dataset import Dataset

ONLY_SELECTS = "selects@"  # 1 if the fit has no estimates. Only fits before format 4 lack it.
AT_NEW_ROWS = "new rows@"  # 1 if `prediction` is at a new row, and 0 if at the rows of X
TEST_ROWS = "test rows@"
TEST_SQUARES = "test squares@"  # the squared errors of the training rows' mean, in total
TEST_PAIRS = "test pairs@"  # of a 1 and a 0
TALLIES = (ONLY_SELECTS, AT_NEW_ROWS, TEST_ROWS, TEST_SQUARES, TEST_PAIRS)


def tallies(fit: Estimates, data: "Dataset") -> dict[str, float]:
    """Those that apply to the fit, by their keys."""
    found = {ONLY_SELECTS: float(fit.only_selects), AT_NEW_ROWS: float(data.knows_new_rows)}
    if (y := data.y_test) is None or fit.only_selects:
        return found
    found[TEST_ROWS] = len(y)
    if data.family.has_noise:
        found[TEST_SQUARES] = float(np.sum((y - data.y.mean()) ** 2))
    else:
        found[TEST_PAIRS] = float(y.sum() * (1 - y).sum())
    return found
