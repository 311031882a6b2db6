"""``vbsim plot``: the figures of a stored study."""

import math
from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated

import typer

from vbsim.cli.common import RESULTS, Out, Studies, split_names, tell
from vbsim.cli.outputs import Product
from vbsim.cli.stored_options import Cases, Methods, Reps, Summarized, To, check_ratio
from vbsim.errors import InputError
from vbsim.report.study.options import FigureOptions, Summary

_NARROWEST, _WIDEST = 2, 40  # inches


class FigureKind(StrEnum):
    """The values of --kind: the figures of a study."""

    error = "error"
    selection = "selection"
    grid = "grid"
    time = "time"
    coverage = "coverage"
    power = "power"
    calibration = "calibration"
    coefficients = "coefficients"
    stability = "stability"
    box = "box"
    overview = "overview"


class FigureFormat(StrEnum):
    """The values of --format for a figure."""

    png = "png"
    pdf = "pdf"
    svg = "svg"
    csv = "csv"


_METRIC_KINDS = (FigureKind.error, FigureKind.box, FigureKind.time, FigureKind.grid)
# The figures that each option is for.
_KINDS_BY_OPTION = {
    "--metrics": (*_METRIC_KINDS, FigureKind.overview),
    "--limits": _METRIC_KINDS,
    "--against": (FigureKind.error, FigureKind.grid),
    "--log": _METRIC_KINDS,
    "--line": (*_METRIC_KINDS, FigureKind.selection),
    "--summary": (
        FigureKind.error,
        FigureKind.time,
        FigureKind.grid,
        FigureKind.selection,
        FigureKind.overview,
    ),
    "--pool": (*_METRIC_KINDS, FigureKind.selection, FigureKind.power, FigureKind.calibration),
}


def plot(
    studies: Studies = None,
    out: Out = RESULTS,
    methods: Methods = None,
    cases: Cases = None,
    reps: Reps = None,
    kind: Annotated[
        FigureKind | None,
        typer.Option(help="The figure to draw. Default: all that apply, but box."),
    ] = None,
    metrics: Annotated[
        str | None,
        typer.Option(
            "--metrics",
            "--metric",
            metavar="A,B",
            help="The metric to draw. A grid figure takes several. Default: the config's "
            "`show`, or else l2 or the test error.",
        ),
    ] = None,
    summary: Summarized = Summary.mean,
    x: Annotated[
        str | None,
        typer.Option(
            "--x", metavar="KEY", help="The key of the grid that goes on the horizontal axis."
        ),
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Give the metric a logarithmic axis.")] = False,
    line: Annotated[
        list[str] | None,
        typer.Option(
            metavar="VALUE",
            help="Draw a reference line. Write METRIC=VALUE for one of several metrics.",
        ),
    ] = None,
    pool: Annotated[
        bool, typer.Option("--pool", help="Take the fits of all cases together, in one panel.")
    ] = False,
    bare: Annotated[bool, typer.Option("--bare", help="Leave the footnote out.")] = False,
    form: Annotated[
        FigureFormat,
        typer.Option("--format", help="The kind of file. A CSV file has the figure's numbers."),
    ] = FigureFormat.png,
    width: Annotated[
        float | None,
        typer.Option(metavar="INCHES", help="The width on the printed page. Default: up to 6.5."),
    ] = None,
    to: To = None,
    limits: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="The ends of the metric's axis.")
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="METHOD", help="Draw paired differences from this method.")
    ] = None,
    ratio: Annotated[
        bool,
        typer.Option("--ratio", help="With --against: draw ratios within each replicate instead."),
    ] = False,
) -> Iterator[Product]:
    """Draw the figures of a stored study, as STUDY-KIND.png."""
    if width is not None and not _NARROWEST <= width <= _WIDEST:
        raise InputError(
            f"--width must be from {_NARROWEST} to {_WIDEST} inches, not {width:g}. One column of "
            "a journal's page is about 3.3."
        )
    names = split_names(metrics) or []
    options = FigureOptions(
        metrics=names,
        summary=summary,
        x=x,
        width=width,
        log=log,
        lines=[_parse_line(text, log) for text in line or ()],
        pool=pool,
        bare=bare,
        limits=None if limits is None else _parse_limits(limits, log),
        against=against,
        ratio=ratio,
    )
    check_ratio(ratio, against)
    if against is not None and (pool or (log and not ratio)):
        raise InputError("--against takes no --pool, and --log only with --ratio. Leave one out.")
    kind = kind or (FigureKind.grid if x or len(names) > 1 else None)
    given: dict[str, object] = {
        "--log": log,
        "--line": line,
        "--summary": summary is not Summary.mean,
        "--pool": pool,
    }
    given |= {"--limits": limits, "--against": against}
    flags = [flag for flag in given if given[flag]]
    for flag in ["--metrics", *flags] if names else flags:
        if kind and kind not in _KINDS_BY_OPTION[flag]:
            raise InputError(
                f"the {kind} figure takes no {flag}. Leave it out, or use --kind error."
            )
    if len(names) > 1 and kind != FigureKind.grid:
        raise InputError(f"the {kind} figure shows one metric. Give one, or use --kind grid.")

    def figures() -> Iterator[Product]:
        from vbsim.cli.choosing import chosen_results, tell_of_shortcomings
        from vbsim.report.study.figures.kinds import StudyFigures

        for path, results in chosen_results(out, studies, cases, methods, "covered", against, reps):
            study = StudyFigures(results)
            tell_of_shortcomings(results)
            kinds = [k for k in study.kinds(names) if all(k in _KINDS_BY_OPTION[f] for f in flags)]
            for each in [kind] if kind else kinds:
                content, remarks, figure = study.draw(each, form.value, options)
                yield Product(content, (to or out) / f"{path.stem}-{each}.{form}", figure)
                for remark in remarks:
                    tell(f"  {remark}")

    return figures()


def _parse_line(text: str, is_log: bool) -> tuple[str | None, float]:
    """Parse a --line into its metric, or None if it names none, and its value."""
    name, _, number = text.rpartition("=")
    if not abs(value := _number(number)) < 1e100:
        raise InputError(f"--line takes a number, as in 0.1 or fdr=0.1, not '{text}'.")
    if is_log and value <= 0:
        raise InputError(f"a --log axis has no place for --line {text}. Leave one of them out.")
    return name.strip() or None, value


def _parse_limits(text: str, is_log: bool) -> tuple[float, float]:
    low, high = map(_number, text.partition(",")[::2])
    if not (0 if is_log else -1e100) < low < high < 1e100:
        positive = "positive " if is_log else ""
        wanted = f"two {positive}numbers, the lower first"
        raise InputError(f"--limits takes {wanted}, as in 1,1.5, not '{text}'.")
    return low, high


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
