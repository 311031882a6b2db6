"""Typed files, R's files, pipes, codes, turned and joined tables, and limits."""

import gzip
import os
import resource
import subprocess
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from tests.helpers import new_rows, read_csv, require_r, vbsim, write
from vbsim import InputError
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.regression import Roles, read_regression

FRAME = pd.DataFrame({"y": [1.5, 2.5, 3, -4], "a": [1.234, 0.125, 5.678, 8], "b": [0.5, 4, 6.5, 7]})
pytestmark = pytest.mark.usefixtures("here")


def read(name, dummy=(), missing="error", join=None, ignore=(), **options):
    join = join and Path(join)
    return read_regression(
        Path(name), Roles("y", ignore, dummy), ReadOptions(**options), missing, join
    )


def assert_holds(data, frame):
    assert_array_equal(np.column_stack([data.y, data.X]), frame)


def workbook(*rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save("data.xlsx")


def test_typed_numbers_ignore_the_decimal_option():
    FRAME.to_excel("data.xlsx", index=False)
    FRAME.assign(a=[Decimal(str(value)) for value in FRAME["a"]]).to_parquet("data.parquet")
    for name in ("data.xlsx", "data.parquet"):
        assert_holds(data := read(name, decimal=","), FRAME)
        assert not data.notes
    workbook(["y", "a"], [1.5, "2,5"], [2.25, 1.234], [3.5, "1,234"])
    assert list(read("data.xlsx").X[:, 0]) == [2.5, 1.234, 1.234]


def test_text_taken_for_thousands_is_said(here):
    write(here, data_csv="y,a\n1,1.234\n2,5\n3,6\n")
    assert "read 1.234 as 1234, since --decimal is ','" in read("data.csv", decimal=",").notes


@pytest.mark.parametrize("kind", ["parquet", "xlsx", "csv"])
def test_levels_that_are_equal_as_numbers_stay_apart(kind):
    frame = FRAME.assign(c=["1.10", "1.1", "2", "1.10"])
    getattr(frame, f"to_{kind.replace('xlsx', 'excel')}")(f"data.{kind}", index=False)
    data = read(f"data.{kind}", dummy=["c"])
    assert data.coding.predictors == ["a", "b", "c=1.10", "c=2"]
    assert_array_equal(data.X[:, 2:], [[1, 0], [0, 0], [0, 1], [1, 0]])
    assert_array_equal(new_rows(f"data.{kind}", data.coding), data.X)


def test_levels_that_look_alike_get_a_note(here):
    write(here, data_csv="y,c\n1,north\n2,North.\n3,south\n")
    assert "kept 'North.' and 'north' apart" in read("data.csv", dummy=["c"]).notes[0]


def test_typed_text_is_never_missing_and_numbers_match_in_any_spelling(here):
    FRAME.assign(c=["NA", "EU", None, "NA"]).to_parquet("data.parquet")
    data = read("data.parquet", dummy=["c"], missing="impute")
    assert_array_equal(data.X[:, 2], [1, 0, np.nan, 1])
    write(here, data_csv="y,c\n1,1\n2,2\n3,2\n", new_csv="c,d\n2.0,1\n1.0,1\n")
    coding = read("data.csv", dummy=["c"]).coding
    assert_array_equal(new_rows("new.csv", coding), [[1], [0]])


def test_codes_for_missing_values(here):
    write(here, data_csv="y,a,b\n0.5,1.5,1\n-9,2.5,0\n0.75,.,2\n1,2,-99.0\n0.25,unk,1\n0,1,1\n")
    notes = " ".join(read("data.csv", missing="impute", na=("unk",)).notes)
    assert "-9 (1 cell of column 'y')" in notes
    assert "pass --na -99" in notes
    data = read("data.csv", missing="impute", na=("-9", "-99", "unk"))
    assert list(data.y) == [0.5, 0.75, 1, 0.25, 0]
    assert list(np.isnan(data.X).sum(axis=0)) == [2, 1]


def test_ids_and_a_binary_response_get_notes_and_ordinary_columns_none():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(0, 4, (40, 3000)).round(1)).add_prefix("x")
    frame = frame.assign(y=rng.normal(size=40), income=rng.choice(90_000, 40, replace=False))
    frame.to_csv("data.csv", index=False)
    assert (frame.min() == -9).any()
    assert read("data.csv").notes == []
    ids = {"shuffled": rng.permutation(40) + 1001, "PatientID": frame["income"]}
    frame.assign(**ids, y=frame["y"] > 0).to_csv("data.csv", index=False)
    first, second = read("data.csv").notes
    assert first.startswith("column 'shuffled', 'PatientID' looks like an id")
    assert "linear, not logistic" in second


def test_true_and_false_are_numbers_and_keep_their_names_as_levels(here):
    write(here, data_csv="y,s\n1,TRUE\n2,FALSE\n3,NA\n4,TRUE\n")
    assert_array_equal(read("data.csv", missing="impute").X[:, 0], [1, 0, np.nan, 1])
    assert read("data.csv", missing="drop", dummy=["s"]).coding.predictors == ["s=TRUE"]


@pytest.mark.parametrize(
    ("header", "order", "labelled"),
    [('"",y,"",""', "yab", True), ('"","","",y', "aby", True), (",,y", "aby", False)],
)
def test_unnamed_columns_are_predictors_unless_they_are_row_names(here, header, order, labelled):
    write(here, data_csv=f"{header}\n{FRAME[list(order)].to_csv(header=False, index=labelled)}")
    assert_holds(read("data.csv"), FRAME)


def test_a_turned_table_is_joined_by_label_and_strays_are_reported(cli):
    samples = FRAME.set_axis(["01", "1", "s3", "s4"])
    genes = pd.concat([samples[["a", "b"]], pd.DataFrame({"a": 0, "b": 0}, ["lost"])]).T
    genes.rename_axis("gene").to_csv("genes.csv")
    traits = pd.concat([pd.DataFrame({"y": 9}, ["new"]), samples[["y"]][::-1]])
    traits.rename_axis("sample").to_csv("traits.csv", sep=";")
    data = read("genes.csv", transpose=True, join="traits.csv")
    assert_holds(data, FRAME)
    assert data.notes[-2:] == [
        "left out 1 row only in genes.csv: lost",
        "left out 1 row only in traits.csv: new",
    ]
    fit = ["fit", "genes.csv", "--response", "y", "--method", "lasso", "--join", "traits.csv"]
    assert "4 of 4" in cli(*fit, "--transpose", "--na", "-9").out
    assert "share no row label" in cli(*fit, status=2).err
    pd.concat([traits, traits]).to_csv("traits.csv")
    assert "2 rows have the label 'new'" in cli(*fit, "--transpose", status=2).err


@pytest.mark.parametrize(
    "saving",
    [
        "saveRDS(d, f)",
        "saveRDS(d[4:1, ][4:1, ], f, compress = 'xz')",
        "saveRDS(as.matrix(d), f, compress = FALSE)",
        "saveRDS(data.frame(y = d$y, x = I(as.matrix(d[-1]))), f)",
        "saveRDS(list(y = d$y, x = unname(as.matrix(d[-1]))), f, version = 2)",
        "other <- data.frame(u = 1:2); save(other, d, file = f)",
        "y <- d$y; X <- as.matrix(d[-1]); save(y, X, file = f, compress = 'bzip2')",
    ],
)
def test_rs_own_files(saving):
    require_r()
    FRAME.to_csv("d.csv", index=False)
    subprocess.run(["Rscript", "-e", f"d <- read.csv('d.csv'); f <- 'data'; {saving}"], check=True)
    assert_holds(read("data"), FRAME)


def test_rs_types_and_what_is_no_table():
    require_r()
    code = """
        d <- data.frame(y = 1:4, f = factor(c(10, 2, NA, 2)), l = c(TRUE, NA, FALSE, TRUE),
                        i = c(NA, 5L, 5L, 7L), s = c("NA", NA, "b", "b"))
        saveRDS(d, "d.rds"); a <- 1:3; b <- 1:5; save(a, b, file = "two.RData")
    """
    subprocess.run(["Rscript", "-e", code], check=True)
    with pytest.raises(InputError, match="column 's' holds text"):
        read("d.rds", missing="impute")
    nan = np.nan
    expected = [[1, nan, 0, 0], [nan, 5, 1, nan], [0, 5, nan, 1], [1, 7, 1, 1]]
    assert_array_equal(read("d.rds", missing="impute", dummy=["f,s"]).X, expected)
    with pytest.raises(InputError, match="does not hold one table, but a, b"):
        read("two.RData")
    Path("cut.rds").write_bytes(gzip.decompress(Path("d.rds").read_bytes())[:150])
    with pytest.raises(InputError, match="cannot read it as R data"):
        read("cut.rds")


@pytest.mark.parametrize("name", ["-", "/dev/stdin"])
def test_piped_input(here, name):
    fit = ["fit", name, "--response", "y", "--method", "sklearn.linear_model:Ridge"]
    done = vbsim(*fit, "--format", "csv", cwd=here, input=FRAME.to_csv(index=False))
    assert list(read_csv(done.stdout)["variable"]) == ["a", "b"]


def test_a_formula_without_a_value_is_refused_only_where_it_is_used():
    workbook(["y", "a", "b"], *([y, y * y, f"=A{y + 1}*2"] for y in range(1, 5)))
    with pytest.raises(InputError, match=r"line 2\), column 'b': a formula whose value was never"):
        read("data.xlsx", missing="impute")
    assert read("data.xlsx", ignore=["b"]).coding.predictors == ["a"]


def test_a_sheet_that_is_cut_short():
    FRAME.to_excel("whole.xlsx")
    with zipfile.ZipFile("whole.xlsx") as whole, zipfile.ZipFile("data.xlsx", "w") as cut:
        for name in whole.namelist():
            cut.writestr(name, whole.read(name)[: -300 if "sheet1" in name else None])
    with pytest.raises(InputError, match="damaged or cut short"):
        read("data.xlsx")


def test_dummy_coding_an_id_is_refused():
    pd.DataFrame({"y": range(30_000), "id": range(30_000)}).to_csv("data.csv", index=False)
    with pytest.raises(InputError, match="30,000 levels; --dummy takes 5,000"):
        read("data.csv", dummy=["id"])


@pytest.mark.parametrize(
    ("piece", "expected"), [(b"0,1,0\n", "GB of memory"), (b"aaaaaa", "a line is over")]
)
def test_a_file_that_expands_past_memory_is_refused(here, piece, expected):
    (here / "big.gz").write_bytes(gzip.compress(b"y,a,b\n") + gzip.compress(piece * 10**6) * 500)
    limited = {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2),
        "env": os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    }
    assert (
        expected in vbsim("fit", "big.gz", "--response", "y", cwd=here, status=2, **limited).stderr
    )
