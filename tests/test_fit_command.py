import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.impute import SimpleImputer
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline

from tests.helpers import read_csv, regression
from vbsim import VBEmpirical
from vbsim.analysis.data_fit import prediction_errors
from vbsim.methods.built_in import built_in
from vbsim.solvers.lasso.cross_validation import assign_folds

NAMES = ["=SUM(A1)", "a_b & c%", "[red]$x^$", *(f"g{j}" for j in range(17))]
FIT = ["fit", "data.csv", "--response", "y"]


@pytest.fixture
def table(tmp_path):
    X, y = regression(50, 20)
    frame = pd.DataFrame(X, columns=NAMES).assign(y=y)
    frame.to_csv(tmp_path / "data.csv")
    return frame


def test_csv_has_the_estimators_numbers_for_every_predictor(cli, table):
    done = cli(*FIT, "--method", "vb-emp", "--param", "a=0.5", "--level", "0.8", "--format", "csv")
    found, expected = (
        read_csv(done.out),
        VBEmpirical(a=0.5).fit(table[NAMES], table["y"]).summary(0.8),
    )
    assert list(found.columns) == ["variable", "estimate", "pip", "lower", "upper", "selected"]
    assert list(found["variable"]) == ["'=SUM(A1)", *NAMES[1:]]
    assert_allclose(found.iloc[:, 1:].to_numpy(float), expected.to_numpy(float))


def test_names_stay_text_in_every_format(cli, table, tmp_path):
    plain = cli(*FIT, "--method", "all", "--plot", "fit.svg", "--cv", "3").out
    for text in (
        *NAMES[:3],
        "Intercept",
        "Noise SD",
        "50 of 50",
        "Converged",
        "EB-MCMC",
        "The mean",
    ):
        assert text in plain
    assert "[red]$x^$" in (tmp_path / "fit.svg").read_text()
    assert r"a\_b \& c\%" in cli(*FIT, "--format", "latex").out
    assert r"\[red\]\$x^\$" in cli(*FIT, "--format", "markdown").out


def test_predictions_match_columns_by_name(cli, table, tmp_path):
    table.iloc[:5, ::-1].drop(columns="y").to_csv(
        tmp_path / "new.csv", sep=";", decimal=",", index=False
    )
    found = read_csv(cli(*FIT, "--method", "vb-emp", "--predict", "new.csv").out)
    assert_allclose(
        found["vb-emp"], VBEmpirical().fit(table[NAMES], table["y"]).predict(table[NAMES][:5])
    )
    assert (
        "that is an input file"
        in cli(*FIT, "--predict", "new.csv", "--predictions", "data.csv", status=2).err
    )


def test_cross_validation_imputes_and_fits_inside_each_fold():
    X, y = regression(40, 20)
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    folds = PredefinedSplit(assign_folds(40, 4, 1))
    predicted = cross_val_predict(make_pipeline(SimpleImputer(), VBEmpirical()), X, y, cv=folds)
    errors, _ = prediction_errors({"vb-emp": built_in("vb-emp")}, X, y, 4)
    assert errors["vb-emp"].mean_squared == pytest.approx(np.mean((predicted - y) ** 2))


def test_what_happened_to_the_data_and_the_fit_is_said(cli, table, tmp_path):
    table.assign(flat=1, twin=table["g0"]).to_csv(tmp_path / "data.csv")
    done = cli(*FIT, "--method", "vb-emp", "--param", "max_iter=1")
    for text in ("as row names", "coefficient 0: flat", "g0 = twin", "VB-Emp did not converge"):
        assert text in done.err


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--method", "oracle"], "studies only"),
        (["--method", "varbs"], "Did you mean 'varbvs'?"),
        (["--param", "draw=5"], "Did you mean 'draws'?"),
        (["--param", "draws=5"], "should be greater than or equal to 20"),
        (["--level", "95"], "between 0 and 1"),
        (["--cv", "51"], "does not suit 50 rows"),
        (["--plot", "fit.txt"], ".png, .pdf or .svg"),
        (["--ignore", "y"], "the response cannot be ignored"),
    ],
)
def test_bad_options(cli, table, arguments, expected):
    assert expected in cli(*FIT, *arguments, status=2).err


def test_mean_field_certainty_beside_a_close_correlate_is_called_overstated(cli, table, tmp_path):
    assert "overstates" not in cli(*FIT, "--method", "vb-emp").err
    table.assign(twin=-table[NAMES[1]] + 0.2 * table["g0"]).to_csv(tmp_path / "data.csv")
    said = cli(*FIT, "--method", "vb-emp,vb-adaptive,lasso").err
    assert said.count("overstates") == 1
    assert f"{table[NAMES[1]].corr(table[NAMES[1]] - 0.2 * table['g0']):.2f}" in said
