"""``vbsim init`` and ``vbsim methods``: write a first config, and list the methods."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from vbsim.cli.common import tell
from vbsim.cli.outputs import write_file
from vbsim.errors import InputError
from vbsim.shell import for_shell


class Language(StrEnum):
    """The languages of the example plug-in."""

    python = "python"
    r = "r"


def init(
    path: Annotated[Path, typer.Argument(help="The config to write.")] = Path("study.yaml"),
    plugin: Annotated[
        bool, typer.Option("--plugin", help="Also write a method of your own, and use it.")
    ] = False,
    language: Annotated[
        Language | None,
        typer.Option(case_sensitive=False, help="The language of that method. Default: python."),
    ] = None,
) -> None:
    """Write a commented config to start a study from."""
    from vbsim.config.document import shipped_folder

    if path.is_dir():
        path = path / "study.yaml"
    elif not path.suffix:
        path = path.with_suffix(".yaml")
    text = (shipped_folder() / "starter.yaml").read_text(encoding="utf-8")
    files = {
        path: text.replace("name: starter", f"name: {json.dumps(path.stem, ensure_ascii=False)}")
    }
    if plugin or language:
        example = shipped_folder() / f"my_method.{'R' if language == Language.r else 'py'}"
        entry = f"- {{name: mine, method: {example.name}"
        files[path] = files[path].replace(f"# {entry}", entry)
        files[path.with_name(example.name)] = example.read_text(encoding="utf-8")
    for target in files:
        if target.exists():
            raise InputError(f"{target} exists already. Give another name, or move it away.")
    for target, content in files.items():
        write_file(target, content.encode())
    tell(f"Next: {for_shell(['vbsim', 'run', str(path)])}")


def methods() -> None:
    """List the methods, with their parameters' defaults."""
    import textwrap

    from vbsim.methods.parameters import defaults_of
    from vbsim.methods.registry import OFFERED
    from vbsim.plugins.finding import entry_points

    for name, entry in OFFERED.items():
        print(f"{name:<12} {entry.label}: {entry.about}")
        for model in ("regression", "logistic", "normal-means"):
            if (method := entry.load(model)) and (defaults := defaults_of(method)):
                pairs = " ".join(f"{key}={json.dumps(value)}" for key, value in defaults.items())
                text = pairs.replace('"', "") if model == "regression" else f"{model}: {pairs}"
                print(textwrap.indent(textwrap.fill(text, 80), " " * 15))
    for name, target in entry_points().items():
        print(f"{name:<12} installed plug-in: {target}")
    print("\nYour own: file.py:name, file.R:name or module:name. Try `vbsim init --plugin`.")
