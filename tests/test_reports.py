import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import DATA, ROOT, read_csv
from vbsim import run_study
from vbsim.metrics.details import largest_inclusion_gap, pack_inclusion
from vbsim.report.style import method_styles

HOSTILE = r"[x] <script>a_b & c% $^\ {#} ρ"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports") / "out"
    study = {
        "name": f"../../{HOSTILE}",
        "replicates": 6,
        "cases": [{"name": "=1+1", "p": 30, "signal": [2, 0.5], "grid": {"n": [20, 40]}}],
        "methods": ["vb-laplace", {"method": "vb-emp", "label": HOSTILE}],
    }
    run_study(study, out=folder, jobs=1)
    return folder


def test_summaries_equal_those_of_the_exported_fits(cli, out):
    fits = read_csv(cli("export", "--out", out).out).groupby(["case", "method"], sort=False)
    table = read_csv(cli("table", "--out", out, "--format", "csv", "--metrics", "fdr,time").out)
    assert list(table["case"].unique()) == ["'=1+1 n=20", "'=1+1 n=40"]
    assert_allclose(table["l2_sd"], fits["l2"].std())
    for mean, name in (
        ("l2_mean", "l2"),
        ("p_exact", "exact"),
        ("fdr_mean", "fdr"),
        ("seconds_mean", "seconds"),
    ):
        assert_allclose(table[mean], fits[name].mean())
        assert_allclose(table[f"{name}_mcse"], fits[name].sem())


def test_differences_are_paired(cli, out):
    fits = read_csv(cli("export", "--out", out).out).pivot(
        index=["case", "replicate"], columns="method", values="l2"
    )
    gaps = (fits["vb-laplace"] - fits["vb-emp"]).groupby("case")
    against = ["table", "--out", out, "--against", "vb-emp", "--metrics", "l2,pip_gap"]
    table = read_csv(cli(*against, "--format", "csv").out)
    assert_allclose(table[["l2_diff", "l2_diff_mcse"]], gaps.agg(["mean", "sem"]))
    assert table["pip_gap_diff"].between(0.01, 1).all()
    assert "differences from vb-emp" in cli(*against).out


def test_the_inclusion_gap_counts_columns_that_only_one_fit_holds():
    first, second = (
        pack_inclusion(np.array([1, 0.5, 0, 0])),
        pack_inclusion(np.array([0.75, 0.5, 0, 0.625])),
    )
    assert largest_inclusion_gap(first, second) == 0.625


def test_names_stay_text_and_files_stay_in_the_folder(cli, out):
    cli("report", "--out", out)
    for form, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        cli("plot", "--out", out, "--format", form, "--kind", "grid")
        assert next(out.glob(f"*-grid.{form}")).read_bytes().startswith(start)
    assert list(out.parent.iterdir()) == [out]
    html = next(out.glob("*.html")).read_text()
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    assert len(re.findall(r'src="data:', html)) == len(re.findall("src=", html)) == 4
    assert HOSTILE in cli("table", "--out", out).out
    latex = cli("table", "--out", out, "--format", "latex").out
    assert (
        r"{[}x{]} \textless{}script\textgreater{}a\_b \& c\% "
        r"\$\textasciicircum{}\textbackslash{} \{\#\} $\rho$" in latex
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_tables_compile(cli, out, tmp_path):
    options = ([], ["--against", "vb-laplace"], ["--metrics", "l2_rate,q_true,size_ratio,tpr"])
    tables = [cli("table", "--out", out, "--format", "latex", *more).out for more in options]
    body = "\n".join([*tables, (ROOT / "results/paper/tables.tex").read_text()])
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}\n")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], capture_output=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]


def test_a_method_keeps_its_colour_and_shares_it_with_no_other():
    many = method_styles(["mine", "lasso", "yours", "vb-emp", "theirs"])
    assert method_styles(["vb-emp"])["vb-emp"] == many["vb-emp"]
    assert len({style["color"] for style in many.values()}) == 5


def test_only_the_papers_settings_are_compared_whatever_the_names(cli):
    case = {"n": 500, "signal": [10] * 50}
    study = {
        "name": "sim4",
        "model": "normal-means",
        "replicates": 30,
        "cases": [{"name": "renamed", **case}, {"name": "1", **case, "noise_sd": 2}],
        "methods": [{"name": "renamed", "method": "vb-emp"}, {"method": "vb-laplace", "lam": 2}],
    }
    run_study(study, jobs=1)
    table = read_csv(cli("table", "--paper", "--format", "csv").out)
    assert list(table["paper_l2_mean"].fillna(0)) == [7.04, 0, 0, 0]
    assert list(table["agrees"].fillna("")) == ["yes", "", "", ""]
    assert table["l2_mean"][0] == pytest.approx(np.sqrt(50), rel=0.06)
    assert "sim4-coverage.png" in cli("plot", "sim4").err


def test_a_short_reproduction_lands_on_the_independent_implementation(cli):
    cli("run", "sim1", "--cases", "1,3", "--reps", 30, "--jobs", 1)
    cli("run", "sim3", "--cases", "0.8", "--reps", 30, "--jobs", 1)
    cli("run", "sim4", "--cases", "1,4", "--reps", 30, "--jobs", 1)
    ours = read_csv(cli("table", "--paper", "--format", "csv").out)
    both = ours.merge(
        pd.read_csv(DATA / "independent.csv", dtype={"case": str}),
        on=["study", "case", "method"],
        suffixes=("", "_other"),
    )
    error = np.sqrt(both["l2_mcse"] ** 2 + both["l2_sd_other"] ** 2 / both["reps_other"])
    assert len(both) == 19
    assert (
        (both["l2_mean"] - both["l2_mean_other"]).abs() <= 3 * error + 0.05 * both["l2_mean_other"]
    ).all()
    # The independent figure for this row is 0.86 and the published one 3.10.
    assert (
        ours.set_index(["study", "case", "method"])["agrees"]["sim3", "0.8", "vb-laplace"] == "no"
    )


@pytest.mark.parametrize("arguments", [["--help"], ["table", "--paper"]])
def test_quick_commands_load_no_heavy_library(out, arguments):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "vbsim",
        *arguments,
        *["--out", out] * (len(arguments) > 1),
    ]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert not re.search(r"\| +(numba|sklearn|matplotlib)$", imports, re.MULTILINE)
