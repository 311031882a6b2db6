"""Joins the results folders of several runs of the same studies."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from vbsim.errors import InputError
from vbsim.simulate.sketch import has_same_rows
from vbsim.store.database import Store
from vbsim.store.files import reading, writing
from vbsim.store.matching import matched
from vbsim.store.paths import file_identity, store_path, store_paths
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
            if others and (change := _difference(others[0][1], matched(plan, [others[0][1]]))):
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
        sources = [path for path, _ in ordered if file_identity(path) != file_identity(target)]
        with writing(target, partial(_absorb_all, sources)):
            targets.append(target)
    return targets


def _absorb_all(sources: list[Path], store: Store) -> None:
    """Add the sources' runs and fits to the store.

    The store's own last run stays the last if it shows more than the sources do.
    """
    runs = store.runs()
    own = store.last_plan() if runs else None
    for source in sources:
        keyed = partial(matched, earlier=store.plans())
        with reading(source) as other:
            _check_data(store, other, keyed(other.last_plan()))
            store.absorb(other, keyed)
    if own and _covers(own, last := store.last_plan()):
        counts = {case.identity: last.replicates_of(case) for case in last.cases}
        counts_now = [max(own.replicates_of(c), counts.get(c.identity, 0)) for c in own.cases]
        is_enough = counts_now == [own.replicates_of(case) for case in own.cases]
        store.make_last(runs[-1], own if is_enough else own.with_replicates(counts_now))


def _check_data(store: Store, other: Store, as_ours: Plan) -> None:
    """Refuse a store that had other data than ours for one replicate of a case."""
    plan = other.last_plan()
    for case in plan.cases:
        ours, theirs = (
            where.by_replicate([keyed.key(case.name, m.name) for m in plan.methods], "sketch")
            for where, keyed in ((store, as_ours), (other, plan))
        )
        for r in sorted(ours.keys() & theirs.keys()):
            if not has_same_rows(ours[r], theirs[r]):
                raise InputError(
                    f"{other.path}: replicate {r} of case '{case.name}' had other data than in the "
                    "other results, so it was not merged. `vbsim check` shows which still repeat."
                )


def _covers(plan: Plan, other: Plan) -> bool:
    """Whether ``plan`` has all the other's cells, metrics and estimates, and more of anything."""
    ours, theirs = (
        {key: each.replicates_of(case, method) for case, method, key in each.cells()}
        | {metric.key: 0 for metric in each.metrics}
        | ({"estimates": 0} if each.keep_estimates else {})
        for each in (plan, other)
    )
    return ours.keys() >= theirs.keys() and any(n > theirs.get(key, -1) for key, n in ours.items())


def _difference(first: Plan, second: Plan) -> str | None:
    """Say why two plans are not the same study, or return None if they are."""
    if first.seed != second.seed:
        return f"the seeds are {first.seed} and {second.seed}"
    if [case.identity for case in first.cases] != [case.identity for case in second.cases]:
        return "the cases differ"
    if [key for *_, key in first.cells()] != [key for *_, key in second.cells()]:
        return "the methods, their parameters or their code differ"
    if {metric.key for metric in first.metrics} != {metric.key for metric in second.metrics}:
        return "the metrics or their code differ"
    return None
