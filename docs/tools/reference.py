"""Writes the reference pages that the code already knows: commands, metrics and Python."""

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, get_args, get_type_hints

from numpydoc.docscrape import NumpyDocString
from typer.main import get_command

import vbsim
from vbsim.cli.app import app
from vbsim.cli.help import filled
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.metric import Needs

FOLDER = Path(__file__).parents[1] / "reference"
_NOTICE = "<!-- `make refresh-docs` writes this page from the code. Edit the code instead. -->"

_COMMANDS = """# Commands

`vbsim COMMAND --help` prints the same text. Results go to standard output, and progress and notes
go to standard error. The exit status is 1 if fits failed, 2 for bad input or an unusable store, and
130 after Ctrl-C."""

_METRICS = """# Metrics

A metric is one number for one fit. A table shows its mean over the replicates, so the mean of a
yes-or-no metric such as `exact` is a probability. Choose metrics by name, as in
`vbsim table --metrics l2,fdr`, or [write your own](plugins.md#metrics). A table can also show
[medians or pooled figures](tables-and-figures.md#summaries). "Best" is what
`--bold-best` marks. The [glossary](glossary.md) explains the terms and symbols."""
_METRIC_GROUPS = {
    Needs.NOTHING: "## For any data",
    Needs.TRUTH: """## With true coefficients

Real data have no true coefficients, so these are left out there, unless the response is permuted.
The five that name a theorem are for the variational methods, and have
[their formulas here](../explanation/paper-claims.md).""",
    Needs.TEST_ROWS: """## On test rows

A simulated case needs `test_rows` for these, and a real data set needs a `split`.""",
}
_PAIRED = """## Between two methods

With `--against METHOD`, the metric `pip_gap` is the largest difference between the two methods'
PIPs for any predictor. It is accurate to 0.005."""

_PYTHON = """# Python interface

Everything here is imported from `vbsim`, and `help(vbsim.VBAdaptive)` prints the same text. The
estimators follow scikit-learn, so they work in its pipelines and cross-validation. In the shapes,
n is the number of rows and p is the number of predictors."""


def pages() -> dict[str, str]:
    parts = {"commands.md": _commands(), "metrics.md": _metrics(), "python.md": _python()}
    return {name: "\n\n".join([_NOTICE, *each]) + "\n" for name, each in parts.items()}


def public_methods(estimator: type) -> list[Any]:
    """Those that it does not simply inherit from another package."""
    found = inspect.getmembers(estimator, inspect.isfunction)
    return [f for name, f in found if name[0] != "_" and f.__module__.startswith("vbsim.")]


def _commands() -> Iterator[str]:
    yield _COMMANDS
    functions = {each.callback.__name__: each.callback for each in app.registered_commands}
    for name, command in get_command(app).commands.items():
        kinds = get_type_hints(functions[name])
        text = re.sub(r"Example: (.*)", r"Example: `\1`", inspect.cleandoc(command.help))
        yield f"## vbsim {name}\n\n{text}"
        if command.params:
            rows = (_option(each, kinds[each.name]) for each in command.params)
            yield _table(["argument or option", "meaning"], rows)


def _option(option: Any, kind: Any) -> list[str]:
    if option.param_type_name == "argument":
        return [f"`{option.metavar or option.name.upper()}`", _as_code(option.help)]
    choices = next(iter(get_args(kind)), kind)  # of one that may be None
    value = "" if option.is_flag else option.metavar or "|".join(choices)
    usage = f"{', '.join(option.opts)} {value}".strip()
    default = "" if option.default in (None, False) else f" Default: {option.default}."
    required = " Required." if option.required else ""
    return [f"`{usage}`", _as_code(filled(option.help)) + default + required]


def _as_code(text: str) -> str:
    """Markdown would turn two hyphens into a dash, and drop a backslash."""
    return re.sub(r"`[^`]*`|--[a-z-]+|\\ref", lambda found: f"`{found[0].strip('`')}`", text)


def _metrics() -> Iterator[str]:
    yield _METRICS
    for needs, heading in _METRIC_GROUPS.items():
        rows = (
            [
                "`time` (`seconds` in CSV)" if name == "seconds" else f"`{name}`",
                metric.heading,
                " ".join(metric.formula.__doc__.split()),
                f"nearest to {metric.target}" if metric.target else metric.best or "",
            ]
            for name, metric in METRICS.items()
            if metric.needs is needs
        )
        yield from (heading, _table(["name", "heading", "for one fit", "best"], rows))
    yield _PAIRED


def _python() -> Iterator[str]:
    public = {name: getattr(vbsim, name) for name in vbsim.__all__}
    names = sorted(
        public, key=lambda name: (not hasattr(public[name], "fit"), name != "VBAdaptive")
    )
    summaries = ([f"[`{n}`](#{n.lower()})", public[n].__doc__.split("\n")[0]] for n in names)
    yield from (_PYTHON, _table(["name", "what it is"], summaries))
    anchors: dict[Any, str] = {}
    for name in names:
        yield f"## {name}"
        yield from _described(public[name])
        if methods := public_methods(public[name]):
            links = (
                f"[`{f.__name__}`](#{anchors.setdefault(f, _title(f)).lower().replace(' ', '-')})"
                for f in methods
            )
            yield f"**Methods:** {', '.join(links)}."
    yield "## The estimators' methods"
    for method, title in sorted(anchors.items(), key=lambda pair: pair[1]):
        yield f"### {title}"
        yield from _described(method)


def _title(method: Any) -> str:
    name = method.__name__
    return f"{name} of a classifier" if "Classifier" in method.__qualname__ else name


def _described(subject: Any) -> Iterator[str]:
    doc = NumpyDocString(inspect.getdoc(subject).replace("``", "`"))
    yield "\n".join([*doc["Summary"], "", *doc["Extended Summary"]]).strip()
    for section in ("Parameters", "Attributes", "Returns", "Raises"):
        items = []
        for name, kind, lines in doc[section]:
            named = f"`{name}`: " if name else ""
            items.append(f"- {named}*{kind}*. {' '.join(lines)}")
        if items:
            yield from (f"**{section}**", "\n".join(items))
    for paragraph in filter(None, "\n".join(doc["Examples"]).split("\n\n")):
        yield f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else paragraph


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    escaped = ([cell.replace("|", r"\|").replace("*", r"\*") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text)
