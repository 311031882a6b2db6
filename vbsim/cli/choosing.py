"""The stored results that a command's studies, --cases and --methods ask for."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from vbsim.cli.common import split_names, tell
from vbsim.config.finding import find_stores
from vbsim.errors import InputError, listing, suggest
from vbsim.report.study.staleness import changed_code
from vbsim.store.files import reading
from vbsim.store.results import Results, load_results
from vbsim.store.selection import Catalogue, known_names, read_catalogue


def chosen_results(
    out: Path,
    studies: Sequence[str] | None,
    cases: str | None,
    methods: str | None,
    details: str | None = None,
    against: str | None = None,
) -> Iterator[tuple[Path, Results]]:
    """A name must be known to one of the studies. A study that has none of them is passed over."""
    catalogues = {path: catalogue_of(path) for path in find_stores(out, studies or ())}
    case_names, method_names = split_names(cases), split_names(methods)
    for kind, names in (("cases", case_names), ("methods", method_names)):
        known = known_names(item for each in catalogues.values() for item in getattr(each, kind))
        for name in [] if names is None else names or [""]:
            if name not in known:
                raise InputError(f"--{kind}: none named '{name}' is stored. {suggest(name, known)}")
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
        tell_of_others(catalogues[path], cases is None, methods is None)
        yield path, load_results(path, details, plan)


def catalogue_of(path: Path) -> Catalogue:
    with reading(path, verify=False) as store:
        return read_catalogue(store)


def tell_of_others(catalogue: Catalogue, cases: bool = True, methods: bool = True) -> None:
    """Those that are stored, but not shown unless asked for."""
    for kind in ["cases"] * cases + ["methods"] * methods:
        if others := [item.name for item in getattr(catalogue, f"other_{kind}")]:
            every = dict.fromkeys(item.base or item.name for item in getattr(catalogue, kind))
            names = shlex.quote(",".join(every))
            tell(
                f"{catalogue.last.name}: also stored, from earlier runs: {listing(others)}. "
                f"Show them with `vbsim table --{kind} {names if len(names) < 100 else 'A,B'}`."
            )


def tell_of_changes(results: Results) -> None:
    for sentence in changed_code(results.plan):
        tell(f"{results.plan.name}: {sentence}")
