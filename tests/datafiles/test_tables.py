import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.helpers import new_rows
from vbsim import InputError
from vbsim.datafiles.formats.numbers import Numbers
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.regression import Roles, read_regression

CLEAN = "Größe,a,b\n1.5,2,-0.25\n2.5,0.125,4\n3,1e-3,6.5\n-4,8,7\n"
FRAME = pd.DataFrame(
    {"Größe": [1.5, 2.5, 3, -4], "a": [2, 0.125, 1e-3, 8], "b": [-0.25, 4, 6.5, 7]}
)
LABELLED = FRAME.set_axis(["r 1", "r 2", "r 3", "r 4"])
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "decimal comma, spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal comma": FRAME.to_csv(index=False, decimal=","),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "title": "Trial 7, as exported\n\n" + CLEAN,
    "padded title": "Trial 7,,\n" + CLEAN,
    "spaces": CLEAN.replace(",", " , "),
    "aligned": FRAME.to_string(index=False),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "pandas index": FRAME.to_csv(),
    "pandas index saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "write.csv": LABELLED.to_csv(quoting=2),
    "write.table": LABELLED.to_csv(sep=" ", index_label=False),
    "write.table, numbered rows": FRAME.to_csv(sep="\t", index_label=False),
    "unicode minus": CLEAN.replace(",-", ",−"),
}


def read(tmp_path, content, response="größe", options=None, **choices):
    path = tmp_path / "data.txt"
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    missing = choices.pop("missing", "error")
    return read_regression(path, Roles(response, **choices), options or ReadOptions(), missing)


def assert_clean(data):
    assert (data.response, data.coding.predictors) == ("Größe", ["a", "b"])
    assert_array_equal(np.column_stack([data.y, data.X]), FRAME)


@pytest.mark.parametrize("form", SAVED)
def test_text_as_people_save_it(tmp_path, form):
    assert_clean(read(tmp_path, SAVED[form]))


def test_workbooks_and_parquet(tmp_path):
    with (tmp_path / "data.txt").open("wb") as file, pd.ExcelWriter(file) as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="Notes")
        LABELLED.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
        book.sheets["Data"]["A1"] = "A title"
    assert_clean(read(tmp_path, None))
    for frame in (FRAME, LABELLED):
        frame.to_parquet(tmp_path / "data.txt")
        assert_clean(read(tmp_path, None))


@pytest.mark.parametrize(
    "style", [{}, {"sep": ";", "decimal": ","}, {"quoting": 2}, {"na_rep": "NA"}]
)
def test_wide_rows_and_quoted_line_breaks(tmp_path, style):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(4, 1200))).add_prefix("x")
    frame.iloc[2, 5] = np.nan
    frame.index = ['a "b", c', "two\nlines", "plain", "d;e"]
    data = read(tmp_path, frame.to_csv(**style), response="x0", missing="impute")
    assert_array_equal(np.column_stack([data.y, data.X]), frame)
    with pytest.raises(InputError, match=r"row 3 \(line 5\), column 'x5'"):
        read(tmp_path, None, response="x0")


@pytest.mark.parametrize("decimal", ".,")
def test_a_long_row_reads_as_its_cells_do_one_by_one(decimal):
    odd = "NA;;.;F;inf;1e999;nan(1);1_2;0x10;1d5;+3;−3; 4 ;5\n;.5;5.;1.5;1,5;1.234,5;1,234.5;1e-3;٣"
    plain = [f"{k / 7 - 9}".replace(".", decimal) for k in range(1500)]
    for extra in (odd.split(";"), *([cell] for cell in odd.split(";"))):
        cells = plain[:700] + extra + plain[700:]
        values, words = Numbers(decimal, allow_thousands=False).row(cells)
        expected = Numbers(decimal, allow_thousands=False).cell_by_cell(cells)
        assert_array_equal(values, expected[0])
        assert words == expected[1]


def test_numbers_as_column_names(tmp_path):
    data = read(tmp_path, CLEAN.replace("a,b", "900,902.5"))
    assert data.coding.predictors == ["900", "902.5"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            CLEAN.replace("0.125", "NA").replace(",7", ",#N/A"),
            r"2 missing values, the first in row 2 \(line 3\), column 'a'.*--missing",
        ),
        (CLEAN.replace("6.5", ""), "1 missing value"),
        (
            CLEAN.replace("0.125", "oops"),
            r"row 2 \(line 3\), column 'a': 'oops' is not a finite number",
        ),
        (CLEAN.replace("0.125", "inf"), "'inf' is not a finite number"),
        (CLEAN.replace("0.125", "1_2"), "'1_2' is not a finite number"),
        (FRAME.assign(site=list("xyxy")).to_csv(), "column 'site' holds text.*--ignore.*--dummy"),
        (CLEAN.replace("a,b", "a,a"), "2 columns are named 'a'"),
        (CLEAN.replace("a,b", "GRÖSSE,b"), "could be 'Größe', 'GRÖSSE'"),
        (CLEAN.replace("0.125", "TRUE"), "'TRUE' is not a finite number"),
        ("Größe,a\n,1\n,2\n,3\n", "the response 'Größe' has no values"),
        (CLEAN.replace("Größe", "Größen"), "Did you mean 'Größen'"),
        (CLEAN.replace(",4\n", "\n"), "line 3 has 2 fields"),
        (CLEAN.replace(",4\n", ",4,5\n"), "line 3 has 4 fields"),
        ("Größe\ta\n1\t1,234\n2\t5\n3\t6\n", "may mark decimals or thousands.*--decimal"),
        (CLEAN.partition("\n")[2], "holds only numbers.*--header-line"),
        ("Größe,a,b\n", "no rows of data"),
        ("", "it is empty"),
        (b"PK\x03\x04 cut short", "cannot open it as a workbook"),
        (b"PAR1 cut short", "cannot read it as Parquet"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot read it"),
        (None, "No such file"),
    ],
    ids=lambda value: "",
)
def test_refusals_name_the_file_the_place_and_the_fix(tmp_path, content, expected):
    with pytest.raises(InputError, match=f"data.txt: .*{expected}"):
        read(tmp_path, content)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_the_decimal_option_settles_thousands(tmp_path, decimal, value):
    data = read(tmp_path, "Größe\ta\n1\t1,234\n2\t5\n3\t6\n", options=ReadOptions(decimal=decimal))
    assert data.X[0, 0] == value


def test_dropping_and_imputing_are_reported(tmp_path):
    gappy = CLEAN.replace("0.125", "NA") + "NaN,1,1\n"
    dropped, imputed = (read(tmp_path, gappy, missing=policy) for policy in ("drop", "impute"))
    assert (list(dropped.y), dropped.notes) == (
        [1.5, 3, -4],
        ["left out 2 rows with missing values"],
    )
    assert list(imputed.y) == [1.5, 2.5, 3, -4]
    assert "imputed 1 missing value by column means" in imputed.notes


def test_dummy_coding_carries_over_to_a_second_file(tmp_path):
    data = read(
        tmp_path,
        FRAME.assign(site=list("yxzy"), id=list("abcd")).to_csv(),
        dummy=["site"],
        ignore=["id,b"],
    )
    assert data.coding.predictors == ["a", "site=y", "site=z"]
    assert_array_equal(data.X[:, 1:], [[1, 0], [0, 0], [0, 1], [1, 0]])
    new = tmp_path / "new.csv"
    new.write_text("SITE,other,a\nz,text,5\n")
    assert_array_equal(new_rows(new, data.coding), [[5, 0, 1]])
    new.write_text("site,a\nw,5\n")
    with pytest.raises(InputError, match="'w' did not occur"):
        new_rows(new, data.coding)
