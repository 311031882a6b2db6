"""What ``vbsim fit`` is asked to do, checked before the slow libraries load."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from vbsim.cli.common import ImageFormat, TableFormat
from vbsim.cli.data_options import Missing
from vbsim.cli.outputs import check_outputs
from vbsim.errors import InputError, check_jobs

_SEEDS = 2**31  # R's set.seed takes no more


@dataclass(frozen=True)
class Inputs:
    """The files to read."""

    file: Path
    missing: Missing
    _: KW_ONLY
    join: Path | None
    on: Sequence[str]
    predict: Path | None
    keep: tuple[str, ...]


@dataclass(frozen=True)
class Fitting:
    """The methods to fit, and how."""

    methods: Sequence[str]
    parameters: list[str]  # each as [METHOD.]KEY=VALUE
    _: KW_ONLY
    level: float
    folds: int | None
    seed: int | None
    jobs: int | None


@dataclass(frozen=True)
class Outputs:
    """What to print and write."""

    form: TableFormat
    _: KW_ONLY
    plot: Path | None
    report: Path | None
    save: Path | None
    predictions: Path | None
    intervals: bool


def check_request(inputs: Inputs, fitting: Fitting, outputs: Outputs) -> None:
    """Refuse bad values, options that need another, and files that cannot be written."""
    if fitting.seed is not None and not 0 <= fitting.seed < _SEEDS:
        raise InputError(f"--seed must be from 0 to {_SEEDS - 1}, not {fitting.seed}.")
    check_jobs(fitting.jobs)
    of_predictions = {
        "--predictions": outputs.predictions,
        "--intervals": outputs.intervals,
        "--keep": inputs.keep,
    }
    for flag, value in of_predictions.items():
        if value and not inputs.predict:
            raise InputError(f"{flag} needs --predict FILE, with the rows to predict.")
    if inputs.on and not inputs.join:
        raise InputError("--on names the key columns of --join FILE. Add that, or leave --on out.")
    code = [Path(name.rpartition(":")[0]) for name in fitting.methods if ":" in name]
    _check_files(outputs, [inputs.file, inputs.predict, inputs.join, *code])


def _check_files(outputs: Outputs, inputs: list[Path | None]) -> None:
    plot, report, save = outputs.plot, outputs.report, outputs.save
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: --report writes a web page. End its name in .html.")
    if plot and plot.suffix[1:].lower() not in ImageFormat.__members__:
        raise InputError(f"{plot}: --plot writes .png, .pdf or .svg. Use one of those endings.")
    files = {
        "--predictions": outputs.predictions,
        "--save": save,
        "--plot": plot,
        "--report": report,
    }
    check_outputs(files, inputs)
    if save and _holds_something_else(save):
        raise InputError(f"{save}: that file is not a saved fit. Give --save another name.")


def _holds_something_else(path: Path) -> bool:
    """Whether the file exists and is no saved fit. A slip in --save could replace a data file."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            head = file.read(64)
    except OSError:
        return False
    return bool(head) and not (head.startswith(b"PK") and b"fit.json" in head)
