"""Medians, pooled figures, ratios and layouts, against a few lines of pandas on the export."""

import re
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import DATA, read_csv, study
from vbsim import run_study
from vbsim.metrics.built_in import METRICS
from vbsim.report.study.figures.kinds import StudyFigures
from vbsim.report.study.options import FigureOptions
from vbsim.report.style import house_style
from vbsim.store.results import load_results


def least_squares(X, y, shrink=0.0):
    coef = np.linalg.lstsq(X, y)[0] / (1 + shrink)
    coef[np.abs(coef) < 0.4] = 0
    sets = [[0]] if y[0] > 0 else [[0], [2, 3], [3, 4, 5]] if y[1] > 0 else []
    return {"coef": coef, "sets": sets, "extras": {"first": y[0], "all": y}}


def screening(X, y):
    return {"support": np.abs(X.T @ y) / len(y) > 1}


def rare(fit, data):
    return float(data.y[0] > 5)


def slope(X, y):
    return np.array([1.0, 0])


def flat(X, y):
    return np.zeros(2)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("summaries"), np.random.default_rng(0)
    grid = {"n, p": [[12, 6], [30, 8]], "noise_sd": [1, 3]}
    methods = [
        {"method": least_squares, "name": "my_ls", "grid": {"shrink": [0, 0.1, 1]}},
        {"method": screening, "label": r"$\hat\rho$ & co"},
        "oracle",
    ]
    config = study(methods, 25, cases=[{"name": "a", "signal": [3, -1], "grid": grid}])
    config |= {"labels": {"noise_sd": "σ", "tpr": "Power"}, "metrics": [rare]}
    run_study(config, out=folder, jobs=1)

    sites = np.repeat(range(4), [90, 30, 6, 3])
    data = pd.DataFrame(rng.standard_normal((len(sites), 2)), columns=["a", "b"]).assign(site=sites)
    data["y"] = np.where(sites < 2, 1, -2) * data["a"] + rng.standard_normal(len(sites))
    data.to_csv(folder / "sites.csv", index=False)
    file = {"path": str(folder / "sites.csv"), "response": "y", "groups": "site"}
    cases = [{"data": file, "split": {"folds": 4}}]
    run_study(study([slope, flat], 4, name="sites", cases=cases), out=folder, jobs=1)
    return folder


@pytest.fixture
def table(cli, out):
    def call(*options, name="study", status=0):
        return cli("table", name, "--out", out, *options, status=status)

    return call


@pytest.fixture
def fits(cli, out):
    return read_csv(cli("export", "study", "--out", out).out)


def numbers(table, *options, name="study"):
    return read_csv(table("--format", "csv", *options, name=name).out).set_index(["case", "method"])


def test_medians_of_a_metric_and_of_an_extra(table, fits):
    ours = numbers(table, "--summary", "median", "--metrics", "l2,extras.first")
    expected = fits.groupby(["case", "method"], sort=False)[["l2", "extras.first"]].median()
    assert_allclose(ours[["l2_median", "extras.first_median"]], expected)
    assert "l2_mean" not in ours
    assert "extras.all" not in fits
    assert "E|" not in table("--summary", "median").out


def test_pooled_figures_count_every_set_and_selection_once(table, fits):
    asked = "set_coverage,set_size,set_purity,fdr,tpr"
    ours = numbers(table, "--summary", "pooled", "--metrics", asked, "--methods", "shrink=0")
    for key, own in fits.query("shrink == 0").groupby(["case", "method"]):
        sizes = [int(size) for text in own["set_sizes"].dropna() for size in text.split()]
        expected = [
            (own["set_count"] > 0).sum() / len(sizes),  # only the first set holds a signal
            np.median(sizes),
            (own["set_purity"] * own["set_count"]).sum() / len(sizes),
            (own["fdr"] * own["size"]).sum() / own["size"].sum(),
            own["tpr"].mean(),
        ]
        assert_allclose(ours.loc[key, [f"{n}_pooled" for n in asked.split(",")]].array, expected)


def test_unequal_folds_are_named_and_pooling_weighs_each_row_alike(table, out):
    assert "from 3 to 90 rows" in " ".join(table(name="sites").out.split())
    assert "from 3 to 90 rows" in table("--format", "csv", name="sites").err
    shown = " ".join(table("--summary", "pooled", name="sites").out.split())
    assert "unequal" not in shown
    assert "a few fits hold most of the test rows" in shown
    data = pd.read_csv(out / "sites.csv")
    errors = [np.mean((data["y"] - data["a"]) ** 2), np.mean(data["y"] ** 2)]
    null = np.mean(
        [(row.y - data["y"][data["site"] != row.site].mean()) ** 2 for row in data.itertuples()]
    )
    pooled = "--summary", "pooled", "--metrics", "test_mse,test_r2"
    ours = numbers(table, *pooled, name="sites")
    assert_allclose(ours["test_mse_pooled"], errors)
    assert_allclose(ours["test_r2_pooled"], 1 - np.array(errors) / null)
    ratio = numbers(table, *pooled, "--against", "flat", "--ratio", name="sites")
    assert_allclose(ratio["test_mse_ratio"], errors[0] / errors[1])


def test_an_old_store_says_what_it_cannot_pool(cli, here):
    (here / "results").mkdir()
    with closing(sqlite3.connect(here / "results" / "format-3.sqlite")) as connection:
        connection.executescript((DATA / "format-3.sql").read_text())
    shown = cli("table", "--summary", "pooled", "--metrics", "set_coverage,fdr").out
    assert "Set coverage cannot be pooled" in shown
    assert "FDR cannot" not in shown


@pytest.mark.parametrize("summary", ["mean", "median"])
def test_ratios_are_taken_within_replicates_and_pairs_count_those_with_a_value(
    table, fits, summary
):
    against = "my_ls shrink=0"
    ours = numbers(
        table, "--against", against, "--ratio", "--metrics", "size,fdr", "--summary", summary
    )
    for name in ("size", "fdr"):
        wide = fits.pivot(index=["case", "replicate"], columns="method", values=name)
        ratios = (wide["screening"] / wide[against].replace(0, np.nan)).groupby("case")
        own = ours.xs("screening", level="method").sort_index()
        assert_allclose(own[f"{name}_ratio"], ratios.agg(summary))
        assert list(own[f"{name}_pairs"]) == list(ratios.count())
    shown = table("--against", against, "--ratio", "--metrics", "size,fdr").out
    assert "Pairs: FDR" in shown
    assert "FDR has no ratio in the" in shown


def test_rounding_noise_is_zero_and_small_numbers_are_not(cli):
    def same(X, y):
        return np.linalg.solve(X.T @ X, X.T @ y)

    def again(X, y):
        return np.linalg.lstsq(X, y)[0]

    tiny = {"name": "tiny", "n": 20, "p": 3, "signal": [1e-20], "noise_sd": 1e-20}
    run_study(study([same, again], 5, cases=[{"n": 20, "p": 3, "signal": [1]}, tiny]), jobs=1)
    assert cli("table", "--against", "same").out.count("0.000 (0.000)") == 2
    assert re.search(r"\de-21", cli("table", "--metrics", "l2", "--cases", "tiny").out)


def test_a_method_that_only_selects_gets_the_rates(table):
    shown = table().out
    assert "FDR (SD)" in shown
    assert "Power (SD)" in shown
    assert "there is only a selection from" in shown
    assert "ℓ2" not in table("--methods", "screening").out
    assert "only select" in table("--methods", "screening", "--metrics", "l2", status=2).err


def test_cases_as_columns_with_a_line_of_headings_for_each_key(table):
    options = "--metrics", "tpr", "--layout", "by-case", "--bold-best", "--digits", 2
    lines = table(*options, "--factors", "--format", "markdown").out.splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line[:1] == "|"]
    assert rows[5][0].replace("\\", "") == "my_ls shrink=0.1"
    assert [rows[0], *rows[2:4]] == [
        ["n", "12", "12", "30", "30"],
        ["p", "6", "6", "8", "8"],
        ["σ", "1", "3", "1", "3"],
    ]
    means = numbers(table, "--metrics", "tpr")["tpr_mean"].to_numpy().reshape(4, -1)  # by case
    for column, values in zip(list(zip(*rows[4:], strict=True))[1:], means, strict=True):
        assert_allclose([float(cell.strip("*")[:4]) for cell in column], values, atol=0.0051)
        assert [cell[0] == "*" for cell in column] == [*(values[:-1] == values[:-1].max()), False]
    turned = read_csv(table("--metrics", "tpr", "--layout", "by-case", "--format", "csv").out)
    assert_allclose(turned.query("statistic == 'tpr_mean'").iloc[:, 3:], means.T)


@pytest.mark.parametrize(
    ("asked", "count"),
    [
        ("noise_sd=1", 2),
        ("noise_sd=1.0", 2),
        ("a n=12", 2),
        ("p=8 noise_sd=3", 1),
        ("n=12,noise_sd=1", 3),
    ],
)
def test_a_level_of_the_grid_chooses_its_cases(table, asked, count):
    assert len(numbers(table, "--cases", asked, "--methods", "oracle")) == count


def test_tex_passes_the_labels_of_the_standings_too(table):
    options = "--standings", "--metrics", "tpr", "--format", "latex"
    assert r"$\hat\rho$ & co" in table(*options, "--tex").out
    assert r"$\hat\rho$" not in table(*options).out


def test_tex_passes_the_caption_and_the_labels_but_no_name(table):
    options = "--format", "latex", "--caption", r"At $\sigma^2$, 5\%."
    plain, tex = table(*options).out, table(*options, "--tex").out
    assert r"$\hat\rho$" not in plain
    assert r"\caption{At $\sigma^2$, 5\%.}" in tex
    assert r"& $\hat\rho$ & co &" in tex
    assert r"only a selection from $\hat\rho$ & co." in tex
    assert r"my\_ls" in tex
    assert r"\ensuremath{\sigma}=1" in tex
    assert "From 25 replicates." in plain


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--summary", "mode"], "median"),
        (["--summary", "median", "--paper"], "Leave --summary out"),
        (["--ratio"], "Add --against"),
        (["--tex"], "Add --format latex"),
        (["--coefficients", "--layout", "by-case"], "--layout long"),
        (["--metrics", "extras.frist"], "'extras.first'"),
        (["--cases", "n=13"], "n=12, p=6"),
        (["--reps", "0"], "or all"),
        (["--reps", "26"], "only 25 replicates"),
        (["--against", "oracle", "--summary", "pooled", "--metrics", "set_size"], "no paired form"),
    ],
)
def test_a_table_that_cannot_be_is_refused(table, options, said):
    assert said in table(*options, status=2).err


def drawn(cli, out, kind, *options):
    cli("plot", "study", "--out", out, "--to", ".", "--kind", kind, "--format", "csv", *options)
    return pd.read_csv(f"study-{kind}.csv")


def test_a_figures_numbers_are_the_tables(cli, out, table, fits):
    ours = drawn(cli, out, "error", "--summary", "median").set_index(["case", "method"])
    expected = numbers(table, "--summary", "median")[["l2_median", "l2_mcse"]].dropna()
    assert_allclose(ours[["value", "mcse"]], expected)
    boxes = drawn(cli, out, "box", "--pool").set_index("method")
    quartiles = fits.groupby("method")["l2"].quantile([0.25, 0.5, 0.75]).unstack().dropna()
    assert_allclose(boxes.loc[quartiles.index, "lower_quartile":"upper_quartile"], quartiles)
    along = drawn(cli, out, "grid", "--x", "noise_sd", "--pool", "--methods", "oracle")
    assert_allclose(
        along["value"], fits.query("method == 'oracle'").groupby("noise_sd")["l2"].mean()
    )
    marks = drawn(cli, out, "power", "--pool").query("part == 'selection'").set_index("method")
    assert_allclose(marks["true"].sort_index(), 2 * fits.groupby("method")["tpr"].mean())


@pytest.mark.parametrize(
    ("metric", "low", "high"),
    [("l2", 0, np.inf), ("size", 0, 8), ("rare", 0, 1), ("set_size", 1, np.inf)],
)
def test_no_interval_leaves_the_values_that_its_metric_can_take(cli, out, metric, low, high):
    ends = drawn(cli, out, "error", "--metrics", metric, "--reps", 25 if metric == "rare" else 3)
    assert ends["lower"].min() == low
    assert ends["upper"].max() <= high


def figure(out, kind, **options):
    with house_style(for_print=True):
        figures = StudyFigures(load_results(out / "study.sqlite"))
        made, _ = figures.figure(kind, [METRICS["l2"]], FigureOptions(**options))
        made.draw_without_rendering()
    return made


def test_along_a_tuning_parameter_the_other_methods_are_level_lines(out, fits):
    axes = figure(out, "grid", x="my_ls.shrink", lines=[(None, 0.25)]).axes[0]
    levels = [line.get_ydata()[0] for line in axes.lines if list(line.get_xdata()) == [0, 1]]
    oracle = fits.query("method == 'oracle' and n == 12 and noise_sd == 1")["l2"].mean()
    assert_allclose(levels, [oracle, 0.25])


def test_keys_that_move_together_share_an_axis_and_a_bare_figure_has_no_footnote(out):
    made = figure(out, "grid", x="n, p", bare=True)
    assert [axes.get_title() for axes in made.axes] == ["σ\xa0=\xa01", "σ\xa0=\xa03"]
    assert made.axes[0].get_xlabel() == "Sample size n (with p)"
    assert not made.get_supxlabel()


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("kind", ["error", "box", "time"])
def test_a_narrow_figure_has_three_ticks_on_each_axis(out, kind, log):
    for axes in figure(out, kind, log=log, width=3.3).axes:
        assert ("log" in (axes.get_yscale() if kind == "time" else axes.get_xscale())) == log
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            assert sum(low <= tick <= high for tick in axis.get_ticklocs()) >= 3


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--kind", "power", "--log"], "takes no --log"),
        (["--kind", "box", "--summary", "median"], "takes no --summary"),
        (["--line", "0,1"], "takes a number"),
        (["--log", "--line", "0"], "no place"),
        (["--kind", "error", "--line", "fdr=0.1"], "does not draw fdr"),
    ],
)
def test_a_figure_that_cannot_be_is_refused(cli, out, options, said):
    assert said in cli("plot", "study", "--out", out, *options, status=2).err
