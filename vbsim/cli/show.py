"""``vbsim table`` and ``vbsim export``: print a stored study's summaries, or its single fits."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from vbsim.cli.common import (
    RESULTS,
    Format,
    Out,
    Studies,
    TableFormat,
    split_names,
    tell,
)
from vbsim.cli.help import METRIC_NAMES
from vbsim.cli.outputs import Product
from vbsim.cli.stored_options import Cases, Methods, Reps, Summarized, check_ratio
from vbsim.errors import InputError, counted, listing
from vbsim.report.study.options import Arrangement, Summary, TableOptions

_MOST_DIGITS = 12


def table(
    studies: Studies = None,
    out: Out = RESULTS,
    form: Format = TableFormat.plain,
    methods: Methods = None,
    cases: Cases = None,
    reps: Reps = None,
    paper: Annotated[
        bool, typer.Option("--paper", help="Show the paper's numbers beside ours.")
    ] = False,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help=f"Show these with their standard errors: {METRIC_NAMES}, or your own. A method's "
            "extra is extras.NAME.",
        ),
    ] = None,
    summary: Summarized = Summary.mean,
    against: Annotated[
        str | None, typer.Option(metavar="METHOD", help="Show paired differences from this method.")
    ] = None,
    ratio: Annotated[
        bool,
        typer.Option("--ratio", help="With --against: show ratios within each replicate instead."),
    ] = False,
    bold_best: Annotated[
        bool, typer.Option("--bold-best", help="Mark each case's best entries, the oracle aside.")
    ] = False,
    layout: Annotated[
        Arrangement,
        typer.Option(
            help="One row for each method (long), one column for each method (wide), "
            "or one column for each case (by-case)."
        ),
    ] = Arrangement.long,
    digits: Annotated[
        int | None, typer.Option(metavar="N", help="The number of decimal places.")
    ] = None,
    caption: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The title, as plain text unless you add --tex."),
    ] = None,
    label: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The table's label, for LaTeX's \\ref.")
    ] = None,
    tex: Annotated[
        bool,
        typer.Option("--tex", help="Take the caption and the config's labels to be LaTeX code."),
    ] = False,
    span: Annotated[
        bool, typer.Option("--span", help="Set the LaTeX table across both columns of a page.")
    ] = False,
    coefficients: Annotated[
        bool,
        typer.Option(
            "--coefficients",
            help="Show how each true coefficient is estimated: bias, empse, rmse, modse, coverage, "
            "length and selected, or those in --metrics. The config must have keep_estimates.",
        ),
    ] = False,
    factors: Annotated[
        bool, typer.Option("--factors", help="Give each key of the grid its own column.")
    ] = False,
    bare: Annotated[
        bool,
        typer.Option("--bare", help="Print the notes to standard error, and not in the table."),
    ] = False,
    standings: Annotated[
        bool,
        typer.Option(
            "--standings",
            help="Show each method's median and worst multiple of the best, over the cases.",
        ),
    ] = False,
) -> Iterator[Product]:
    """Print the table of a stored study.

    Example: vbsim table sim1 --metrics l2,fdr --format latex --bold-best
    """
    options = TableOptions(
        paper=paper,
        metrics=split_names(metrics) or (),
        summary=summary,
        against=against,
        ratio=ratio,
        bold_best=bold_best,
        layout=layout,
        digits=digits,
        caption=caption,
        label=label,
        factors=factors,
        tex=tex,
        standings=standings,
    )
    _check(options, form, coefficients, span)
    choice = out, studies, cases, methods, reps
    return _tables(*choice, options, form, coefficients=coefficients, span=span, bare=bare)


def _tables(
    out: Path,
    studies: list[str] | None,
    cases: str | None,
    methods: str | None,
    reps: str | None,
    options: TableOptions,
    form: TableFormat,
    *,
    coefficients: bool,
    span: bool,
    bare: bool,
) -> Iterator[Product]:
    """Yield the table of each chosen study, or one CSV table of them all."""
    import pandas as pd

    from vbsim.cli.choosing import chosen_results, tell_of_shortcomings
    from vbsim.report.latex import unusual_characters
    from vbsim.report.layout import as_csv, render
    from vbsim.report.study.coefficient_table import coefficient_frame, coefficient_layout
    from vbsim.report.study.remarks import cautions
    from vbsim.report.study.standings_table import standings_frame, standings_layout
    from vbsim.report.study.tables import columns_to_load, table_frame, table_layout, table_metrics

    against, caption, label = options.against, options.caption, options.label
    is_csv = form == TableFormat.csv
    numbers, lay_out = (
        (coefficient_frame, coefficient_layout) if coefficients else (table_frame, table_layout)
    )
    if options.standings:
        numbers, lay_out = standings_frame, standings_layout
    details = "inclusion" if "pip_gap" in options.metrics else None
    only = partial(columns_to_load, options=options, is_csv=is_csv)
    chosen = dict(
        chosen_results(
            out, studies, cases, methods, details=details, against=against, reps=reps, only=only
        )
    )
    for results in chosen.values():
        is_whole = not (cases or methods or reps)
        if results.missing and is_whole and (shards := results.missing_shards()):
            tell(f"{results.plan.name}: missing or unfinished shards: {listing(shards)}")
        if is_csv:  # which has no place for notes
            shown = [] if coefficients else table_metrics(results, options)
            tell_of_shortcomings(
                results, cautions(results, shown, options.summary) + results.doubts()
            )
        elif form == TableFormat.latex and not bare:  # which has them only as comments
            tell_of_shortcomings(results)
    if is_csv:
        yield _text(as_csv(pd.concat(numbers(each, options) for each in chosen.values())))
        return
    for k, (path, results) in enumerate(chosen.items()):
        own = options
        if len(chosen) > 1:  # each needs a caption and a label of its own
            own = replace(
                options,
                caption=caption and f"{caption} ({results.plan.name})",
                label=label and f"{label}-{path.stem}",
            )
        laid_out = lay_out(results, own)
        verbatim = [*laid_out.verbatim, caption] if options.tex and caption else laid_out.verbatim
        for code in (each for each in verbatim if re.search(r"(?<!\\)%", each)):
            tell(f"Note: with --tex, the % in '{code}' starts a comment. Write \\% instead.")
        printed = replace(laid_out, spans_columns=span, verbatim=verbatim)
        if bare:
            printed = replace(printed, notes=[], remarks=[])
            for note in (*laid_out.notes, *laid_out.remarks):
                tell(f"{results.plan.name}: {note}")
        text = render(printed, form)
        if form == TableFormat.latex and (unusual := unusual_characters(text)):
            tell(
                f"Note: pdflatex may lack {listing(unusual)}, and then prints a code such as "
                f"[U+{ord(unusual[0]):04X}]. Use XeLaTeX or LuaLaTeX, or change the label."
            )
        yield _text("\n" * bool(k) + text)._replace(source=laid_out)


def _text(text: str) -> Product:
    return Product(text.encode(errors="replace"))


def _check(options: TableOptions, form: TableFormat, coefficients: bool, span: bool) -> None:
    """Refuses options that do not go together."""
    against, digits, label = options.against, options.digits, options.label
    given = {
        "--paper": options.paper,
        "--against": against is not None,
        "--coefficients": coefficients,
        "--standings": options.standings,
    }
    if len(kinds := [flag for flag in given if given[flag]]) > 1:
        raise InputError(f"{' and '.join(kinds)} make different tables. Ask for one at a time.")
    if options.summary is not Summary.mean and (options.paper or coefficients):
        raise InputError(f"{kinds[0]} has summaries of its own. Leave --summary out.")
    check_ratio(options.ratio, against)
    if options.standings and (options.bold_best or options.factors or options.layout != "long"):
        raise InputError("--standings takes no --layout, --factors or --bold-best. Leave it out.")
    if coefficients and options.layout is Arrangement.by_case:
        raise InputError("each case has its own --coefficients. Use --layout long or wide.")
    if (span or options.tex) and form != TableFormat.latex:
        raise InputError(f"{'--span' if span else '--tex'} is for LaTeX. Add --format latex.")
    if digits is not None and not 0 <= digits <= _MOST_DIGITS:
        raise InputError(f"--digits must be from 0 to {_MOST_DIGITS}, not {digits}.")
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", label):
        raise InputError("--label takes letters, digits and : . _ / + -, such as tab:errors.")
    if form == TableFormat.csv and (options.bold_best or options.caption or label):
        raise InputError("CSV has no bold, caption or label. Choose another --format.")


def export(
    studies: Studies = None,
    out: Out = RESULTS,
    methods: Methods = None,
    cases: Cases = None,
    reps: Reps = None,
    estimates: Annotated[
        bool,
        typer.Option(
            "--estimates",
            help="Print a row for each coefficient. The config must have keep_estimates.",
        ),
    ] = False,
) -> Iterator[Product]:
    """Print one CSV row for each fit."""
    import pandas as pd

    from vbsim.cli.choosing import chosen_results, tell_of_shortcomings
    from vbsim.report.layout import as_csv
    from vbsim.report.study.coefficients import KEEP_THEM
    from vbsim.report.study.estimates import count_estimates, estimate_frames

    chosen = dict(chosen_results(out, studies, cases, methods, reps=reps))
    for results in chosen.values():
        tell_of_shortcomings(results, results.doubts())
    if not estimates:
        yield _text(as_csv(pd.concat(results.frame() for results in chosen.values())))
        return
    counts = {path: count_estimates(results) for path, results in chosen.items()}
    if not any(counts.values()):
        raise InputError(f"no estimates are stored. {KEEP_THEM}")
    for path, results in chosen.items():
        if lacking := results.stored - results.failed - counts[path]:
            tell(f"{results.plan.name}: no estimates of {counted(lacking, 'fit')}. {KEEP_THEM}")
    for k, frame in enumerate(estimate_frames(list(chosen.values()))):
        yield _text(as_csv(frame, header=k == 0))
