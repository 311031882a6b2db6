"""Files as surveys and repositories give them: stray quotes, ticked answers, lines of labels."""

import re
import shlex
import subprocess
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import read_csv, require_r, saved, study, write
from vbsim import InputError
from vbsim.config.study import Overrides, load_study
from vbsim.datafiles.formats import blocks, body
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.reading import read_table
from vbsim.datafiles.regression import Roles, read_regression

pytestmark = pytest.mark.usefixtures("here")
OLS = ["--method", "sklearn.linear_model:LinearRegression", "--format", "csv"]
ROWS = [f"{k % 7},{k % 5},{2 * (k % 7) + 1}" for k in range(40)]  # y = 2a + 1
QUALTRICS = 'a,b,y\nHow often?,"Why,\nand when?",Score\n' + ",".join(['"{""Id"":""Q""}"'] * 3)


def read(text, options=None, **roles):
    Path("d.csv").write_text(text, encoding="utf-8")
    return read_regression(Path("d.csv"), Roles("y", **roles), options or ReadOptions())


def with_remarks(remarks, place, delimiter):
    rows = [row.split(",") for row in ["a,b,y", *ROWS]]
    for k, row in enumerate(rows):
        row.insert(place, remarks.get(k + 1, "fine" if k else "remark"))
    return "".join(delimiter.join(row) + "\n" for row in rows)


@pytest.mark.parametrize("delimiter", ",\t; ")
@pytest.mark.parametrize("place", [0, 2, 3])
@pytest.mark.parametrize(
    ("closing", "last"),
    [
        ({30: '6ft2"'}, 30),
        ({13: 'x"'}, 13),
        ({}, 41),
        ({12: '"', 13: '"'}, 13),
        ({14: '"a, b; c\td"'}, 14),
    ],
)
def test_stray_quotes_that_swallow_rows_are_named(delimiter, place, closing, last):
    with pytest.raises(InputError, match=f"lines 12 to {last} look like rows"):
        read(with_remarks({12: '"tall'} | closing, place, delimiter), ignore=["remark"])


@pytest.mark.parametrize("delimiter", ",\t; ")
@pytest.mark.parametrize("place", [0, 2, 3])
def test_a_true_remark_of_several_lines_is_one_cell(delimiter, place):
    remark = '"Seen in May, June, July, and later.\n\nTook 5 mg; then, at night, ""more"".\nWell"'
    data = read(with_remarks({12: remark}, place, delimiter), ignore=["remark"])
    assert_array_equal(data.y, 2 * data.X[:, 0] + 1)
    assert len(data.y) == 40


def test_in_a_table_of_text_alone_prose_is_told_from_rows(here):
    write(
        here,
        true_csv='id,note\na,"Well, yes\nbut, no"\nb,ok\n',
        stray_csv='id,note\na,"tall\nb,2"\n',
    )
    assert read_table(Path("true.csv"), ReadOptions()).texts[0] == ["a", "b"]
    with pytest.raises(InputError, match="lines 2 to 3 look like rows"):
        read_table(Path("stray.csv"), ReadOptions())


def survey(score=1, rows=6):
    ticks = ["1"] * rows + ["3,5", "2", "1,10", "3,5"]
    return pd.DataFrame({"Q1": ticks, "Q2": ticks[::-1], "y": score * np.arange(len(ticks))})


@pytest.mark.parametrize("rows", [6, 300])  # the first comma may come after the rows first seen
@pytest.mark.parametrize("columns", [["Q1"], ["Q1", "Q2"]])
@pytest.mark.parametrize("delimiter", ",\t")
def test_ticked_answers_are_decimals_only_with_a_note_and_can_be_text(rows, columns, delimiter):
    text = survey(rows=rows)[[*columns, "y"]].to_csv(index=False, sep=delimiter)
    data = read(text)
    assert data.X[-1, 0] == 3.5
    assert "took the commas in column 'Q1'" in data.notes[0]
    assert not read(text, ReadOptions(decimal=",")).notes
    for roles in ({"dummy": columns}, {"dummy_text": True}):
        data = read(text, **roles)
        assert data.coding.levels["Q1"] == ["1", "1,10", "2", "3,5"]
        assert not any("took the commas" in note for note in data.notes)


@pytest.mark.parametrize("rows", [6, 300])
def test_a_decimal_point_anywhere_makes_ticked_answers_text(rows):
    frame = survey(rows=rows).astype(object)
    frame.iloc[-1, -1] = 0.5
    with pytest.raises(InputError, match=r"column 'Q1' holds text, such as '3,5'.*--dummy"):
        read(frame.to_csv(index=False))
    assert "Q1=3,5" in read(frame.to_csv(index=False), dummy_text=True).coding.predictors


def test_decimal_commas_that_cannot_be_lists_stay_numbers():
    late = "y;a;b\n" + "1;2;3\n4;5;6\n" * 150 + "-0,25;1,05;3,5\n"
    data = read(late, dummy_text=True)
    assert (data.y[-1], list(data.X[-1]), data.notes) == (-0.25, [1.05, 3.5], [])
    data = read("y;a\n1;0,05\n2;-1,5\n5;3\n", dummy_text=True)
    assert list(data.X[:, 0]) == [0.05, -1.5, 3]
    assert "took the commas in column 'a'" in data.notes[0]


def test_levels_with_a_decimal_comma_are_found_in_new_rows_that_have_no_other(cli, here):
    write(here, t_csv="y;dose\n-1,25;0,5\n2,05;1,5\n-1,25;0,5\n", n_csv="id;dose\na;1,5\n")
    cli("fit", "t.csv", "--response", "y", "--dummy", "dose", *OLS, "--save", "m")
    assert_allclose(read_csv(cli("predict", "m", "n.csv").out).iloc[0, 1], 2.05)


def test_long_ids_that_r_turned_to_text_keep_their_digits():
    require_r()
    code = """d <- data.frame(y = 1:6)
        d$id <- as.character(c(1234567890123450 + 1:3, 2^62, 1e15, 1 / 3))
        saveRDS(d, "d.rds"); cat(readRDS("d.rds")$id)"""
    in_r = subprocess.check_output(["Rscript", "-e", code], text=True).split()
    assert read_table(Path("d.rds"), ReadOptions()).texts[1] == in_r


def follow_advice(cli, *command):
    """Run a command that fails, and again with the option that its error gives."""
    error = " ".join(cli(*command, status=2).err.split())
    option = re.search(r"(--(comment|skip-lines|header-line) \S+?)[.,]( |$)", error)[1]
    return option.replace("'", ""), cli(*command, *shlex.split(option))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("\n".join([QUALTRICS, *ROWS]), "--skip-lines 2,4"),
        ("\n".join(["a,b,y", "kg,cm,mg", *ROWS]), "--skip-lines 2"),
        ("\n".join(["a,b,y", *ROWS[:9], "a,b,y", *ROWS[9:]]), "--skip-lines 11"),
        ("\n".join(["a,b,y", *ROWS, "Source: a survey"]), "--skip-lines 42"),
        ("\n".join(["a,b,y", *ROWS[:9], '# a "break', *ROWS[9:], "# end"]), "--comment #"),
        ("\n".join(["a,b,y", *ROWS, "%,the,end"]), "--comment %"),
    ],
    ids=range(6),
)
def test_the_error_gives_the_option_that_reads_the_file(cli, here, text, expected):
    write(here, d_csv=text)
    option, done = follow_advice(cli, "fit", "d.csv", "--response", "y", *OLS, "--save", "m")
    assert option == expected
    assert "40 of 40" in done.err
    assert "skipped" in done.err
    option, done = follow_advice(cli, "predict", "m", "d.csv")
    assert_allclose(read_csv(done.out).iloc[:, 1], [int(row.split(",")[2]) for row in ROWS])


def test_a_repeated_header_in_another_order_is_not_to_be_skipped():
    with pytest.raises(
        InputError, match="Line 11 has the header's names in another order"
    ) as error:
        read("\n".join(["a,b,y", *ROWS[:9], "b,a,y", *ROWS[9:]]))
    assert "--skip-lines" not in str(error.value)


def test_a_skipped_line_that_looks_like_data_is_pointed_out():
    data = read("\n".join([QUALTRICS, *ROWS]), ReadOptions(skip_lines=(2, 4, 5)))
    assert data.notes == ["skipped line 2 to 3, 4, 5 (which looks like data), as asked"]


def test_a_comment_mark_spares_a_named_header_and_excels_gaps():
    text = "\n".join(["# made up", "# a,b,y", *ROWS, "#N/A,1,1"])
    data = read(text, ReadOptions(comment="#", header_line=2), ignore=["a"])
    assert (len(data.y), data.notes) == (41, ["skipped 1 line with the mark #"])


def test_a_workbook_with_rows_of_labels(cli, here):
    rows = [["!", "exported", ""], ["a", "b", "y"], ["How often?", "Why?", "Score"]]
    rows += [list(map(int, row.split(","))) for row in ROWS]
    pd.DataFrame(rows).to_excel("d.xlsx", header=False, index=False)
    option, done = follow_advice(cli, "fit", "d.xlsx", "--response", "y", *OLS, "--comment", "!")
    assert option == "--skip-lines 3"
    assert "40 of 40" in done.err


@pytest.mark.parametrize("remarks", [1, 300])
def test_a_series_matrix_from_geo(cli, here, remarks):
    a, b, y = zip(*(row.split(",") for row in ROWS), strict=True)
    ids = [f'"GSM{k}"' for k in range(40)]
    lines = [["!Series_summary", f'"A {k}" dish, of cells"'] for k in range(remarks)]
    lines += [
        [""],
        ["!Sample_id", *ids],
        ["!begin"],
        ['"ID_REF"', *ids],
        ['"a"', *a],
        ['"b"', *b],
        ["!end"],
    ]
    write(here, geo_txt="".join("\t".join(line) + "\n" for line in lines))
    write(here, y_csv="gsm,y\n" + "".join(f"{i},{v}\n" for i, v in zip(ids, y, strict=True)))
    fit = ["fit", "geo.txt", "--transpose", "--join", "y.csv", "--response", "y", *OLS]
    option, done = follow_advice(cli, *fit)
    assert option == "--comment !"
    assert_allclose(read_csv(done.out).set_index("variable")["estimate"]["a"], 2)


def test_a_configs_files_take_the_same_options_and_get_the_same_advice(here):
    write(here, d_csv="\n".join([QUALTRICS, *ROWS]), x_csv="\n".join(["a,b,c", *ROWS, "# end"]))

    def load(data, design):
        cases = [
            {"data": {"path": "d.csv", "response": "y", **data}, "split": {"folds": 2}},
            {"design": {"kind": "file", "path": "x.csv", **design}, "signal": [1]},
        ]
        return load_study(saved(here, study(["lasso"], 2, cases=cases)), Overrides())

    with pytest.raises(InputError, match=r"set `skip_lines: \[2, 4\]`"):
        load({}, {})
    with pytest.raises(InputError, match="add `comment: '#'`"):
        load({"skip_lines": "2,4"}, {})
    shapes = [case.shape for case in load({"skip_lines": [2, 4]}, {"comment": "#"}).cases]
    assert shapes == [(40, 2), (40, 3)]


@pytest.mark.parametrize("response", ["diagnosis", "B", "M"])
def test_a_file_with_no_header_and_a_column_of_levels(cli, here, response):
    write(here, d_csv="".join(f"{'BBM'[k % 3]},{row}\n" for k, row in enumerate(ROWS)))
    error = cli("fit", "d.csv", "--response", response, "--family", "binomial", status=2).err
    assert "line 1 is like the rows below it" in error
    assert "--header-line 0" in error


def test_a_first_row_with_an_id_or_a_gap_is_never_lost_in_silence(cli, here):
    write(here, d_csv="".join(f"s{k},{row}\n" for k, row in enumerate(ROWS)))
    assert "--header-line 0" in cli("fit", "d.csv", "--response", "y", status=2).err
    for first in ("s,1.5,2,3", "4,,2,3", "4,?,2,3"):
        write(here, d_csv="\n".join([first, *(f"{first[0]}{k},{r}" for k, r in enumerate(ROWS))]))
        assert "--header-line 0" in read_table(Path("d.csv"), ReadOptions(), ["3"]).notes[-1]
    for header in ("y,900,902,904", ",0,1,2"):
        write(here, d_csv="\n".join([header, *(f"s{k},{row}" for k, row in enumerate(ROWS))]))
        assert "header" not in str(read_table(Path("d.csv"), ReadOptions(), ["y"]).notes)


def zipped(name, **members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return Path(name)


def test_a_zip_file_that_holds_one_table():
    frame = pd.DataFrame({"y": [1, 3], "a": [2.5, 5]})
    frame.to_excel("t.xlsx", index=False)
    clutter = {"d/": "", "__MACOSX/d/._t.csv": "x", "README.txt": "x", "d/t.names": "x"}
    for name, content in {
        "d/t.csv": frame.to_csv(index=False),
        "t.parquet": frame.to_parquet(),
        "t.xlsx": Path("t.xlsx").read_bytes(),
    }.items():
        table = read_table(zipped("d.zip", **{name: content}, **clutter), ReadOptions())
        assert_array_equal(table.values, frame)
        assert table.notes == [f"read '{name}' from the zip file"]
    with pytest.raises(InputError, match=r"holds a\.csv, b\.tsv\. Unpack it"):
        read_table(zipped("d.zip", **{"a.csv": "", "b.tsv": ""}), ReadOptions())


def test_workbooks_of_other_kinds_say_how_to_save_them():
    pd.DataFrame({"y": [1, 3]}).to_excel("t.xlsx")
    usual, strict = (
        b"schemas.openxmlformats.org/spreadsheetml/2006/",
        b"purl.oclc.org/ooxml/spreadsheetml/",
    )
    with zipfile.ZipFile("t.xlsx") as book:
        parts = {name: book.read(name).replace(usual, strict) for name in book.namelist()}
    with pytest.raises(InputError, match=r"Strict Open XML workbook.*Save As"):
        read_table(zipped("strict.xlsx", **parts), ReadOptions())
    with pytest.raises(InputError, match=r"OpenDocument file\. Save it as \.xlsx"):
        read_table(zipped("t.ods", mimetype="", **{"content.xml": ""}), ReadOptions())


ODD_CELLS = [
    "NA",
    "nA",
    '"NA"',
    '""',
    "",
    ".",
    "inf",
    "1e999",
    "nan(1)",
    "-nan",
    "1_2",
    "0x10",
    "1d5",
    "+3",
    "−3",
    " 4 ",
    ".5",
    "5.",
    "1,5",
    '"1,5"',
    "1.234,5",
    "1e-3",
    "٣",
    "TRUE",
    "a b",
    '"a ""b"""',
    ' "c"',
    '"d" ',
    'e"f',
    '"g"h',
    '"i\nj"',
    "\ufeff7",
    "#k",
    "12345678901234567891",
    "\n",
    "\t",
    "0.1e1",
    '"8"',
]


@pytest.mark.parametrize("delimiter", ",\t; ")
def test_arrow_and_the_careful_reader_agree_on_odd_cells(delimiter, monkeypatch):
    """The fixture `both_readers` compares them. This makes sure that each gets many blocks."""
    monkeypatch.setattr(body, "_BLOCK_CELLS", 12)
    rng, taken, parse = np.random.default_rng(0), [], blocks.parsed_block

    def counting(*arguments):
        taken.append(block := parse(*arguments))
        return block

    monkeypatch.setattr(blocks, "parsed_block", counting)
    for odd in ODD_CELLS * 2:
        cells = rng.normal(size=(20, 4)).round(2).astype(str).astype(object)
        cells[:, rng.integers(4)] = rng.choice(["u", '"v w"', "3"], 20)
        cells[rng.integers(20, size=2), rng.integers(4)] = odd
        lines = [delimiter.join(row) for row in ["abcd", *cells]]
        Path("d.txt").write_text("\n".join(lines), encoding="utf-8")
        options = ReadOptions(delimiter=delimiter, keep=("a", "c"), comment="#", skip_lines=(9,))
        with suppress(InputError):
            read_table(Path("d.txt"), options, ["a"], ["b"])
    assert 0.05 < np.mean([block is None for block in taken]) < 0.5
