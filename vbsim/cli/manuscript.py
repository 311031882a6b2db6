"""``vbsim build`` and ``vbsim report``, which make the files in a config's ``outputs``.

An entry holds the arguments of a command, and is read by that command's own parser.
"""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vbsim.cli import draw, show
from vbsim.cli.common import RESULTS, Out, Studies, split_names, tell
from vbsim.cli.outputs import Product, check_outputs, writing
from vbsim.cli.stored_options import Cases, Methods, Reps, Summarized, To
from vbsim.errors import InputError, suggest
from vbsim.report.study.options import FigureOptions, Summary
from vbsim.store.paths import is_forbidden_on_windows, real_path

if TYPE_CHECKING:
    from vbsim.config.study import Study
    from vbsim.store.plan import Plan

# By command: the --format that each ending of a file's name stands for.
_FORMATS: dict[str, Mapping[str, str]] = {
    "table": {".tex": "latex", ".md": "markdown", ".csv": "csv", ".txt": "plain"},
    "plot": {f".{form}": form for form in draw.FigureFormat},
}


def build(
    study: Annotated[str, typer.Argument(help="The name of a study in --out, or its config.")],
    out: Out = RESULTS,
    to: To = None,
) -> None:
    """Make every file that the config lists under `outputs`.

    It reads that list from the config as it is now, and fits nothing.
    """
    from vbsim.cli.choosing import catalogue_of
    from vbsim.config.finding import find_stores

    (path,) = find_stores(out, [study])
    plan, folder = catalogue_of(path).last, to or out
    config = Path(study if study.endswith((".yaml", ".yml")) else plan.config_path)
    if not (outputs := _present_outputs(plan, config)):
        example = "outputs: {errors.tex: table --metrics l2}"
        raise InputError(f"{config}: it lists no outputs. Add some, as in {example}.")
    products, commands = {}, {}
    for name, text in outputs.items():
        with _naming(f"{config}: outputs.{name}"):
            words = _arguments(name, text)
            products[name], commands[name] = products_of(words, path), words[0]
            if not real_path(folder / name).is_relative_to(real_path(folder)):
                raise InputError(f"a link leads it out of {folder}. Remove that link.")
    code = [Path(plan.config_path).parent / name for i in plan.with_code() for name in i.files]
    check_outputs({f"outputs.{name}": folder / name for name in outputs}, [config, path, *code])
    for name, parts in products.items():
        with _naming(f"{config}: outputs.{name}"), writing(folder / name) as file:
            is_figure = commands[name] == "plot"
            file.writelines(part.content for part in islice(parts, 1 if is_figure else None))
        next(parts, None)  # a figure's remarks follow its name


def report(
    studies: Studies = None,
    out: Out = RESULTS,
    methods: Methods = None,
    cases: Cases = None,
    reps: Reps = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="METHOD",
            help="The method that the others are compared with. Default: the first.",
        ),
    ] = None,
    to: To = None,
    metrics: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The metrics to lead with. Default: the usual ones."),
    ] = None,
    x: Annotated[
        str | None,
        typer.Option(
            "--x", metavar="KEY", help="The key of the grid to draw along. Default: the longest."
        ),
    ] = None,
    summary: Summarized = Summary.mean,
) -> Iterator[Product]:
    """Write a study's figures and tables to one page, STUDY.html."""
    from vbsim.cli.choosing import chosen_results, tell_of_shortcomings
    from vbsim.report.study.html import html_report

    options = FigureOptions(split_names(metrics) or (), summary, x)
    for path, results in chosen_results(out, studies, cases, methods, "covered", against, reps):
        tell_of_shortcomings(results)
        page = html_report(results, against, options, outputs_to_show(results.plan, path))
        yield Product(page.encode(), (to or out) / f"{path.stem}.html")


def outputs_to_show(plan: "Plan", store: Path) -> dict[str, Any]:
    """Return the outputs for a report: a table's layout, a figure as SVG, or why it is not made."""
    found: dict[str, Any] = {}
    for name, text in plan.outputs.items():
        try:
            command, *_ = words = _arguments(name, text)
            if command in _FORMATS and not name.lower().endswith(".csv"):
                as_svg = ["--format", "svg"] if command == "plot" else []
                product = next(products_of([*words, *as_svg], store))
                found[name] = product.content if as_svg else product.source
        except InputError as error:
            found[name] = str(error)
    return found


def check_output_list(study: "Study") -> None:
    """Refuse an entry of ``outputs`` that its command would refuse, before anything is fitted."""
    from vbsim.config.showing import check_names

    for name, text in study.plan.outputs.items():
        try:
            context = _parsed(_arguments(name, text))
            context.command.invoke(context)  # which checks the options, and makes nothing yet
            check_names(context.params, study.whole_plan)
        except InputError as error:
            raise study.source.error(("outputs", name), str(error)) from None


def products_of(words: Sequence[str], store: Path) -> Iterator[Product]:
    """Return the lazy products of a command and its options, for one stored study."""
    context = _parsed(words)
    context.params |= {"studies": [store.stem], "out": store.parent}
    return context.command.invoke(context)


def _arguments(name: str, text: str) -> list[str]:
    """Split an entry into a command and its options, with the format that the name implies."""
    place, lexer = PurePosixPath(name), shlex.shlex(text, posix=True)
    if not place.parts or any(map(is_forbidden_on_windows, place.parts)):  # such as / and ..
        raise InputError("this should be the name of a file inside the folder, such as errors.tex.")
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""  # \ is LaTeX's
    try:
        command, *options = list(lexer) or [""]
    except ValueError:
        raise InputError("a quotation mark is not closed. Close it.") from None
    implied = _FORMATS.get(command, {}).get(place.suffix.lower())
    words = [command, *(["--format", implied] if implied else []), *options]
    if command == "plot":
        params = _parsed(words).params
        if params["form"] != implied:
            raise InputError("a figure's name ends in its format: .pdf, .png, .svg or .csv.")
        if not (params["kind"] or params["x"] or "," in (params["metrics"] or "")):
            raise InputError("this would draw several figures. Choose one with --kind.")
    return words


def _parsed(words: Sequence[str]) -> Any:
    """Parse a command and its options, and return the parser's context."""
    name, *options = words
    if name not in _commands():
        raise InputError(f"'{name}' makes no output. {suggest(name, _commands())}")
    try:
        context = _commands()[name].make_context(name, options, help_option_names=[])
    except Exception as error:  # typer keeps the classes of its parser's errors private
        if not hasattr(error, "format_message"):
            raise
        raise InputError(f"{error.format_message().rstrip('.')}.") from None
    if context.params["studies"]:
        problem = f"'{context.params['studies'][0]}' is no option"
        raise InputError(f"{problem}. Name no study here, and quote any text that has spaces.")
    if context.params.get("to") or Path(context.params["out"]) != RESULTS:
        raise InputError("it takes no --to or --out. Give those to `vbsim build`.")
    return context


@cache
def _commands() -> Mapping[str, Any]:
    app = typer.Typer()
    for command in (show.table, draw.plot, show.export, report):
        app.command()(command)
    return vars(typer.main.get_command(app))["commands"]


def _present_outputs(plan: "Plan", config: Path) -> Mapping[str, str]:
    """Return the outputs that the config lists now, or else those that were stored."""
    from vbsim.config.document import read_config

    if plan.objects or not config.is_file():
        return plan.outputs
    (now, source), (_, then) = read_config(config), read_config(plan)
    if repr(source.content | {"outputs": 0}) != repr(then.content | {"outputs": 0}):
        tell(f"Note: {config} has other changes too, which count only once you run it again.")
    return now.outputs


@contextmanager
def _naming(place: str) -> Iterator[None]:
    """Put the place before the message of any InputError in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
