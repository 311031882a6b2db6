"""``vbsim replay``."""

import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from vbsim.cli.common import RESULTS, Methods, Out, split_names, tell


def replay(
    study: Annotated[str, typer.Argument(help="A study in --out, or a config.")],
    case: Annotated[str, typer.Argument(help="The case's name.")],
    replicate: Annotated[int, typer.Argument(help="Counts from 1.")],
    out: Out = RESULTS,
    methods: Methods = None,
    save: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write X.csv, y.csv and beta.csv here.")
    ] = None,
) -> None:
    """Refit one data set in this process, with full tracebacks. Stores nothing."""
    import faulthandler

    from threadpoolctl import threadpool_limits

    from vbsim.report.cells import Heading, Layout
    from vbsim.report.layout import render
    from vbsim.running.replay import find_replicate, save_dataset
    from vbsim.running.trial import Trial

    data, entrants = find_replicate(out, study, case, replicate, split_names(methods))
    for path in save_dataset(data, save) if save else ():
        tell(f"Wrote {path}")
    faulthandler.enable()  # a traceback even for a method that crashes the interpreter
    trial, rows = Trial(data), []
    for entrant in entrants:
        try:
            with threadpool_limits(1), redirect_stdout(sys.stderr):  # one thread, as in a run
                entrant.method.prepare()
                outcome = trial.run(entrant.method)
        except (Exception, SystemExit):
            tell(f"{entrant.planned.name} failed:")
            traceback.print_exc()
            rows.append([entrant.planned.label, "failed", "", "", ""])
        else:
            measures = outcome.measures
            if outcome.warning:
                tell(f"{entrant.planned.name} warned: {outcome.warning}")
            status = "ok" if measures["converged"] else "unconverged"
            numbers = (
                f"{measures['l2']:.6f}",
                f"{measures['size']:.0f}",
                f"{measures['seconds']:.3f}",
            )
            rows.append([entrant.planned.label, status, *numbers])
    headings = [
        Heading("Method", is_text=True),
        *map(Heading, ("Status", "ℓ2 error", "|Ŝ|", "Seconds")),
    ]
    print(
        render(Layout(f"{study}, case {case}, replicate {replicate}", headings, [rows]), "plain"),
        end="",
    )
    raise typer.Exit(1 if any(row[1] == "failed" for row in rows) else 0)
