"""``vbsim run`` and ``vbsim merge``."""

import re
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vbsim.cli.common import RESULTS, Methods, Out, split_names, tell
from vbsim.cli.manuscript import check_output_list
from vbsim.errors import InputError, counted, listing
from vbsim.shell import for_shell

if TYPE_CHECKING:
    from vbsim.config.study import Study
    from vbsim.running.options import RunOptions
    from vbsim.store.plan import Shard
    from vbsim.store.results import Results

_MOST_FAILING = 5  # methods whose first error is printed


def run(
    configs: Annotated[
        list[str],
        typer.Argument(
            metavar="CONFIG...", help="A YAML file, or the name of a shipped study such as sim1."
        ),
    ],
    out: Out = RESULTS,
    reps: Annotated[
        int | None,
        typer.Option(metavar="N", help="The replicates of each case, in place of the config's."),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The number of fits to run at a time. Default: one for each core, as far as the "
            "memory allows.",
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed, in place of the config's.")
    ] = None,
    methods: Methods = None,
    cases: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y",
            help="Only these cases, by name or by a level of the grid, such as n=100.",
        ),
    ] = None,
    shuffle_columns: Annotated[
        bool,
        typer.Option(
            "--shuffle-columns",
            help="Use the same data sets, with their columns in a random order.",
        ),
    ] = False,
    shard: Annotated[
        str, typer.Option(metavar="I/N", help="Run only part I of N, as one job on a cluster.")
    ] = "1/1",
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Count a fit as failed if it takes longer than this."),
    ] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Run the stored failures again.")
    ] = False,
    redo: Annotated[
        str | None, typer.Option(metavar="A,B", help="Drop these methods' fits, and run them anew.")
    ] = None,
    adopt: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Keep these methods' stored fits after an edit that changes no result. A few "
            "are refitted, and must agree.",
        ),
    ] = None,
    precision: Annotated[
        list[str] | None,
        typer.Option(
            metavar="METRIC=SE",
            help="Add replicates to each case until every method's standard error is at most SE. "
            "--reps is then the cap, by default 10,000.",
        ),
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="List the work and estimate its time, but fit nothing."),
    ] = False,
    add_method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE:NAME",
            help="Run your method beside the config's, as in mine.R:f. It may be repeated.",
        ),
    ] = None,
) -> None:
    """Run studies and print their tables.

    Each fit is stored as it arrives, and is not computed again. You can stop a run at any time,
    and the same command goes on.

    Example: vbsim run sim1 --reps 20
    """
    from vbsim.cli.progress import RunProgress
    from vbsim.config.study import Overrides
    from vbsim.running.memory import within_memory
    from vbsim.running.options import RunOptions
    from vbsim.running.precision import load_to_run
    from vbsim.running.runner import execute, open_backend

    options = RunOptions(
        jobs=jobs,
        shard=_parse_shard(shard),
        scheduler=scheduler,
        timeout=timeout,
        retry_failed=retry_failed,
        redo=split_names(redo) or (),
        adopt=split_names(adopt) or (),
    )
    overrides = Overrides(
        reps=reps,
        seed=seed,
        methods=split_names(methods),
        cases=split_names(cases),
        shuffle_columns=shuffle_columns,
        added_methods=add_method or (),
    )
    wanted = _parse_precision(precision or [])
    if wanted and options.shard.count > 1:
        raise InputError(
            "--precision needs every replicate, and a shard has only some. Run the shards with "
            "--reps, merge them, and then use --precision on the merged folder."
        )
    studies = [load_to_run(config, overrides, wanted) for config in dict.fromkeys(configs)]
    options.check_names([study.plan for study in studies])
    for k, study in enumerate(studies):
        if any(other.plan.name == study.plan.name for other in studies[:k]):
            raise InputError(f"two of the configs are named '{study.plan.name}'. Rename one.")
        check_output_list(study)
    options, notes = within_memory(studies, options)
    for note in [*(note for study in studies for note in study.notes), *notes]:
        tell(f"Note: {note}.")
    if dry_run:
        print("\n".join(_dry_run_table(study, out, options) for study in studies), end="")
        return

    failed = 0
    with closing(open_backend(options)) as backend:
        for k, study in enumerate(studies):
            with closing(RunProgress(study.plan.name)) as progress:
                execute(study, out, options, backend, progress.start, progress.advance)
            failed += _print_results(study, out, gap="\n" if k else "")
    raise typer.Exit(1 if failed else 0)


def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="The shards' folders.")],
    out: Out = RESULTS,
) -> None:
    """Join the results of shards. Merging twice is harmless."""
    from vbsim.report.study.remarks import hidden_replicates
    from vbsim.store.merge import merge as merge_folders
    from vbsim.store.results import load_results

    failed = 0
    for path in merge_folders(folders, out):
        results = load_results(path, only=())
        stored = results.stored
        tell(f"{results.plan.name}: {path} holds {stored:,} of {stored + results.missing:,} fits")
        for sentence in hidden_replicates(results):
            tell(f"{results.plan.name}: {sentence}")
        if shards := results.missing_shards():
            tell(f"{results.plan.name}: missing or unfinished shards: {listing(shards, most=200)}")
        failed += _tell_failures(results, out)
    raise typer.Exit(1 if failed else 0)


def _parse_shard(text: str) -> "Shard":
    from vbsim.store.plan import Shard

    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--shard takes I/N with I from 1 to N, such as 2/8, not '{text}'.")
    return Shard(int(match[1]), int(match[2]))


def _parse_precision(given: list[str]) -> dict[str, float]:
    wanted = {}
    for item in (item for text in given for item in text.split(",")):
        name, _, error = item.rpartition("=")
        if not name or not re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", error):
            raise InputError(f"--precision takes METRIC=SE, such as l2=0.01, not '{item}'.")
        wanted[name.strip()] = float(error)
    return wanted


def _print_results(study: "Study", out: Path, gap: str) -> int:
    """Print a study's table and its shortfalls, and return the number of failed fits."""
    from vbsim.cli.choosing import catalogue_of, tell_of_others
    from vbsim.report.layout import render
    from vbsim.report.study.applying import names_to_load
    from vbsim.report.study.options import TableOptions
    from vbsim.report.study.standings_table import standings_layout
    from vbsim.report.study.tables import table_layout
    from vbsim.running.precision import shortfalls
    from vbsim.store.paths import store_path
    from vbsim.store.results import load_results

    path, usual = store_path(out, study.plan.name), names_to_load(study.plan, ())
    results = load_results(path, only=[*usual, *study.plan.precision])
    layout = None
    with suppress(InputError):  # a part of the study may have no two methods to compare
        layout = standings_layout(results, TableOptions()) if study.plan.standings else None
    print(
        gap + render(layout or table_layout(results, TableOptions()), "plain"), end="", flush=True
    )
    tell_of_others(catalogue_of(path))
    for shortfall in shortfalls(results):
        tell(f"{study.plan.name}: {shortfall}")
    return _tell_failures(results, out)


def _tell_failures(results: "Results", out: Path) -> int:
    """Print each failing method's first error, and return the number of failed fits."""
    from vbsim.metrics.tallies import TIMED_OUT

    name, first = results.plan.name, {}
    for (case, method), cell in results.cells.items():
        if cell.errors and method not in first:
            first[method] = case, *next(iter(cell.errors.items()))
    if first:
        tell(f"{name}: {counted(results.failed, 'fit')} failed. To try them again: --retry-failed.")
    for method, (case, replicate, error) in list(first.items())[:_MOST_FAILING]:
        replay = ["vbsim", "replay", name, case, str(replicate), "--methods", method]
        if out != RESULTS:
            replay += ["--out", str(out)]
        tell(f"The first, of {method}: {error}")
        cell = results.cells[case, method]
        if cell.built_in[TIMED_OUT][cell.replicates == replicate] == 1:
            tell(f"To watch it with no time limit: {for_shell(replay)}")
        else:
            tell(f"For its traceback: {for_shell(replay)}")
    return results.failed


def _dry_run_table(study: "Study", out: Path, options: "RunOptions") -> str:
    """Return the table of --dry-run: the fits that are stored, failed and still to run."""
    from contextlib import nullcontext

    from vbsim.report.cells import Heading, Layout
    from vbsim.report.layout import render
    from vbsim.running.forecast import forecast
    from vbsim.running.pending import pending_work
    from vbsim.running.precision import as_far_as_stored
    from vbsim.running.revising import revised
    from vbsim.running.supervisor import LocalBackend
    from vbsim.store.files import reading
    from vbsim.store.paths import store_path

    path = store_path(out, study.plan.name)
    with closing(LocalBackend(options.workers)) as backend:
        study = revised(study, path, options, backend, may_fit=False)
    study = study if options.redo else as_far_as_stored(study, path)
    with reading(path) if path.exists() else nullcontext() as store:
        work = pending_work(study, store, options)
        notes = [forecast(work, store, options.workers)]
    if study.plan.precision and work.to_fit:
        notes.append(
            "This is the next step of --precision. Its results decide whether more follow."
        )
    groups = []
    for cells in work.by_case():
        rows = []
        for k, cell in enumerate(cells):
            case = cell.case.planned.name if k == 0 else ""
            counts = (cell.kept, cell.failed, cell.to_fit.sum())
            rows.append([case, cell.competitor.planned.label, *map(str, counts)])
        groups.append(rows)
    headings = [Heading(text, is_text=True) for text in ("Case", "Method")]
    headings += map(Heading, ("Stored", "Failed", "To run"))
    repeats = sum(m.name not in case.excluded for case, m, _ in study.plan.cells()) - len(
        work.cells
    )
    if repeats:
        notes.append(f"Not listed: {counted(repeats, 'row')} with the same settings as one above.")
    return render(Layout(f"{work} in {path}", headings, groups, [*filter(None, notes)]), "plain")
