"""A config's outputs, and what else it says about how to show its results."""

import re

import numpy as np
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from scipy import stats

import vbsim
from tests.helpers import not_on_windows, read_csv, saved, study, write
from vbsim.errors import InputError
from vbsim.report.study.figures.scales import is_log_spaced

CASES = [{"p": 8, "signal": [2, -1, 0.3], "grid": {"n": [30], "snr": [1, 2, 4, 8]}}]
CONFIG = study(["lasso", "vb-emp", "oracle"], 8, cases=CASES)
CAPTION = r"$(touch x) $\alpha$; `a`"
OUTPUTS = {
    "errors.tex": f'table --metrics l2 --tex --caption "{CAPTION}"',
    "figures/errors.csv": "plot --x snr --metrics l2",
    "figures/errors.pdf": "plot --kind overview",
    "fits.csv": "export",
}


@pytest.fixture
def fits(here):
    shown = {"outputs": OUTPUTS, "show": ["fdr", "l2"], "colors": {"lasso": "teal"}}
    return vbsim.run_study(saved(here, CONFIG | shown))


def drawn(cli, here, *options):
    cli("plot", "--format", "csv", "--to", "drawn", *options)
    (path,) = (here / "drawn").iterdir()
    return read_csv(path.read_text())


def test_build_makes_what_the_commands_make(cli, here, fits):
    cli("build", "study", "--to", "paper")
    made = {path.relative_to(here / "paper").as_posix() for path in here.glob("paper/**/*.*")}
    assert made == set(OUTPUTS)
    table = cli("table", "--metrics", "l2", "--tex", "--caption", CAPTION, "--format", "latex").out
    assert (here / "paper/errors.tex").read_text() == table
    assert CAPTION in table
    assert (here / "paper/fits.csv").read_text() == cli("export").out
    assert (here / "paper/figures/errors.pdf").read_bytes().startswith(b"%PDF")
    figure = read_csv((here / "paper/figures/errors.csv").read_text())
    assert figure.equals(drawn(cli, here, "--x", "snr", "--metrics", "l2"))


def test_build_reads_the_list_as_it_is_now(cli, here, fits):
    saved(here, CONFIG | {"outputs": {"new.md": "table"}})
    cli("build", "study", "--to", "paper")
    assert [path.name for path in (here / "paper").iterdir()] == ["new.md"]


@pytest.mark.parametrize(
    ("name", "entry", "words"),
    [
        ("a.tex", "tabel", "table"),
        ("a.tex", "table --metrcs l2", "--metrics"),
        ("a.tex", "table --metrics fdrr", "fdr"),
        ("a.tex", "table --against laso", "lasso"),
        ("a.tex", "table --cases n=31", "n=31"),
        ("a.tex", "table --caption Two words", "quote"),
        ("a.tex", 'table --caption "Open', "not closed"),
        ("a.tex", "table > b.tex", "no option"),
        ("a.pdf", "plot --kind grid --x rho", "snr"),
        ("a.pdf", "plot --kind error --limits 2,1", "--limits"),
        ("a.pdf", "plot", "--kind"),
        ("a.jpg", "plot --kind error", ".pdf"),
        ("a.pdf", "plot --kind error --to ..", "--to"),
        ("../a.tex", "table", "inside the folder"),
        ("/a.tex", "table", "inside the folder"),
        ("..\\a.tex", "table", "inside the folder"),
        ("C:a.tex", "table", "inside the folder"),
    ],
)
def test_a_bad_entry_is_refused_before_any_fit(cli, here, name, entry, words):
    config = saved(here, CONFIG | {"outputs": {name: entry}})
    error = cli("run", config, status=2).err
    assert words in error
    assert "study.yaml" in error
    with pytest.raises(InputError, match="outputs"):
        vbsim.run_study(config)
    assert not list(here.rglob("*.sqlite"))


@not_on_windows
def test_build_spares_the_config_and_follows_no_link_out(cli, here, fits):
    saved(here, CONFIG | {"outputs": {"study.yaml": "table"}})
    cli("build", "study", "--to", ".", status=2)
    assert "outputs" in (here / "study.yaml").read_text()
    saved(here, CONFIG | {"outputs": {"link/a.txt": "table"}})
    (here / "elsewhere").mkdir()
    (here / "results/link").symlink_to(here / "elsewhere")
    assert "a link" in cli("build", "study", status=2).err
    assert not list((here / "elsewhere").iterdir())


@pytest.mark.parametrize(
    "keys", [{"show": ["l3"]}, {"colors": {"laso": "red"}}, {"colors": {"lasso": "rde"}}]
)
def test_a_slip_in_show_or_colors_is_refused(here, keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        vbsim.run_study(saved(here, CONFIG | keys))


def test_show_chooses_the_usual_metrics(cli, here, fits):
    assert cli("table").out == cli("table", "--metrics", "fdr,l2").out
    assert set(drawn(cli, here, "--kind", "error")["metric"]) == {"fdr"}


def test_a_bare_table_has_its_notes_on_the_terminal(cli, fits):
    whole, bare = cli("table", "--bold-best"), cli("table", "--bold-best", "--bare")
    assert "Monte Carlo" in whole.out
    assert "Monte Carlo" in bare.err
    assert "Monte Carlo" not in bare.out
    assert set(bare.out.splitlines()) <= set(whole.out.splitlines())


@pytest.mark.parametrize(
    ("metric", "column"), [("l2", "multiple"), ("tpr", "shortfall"), ("fdr", "shortfall")]
)
def test_the_overview_agrees_with_paired_tests_on_the_export(cli, here, fits, metric, column):
    overview = drawn(cli, here, "--kind", "overview", "--metrics", metric)
    assert len(overview) == 12
    for row in overview.itertuples():
        values = fits[fits["case"] == row.case].pivot(index="replicate", columns="method")[metric]
        losses = -values if metric == "tpr" else values
        best = losses[losses.drop(columns="oracle").mean().idxmin()]
        own = losses[row.method]
        behind = own.mean() / best.mean() if column == "multiple" else own.mean() - best.mean()
        assert getattr(row, column) == pytest.approx(behind, abs=1e-9)
        is_near = own.equals(best) or stats.ttest_rel(own, best).pvalue > 0.05
        assert row.near_best == (is_near and row.method != "oracle")


def test_a_figure_of_ratios_has_the_ratios_within_replicates(cli, here, fits):
    figure = drawn(cli, here, "--x", "snr", "--metrics", "l2", "--against", "lasso", "--ratio")
    errors = fits.pivot(index=["case", "replicate"], columns="method", values="l2")
    ratios = errors.div(errors["lasso"], axis=0).groupby("case").mean()
    assert set(figure["method"]) == {"vb-emp", "oracle"}
    expected = [ratios.at[row.case, row.method] for row in figure.itertuples()]
    assert_allclose(figure["value"], expected)


def test_the_python_figure_has_the_asked_axes_and_colours(fits):
    (axes,) = vbsim.plot_study("study", x="snr", metrics="l2", limits=(0.1, 3)).axes
    assert (axes.get_xscale(), axes.get_ylim()) == ("log", (0.1, 3))
    assert to_hex("teal") in {to_hex(line.get_color()) for line in axes.lines}
    with pytest.raises(InputError, match="--limits"):
        vbsim.plot_study("study", limit=(0, 1))


@pytest.mark.parametrize("log", [False, True])
def test_an_axis_fits_values_that_lie_far_from_zero(here, log):
    write(here, near_py="def near(fit, data): return 1.04 + 0.08 * fit.coef[0] ** 2 % 0.08")
    vbsim.run_study(saved(here, CONFIG | {"metrics": ["near.py:near"]}))
    low, high = vbsim.plot_study("study", x="snr", metrics="near", log=log).axes[0].get_ylim()
    assert 1 < low < high < 1.16


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([1, 2, 4], True),
        ([0.25, 0.71, 1.22, 2.07, 6], True),
        ([50, 100, 200, 500, 1000], True),
        ([0.5, 1, 1.5, 2, 3], False),
        ([100, 150, 200], False),
        ([0, 1, 10, 100], False),
    ],
)
def test_which_levels_get_a_logarithmic_axis(levels, expected):
    assert is_log_spaced(levels) is expected


def test_a_bare_selection_is_one_point_of_the_power_figure(cli, here):
    write(here, mine_py="def first(X, y): return {'support': [0, 4, 5]}")
    vbsim.run_study(saved(here, study(["mine.py:first", "lasso"])))
    figure = drawn(cli, here, "--kind", "power").set_index("method")
    assert figure.loc["first", ["part", "false", "true"]].tolist() == ["selection", 2, 1]
    assert "curve" in set(figure.loc["lasso", "part"])


def test_a_pooled_table_has_no_error_without_a_value(cli, fits):
    table = cli("table", "--summary", "pooled", "--metrics", "coverage", "--format", "csv").out
    values = read_csv(table).filter(like="coverage")
    assert values.isna().any(axis=None)
    assert np.array_equal(*values.isna().to_numpy().T)


def test_the_report_leads_with_figures_and_holds_the_outputs(cli, here, fits):
    cli("report")
    page = (here / "results/study.html").read_text(encoding="utf-8")
    opening = page[: page.index("<h2")]
    assert "<table" not in opening
    _, main = re.findall("<figcaption>(.*?)<", opening)
    assert "snr" in main  # and not n, which has one level
    assert "errors.tex" in page
    assert "figures/errors.pdf" in page
    assert "could not be made" not in page
