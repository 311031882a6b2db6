"""Runs glmnet and sparsevb on the tests' problems, and saves what they return."""

import json
import subprocess
import tempfile

import numpy as np
from sparsevb import svb_fit_linear

from tests.helpers import DATA, regression, small_problem

GLMNET = """
suppressMessages(library(glmnet))
d <- as.matrix(read.table(commandArgs(TRUE)[1]))
f <- cv.glmnet(d[, -(1:2)], d[, 2], foldid = d[, 1], thresh = 1e-14, maxit = 1e8)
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


def glmnet(problem):
    X, y = regression(**problem)
    with tempfile.NamedTemporaryFile() as file:
        np.savetxt(file.name, np.column_stack([np.arange(len(y)) % 10 + 1, y, X]))
        lines = subprocess.check_output(["Rscript", "-e", GLMNET, file.name], text=True)
    names = ("penalties", "cv_error", "index", "coef_min", "coef_1se")
    values = ([float(word) for word in line.split()] for line in lines.splitlines())
    return {"problem": problem, **dict(zip(names, values, strict=True))}


def sparsevb(settings, lam):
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
    (DATA / "glmnet.json").write_text(json.dumps(list(map(glmnet, LASSO_PROBLEMS))) + "\n")
    fits = [
        sparsevb({"seed": 1, "rho": 0.0}, 1.0),
        sparsevb({"seed": 2, "n": 60, "p": 150}, 1.0),
        sparsevb({"seed": 3, "rho": 0.8}, 2.5),
    ]
    (DATA / "sparsevb.json").write_text(json.dumps(fits) + "\n")
