"""``vbsim table``, ``export``, ``plot`` and ``report``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from vbsim.cli.common import (
    RESULTS,
    Format,
    ImageFormat,
    Out,
    Studies,
    TableFormat,
    split_names,
    tell,
    write_file,
)
from vbsim.errors import InputError, listing


class Kind(StrEnum):
    error = "error"
    selection = "selection"
    grid = "grid"
    time = "time"
    coverage = "coverage"


To = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. Default: --out.")]


def table(
    studies: Studies = None,
    out: Out = RESULTS,
    form: Format = TableFormat.plain,
    paper: Annotated[bool, typer.Option("--paper", help="Show the published figures too.")] = False,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Show these with their standard errors: l2, size, superset, exact, fdr, tpr, "
            "prediction, coverage, length, time, converged.",
        ),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="METHOD", help="Show paired differences from this method.")
    ] = None,
) -> None:
    """Print each study's table, as last run."""
    from vbsim.config.finding import find_stores
    from vbsim.report.layout import as_csv, render
    from vbsim.report.tables import TableOptions, table_frame, table_layout
    from vbsim.store.results import load_results

    if paper and against is not None:
        raise InputError("--paper and --against make different tables. Ask for one at a time.")
    options = TableOptions(paper, split_names(metrics) or (), against)
    texts: list[str] = []
    for path in find_stores(out, studies or ()):
        results = load_results(path, "inclusion" if "pip_gap" in options.metrics else None)
        if results.missing and (shards := results.missing_shards()):
            tell(f"{results.plan.name}: missing or unfinished shards: {listing(shards)}")
        if form == TableFormat.csv:
            texts.append(as_csv(table_frame(results, options), header=not texts))
        else:
            texts.append(render(table_layout(results, options), form))
    print(("" if form == TableFormat.csv else "\n").join(texts), end="")


def export(studies: Studies = None, out: Out = RESULTS) -> None:
    """Print one CSV row for each fit."""
    from vbsim.config.finding import find_stores
    from vbsim.report.layout import as_csv
    from vbsim.store.results import load_results

    for k, path in enumerate(find_stores(out, studies or ())):
        print(as_csv(load_results(path).frame(), header=k == 0), end="")


def plot(
    studies: Studies = None,
    out: Out = RESULTS,
    kind: Annotated[Kind | None, typer.Option(help="Default: all that apply.")] = None,
    metrics: Annotated[
        str | None,
        typer.Option(
            "--metrics",
            "--metric",
            metavar="A,B",
            help="In place of l2. A grid figure takes several.",
        ),
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="KEY", help="The grid figure's parameter.")
    ] = None,
    form: Annotated[
        ImageFormat, typer.Option("--format", help="The kind of file.")
    ] = ImageFormat.png,
    to: To = None,
) -> None:
    """Draw each study's figures, as STUDY-KIND.png."""
    from vbsim.config.finding import find_stores
    from vbsim.report.figures import StudyFigures
    from vbsim.store.results import load_results

    chosen = split_names(metrics) or []
    kind = kind or (Kind.grid if x or len(chosen) > 1 else None)
    if len(chosen) > 1 and kind != Kind.grid:
        raise InputError(f"the {kind} figure shows one metric. Give one, or use --kind grid.")
    for path in find_stores(out, studies or ()):
        figures = StudyFigures(load_results(path, "covered"))
        for each in [kind] if kind else figures.kinds():
            image = figures.draw(each, form.value, chosen, x)
            write_file((to or out) / f"{path.stem}-{each}.{form}", image)


def report(studies: Studies = None, out: Out = RESULTS, to: To = None) -> None:
    """Write each study's self-contained report, as STUDY.html."""
    from vbsim.config.finding import find_stores
    from vbsim.report.html import html_report
    from vbsim.store.results import load_results

    for path in find_stores(out, studies or ()):
        write_file(
            (to or out) / f"{path.stem}.html", html_report(load_results(path, "covered")).encode()
        )
