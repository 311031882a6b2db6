import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import brier_score_loss, log_loss, roc_auc_score
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from tests.helpers import read_csv, require_r, two_classes
from vbsim import VarbvsClassifier
from vbsim.simulate.folds import stratified_folds

X, Y = two_classes(100, 5, intercept=-1)
FIT = ["fit", "d.csv", "--response", "y", "--family", "binomial", "--method", "varbvs"]


def save(y):
    pd.DataFrame(X).add_prefix("g").assign(y=y).to_csv("d.csv", index=False)


@pytest.mark.parametrize(
    ("levels", "options"),
    [
        ((0, 1), []),
        ((1, 2), []),
        ((9, 10), []),
        (("FALSE", "TRUE"), []),
        (("control", "case"), []),
        (("non-diabetic", "diabetic"), []),
        (("ALL", "AML"), []),
        (("b", "a"), ["--positive", "a"]),
        ((1, 0), ["--positive", "0"]),
    ],
)
def test_every_coding_gives_the_estimators_odds_ratios_and_names_its_level(cli, levels, options):
    save(np.array(levels)[Y])
    done, expected = cli(*FIT, *options, "--format", "csv"), VarbvsClassifier().fit(X, Y)
    found = read_csv(done.out)
    assert_allclose(found["odds_ratio"], np.exp(expected.coef_[0]))
    assert_allclose(found["odds_ratio_upper"], np.exp(expected.credible_interval()[:, 1]))
    assert f"positive level of 'y' is '{levels[1]}' ({Y.sum()} rows)" in done.err


def test_an_r_factors_second_level_is_positive_as_in_glm(cli):
    require_r()
    save(np.array(["z", "a"])[Y])
    script = 'd <- read.csv("d.csv"); d$y <- factor(d$y, c("z", "a")); saveRDS(d, "d.rds")'
    subprocess.run(["Rscript", "-e", script], check=True)
    assert "y = a: " in cli("fit", "d.rds", *FIT[2:]).out


def test_cross_validation_and_a_saved_fit_give_scikit_learns_numbers(cli, here):
    save(np.array(["no", "yes"])[Y])
    shown = cli(*FIT, "--cv", 4, "--save", "m.vbsim", "--report", "r.html").out
    folds = stratified_folds(Y, 4, np.random.default_rng(1))
    split, model = PredefinedSplit(folds), VarbvsClassifier()
    risk = cross_val_predict(model, X, Y, cv=split, method="predict_proba")[:, 1]
    pairs = [Y[folds == k].sum() * (1 - Y[folds == k]).sum() for k in range(4)]
    auc = np.average([roc_auc_score(Y[folds == k], risk[folds == k]) for k in range(4)], 0, pairs)
    ours, null = (line.split()[-4:] for line in shown.splitlines()[-2:])
    expected = log_loss(Y, risk), auc, brier_score_loss(Y, risk)
    assert_allclose(np.delete(np.array(ours, float), 1), expected, atol=6e-4)
    assert null[2] == "0.500"
    assert "Odds ratio" in (here / "r.html").read_text()
    done, model = cli("predict", "m.vbsim", "d.csv", "--intervals"), model.fit(X, Y)
    expected = np.column_stack([model.predict_proba(X)[:, 1], model.predict_interval(X)])
    assert_allclose(read_csv(done.out).iloc[:, 1:], expected)
    assert "probabilities that y = yes" in done.err


def test_awkward_responses_are_named(cli):
    save(Y)
    assert "pass --family binomial" in cli(*FIT[:4], "--method", "lasso").err
    assert "Add --family binomial" in cli(*FIT[:4], "--positive", 1, status=2).err
    assert "no level '2'" in cli(*FIT, "--positive", 2, status=2).err
    assert "no logistic form" in cli(*FIT[:6], "--method", "vb-emp", status=2).err
    save(["Yes", *np.array(["no", "yes"])[Y[1:]]])
    assert "3 levels" in cli(*FIT, status=2).err
    assert "--family binomial" in cli(*FIT[:4], status=2).err
    save([-9, *Y[1:] + 1])
    assert "99 of 100" in cli(*FIT, "--missing", "drop").out
    save(np.arange(100) == 3)
    assert "one class lies in a single row" in cli(*FIT, "--cv", 5, status=2).err
    save(X[:, 0] > 0)
    told = cli(*FIT).err
    assert "separated perfectly" in told
    assert "do not overlap in g0" in told


def test_a_label_that_is_far_on_the_wrong_side_is_named(cli):
    X, y = two_classes(400, 3, [6])
    y[far := X[:, 0].argmax()] = 0
    pd.DataFrame(X).add_prefix("g").assign(y=y).to_csv("d.csv", index=False)
    assert f"row {far + 1} has a class that the fit finds all but impossible" in cli(*FIT).err


@pytest.mark.parametrize("sign", [1, -1])
def test_a_column_that_separates_the_classes_is_named_in_either_direction(cli, sign):
    save((sign * X[:, 2] > 0).astype(int))
    done = cli(*FIT)
    assert "do not overlap in g2" in " ".join((done.out + done.err).split())
