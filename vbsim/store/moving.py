"""Finds a stored study's config, and so its code and data, after their folder has moved."""

import os
from dataclasses import replace
from pathlib import Path

from vbsim.store.paths import named_file, way_to
from vbsim.store.plan import Plan


def seen_from(plan: Plan, store: Path) -> Plan:
    """Return the plan with the relative path from the store to the config recorded.

    That path still holds after their common folder is moved. Both paths get slashes, which every
    system reads.
    """
    way = way_to(Path(plan.config_path).parent, store.resolve().parent)
    return replace(plan, config_path=Path(plan.config_path).as_posix(), config_from_store=way)


def located(plan: Plan, store: Path) -> Plan:
    """Return the plan with its config's present path. In a copied folder that is the copy."""
    config, here = Path(plan.config_path), store.resolve().parent
    ways = [] if plan.config_from_store is None else [here / plan.config_from_store]
    # Older stores record no way, so their usual surroundings are tried.
    usual = [here.parent, here, here.parent / config.parent.name, Path.cwd()]
    files = [config.name, *(name for item in plan.with_code() for name in item.files)]
    files += [case.data_file for case in plan.cases if case.data_file]
    for folder in (*ways, config.parent, *usual):
        if any(
            os.path.isfile(named_file(name, folder)) for name in files if not os.path.isabs(name)
        ):
            return replace(plan, config_path=str(folder.resolve() / config.name))
    return plan
