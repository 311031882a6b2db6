"""Runs glmnet and sparsevb on the tests' problems, and saves what they return."""

import json
import subprocess
import tempfile

import numpy as np

from tests.helpers import DATA, regression, small_problem, two_classes, uneven_regression
from vbsim.simulate.folds import assign_folds, stratified_folds

GLMNET = """
suppressMessages(library(glmnet))
d <- as.matrix(read.table(commandArgs(TRUE)[1]))
always <- as.integer(commandArgs(TRUE)[2])
X <- d[, -(1:3)]
f <- cv.glmnet(
  X, d[, 2], weights = d[, 3], foldid = d[, 1], penalty.factor = seq_len(ncol(X)) > always,
  intercept = as.logical(commandArgs(TRUE)[3]), thresh = 1e-14, maxit = 1e8,
  family = commandArgs(TRUE)[4]
)
for (v in list(f$lambda, f$cvm, f$index, coef(f, s = "lambda.min")[-1], coef(f)[-1]))
  cat(format(as.numeric(v), digits = 10), "\\n")
"""
LASSO_PROBLEMS = [
    {"n": 53, "p": 80, "seed": 1},
    {"n": 60, "p": 100, "rho": 0.8, "seed": 2},
    {"n": 80, "p": 12, "rho": 0.5, "seed": 3},
    {"n": 24, "p": 40, "seed": 4},
    {"n": 40, "p": 120, "signal": [2] * 14, "seed": 5},
]


OPTIONS = [
    {"n": 60, "p": 90, "is_weighted": True, "always": 0, "fit_intercept": True},
    {"n": 60, "p": 90, "is_weighted": False, "always": 2, "fit_intercept": True},
    {"n": 80, "p": 12, "is_weighted": False, "always": 0, "fit_intercept": False},
    {"n": 80, "p": 12, "is_weighted": True, "always": 2, "fit_intercept": False},
    {"n": 3000, "p": 20, "is_weighted": True, "always": 2, "fit_intercept": True},
]


LOGISTIC = [
    {"n": 60, "p": 90, "is_weighted": False, "always": 0, "fit_intercept": True},
    {"n": 150, "p": 12, "is_weighted": False, "always": 0, "fit_intercept": True},
    {"n": 100, "p": 120, "is_weighted": True, "always": 2, "fit_intercept": True},
    {"n": 120, "p": 10, "is_weighted": True, "always": 0, "fit_intercept": False},
]


def logistic_problem(options):
    """With offsets and units. The 1s are the rarer class."""
    X, y = two_classes(options["n"], options["p"], (0.5, -1, 1.5, 1), intercept=-1.5)
    rng = np.random.RandomState(2)
    X = (X + rng.uniform(-1, 1, X.shape[1])) * rng.uniform(0.5, 2, X.shape[1])
    return X, y, rng.uniform(0.5, 1.5, len(y)) if options["is_weighted"] else np.ones(len(y))


def glmnet_logistic(options):
    X, y, weights = logistic_problem(options)
    folds = stratified_folds(y, 10, np.random.default_rng(0))
    terms = options["always"], options["fit_intercept"]
    return {"options": options, **glmnet(X, y, folds, weights, *terms, "binomial")}


def glmnet_plain(problem):
    X, y = regression(**problem)
    return {"problem": problem, **glmnet(X, y, np.arange(len(y)) % 10, np.ones(len(y)))}


def glmnet_with(options):
    X, y, weights = uneven_regression(options["n"], options["p"])
    weights = weights if options["is_weighted"] else np.ones(len(y))
    folds = assign_folds(len(y), 10, 0)
    found = glmnet(X, y, folds, weights, options["always"], options["fit_intercept"])
    return {"options": options, **found}


def glmnet(X, y, folds, weights, always=0, intercept=True, family="gaussian"):
    with tempfile.NamedTemporaryFile() as file:
        np.savetxt(file.name, np.column_stack([folds + 1, y, weights, X]))
        lines = subprocess.check_output(
            ["Rscript", "-e", GLMNET, file.name, str(always), str(intercept), family], text=True
        )
    names = ("penalties", "cv_error", "index", "coef_min", "coef_1se")
    values = ([float(word) for word in line.split()] for line in lines.splitlines())
    return dict(zip(names, values, strict=True))


def sparsevb(settings, lam):
    from sparsevb import svb_fit_linear

    problem = small_problem(**settings)
    p = len(problem.start)
    fit = svb_fit_linear(
        problem.columns.T,
        problem.y,
        tol=1e-9,
        mu=problem.start.copy(),
        sigma=np.ones(p),
        gamma=np.ones(p),
        alpha=1,
        beta=p,
        prior_scale=lam,
        noise_sd=problem.noise_variance**0.5,
        update_order=problem.order,
    )
    outputs = {name: np.round(fit[name], 7).tolist() for name in ("gamma", "mu", "sigma")}
    return {"problem": settings, "lam": lam, **outputs}


if __name__ == "__main__":
    (DATA / "glmnet.json").write_text(json.dumps(list(map(glmnet_plain, LASSO_PROBLEMS))) + "\n")
    (DATA / "glmnet-options.json").write_text(json.dumps(list(map(glmnet_with, OPTIONS))) + "\n")
    logistic = list(map(glmnet_logistic, LOGISTIC))
    (DATA / "glmnet-logistic.json").write_text(json.dumps(logistic) + "\n")
    fits = [
        sparsevb({"seed": 1, "rho": 0.0}, 1.0),
        sparsevb({"seed": 2, "n": 60, "p": 150}, 1.0),
        sparsevb({"seed": 3, "rho": 0.8}, 2.5),
    ]
    (DATA / "sparsevb.json").write_text(json.dumps(fits) + "\n")
