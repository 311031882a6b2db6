"""``vbsim plot`` and ``vbsim report``."""

from enum import StrEnum
from typing import Annotated

import typer

from vbsim.cli.common import RESULTS, ImageFormat, Out, Studies, split_names, tell, write_file
from vbsim.cli.stored_options import Cases, Methods, To
from vbsim.errors import InputError

_NARROWEST, _WIDEST = 2, 40  # inches


class Kind(StrEnum):
    error = "error"
    selection = "selection"
    grid = "grid"
    time = "time"
    coverage = "coverage"
    power = "power"
    calibration = "calibration"
    coefficients = "coefficients"
    stability = "stability"


def plot(
    studies: Studies = None,
    out: Out = RESULTS,
    methods: Methods = None,
    cases: Cases = None,
    kind: Annotated[
        Kind | None, typer.Option(help="The figure to draw. Default: all that apply.")
    ] = None,
    metrics: Annotated[
        str | None,
        typer.Option(
            "--metrics",
            "--metric",
            metavar="A,B",
            help="The metric to draw. A grid figure takes several. Default: l2, or the test error.",
        ),
    ] = None,
    x: Annotated[
        str | None,
        typer.Option(
            "--x", metavar="KEY", help="The key of the grid that goes on the horizontal axis."
        ),
    ] = None,
    form: Annotated[
        ImageFormat, typer.Option("--format", help="The kind of file.")
    ] = ImageFormat.png,
    width: Annotated[
        float | None,
        typer.Option(metavar="INCHES", help="The width on the printed page. Default: up to 6.5."),
    ] = None,
    to: To = None,
) -> None:
    """Draw the figures of a stored study, as STUDY-KIND.png."""
    from vbsim.cli.choosing import chosen_results, tell_of_changes
    from vbsim.report.study.figures.kinds import StudyFigures

    if width is not None and not _NARROWEST <= width <= _WIDEST:
        raise InputError(
            f"--width must be from {_NARROWEST} to {_WIDEST} inches, not {width:g}. One column of "
            "a journal's page is about 3.3."
        )
    names = split_names(metrics) or []
    if names and kind not in (None, Kind.error, Kind.time, Kind.grid):
        raise InputError(
            f"the {kind} figure takes no --metrics. Leave it out, or use --kind error."
        )
    kind = kind or (Kind.grid if x or len(names) > 1 else None)
    if len(names) > 1 and kind != Kind.grid:
        raise InputError(f"the {kind} figure shows one metric. Give one, or use --kind grid.")
    for path, results in chosen_results(out, studies, cases, methods, "covered"):
        figures = StudyFigures(results, width)
        tell_of_changes(results)
        for each in [kind] if kind else figures.kinds():
            image, omissions = figures.draw(each, form.value, names, x)
            write_file((to or out) / f"{path.stem}-{each}.{form}", image)
            for omission in omissions:
                tell(f"  {omission}")


def report(
    studies: Studies = None,
    out: Out = RESULTS,
    methods: Methods = None,
    cases: Cases = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="METHOD",
            help="The method that the others are compared with. Default: the first.",
        ),
    ] = None,
    to: To = None,
) -> None:
    """Write a study's tables and figures to one page, STUDY.html."""
    from vbsim.cli.choosing import chosen_results, tell_of_changes
    from vbsim.report.study.html import html_report

    for path, results in chosen_results(out, studies, cases, methods, "covered", against):
        tell_of_changes(results)
        write_file((to or out) / f"{path.stem}.html", html_report(results, against).encode())
