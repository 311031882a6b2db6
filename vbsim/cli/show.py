"""``vbsim table`` and ``vbsim export``."""

import re
from dataclasses import replace
from enum import StrEnum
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
from vbsim.cli.stored_options import Cases, Methods
from vbsim.errors import InputError, counted, listing


class Arrangement(StrEnum):
    long = "long"
    wide = "wide"


_MOST_DIGITS = 12


def table(
    studies: Studies = None,
    out: Out = RESULTS,
    form: Format = TableFormat.plain,
    methods: Methods = None,
    cases: Cases = None,
    paper: Annotated[
        bool, typer.Option("--paper", help="Show the paper's numbers beside ours.")
    ] = False,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Show these with their standard errors: l2, size, superset, exact, fdr, tpr, "
            "prediction, coverage, length, converged, time, prediction_rate, l2_rate, size_ratio, "
            "q_true, bound_coverage, set_coverage, set_power, set_size, false_sure, "
            "signal_length, average_precision, test_mse, test_r2, test_coverage, "
            "test_log_loss, test_brier, test_auc, pip_gap, or your own.",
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
    digits: Annotated[
        int | None, typer.Option(metavar="N", help="The number of decimal places.")
    ] = None,
    caption: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Plain text to use as the title.")
    ] = None,
    label: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The table's label, for LaTeX's \\ref.")
    ] = None,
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
) -> None:
    """Print the table of a stored study.

    Example: vbsim table sim1 --metrics l2,fdr --format latex --bold-best
    """
    given = {"--paper": paper, "--against": against is not None, "--coefficients": coefficients}
    if len(kinds := [flag for flag in given if given[flag]]) > 1:
        raise InputError(f"{' and '.join(kinds)} make different tables. Ask for one at a time.")
    if span and form != TableFormat.latex:
        raise InputError("--span is for LaTeX. Add --format latex.")
    if digits is not None and not 0 <= digits <= _MOST_DIGITS:
        raise InputError(f"--digits must be from 0 to {_MOST_DIGITS}, not {digits}.")
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", label):
        raise InputError("--label takes letters, digits and : . _ / + -, such as tab:errors.")
    if form == TableFormat.csv and (bold_best or caption or label):
        raise InputError("CSV has no bold, caption or label. Choose another --format.")

    import pandas as pd

    from vbsim.cli.choosing import chosen_results, tell_of_changes
    from vbsim.report.latex import unusual_characters
    from vbsim.report.layout import as_csv, render
    from vbsim.report.study.coefficient_table import coefficient_frame, coefficient_layout
    from vbsim.report.study.options import TableOptions
    from vbsim.report.study.tables import table_frame, table_layout

    names, is_wide = split_names(metrics) or (), layout == Arrangement.wide
    options = TableOptions(
        paper, names, against, bold_best, is_wide, digits, caption, label, factors
    )
    details = "inclusion" if "pip_gap" in names else None
    chosen = dict(chosen_results(out, studies, cases, methods, details, against))
    for results in chosen.values():
        if results.missing and not (cases or methods) and (shards := results.missing_shards()):
            tell(f"{results.plan.name}: missing or unfinished shards: {listing(shards)}")
        if form in (TableFormat.csv, TableFormat.latex):  # the others say it under the table
            tell_of_changes(results)
    if form == TableFormat.csv:
        numbers = coefficient_frame if coefficients else table_frame
        print(as_csv(pd.concat(numbers(each, options) for each in chosen.values())), end="")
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
        laid_out = coefficient_layout(results, own) if coefficients else table_layout(results, own)
        texts.append(render(replace(laid_out, spans_columns=span), form))
    if form == TableFormat.latex and (unusual := unusual_characters("".join(texts))):
        tell(
            f"Note: pdflatex may lack {listing(unusual)}, and then prints a code such as "
            f"[U+{ord(unusual[0]):04X}]. Use XeLaTeX or LuaLaTeX, or change the label."
        )
    print("\n".join(texts), end="")


def export(
    studies: Studies = None,
    out: Out = RESULTS,
    methods: Methods = None,
    cases: Cases = None,
    estimates: Annotated[
        bool,
        typer.Option(
            "--estimates",
            help="Print a row for each coefficient. The config must have keep_estimates.",
        ),
    ] = False,
) -> None:
    """Print one CSV row for each fit."""
    import pandas as pd

    from vbsim.cli.choosing import chosen_results, tell_of_changes
    from vbsim.report.layout import as_csv
    from vbsim.report.study.coefficients import KEEP_THEM
    from vbsim.report.study.estimates import count_estimates, estimate_frames

    chosen = dict(chosen_results(out, studies, cases, methods))
    for results in chosen.values():
        tell_of_changes(results)
    if not estimates:
        print(as_csv(pd.concat(results.frame() for results in chosen.values())), end="")
        return
    counts = {path: count_estimates(results) for path, results in chosen.items()}
    if not any(counts.values()):
        raise InputError(f"no estimates are stored. {KEEP_THEM}")
    for path, results in chosen.items():
        if lacking := results.stored - results.failed - counts[path]:
            tell(f"{results.plan.name}: no estimates of {counted(lacking, 'fit')}. {KEEP_THEM}")
    for k, frame in enumerate(estimate_frames(list(chosen.values()))):
        print(as_csv(frame, header=k == 0), end="")
