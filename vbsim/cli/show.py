"""``vbsim table``, ``export``, ``plot`` and ``report``."""

import re
from dataclasses import replace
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
from vbsim.errors import InputError, counted, listing


class Kind(StrEnum):
    error = "error"
    selection = "selection"
    grid = "grid"
    time = "time"
    coverage = "coverage"


class Arrangement(StrEnum):
    long = "long"
    wide = "wide"


To = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. Default: --out.")]
Methods = Annotated[
    str | None, typer.Option(metavar="A,B", help="Any stored ones. Default: as last run.")
]
Cases = Annotated[
    str | None, typer.Option(metavar="X,Y", help="Any stored ones. Default: as last run.")
]
_MOST_DIGITS = 12


def table(
    studies: Studies = None,
    out: Out = RESULTS,
    form: Format = TableFormat.plain,
    methods: Methods = None,
    cases: Cases = None,
    paper: Annotated[bool, typer.Option("--paper", help="Show the published figures too.")] = False,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Show these with their standard errors: l2, size, superset, exact, fdr, tpr, "
            "prediction, coverage, length, converged, time, prediction_rate, l2_rate, size_ratio, "
            "q_true, bound_coverage, set_coverage, set_power, set_size, false_sure, pip_gap, "
            "or your own.",
        ),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="METHOD", help="Show paired differences from this method.")
    ] = None,
    bold_best: Annotated[
        bool, typer.Option("--bold-best", help="Mark each case's best entries, the oracle aside.")
    ] = False,
    layout: Annotated[
        Arrangement, typer.Option(help="Methods as rows (long) or as columns (wide).")
    ] = Arrangement.long,
    digits: Annotated[int | None, typer.Option(metavar="N", help="Decimal places.")] = None,
    caption: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Replaces the title. Plain text.")
    ] = None,
    label: Annotated[str | None, typer.Option(metavar="TEXT", help="For LaTeX's \\ref.")] = None,
) -> None:
    """Print each study's table."""
    if paper and against is not None:
        raise InputError("--paper and --against make different tables. Ask for one at a time.")
    if digits is not None and not 0 <= digits <= _MOST_DIGITS:
        raise InputError(f"--digits must be from 0 to {_MOST_DIGITS}, not {digits}.")
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", label):
        raise InputError("--label takes letters, digits and : . _ / + -, such as tab:errors.")
    if form == TableFormat.csv and (bold_best or caption or label):
        raise InputError("CSV has no bold, caption or label. Choose another --format.")

    import pandas as pd

    from vbsim.cli.choosing import chosen_results
    from vbsim.report.layout import as_csv, render
    from vbsim.report.study.tables import TableOptions, table_frame, table_layout

    names, is_wide = split_names(metrics) or (), layout == Arrangement.wide
    options = TableOptions(paper, names, against, bold_best, is_wide, digits, caption, label)
    details = "inclusion" if "pip_gap" in names else None
    chosen = dict(chosen_results(out, studies, cases, methods, details, against))
    for results in chosen.values():
        if results.missing and not (cases or methods) and (shards := results.missing_shards()):
            tell(f"{results.plan.name}: missing or unfinished shards: {listing(shards)}")
    if form == TableFormat.csv:
        print(as_csv(pd.concat(table_frame(each, options) for each in chosen.values())), end="")
        return
    texts = []
    for path, results in chosen.items():
        own = options
        if len(chosen) > 1:  # each needs a caption and a label of its own
            own = replace(
                options,
                caption=caption and f"{caption} ({results.plan.name})",
                label=label and f"{label}-{path.stem}",
            )
        texts.append(render(table_layout(results, own), form))
    print("\n".join(texts), end="")


def export(
    studies: Studies = None,
    out: Out = RESULTS,
    methods: Methods = None,
    cases: Cases = None,
    estimates: Annotated[
        bool, typer.Option("--estimates", help="A row for each coefficient; needs keep_estimates.")
    ] = False,
) -> None:
    """Print one CSV row for each fit."""
    import pandas as pd

    from vbsim.cli.choosing import chosen_results
    from vbsim.report.layout import as_csv
    from vbsim.report.study.estimates import count_estimates, estimate_frames

    chosen = dict(chosen_results(out, studies, cases, methods))
    if not estimates:
        print(as_csv(pd.concat(results.frame() for results in chosen.values())), end="")
        return
    counts = {path: count_estimates(path, results.plan) for path, results in chosen.items()}
    fix = "Set `keep_estimates: true` in the config, and run it again."
    if not any(counts.values()):
        raise InputError(f"no estimates are stored. {fix}")
    for path, results in chosen.items():
        if lacking := results.stored - results.failed - counts[path]:
            tell(f"{results.plan.name}: no estimates of {counted(lacking, 'fit')}. {fix}")
    frames = (f for path, results in chosen.items() for f in estimate_frames(path, results.plan))
    for k, frame in enumerate(frames):
        print(as_csv(frame, header=k == 0), end="")


def plot(
    studies: Studies = None,
    out: Out = RESULTS,
    methods: Methods = None,
    cases: Cases = None,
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
    from vbsim.cli.choosing import chosen_results
    from vbsim.report.study.figures.kinds import StudyFigures

    names = split_names(metrics) or []
    kind = kind or (Kind.grid if x or len(names) > 1 else None)
    if len(names) > 1 and kind != Kind.grid:
        raise InputError(f"the {kind} figure shows one metric. Give one, or use --kind grid.")
    for path, results in chosen_results(out, studies, cases, methods, "covered"):
        figures = StudyFigures(results)
        for each in [kind] if kind else figures.kinds():
            image = figures.draw(each, form.value, names, x)
            write_file((to or out) / f"{path.stem}-{each}.{form}", image)


def report(
    studies: Studies = None,
    out: Out = RESULTS,
    methods: Methods = None,
    cases: Cases = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="METHOD", help="For the paired differences. Default: the first."),
    ] = None,
    to: To = None,
) -> None:
    """Write each study's self-contained report, as STUDY.html."""
    from vbsim.cli.choosing import chosen_results
    from vbsim.report.study.html import html_report

    for path, results in chosen_results(out, studies, cases, methods, "covered", against):
        write_file((to or out) / f"{path.stem}.html", html_report(results, against).encode())
