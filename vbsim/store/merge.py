"""Joins the results folders of several runs of the same studies."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from vbsim.errors import InputError
from vbsim.store.database import Store
from vbsim.store.files import reading, writing
from vbsim.store.folder import store_path, store_paths
from vbsim.store.plan import Plan


def merge(folders: Sequence[Path], out: Path) -> list[Path]:
    """Merge the folders' stores into one for each study under ``out``, and return their paths.

    Every input is checked before anything is written.
    """
    by_study: dict[str, list[tuple[Path, Plan]]] = {}
    for folder in folders:
        if not (paths := store_paths(folder)):
            raise InputError(f"{folder}: no results here. Give the --out folders of the shards.")
        for path in paths:
            with reading(path) as store:
                plan = store.last_plan()
            others = by_study.setdefault(plan.name, [])
            if others and (change := _difference(others[0][1], plan)):
                raise InputError(
                    f"{path}: not the same study as {others[0][0]}: {change}. "
                    "Run every shard from the same config with the same options."
                )
            others.append((path, plan))

    targets = []
    for name, inputs in by_study.items():
        target = store_path(out, name)
        # The most replicates last, since the last run decides what a table shows.
        ordered = sorted(inputs, key=lambda pair: pair[1].replicates)
        sources = [path for path, _ in ordered if path.resolve() != target.resolve()]
        with writing(target, partial(_absorb_all, sources)):
            targets.append(target)
    return targets


def _absorb_all(sources: list[Path], store: Store) -> None:
    """Add the sources' runs and fits to the store.

    The store's own last run stays the last if it shows all that the sources do.
    """
    runs = store.runs()
    own = store.last_plan() if runs else None
    for source in sources:
        with reading(source) as other:
            store.absorb(other)
    if own and _covers(own, store.last_plan()):
        store.make_last(runs[-1])


def _covers(plan: Plan, other: Plan) -> bool:
    """Whether ``plan`` has all the other's fits and metrics, and more."""
    ours, theirs = (
        {key: each.replicates_of(case, method) for case, method, key in each.cells()}
        | {metric.key: 0 for metric in each.metrics}
        for each in (plan, other)
    )
    return ours != theirs and all(ours.get(key, -1) >= count for key, count in theirs.items())


def _difference(first: Plan, second: Plan) -> str | None:
    """Say why two plans are not the same study, or return None if they are."""
    if first.seed != second.seed:
        return f"the seeds are {first.seed} and {second.seed}"
    if [case.settings for case in first.cases] != [case.settings for case in second.cases]:
        return "the cases differ"
    if [key for *_, key in first.cells()] != [key for *_, key in second.cells()]:
        return "the methods, their parameters or their code differ"
    if {metric.key for metric in first.metrics} != {metric.key for metric in second.metrics}:
        return "the metrics or their code differ"
    return None
