"""Credible sets beside susieR's, for traits with 1 to 5 effects on windows of 1,000 genotypes.

Takes a file of genotypes, or simulates them. Needs R with susieR.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.genotypes import read_genotypes, simulate_genotypes, simulate_trait
from benchmarks.measuring import show
from vbsim.fitted.estimates import Estimates
from vbsim.methods.built_in import built_in
from vbsim.methods.interface import Sample, estimate
from vbsim.plugins.finding import find_code
from vbsim.plugins.method import plugin_method

TRAITS, WINDOW = 150, 1000
EXPLAINED = (0.05, 0.1, 0.2)  # of the variance, in turn
HEADERS = [
    "",
    "sets that hold an effect",
    "effects in a set",
    "median size",
    "true of PIP > 0.9",
    "unconverged",
]


def summary(fits: list[Estimates], truths: list[np.ndarray]) -> list[str]:
    sets, found, sure = [], 0, []
    for fit, is_causal in zip(fits, truths, strict=True):
        members = [each.columns for each in fit.sets]
        sets += [(is_causal[columns].any(), len(columns)) for columns in members]
        found += sum(any(j in columns for columns in members) for j in np.flatnonzero(is_causal))
        sure += list(is_causal[fit.pip > 0.9])
    holds, sizes = np.transpose(sets)
    return [
        f"{holds.mean():.3f} of {len(sets)}",
        f"{found / np.sum(truths):.3f}",
        f"{np.median(sizes):g}",
        f"{np.mean(sure):.3f} of {len(sure)}",
        str(sum(not fit.converged for fit in fits)),
    ]


def main() -> None:
    rng = np.random.default_rng(1)
    genotypes = read_genotypes(Path(sys.argv[1])) if sys.argv[1:] else simulate_genotypes(rng)
    susie = find_code("susie.R:susie", Path(__file__).parents[1] / "configs")
    methods = {"susieR": plugin_method(susie, {})}
    methods |= {name: built_in(name) for name in ("vb-adaptive", "eb-mcmc", "vb-emp")}
    fits, truths = defaultdict(list), []
    for trait in range(TRAITS):
        first = rng.integers(genotypes.shape[1] - WINDOW + 1)
        X = genotypes[:, first : first + WINDOW]
        y, is_causal = simulate_trait(X, trait % 5 + 1, EXPLAINED[trait % 3], rng)
        truths.append(is_causal)
        sample = Sample(X, y, seed=trait)
        for name, method in methods.items():
            fits[name].append(estimate(method, sample))
    show([[name, *summary(fits[name], truths)] for name in fits], HEADERS)


if __name__ == "__main__":
    main()
