"""The prior on which columns are signals.

Given π, column j is a signal with the odds wⱼπ/(1 − π), where wⱼ is its prior weight.
"""

import math

import numpy as np

from vbsim.solvers.adaptive.constants import RATE_SHAPE, SIZE_DECAY
from vbsim.solvers.adaptive.model import Model, PriorWeights, State
from vbsim.solvers.compiled import Floats, Ints, bare, inner


def prior_weights(weights: Floats, source: Ints) -> PriorWeights:
    """Gather the given columns' weights. ``source`` is each one's distinct column, or −1."""
    weights, source = weights[source >= 0], source[source >= 0]
    # Drawing π takes a logarithm for each group, so weights within a tenth share their mean.
    _, group, counts = np.unique(np.log(weights).round(1), return_inverse=True, return_counts=True)
    return PriorWeights(
        logs=np.log(np.bincount(source, weights)),
        means=np.bincount(group, weights) / counts,
        counts=counts,
    )


@inner
def prior_log_odds(model: Model, state: State, j: int) -> float:
    """Return the prior log-odds that column j is a signal."""
    return state.inclusion_logit[0] + model.weights.logs[j]


@bare
def draw_inclusion_rate(model: Model, state: State, members: Ints) -> float:
    """Draw π given the support S, whose columns are ``members``, and return log P(S | π).

    These are Metropolis steps for logit π, whose prior is a beta law.
    """
    weights, size, p = model.weights, len(members), model.weights.counts.sum()
    a = max(RATE_SHAPE, 1 / math.sqrt(p))
    b = max(1 + SIZE_DECAY * p / model.data.n, math.log2(p))
    # 2.4 posterior SDs is the best step for a random walk in one dimension.
    step_size = 2.4 * math.sqrt(1 / (a + size) + 1 / (b + p - size))
    log_density = log_support = -np.inf
    for step in range(4):  # the first only finds the present density
        logit = state.inclusion_logit[0] + min(step, 1) * step_size * np.random.standard_normal()
        odds, proposed_support = math.exp(logit), size * logit
        for k in range(len(weights.counts)):
            proposed_support -= weights.counts[k] * math.log1p(weights.means[k] * odds)
        proposed = proposed_support + a * logit - (a + b) * math.log1p(odds)
        if math.log(np.random.random()) < proposed - log_density:
            state.inclusion_logit[0], log_density, log_support = logit, proposed, proposed_support
    for j in members:
        log_support += weights.logs[j]
    return log_support
