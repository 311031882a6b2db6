"""What a file declares is honoured or refused, and never ignored."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl import Workbook
from openpyxl.worksheet.table import Table

from tests.helpers import new_rows, require_r, write
from vbsim import InputError
from vbsim.datafiles.coding import Coding
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.reading import read_table
from vbsim.datafiles.regression import Roles, read_regression

pytestmark = pytest.mark.usefixtures("here")
NAN = np.nan


def in_r(code, *packages):
    require_r(*packages)
    Path("make.R").write_text(code)
    subprocess.run(["Rscript", "make.R"], check=True)


def with_column(code):
    in_r(
        f"d <- data.frame(y = c(1, 4, 2, 8), a = c(3, 1, 2, 2)); d$x <- {code}; saveRDS(d, 'd.rds')"
    )


def read(name, missing="impute", na=(), **roles):
    return read_regression(Path(name), Roles("y", **roles), ReadOptions(na=na), missing)


@pytest.mark.parametrize(
    ("declared", "expected"),
    [("na_values = c(99, 1)", [NAN, 2, 97, NAN]), ("na_range = c(90, Inf)", [1, 2, NAN, NAN])],
)
def test_spsss_missing_values_are_missing(declared, expected):
    classes = "c('haven_labelled_spss', 'haven_labelled', 'vctrs_vctr', 'double')"
    with_column(f"structure(c(1, 2, 97, 99), labels = c(no = 2), {declared}, class = {classes})")
    data = read("d.rds")
    assert_array_equal(data.X[:, 1], expected)
    assert "as missing (2 cells)" in data.notes[0]
    assert "(2 = no)" in data.notes[1]


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("structure(1:4, class = 'float32')", r"'x' has the R class 'float32'.* as.numeric\(x\)"),
        ("structure(1:4, fill = 4)", r"""attribute 'fill'.* attr\(x, "fill"\) <- NULL"""),
        (
            "structure(cbind(time = 1:4, status = 1), class = 'Surv')",
            "'x.time' has the R class 'Surv'",
        ),
        ("as.POSIXlt(as.Date('2020-01-01') + 1:4)", r"as.POSIXct\(x\)"),
        ("list(1, 2, 3:4, 5)", "the R class 'list'"),
        ("as.raw(1:4)", "the R class 'raw'"),
    ],
)
def test_an_unknown_column_is_refused_only_where_it_is_used(code, said):
    with_column(f"NULL; d <- unclass(d); d$x <- {code}; class(d) <- 'data.frame'")
    with pytest.raises(InputError, match=said):
        read("d.rds", dummy_text=True)
    ours = [name for name in read_table(Path("d.rds"), ReadOptions()).names if name[0] == "x"]
    assert read("d.rds", ignore=ours).coding.predictors == ["a"]


def test_matrix_columns_have_write_csvs_names_and_answer_to_their_former_ones():
    in_r("""
        d <- data.frame(y = c(1, 4, 2, 8), a = c(3, 1, 2, 7))
        d$z <- scale(log(d["a"])); d$p <- poly(d$a, 2); d$m <- matrix(8:1, 4)
        d$f <- data.frame(u = 4:1, v = 1:4); d$s <- splines::ns(d$a, 2)
        saveRDS(d, "d.rds"); write.csv(d, "d.csv", row.names = FALSE)
    """)
    ours, theirs = read("d.rds"), read("d.csv")
    assert ours.coding == theirs.coding
    assert_allclose(ours.X, theirs.X)
    assert_array_equal(new_rows("d.rds", Coding(["m2", "u"], {})), [[k, k] for k in (4, 3, 2, 1)])


def test_every_matrix_of_the_matrix_package_is_what_as_matrix_gives():
    code = """
    suppressMessages(library(Matrix)); a <- Matrix(c(4, 1, 0, 2, 5, 3, 0, NA, 6), 3, sparse = FALSE)
    pd <- nearPD(toeplitz(c(1, .5, .25)), corr = TRUE)$mat
    unit <- new("dtrMatrix", Dim = c(3L, 3L), x = as.double(1:9), diag = "U", uplo = "L")
    twice <- sparseMatrix(i = c(1, 1, 2), j = c(1, 1, 3), dims = c(3, 3), repr = "T")
    dense <- list(a, forceSymmetric(a), forceSymmetric(a, "L"), triu(a), unit, a > 1, pd)
    every <- c(dense, lapply(dense[2:5], pack), pack(pd), twice, Diagonal(3), Diagonal(x = 1:3),
      as(c(2L, 3L, 1L), "pMatrix"), as(c(2L, 2L, 3L), "indMatrix"), as(a, "nMatrix"),
      unlist(lapply(paste0(c("C", "R", "T"), "sparseMatrix"), function(k) lapply(dense, as, k))))
    for (k in seq_along(every)) {
      saveRDS(every[[k]], paste0(k, ".rds"))
      saveRDS(1 * as.matrix(every[[k]]), paste0(k, ".plain"))
    }
    """
    in_r(code, "Matrix")
    files = list(Path().glob("*.rds"))
    assert len(files) == 39
    for path in files:
        ours, theirs = (
            read_table(each, ReadOptions()) for each in (path, path.with_suffix(".plain"))
        )
        assert_array_equal(ours.values, theirs.values, err_msg=path.name)


def test_what_lies_beside_the_table_does_not_stop_the_reading():
    in_r("""
        d <- data.frame(y = c(1, 4, 2), t = c("cost \\x80", "it\\x92s", "cost \\x80"))
        Encoding(d$t) <- "latin1"
        deep <- reformulate(paste0("x", 1:3000)); long <- 1:2e13
        odd <- structure(1:3, class = "odd")
        save(d, deep, long, odd, file = "d.RData")
    """)
    assert read("d.RData", dummy_text=True).coding.levels == {"t": ["cost €", "it’s"]}


def test_arrows_vectors_and_zstd():
    def text(value):
        return (0x40009).to_bytes(4) + len(value).to_bytes(4) + value

    def words(*numbers):
        return b"".join(number.to_bytes(4, signed=True) for number in numbers)

    # As "R Internals" lays out an ALTREP vector: its class and package, its state, its attributes.
    about = words(2, 1) + text(b"arrow::array_dbl_vector") + words(2, 1) + text(b"arrow")
    vector = words(238) + about + words(254, 14, 3) + np.array([1.5, 2, 4], ">f8").tobytes()
    content = b"X\n" + words(2, 0x40000, 0x20300) + vector + words(254)
    for name, whole in {"d.rds": content, "d.csv.zst": b"x,y\n1.5,1\n2,1\n4,1\n"}.items():
        Path(name).write_bytes(packed := pa.compress(whole, "zstd", asbytes=True))
        assert list(read_table(Path(name), ReadOptions()).values[:, 0]) == [1.5, 2, 4]
        Path(name).write_bytes(packed[:-5])
        with pytest.raises(InputError, match="cannot read it"):
            read_table(Path(name), ReadOptions())


def test_a_tables_totals_row_is_skipped_and_hidden_rows_are_named():
    book = Workbook()
    for row in (
        ["a", "b", "y"],
        [1, 5, 2],
        [2, 3, 1],
        [4.5, 1, 7],
        [3, 2, 2],
        [10, 11, "=SUM(C2:C5)"],
    ):
        book.active.append(row)
    book.active.add_table(Table(displayName="T", ref="A1:C6", totalsRowCount=1))
    book.active.row_dimensions[3].hidden = book.active.column_dimensions["B"].hidden = True
    book.save("d.xlsx")
    data = read("d.xlsx")
    assert list(data.y) == [2, 1, 7, 2]
    for note, part in zip(data.notes, ["line 6", "(line 3)", "column B"], strict=False):
        assert part in note
    assert len(data.notes) == 3


@pytest.mark.parametrize(
    ("rows", "levels"),
    [
        ('1,"NA",0.5\n2,"EU",NA\n3,NA,1.5\n4,"a, ""NA"",b",2\n', ["EU", "NA", 'a, "NA",b']),
        ('1,"x\ny",0.5\n2,"N/A",1\n3,"",2\n', ["N/A", "x\ny"]),
        ('"1","NA","0.5"\n"2","EU","1"\n"3","SA","2"\n', ["EU", "SA"]),  # everything is quoted
        ('1,"NA",0.5\n2,"EU","NA"\n3,"SA",2\n', ["EU", "SA"]),  # and here its gaps are
    ],
)
def test_a_quoted_na_among_text_is_a_level(here, rows, levels):
    write(here, d_csv='"y","g","a"\n' + rows)
    assert read("d.csv", dummy=["g"]).coding.levels == {"g": levels}
    assert "NA" not in read("d.csv", dummy=["g"], na=("NA",)).coding.levels["g"]


FACTORS = pd.DataFrame(
    {
        "y": [1.0, 4, 2, 8],
        "dose": pd.Categorical(["low", "high", "mid", "low"], ["none", "low", "mid", "high"]),
        "code": pd.Categorical([10, 2, 2, 10]),
        "site": ["a=b", "Oslo", "Oslo", "Leeds"],
    }
)


def test_a_factor_is_coded_unasked_from_its_first_level():
    FACTORS.to_parquet("d.parquet")
    in_r("""saveRDS(data.frame(y = c(1, 4, 2, 8),
        dose = ordered(c("low", "high", "mid", "low"), c("none", "low", "mid", "high")),
        code = factor(c(10, 2, 2, 10)), site = c("a=b", "Oslo", "Oslo", "Leeds")), "d.rds")""")
    for name in ("d.parquet", "d.rds"):
        data = read(name, ignore=["site"])
        assert data.coding.predictors == ["dose=mid", "dose=high", "code=10"]
        assert_array_equal(data.X, [[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, 0, 1]])
        assert read(name, dummy=["dose,site"]).coding.levels["dose"] == ["high", "low", "mid"]


def test_dummy_text_and_baselines():
    FACTORS.to_csv("d.csv", index=False)
    levels = read("d.csv", dummy_text=True, baselines=["site=a=b", "CODE=2"]).coding.levels
    assert levels == {
        "dose": ["high", "low", "mid"],
        "code": ["2", "10"],
        "site": ["a=b", "Leeds", "Oslo"],
    }


@pytest.mark.parametrize(
    ("more", "baselines", "said"),
    [
        ({"id": list("abcd")}, [], "'id' has another level in every row"),
        ({"day": ["2020-01-01", "2020-01-02"] * 2}, [], "'day' holds dates"),
        ({"x": [1, 2, "3o", 2]}, [], "'3o' is not a finite number"),
        ({}, ["site=Olso"], "Did you mean 'Oslo'"),
        ({}, ["site"], "COLUMN=LEVEL"),
        ({}, ["y=1"], "--positive"),
        ({}, ["site=Oslo", "site=Leeds"], "two levels"),
    ],
)
def test_what_is_no_category_or_no_baseline_is_refused(more, baselines, said):
    FACTORS.assign(**more).to_csv("d.csv", index=False)
    with pytest.raises(InputError, match=said):
        read("d.csv", dummy_text=True, baselines=baselines)
