"""VB-Adaptive's statistical constants, each with what it buys.

A figure compares the method as it is with the method once that constant is taken away, over 24
data sets of the named case or over five folds. Cases are those of configs/, and figures are mean ℓ2
errors unless they say otherwise.
"""

import numpy as np

# Which columns are signals. π has the prior Beta(max(RATE_SHAPE, 1/√p), max(1 + SIZE_DECAY·p/n,
# log₂ p)), which is about uniform for one column. Without 1/√p, warpbreaks's tension has the PIP
# 0.56 and not 0.78. Without log₂ p, the diabetes data's useless s6 has 0.46 and not 0.3.
RATE_SHAPE = 0.25  # no-signal: 0.012, against 0.047 with a shape of 1
SIZE_DECAY = 8.0  # dense: 0.6 false PIPs over 0.9, against 2.0
CLUSTERING_PROBABILITY = 0.1  # that q > 0. III-0.8: 0.65, against 0.92
COPY_PROBABILITIES = (0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9)  # the values of q > 0
MOST_LINK = 0.95  # a column with a closer copy has no links. Mice genotypes: half the time

# The slab. Its floors are in squared standard errors of a coefficient.
COMMON_SIZE_PROBABILITY = 0.25  # block-together: 0.26, against 0.58
COMMON_SIGN_PROBABILITY = 1e-3  # given a common size. II-0.6: 0.29, against 0.30
LEAST_POWER = 12.0  # of m² + v and of t. no-signal: 0.012, against 0.013
LEAST_SPREAD = 1.0  # of v. II-0.6: 95% intervals cover 98% of the signals, against 87%
WIDE_SLAB = 1.5  # the prior of v and t fades from here. Leukemia: log loss 0.16, against over 0.4

# The background. Its least strength is in standard errors from h = 0, for independent columns.
LEAST_BACKGROUND = 4.0  # no-signal: 0.012, against 0.033
LOST_BY_CLASSES = np.pi / 2  # multiplies that for two classes. Leukemia: 0.16, against 0.18

# The run.
PIP_ERROR = 0.02  # five seeds then stay within about 0.1 of each other
WORK = 1.2e9  # for each model, in the units of Chain.work: two or three seconds
LAG = 10.0  # in log density, from which a chain is replaced. II-1: 0.6 of the time

# Gross errors. The first two say what one is.
ERROR_SHARE = 0.05  # of the rows, in the data sets that have most
FALSE_ALARMS = 0.01  # the level of the tests that a row is far, and that a column accounts for it
SUSPECT = 0.75  # times log n: the SDs from which a row is tried. contaminated: 7% less error
