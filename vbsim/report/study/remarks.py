"""The text under a table: notes for its readers, and remarks for its author."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from vbsim.errors import counted, listing
from vbsim.methods.registry import METHODS
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.metric import Metric, Needs
from vbsim.metrics.tallies import AT_NEW_ROWS, FIRST_CALL, TEST_ROWS, VALIDATED
from vbsim.plugins.code import content_digest
from vbsim.plugins.essence import file_digest
from vbsim.report.study.options import Summary
from vbsim.report.study.summary import are_zero, cannot_pool
from vbsim.simulate.dataset import VALIDATION
from vbsim.store.plan import Plan
from vbsim.store.results import Cell, Results

PLURALS = {Summary.mean: "means", Summary.median: "medians", Summary.pooled: "pooled figures"}
_UNEQUAL_SIZE_RATIO = 1.5  # the largest test set over the smallest, past which a note is due
_FEWEST_EFFECTIVE = 10  # replicates, for the delta method to be trusted


def shortcomings(results: Results) -> list[str]:
    """Return the warnings that go with any table, figure or export: stale or unused fits."""
    return changed_code(results.plan) + hidden_replicates(results)


def hidden_replicates(results: Results) -> list[str]:
    """A sentence, if the store has replicates past those that are shown."""
    if not results.left_out:
        return []
    return [
        f"Only {replicates_text(results.plan)} of the {results.last_stored:,} that are stored "
        f"{'is' if results.plan.replicates == 1 else 'are'} used, which leaves out "
        f"{counted(results.left_out, 'fit')}. To use them all, give --reps all to `vbsim table`, "
        "`plot`, `report`, `export` or `archive`."
    ]


def replicates_text(plan: Plan) -> str:
    """Count the replicates in words, such as "100 replicates" or "40 to 250 replicates"."""
    counts = [plan.replicates_of(case) for case in plan.cases]
    most = counted(max(counts), "replicate")
    return f"{min(counts):,} to {most}" if min(counts) < max(counts) else most


def oracle_aside(plan: Plan) -> str:
    """Return the clause that says that the oracle does not compete, or "" if there is none."""
    return ", the oracle aside" if any(method.sees_truth for method in plan.methods) else ""


def author_remarks(results: Results) -> list[str]:
    """Return the remarks for a table's author: stale results, warnings and failures."""
    plan, remarks = results.plan, shortcomings(results) + _repeated_data(results)
    for method in plan.methods:
        cells = [results.cells[case.name, method.name] for case in plan.cases]
        remarks += _commonest_message(f"{method.label} warned", (cell.warnings for cell in cells))
    for metric in plan.metrics:
        errors = (cell.problems[metric.name] for cell in results.cells.values())
        remarks += _commonest_message(f"The metric {metric.name} failed", errors)
    if results.failed:
        remarks.append("`vbsim export` gives the errors of the failed fits.")
    return remarks


def count_notes(results: Results, summary: Summary = Summary.mean) -> list[str]:
    """Return the notes on fits that are missing, failed, unconverged or not repeatable."""
    notes = results.doubts()
    if results.missing:
        notes.append(f"Incomplete: {counted(results.missing, 'fit')} not stored yet.")
    if results.failed:
        notes.append(f"Failed fits are left out of the {PLURALS[summary]}.")
    if any((cell.values["converged"] == 0).any() for cell in results.cells.values()):
        notes.append(f"Unconverged fits are included in the {PLURALS[summary]}.")
    return notes


def split_notes(plan: Plan) -> list[str]:
    """Return the cautions about replicates that are splits of one data set."""
    notes = []
    if any("split" in case.settings and not case.has_truth for case in plan.cases):
        notes.append(
            "Splits of one data set are not independent: their standard errors describe that data "
            "set, and not new ones."
        )
    for case in plan.cases:
        if case.folds and (count := plan.replicates_of(case)) < case.folds:
            notes.append(
                f"Case {case.name} never holds some rows out, since it has {case.folds:,} folds "
                f"and only {counted(count, 'replicate')}."
            )
        elif case.folds and count % case.folds:
            notes.append(
                f"Case {case.name} holds some rows out more often than others, since {count:,} "
                f"replicates are no multiple of its {case.folds:,} folds."
            )
    return notes


def _repeated_data(results: Results) -> list[str]:
    """Return a remark for each case in which several replicates drew the same data set."""
    remarks = []
    for case in results.plan.cases:
        cells = (results.cells[case.name, method.name] for method in results.plan.methods)
        marks = {r: mark for cell in cells for r, mark in cell.fingerprints.items()}
        if (distinct := len(set(marks.values()))) < len(marks):
            remarks.append(
                f"Data sets repeat in case '{case.name}': its {len(marks):,} replicates hold "
                f"{counted(distinct, 'distinct data set')}, so its standard errors are too small. "
                "Draw from the rng that your function is given, and in R set no seed."
            )
    return remarks


def cautions(results: Results, metrics: Sequence[Metric], summary: Summary) -> list[str]:
    """Return the caveats of these metrics, which the numbers alone do not show."""
    notes = fact_notes(results) + _contamination_notes(results.plan)
    if any(metric.formula is METRICS["prediction"].formula for metric in metrics):
        notes += _in_sample_notes(results, results.metrics["prediction"])
    if "seconds" in (metric.name for metric in metrics):
        notes += _first_call_notes(results)
    if summary is Summary.pooled:
        return notes + _pooling_notes(results, metrics)
    if any(metric.needs is Needs.TEST_ROWS for metric in metrics):
        notes += _fold_size_notes(results)
    return notes


def fact_notes(results: Results) -> list[str]:
    """Return the notes on which methods were given validation rows, or the case's true settings."""
    plan, given = results.plan, dict[str, dict[str, None]]()
    for method in plan.methods:
        names = (plan.labels.get(name, name) for name in method.facts if name not in VALIDATION)
        if what := ", ".join(names):
            given.setdefault(f"told the case's {what}", {})[method.stem] = None
        flags = (results.cells[case.name, method.name].built_in[VALIDATED] for case in plan.cases)
        if {*VALIDATION} & {*method.facts} or any(np.any(each == 1) for each in flags):
            given.setdefault("also given the validation rows", {})[plan.label_of(method)] = None
    return [
        f"{', '.join(methods)} {'was' if len(methods) == 1 else 'were'} {what}."
        for what, methods in given.items()
    ]


def _contamination_notes(plan: Plan) -> list[str]:
    """Give the real signal-to-noise ratio where the noise is contaminated."""
    ratios = []
    for case in plan.cases:
        snr, noise = case.settings.get("snr"), case.settings.get("noise", {})
        if snr and noise.get("kind") == "contaminated":
            variance = 1 + noise["share"] * (noise["scale"] ** 2 - 1)
            ratios.append(f"{snr / variance:.2g} in case {case.name}")
    if not ratios:
        return []
    return [
        f"With contaminated noise, snr is that of the clean rows. Over all rows it is "
        f"{listing(ratios, 4)}."
    ]


def _first_call_notes(results: Results) -> list[str]:
    """Return a note if the times leave out any method's first call in a process."""
    firsts = [c.values["seconds"][c.built_in[FIRST_CALL] == 1] for c in results.cells.values()]
    if not (times := np.concatenate(firsts)).size:
        return []
    proviso = "" if np.isnan(times).all() else ", unless a case has no other"
    return [f"Times leave out a method's first call in each process, which may compile{proviso}."]


def _in_sample_notes(results: Results, metric: Metric) -> list[str]:
    """Name the cases whose prediction error is taken at the rows of X, and not at a new row.

    A fit stored without the AT_NEW_ROWS flag counts as in-sample, unless vbsim drew its design.
    """
    in_sample: dict[str, None] = {}
    mixed: dict[str, None] = {}
    for case in results.plan.cases:
        settings = case.settings
        is_drawn = "signal" in settings and settings.get("design", {}).get("kind") != "file"
        cells = (results.cells[case.name, method.name] for method in results.plan.methods)
        flags = [c.built_in[AT_NEW_ROWS][~np.isnan(c.values[metric.name])] == 1 for c in cells]
        if is_drawn:
            continue
        at_new_rows = np.concatenate(flags)
        if not at_new_rows.all():
            cases = mixed if at_new_rows.any() else in_sample
            cases[case.base or case.name] = None
    notes = []
    if in_sample:
        notes.append(
            f"{metric.heading} is in-sample in case {listing([*in_sample], 4)}: it is taken at the "
            "rows of X, and not at a new row."
        )
    if mixed:
        notes.append(
            f"{metric.heading} is in-sample for some fits of case {listing([*mixed], 4)}, and at a "
            "new row for others. If an earlier release stored them, --redo the methods."
        )
    return notes


def _fold_size_notes(results: Results) -> list[str]:
    """Return a note for each case whose test sets differ much in size."""
    notes = []
    for case in results.plan.cases:
        cells = (results.cells[case.name, method.name] for method in results.plan.methods)
        rows = np.concatenate([cell.built_in[TEST_ROWS] for cell in cells])
        rows = rows[~np.isnan(rows)]
        if len(rows) and rows.max() > _UNEQUAL_SIZE_RATIO * rows.min() + 1:
            notes.append(
                f"The test sets of case {case.name} have unequal sizes, from {rows.min():,.0f} to "
                f"{rows.max():,.0f} rows, yet count alike here. Weighing each row alike (--summary "
                "pooled) can change the ranking."
            )
    return notes


def _pooling_notes(results: Results, metrics: Sequence[Metric]) -> list[str]:
    """Return the notes on metrics that cannot be pooled, or that a few fits dominate."""
    notes = []
    for metric in metrics:
        cells = results.cells.items()
        if old := {method: None for (_, method), cell in cells if cannot_pool(cell, metric)}:
            notes.append(
                f"{metric.heading} cannot be pooled for {listing([*old])}, since an earlier "
                "release stored fits without their counts. --redo those methods."
            )
        if metric.pool and (
            few := [case for (case, _), cell in cells if _has_few_effective_fits(cell, metric)]
        ):
            notes.append(
                f"In case {listing(list(dict.fromkeys(few)), 4)}, a few fits hold most of the "
                f"{metric.pool.over}, so the error of the pooled {metric.heading} may be far "
                "too small."
            )
    return notes


def _has_few_effective_fits(cell: Cell, metric: Metric) -> bool:
    """Whether Kish's effective number of the cell's fits is small, and far below their count."""
    assert metric.pool is not None
    weights = cell.built_in[metric.pool.weight]
    if not len(weights := weights[weights > 0]):
        return False
    return bool(weights.sum() ** 2 / (weights @ weights) < min(_FEWEST_EFFECTIVE, len(weights) / 2))


def gap_notes(results: Results, metrics: Sequence[Metric], summary: Summary) -> list[str]:
    """Return the notes on summaries that leave out fits with no value.

    A row with no value at all shows a dash. One with some would hide that it lacks others.
    """
    notes = []
    if results.plan.model != "normal-means" and "length" in (metric.name for metric in metrics):
        notes.append("Mean length (all) takes in the intervals of zero coefficients too.")
    for metric in (each for each in metrics if each.name in results.metrics):
        if summary is Summary.pooled and metric.pool:  # a fit with no items has no weight either
            continue
        lacking: Counter[str] = Counter()
        for case, method, _ in results.plan.cells():
            cell = results.cells[case.name, method.name]
            values = cell.built_in if metric.name == "seconds" else cell.values
            if not (gaps := np.isnan(values[metric.name])).all():
                lacking[results.plan.label_of(method)] += int(gaps.sum()) - len(cell.errors)
        lacking = Counter({label: count for label, count in lacking.items() if count > 0})
        if lacking:
            whose = listing([f"{count:,} of {label}" for label, count in lacking.most_common()])
            notes.append(
                f"The {PLURALS[summary]} of {metric.heading} leave out "
                f"{counted(lacking.total(), 'fit')} with no value ({whose}), which can change the "
                "ranking."
            )
    return notes


def _commonest_message(what: str, by_cell: Iterable[dict[int, str]]) -> list[str]:
    """Return one remark with the count of these messages and the commonest, or none."""
    messages = Counter(text for texts in by_cell for text in texts.values())
    if not messages:
        return []
    commonest, _ = messages.most_common(1)[0]
    qualifier = ", most often" if len(messages) > 1 else ""
    return [f"{what} in {counted(messages.total(), 'fit')}{qualifier}: {commonest[:200]}"]


def changed_code(plan: Plan) -> list[str]:
    """Return a warning for each file or method that has changed since its fits were stored.

    A file that is absent is passed over, since a store may travel alone.
    """
    folder, users = Path(plan.config_path).parent, dict[str, dict[str, None]]()
    recorded = {pair for item in plan.with_code() for pair in item.files.items()}
    changed = {(name, digest) for name, digest in recorded if _differs(folder / name, digest)}
    for item in plan.with_code():
        for name, _ in changed & item.files.items():
            users.setdefault(name, {})[item.label] = None
    for method in plan.methods:
        entry = METHODS.get(method.settings["method"])
        if entry and entry.revision != method.settings["revision"]:
            users.setdefault("vbsim's own code", {})[method.label] = None
    return [
        f"Out of date: {name} has changed since the results of {listing(list(labels), 4)} were "
        "stored. Run the study again."
        for name, labels in sorted(users.items())
    ]


def _differs(path: Path, digest: str) -> bool:
    with suppress(OSError):
        # Before format 5, the digest was of the whole text.
        return path.is_file() and digest not in (
            file_digest(path),
            content_digest(path.read_bytes().rstrip()),
        )
    return False


def ratio_notes(
    results: Results, metrics: Sequence[Metric], against: str, summary: Summary
) -> list[str]:
    """Return the notes on replicates that have no ratio, since its denominator is 0."""
    notes = []
    for metric in metrics:
        cells = (results.cells[case.name, against] for case in results.plan.cases)
        zeros = sum(int(are_zero(metric, cell.values[metric.name]).sum()) for cell in cells)
        if zeros and not (summary is Summary.pooled and metric.pool):
            notes.append(
                f"{metric.heading} has no ratio in the {counted(zeros, 'replicate')} where it is 0 "
                f"for {against}, which can change the ranking."
            )
    return notes
