"""What VB-Adaptive's kernels are given: the data with the prior's fixed parts, and the unknowns."""

from typing import NamedTuple

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.spectrum import Spectrum


class Levels(NamedTuple):
    """The values that the background's strength h can take. The first is h = 0."""

    ratio: Floats  # h
    precisions: Floats  # (levels, r) ∝ 1/(1 + hλ), such that the mean column keeps its Σx² = n
    stretch: Floats  # the weighted rows have the noise variance stretch·σ²
    log_weight: Floats  # the part of a level's log posterior that no draw changes


class Forest(NamedTuple):
    """Links between correlated columns. j is linked to ``neighbours[first[j] : first[j + 1]]``."""

    first: Ints  # (p + 1,)
    neighbours: Ints


class Model(NamedTuple):
    """The rotated data, and the parts of the prior that depend on X."""

    data: Spectrum
    levels: Levels
    forest: Forest
    log_copies: Floats  # (p,) a column that stands for k identical ones has k times the prior odds
    predictors: int  # identical columns included


class State(NamedTuple):
    """One chain's unknowns. A single number is an array of one, so that kernels can change it."""

    coef: Floats  # (p,) β
    component: Ints  # (p,) of the slab; meaningful where coef is not 0
    weights: Floats  # (3,) of the slab's components
    centres: Floats  # (3,) m, −m, 0
    variances: Floats  # (3,) v, v, t
    noise_variance: Floats  # σ², of the rows as the level weighs them
    level: Ints  # of the background
    rate_logit: Floats  # log(π/(1 − π))
    clustering: Ints  # q's place among its values, of which the first is 0
    link_odds: Floats  # (2,) what a neighbour adds to the log-odds of inclusion, if out and if in


class Record(NamedTuple):
    """What a kernel writes down about a run of sweeps."""

    # Sums over the visits to each column: with h = 0 and h > 0, in each half of the run.
    visits: Floats  # (2, 2, p)
    inclusion: Floats  # (2, 2, p) of conditional probabilities, which are less noisy than counts
    sizes: Ints  # (sweeps,) the number of signals
    members: Ints  # (sweeps, capacity) their columns
    values: Floats  # (sweeps, capacity) their coefficients
    noise_variance: Floats  # (sweeps,)
    level: Ints  # (sweeps,)
