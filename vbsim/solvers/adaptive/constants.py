"""VB-Adaptive's statistical constants, each with what it buys.

A figure compares the method as it is with the method once that constant is taken away, over 24
data sets of the named case or over five folds. Cases are those of configs/, and figures are mean ℓ2
errors unless they say otherwise.
"""

import numpy as np

# Which columns are signals. π has the prior Beta(max(RATE_SHAPE, 1/√p), max(1 + SIZE_DECAY·p/n,
# log₂ p)), which is about uniform for one column. Without 1/√p, warpbreaks's tension has the PIP
# 0.56 and not 0.78. Without log₂ p, the diabetes data's useless s6 has 0.46 and not 0.3.

# Keeps weight on the empty model. no-signal: 0.012, against 0.047 with a shape of 1.
RATE_SHAPE = 0.25
# Penalizes supports too large for n rows. dense: 0.6 false PIPs over 0.9, against 2.0.
SIZE_DECAY = 8.0

# The slab, w₁N(m, v) + w₂N(−m, v) + w₃N(0, t). Its floors are in squared standard errors of a
# coefficient.

# Lets one huge effect have a scale of its own. Five effects near 0.8 beside one of 25: 0.35,
# against 0.55.
TWO_SCALES_PROBABILITY = 0.3
# Lets signals of one size inform each other. II-1: 0.3, where the oracle has 0.5.
COMMON_SIZE_PROBABILITY = 0.25
# The same for one sign, given a common size. II-0.6: 0.29, against 0.30.
COMMON_SIGN_PROBABILITY = 1e-3
# The floor of m² + v and of t, so that noise is not tiny signals. no-signal: 0.012, against 0.013.
MIN_SECOND_MOMENT = 12.0
# The floor of v. II-0.6: 95% intervals cover 98% of the signals, against 87%.
MIN_PAIR_VARIANCE = 1.0
# The prior of v and t fades from here. Leukemia: log loss 0.16, against over 0.4.
SLAB_VARIANCE_SCALE = 1.5

# The background.

# The least h > 0, in standard errors from 0 for independent columns, so that noise is not taken
# for a background. no-signal: 0.012, against 0.033.
MIN_BACKGROUND_DISTANCE = 4.0
# Multiplies that for two classes, which hold less information. Leukemia: 0.16, against 0.18.
BINARY_DISTANCE_FACTOR = np.pi / 2

# The run.

# The Monte Carlo error at which to stop. Five seeds then stay within about 0.1 of each other.
MAX_PIP_ERROR = 0.02
# For each model, in the units of Chain.work. It ends a run after two or three seconds.
WORK_BUDGET = 1.2e9
# A chain this far below the best is replaced, and not waited for. II-1: 0.6 of the time.
MAX_LOG_DENSITY_GAP = 10.0

# Gross errors. The first two constants define one.

# The share of rows that are errors, in the data sets that have most.
ERROR_SHARE = 0.05
# The level of the tests that a row is far, and that a column accounts for it.
FALSE_ALARM_RATE = 0.01
# A row beyond this many SDs, times log n, is tested by a fit without it. That finds errors which
# mask each other. contaminated: 7% less error.
SUSPECT_FACTOR = 0.75
