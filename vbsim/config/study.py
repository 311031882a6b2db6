"""A config and the command line's overrides, resolved into what a run needs."""

import os
import shlex
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vbsim.config.case import Case
from vbsim.config.cases import CaseReader
from vbsim.config.document import MOST_REPLICATES, ConfigLike, read_config
from vbsim.config.entrants import Entrant, default_entrant, read_entrants
from vbsim.config.generated import first_draw
from vbsim.config.grid import MOST_CELLS
from vbsim.config.plugins import stored_objects
from vbsim.config.user_metrics import UserMetric, read_metrics
from vbsim.config.yaml_source import Source
from vbsim.errors import InputError, suggest
from vbsim.plugins.r.session import close_r
from vbsim.store.plan import Plan
from vbsim.store.selection import known_names

MOST_FITS = 50_000_000


@dataclass(frozen=True)
class Overrides:
    reps: int | None = None
    seed: int | None = None
    methods: Sequence[str] | None = None
    cases: Sequence[str] | None = None
    shuffle_columns: bool = False


@dataclass(frozen=True)
class Study:
    plan: Plan
    cases: list[Case]
    entrants: list[Entrant]
    metrics: list[UserMetric]
    notes: list[str]


def load_study(given: ConfigLike, overrides: Overrides, try_generators: bool = True) -> Study:
    """Checks everything that can be checked before a fit, and writes nothing."""
    try:
        # Users' code may print, and standard output is for results.
        with redirect_stdout(sys.stderr):
            study = _resolved(given, overrides)
            cases = [_tried(case, study) if try_generators else case for case in study.cases]
            return replace(study, cases=cases, notes=list(dict.fromkeys(study.notes)))
    finally:
        close_r()


def _tried(case: Case, study: Study) -> Case:
    """With its shape. Adds to the study's notes."""
    if not case.recipe.plugins:
        return case
    plan, where = study.plan, f"{study.plan.name}, case '{case.planned.name}'"
    replay = shlex.join(["vbsim", "replay", os.path.relpath(plan.config_path), case.planned.name])
    try:
        data = first_draw(case.recipe, replay)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if data.family.has_noise and len(np.unique(data.y)) == 2:
        study.notes.append(
            f"{where}: y has only two values, and the fits are linear, not logistic; for two "
            "classes, set `model: logistic`"
        )
    return case if case.shape[0] else replace(case, shape=(len(data.y), len(data.origin)))


def _resolved(given: ConfigLike, overrides: Overrides) -> Study:
    config, source = read_config(given)
    if overrides.reps is not None:
        if not 1 <= overrides.reps <= MOST_REPLICATES:
            raise InputError(f"--reps must be from 1 to {MOST_REPLICATES:,}, not {overrides.reps}.")
        config = config.model_copy(update={"replicates": overrides.reps})
    if overrides.seed is not None:
        if overrides.seed < 0:
            raise InputError(f"--seed must be 0 or more, not {overrides.seed}.")
        config = config.model_copy(update={"seed": overrides.seed})

    reader = CaseReader(config, source)
    cases = reader.read(overrides.shuffle_columns)
    entrants = read_entrants(config, source)
    metrics = read_metrics(config, source, {key for case in cases for key in case.planned.point})
    try:
        if overrides.cases is not None:
            cases = _chosen_cases(cases, overrides.cases)
        if overrides.methods is not None:
            entrants = _chosen_entrants(entrants, overrides.methods, config.model, source)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None

    cells = len(cases) * len(entrants)
    if cells > MOST_CELLS or cells * config.replicates > MOST_FITS:
        raise source.error(
            (),
            f"{len(cases):,} cases × {len(entrants):,} methods × {config.replicates:,} replicates "
            f"passes the limit of {MOST_CELLS:,} rows or {MOST_FITS:,} fits. Split the study.",
        )
    plan = Plan(
        name=config.name,
        seed=config.seed,
        replicates=config.replicates,
        model=config.model,
        cases=[case.planned for case in cases],
        methods=[entrant.planned for entrant in entrants],
        config_path=str((source.folder / Path(source.name).name).resolve()),
        config_text=source.text,
        keep_estimates=config.keep_estimates,
        metrics=[metric.planned for metric in metrics],
        objects=stored_objects(source),
    )
    return Study(plan, cases, entrants, metrics, reader.notes)


def _chosen_cases(cases: list[Case], names: Sequence[str]) -> list[Case]:
    """A name chooses one case, or all the grid points of one."""
    known = known_names(case.planned for case in cases)
    for name in names or [""]:
        if name not in known:
            raise InputError(f"no case is named '{name}'. {suggest(name, known)}")
    return [case for case in cases if {case.planned.name, case.planned.base} & set(names)]


def _chosen_entrants(
    entrants: list[Entrant], names: Sequence[str], model: str, source: Source
) -> list[Entrant]:
    chosen: dict[str, Entrant] = {}
    for name in names or [""]:
        if not isinstance(name, str):
            raise InputError(f"methods= takes names. Put {name!r} in the config's own 'methods'.")
        matching = [e for e in entrants if name in (e.planned.name, e.planned.base)]
        known = [entrant.planned.name for entrant in entrants]
        for entrant in matching or [default_entrant(name, model, known, source)]:
            chosen[entrant.planned.name] = entrant
    return list(chosen.values())
