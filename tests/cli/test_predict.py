"""Predictions keep their rows, and `predict` checks what it is given."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import DATA, frozen, limited, read_csv, regression, require_r, vbsim, write
from vbsim import VBAdaptive, VBAdaptiveClassifier
from vbsim.analysis import predictor
from vbsim.errors import DataWarning

OLS = "sklearn.linear_model:LinearRegression"


@pytest.fixture
def train(cli):
    """y is exactly 2a, plus 10 at the site v."""
    frame = pd.DataFrame({"a": np.linspace(1, 5, 12), "site": list("uv") * 6})
    frame.assign(y=2 * frame["a"] + 10 * (frame["site"] == "v")).to_csv("train.csv", index=False)
    return ["fit", "train.csv", "--response", "y", "--dummy-text", "--method", OLS]


@pytest.fixture
def predict(cli, here, train):
    def call(text, *options, fit=(), status=0):
        cli(*train, "--save", "m.vbsim", *fit)
        if text is not None:
            write(here, new_csv=text)
        return cli("predict", "m.vbsim", "new.csv", *options, status=status)

    return call


def values(done):
    return read_csv(done.out)["LinearRegression"]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_empty_row_keeps_its_place(predict, here, kind):
    new = pd.DataFrame({"a": [np.nan, 1, np.nan, 3], "site": [None, "u", None, "v"]})
    (new.to_csv if kind == "csv" else new.to_excel)(f"made.{kind}", index=False)
    (here / f"made.{kind}").rename("new.csv")
    done = predict(None)
    assert list(read_csv(done.out)["row"]) == [1, 2, 3, 4]
    assert_allclose(values(done), [np.nan, 2, np.nan, 16])
    assert "no prediction for rows 1, 3" in done.err
    assert_allclose(values(predict(None, fit=["--missing", "impute"])), [11, 2, 11, 16])


def test_a_blank_line_is_a_row_only_in_a_file_of_one_column(predict):
    assert_allclose(values(predict("a,site\n1,u\n\n2,u\n\n")), [2, 4])
    assert_allclose(values(predict("a\n1\n\n2\n\n", fit=["--ignore", "site"])).isna(), [0, 1, 0])


def test_an_error_counts_the_empty_rows_too(predict):
    assert "row 3 (line 4)" in predict("a,site\n1,u\n,\n2,w\n", status=2).err


def test_missing_blank_spares_the_other_rows_even_if_the_fit_imputes(predict):
    text = "a,site\n1,u\n2,new\nNA,v\n3,v\n"
    assert "--missing blank" in predict(text, fit=["--missing", "impute"], status=2).err
    done = predict(text, "--missing", "blank", "--intervals", fit=["--missing", "impute"])
    assert_allclose(values(done), [2, np.nan, np.nan, 16])


def test_kept_columns_come_first_as_they_were_written(cli, predict, train):
    text = "site,id,a\nu,007,1.50\nv,NA,2e0\n,,\nu,-9,-1e-1\n"
    done = predict(text, "--keep", "ID,a", "--na", "-9")
    cells = pd.read_csv(io.StringIO(done.out), dtype=str, keep_default_na=False)
    assert list(cells) == ["id", "a", "row", "LinearRegression"]
    assert list(cells["id"]) == ["007", "NA", "", "-9"]
    assert list(cells["a"]) == ["1.50", "2e0", "", "-1e-1"]
    assert cli(*train, "--predict", "new.csv", "--keep", "id,a").out == done.out
    assert "Did you mean 'id'" in predict(text, "--keep", "idd", status=2).err
    assert "'row' of their own" in predict("a,site,row\n1,u,5\n", "--keep", "row", status=2).err


def test_codes_and_far_values_are_named_but_not_the_training_file(cli, predict):
    said = predict("a,site\n-999,u\n7,u\n450,v\n").err
    assert "-999 in row 1 of 'a'" in said
    assert "--na=-999" in said
    assert "were fitted: 450 in row 3 of 'a' (fitted on about 1 to 5);" in said
    coded = pd.read_csv("train.csv")
    coded.loc[0, "a"] = -999
    coded.to_csv("train.csv", index=False)
    assert not predict(coded.to_csv(index=False)).err


def test_a_fit_from_an_earlier_release_still_gets_the_check_for_codes(cli):
    new = read_csv(frozen("saved-1.json")["rows"])
    new.loc[1, "g3"] = -9999
    new.to_csv("new.csv", index=False)
    assert "-9999 in row 2" in cli("predict", DATA / "saved-1.vbsim", "new.csv").err


def test_blocks_change_no_prediction(predict, monkeypatch):
    text = "a,site\n" + "".join(f"{k % 5},{'uv'[k % 2]}\n" if k % 7 else ",\n" for k in range(30))
    whole = values(predict(text))
    monkeypatch.setattr(predictor, "_BLOCK_CELLS", 8)
    assert_allclose(values(predict(text)), whole)


def test_many_rows_with_many_levels_need_little_memory(cli, here):
    write(here, m_py="def own(X, y): return X.T @ y")
    write(here, t_csv="g,y\n" + "".join(f"L{k:04},{k}\n" for k in range(2000)))
    write(here, n_csv="g\n" + "".join(f"L{k % 2000:04}\n" for k in range(150_000)))
    cli("fit", "t.csv", "--response", "y", "--dummy", "g", "--method", "m.py:own", "--save", "m")

    done = vbsim("predict", "m", "n.csv", cwd=here, **limited("RLIMIT_AS", 2_500_000_000))
    assert_allclose(read_csv(done.stdout)["own"], np.arange(150_000) % 2000)


def test_a_level_called_na_is_that_level_even_if_the_new_file_has_no_other(cli, here):
    write(here, t_csv='"g","y"\n"NA",5\n"EU",1\n"NA",5.5\n"EU",1.5\n', n_csv='"g","x"\n"NA",1\n')
    cli("fit", "t.csv", "--response", "y", "--dummy-text", "--method", OLS, "--save", "m")
    assert_allclose(values(cli("predict", "m", "n.csv", "--missing", "impute")), [5.25])


def test_a_column_that_r_scaled_anew_is_named(cli):
    require_r()
    code = """
        made <- function(d) { d$s <- scale(d$wt); d$p <- poly(d$hp, 2); d[c("mpg", "s", "p")] }
        saveRDS(made(mtcars), "t.rds"); saveRDS(made(mtcars[1:9, ]), "n.rds")
    """
    subprocess.run(["Rscript", "-e", code], check=True)
    cli("fit", "t.rds", "--response", "mpg", "--method", OLS, "--save", "m")
    assert "scale" not in cli("predict", "m", "t.rds").err
    assert "'s', 'p.1', 'p.2' is not on the scale" in cli("predict", "m", "n.rds").err


def test_a_prediction_or_an_interval_that_overflows_is_empty_and_named(cli, here, train):
    write(here, n_csv="a,site\n2,u\n1e200,u\n-1.7e308,u\n")
    cli(*train[:-2], "--method", "vb-emp", "--save", "m")
    done = cli("predict", "m", "n.csv", "--intervals")
    assert "vb-emp leaves cells empty in rows 2, 3, whose values are too large" in done.err
    assert read_csv(done.out).isna().sum(axis=1).tolist() == [0, 2, 3]
    assert "cells empty in row 3," in cli("predict", "m", "n.csv").err


@pytest.mark.parametrize("estimator", [VBAdaptive, VBAdaptiveClassifier])
def test_an_estimator_warns_of_an_interval_that_overflows(estimator):
    X, y = regression(60, 5)
    model = estimator().fit(X, y if estimator is VBAdaptive else y > np.median(y))
    with pytest.warns(DataWarning, match="NaN for the rows at 1,"):
        bounds = model.predict_interval(X[:3] * np.array([[1], [1e200], [1e100]]))
    assert np.isfinite(bounds[[0, 2]]).all()


def test_labels_are_quoted_only_if_they_need_it(predict):
    for label, cell in (("s 1", "s 1"), ('"s,1"', '"s,1"'), ("=1", "'=1")):
        done = predict(f"id,a,site\n{label},1.25,u\n", "--keep", "id")
        assert done.out.splitlines()[1].startswith(f"{cell},1,2.")
