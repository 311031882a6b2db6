"""Finds again the data set and the methods behind stored fits."""

from pathlib import Path

import numpy as np

from vbsim.config.document import find_config
from vbsim.config.finding import find_stores
from vbsim.config.study import Overrides, Study, load_study
from vbsim.errors import InputError, suggest
from vbsim.simulate.dataset import Dataset, Recipe
from vbsim.store.files import reading
from vbsim.store.plan import Plan


def find_replicate(
    folder: Path, study: str, case: str, replicate: int, methods: list[str] | None
) -> tuple[Recipe, Study]:
    """As the study was last run. One that has not been run is taken from its config."""
    try:
        (path,) = find_stores(folder, [study])
    except InputError as no_results:
        try:
            config = find_config(study)
        except InputError:
            raise no_results from None
        loaded = load_study(config, Overrides(methods=methods), try_generators=False)
    else:
        with reading(path) as store:
            loaded = _as_last_run(store.last_plan(), case, methods)
    recipes = {each.planned.name: each.recipe for each in loaded.cases}
    if case not in recipes:
        raise InputError(f"{study}: no case is named '{case}'. {suggest(case, recipes)}")
    if not 1 <= replicate <= loaded.plan.replicates:
        raise InputError(
            f"{study}: replicates run from 1 to {loaded.plan.replicates}, not {replicate}."
        )
    return recipes[case], loaded


def _as_last_run(plan: Plan, case: str, methods: list[str] | None) -> Study:
    """From the stored config. A plug-in's file is read afresh, so that a fix can be tried."""
    settings = {each.name: each.settings for each in plan.cases}
    if case not in settings:
        raise InputError(f"{plan.name}: no case is named '{case}'. {suggest(case, settings)}")
    spelt = {method.name: method.option or method.name for method in plan.methods}
    overrides = Overrides(
        reps=plan.replicates,
        seed=plan.seed,
        methods=[spelt.get(name, name) for name in methods or spelt],
        cases=[case],
        shuffle_columns=settings[case].get("shuffle_columns", False),
    )
    loaded = load_study(plan, overrides, try_generators=False)
    now = next(each for each in loaded.plan.cases if each.name == case).settings
    if now.get("design") != settings[case].get("design"):
        raise InputError(
            f"{plan.name}: the design file of case '{case}' has changed. Run it again."
        )
    return loaded


def save_dataset(data: Dataset, folder: Path) -> list[Path]:
    """CSV files that R's read.csv takes as they are, with every digit."""
    tables = {"y": (data.y, "y"), "beta": (data.coef, "beta")}
    if data.X is not None:
        tables["X"] = (data.X, ",".join(f"x{j + 1}" for j in range(len(data.coef))))
    folder.mkdir(parents=True, exist_ok=True)
    for name, (values, header) in tables.items():
        np.savetxt(folder / f"{name}.csv", values, "%.17g", ",", header=header, comments="")
    return [folder / f"{name}.csv" for name in tables]
