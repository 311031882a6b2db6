"""The stored results that a command's studies, --cases and --methods ask for."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from vbsim.cli.common import split_names, tell
from vbsim.config.finding import find_stores
from vbsim.errors import InputError, listing
from vbsim.report.study.remarks import shortcomings
from vbsim.shell import for_shell
from vbsim.store.files import reading
from vbsim.store.plan import Plan
from vbsim.store.results import Results, load_results
from vbsim.store.selection import (
    Catalogue,
    named,
    read_catalogue,
    unknown_name,
    with_stored_replicates,
)


def chosen_results(
    out: Path,
    studies: Sequence[str] | None,
    cases: str | None,
    methods: str | None,
    details: str | None = None,
    against: str | None = None,
    reps: str | None = None,
    only: Callable[[Plan], Collection[str]] | None = None,
) -> Iterator[tuple[Path, Results]]:
    """Yield the path and the results of each chosen study.

    Each case or method name must be known to one of the studies, and a study that has none of them
    is skipped.

    ``only`` gives the metrics that will be read of a study.
    """
    catalogues = {path: catalogue_of(path) for path in find_stores(out, studies or ())}
    case_names, method_names = split_names(cases), split_names(methods)
    for kind, names in (("cases", case_names), ("methods", method_names)):
        items = [item for each in catalogues.values() for item in getattr(each, kind)]
        if names is None:
            continue
        for name in names or [""]:  # an empty list is refused as an empty name
            if not name or not named(items, [name]):
                hint = unknown_name(name, items)
                raise InputError(f"--{kind}: none named '{name}' is stored. {hint}")
    plans = {path: each.plan(case_names, method_names) for path, each in catalogues.items()}
    if not any(plan.cases and plan.methods for plan in plans.values()):
        raise InputError("no one study has both those --cases and those --methods. Ask for fewer.")
    for path, plan in plans.items():
        if not (plan.cases and plan.methods):
            lacking = "methods" if plan.cases else "cases"
            tell(f"{plan.name}: left out, since it has none of those {lacking}.")
            continue
        if against is not None:
            plan = catalogues[path].plan(case_names, [*(m.name for m in plan.methods), against])
        tell_of_others(catalogues[path], cases=cases is None, methods=methods is None)
        plan = with_replicates(path, plan, reps)
        yield path, load_results(path, details, plan, only(plan) if only else None)


def with_replicates(path: Path, plan: Plan, reps: str | None) -> Plan:
    """Return the plan with the replicates that --reps asks for."""
    if reps is None:
        return plan
    if not re.fullmatch(r"all|0*[1-9][0-9]{0,17}", reps):
        raise InputError(f"--reps takes a whole number from 1, or all, not '{reps}'.")
    with reading(path, verify=False) as store:
        return with_stored_replicates(store, plan, None if reps == "all" else int(reps))


def catalogue_of(path: Path) -> Catalogue:
    """Read which cases and methods a store holds."""
    with reading(path, verify=False) as store:
        return read_catalogue(store)


def tell_of_others(catalogue: Catalogue, cases: bool = True, methods: bool = True) -> None:
    """Print a note on the cases and methods that are stored but not shown by default."""
    for kind, is_wanted in (("cases", cases), ("methods", methods)):
        if not is_wanted:
            continue
        if others := [item.name for item in getattr(catalogue, f"other_{kind}")]:
            every = dict.fromkeys(item.base or item.name for item in getattr(catalogue, kind))
            names = for_shell([",".join(every)])
            tell(
                f"{catalogue.last.name}: also stored, from earlier runs: {listing(others)}. "
                f"Show them with `vbsim table --{kind} {names if len(names) < 100 else 'A,B'}`."
            )


def tell_of_shortcomings(results: Results, more: Sequence[str] = ()) -> None:
    """Print the warnings about a study's results, and then the sentences in ``more``."""
    for sentence in (*shortcomings(results), *more):
        tell(f"{results.plan.name}: {sentence}")
