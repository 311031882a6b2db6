"""The cases that split or permute a real data set."""

import hashlib
import re
from typing import Any

import numpy as np

from vbsim.analysis.cross_validation import joined_groups, suspect_copies
from vbsim.config.case import DataCase, DataFile, Locate, Resolved
from vbsim.config.document import Config
from vbsim.config.grid import with_dotted_keys
from vbsim.config.validation import validated
from vbsim.config.yaml_source import Source
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.regression import RegressionData, Roles, read_regression
from vbsim.errors import InputError, counted, listing
from vbsim.simulate.digest import digest
from vbsim.simulate.folds import FEWEST_ROWS, group_numbers
from vbsim.simulate.scenario import READING_KEYS
from vbsim.simulate.splits import Split, SplitRecipe
from vbsim.store.paths import named_file


class RealDataReader:
    """Resolves the cases with real data, reading each file once."""

    def __init__(self, config: Config, source: Source, notes: list[str]) -> None:
        self._config, self._source, self._notes = config, source, notes
        self._read: dict[tuple[DataFile, str | None], tuple[RegressionData, str]] = {}

    def resolve(self, given: dict[str, Any], locate: Locate) -> Resolved:
        """Check a case's keys, read its file, and return its recipe."""
        source = self._source
        case = validated(DataCase, given, source, locate, other_keys=("name", "grid"))
        if not (case.split or case.permute):
            fix = "Add split: {test: 0.2}, split: {folds: 5} or permute: true."
            raise source.error(locate(("data",)), f"would be the same in every replicate. {fix}")
        try:
            data, content = self._file(case.data, case.split.column if case.split else None)
        except InputError as error:
            raise source.error(locate(("data",)), _with_config_keys(str(error))) from None
        groups = None if data.groups is None else group_numbers(data.groups)
        settings = case.model_dump(exclude_defaults=True) | {"data": {"content": content}}
        units = given_folds = None
        if case.split and data.split is not None:
            given_folds = self._given_folds(data, case.split, locate)
            settings["split"] |= {
                "folds": int(given_folds.max()) + 1,
                "rows": digest(given_folds.tolist()),
            }
        elif case.split:
            units = self._units(data, groups, case.split)
        recipe = SplitRecipe(
            seed=self._config.seed,
            settings=settings,
            X=data.X,
            y=data.y,
            coding=data.coding,
            groups=groups,
            units=units,
            split=case.split,
            permute=case.permute,
            given_folds=given_folds,
            family=data.family,
            params=with_dotted_keys(case.model_dump(exclude={"data"}, exclude_none=True)),
        )
        if problem := _split_problem(recipe):
            raise source.error(locate(("split",)), problem)
        return Resolved(recipe, data.X.shape, case.data.path, data.coding.predictors)

    def _file(self, file: DataFile, split: str | None) -> tuple[RegressionData, str]:
        """Return a file's data and their digest, which keys the fits in place of its name."""
        if (file, split) not in self._read:
            roles = Roles(
                file.response,
                file.ignore,
                file.dummy,
                groups=file.groups,
                family=self._config.family,
                positive=file.positive,
                dummy_text=file.dummy_text,
                baselines=file.baseline,
                split=split,
            )
            keys = file.model_dump(include={*READING_KEYS, "na", "transpose"})
            options = ReadOptions(**keys, in_config=True)
            path = named_file(file.path, self._source.folder)
            data = read_regression(path, roles, options, file.missing)
            self._notes += [f"{data.source}: {_with_config_keys(note)}" for note in data.notes]
            groups = np.empty(0) if data.groups is None else group_numbers(data.groups)
            levels = [len(each) for each in data.coding.levels.values()]
            content = hashlib.sha256()
            for part in (data.X.shape, data.X, data.y, groups, levels):
                content.update(np.where(np.isnan(part), np.inf, part).astype("<f8").tobytes())
            self._read[file, split] = data, content.hexdigest()
        return self._read[file, split]

    def _given_folds(self, data: RegressionData, split: Split, locate: Locate) -> np.ndarray:
        """Number the column's levels as they appear, or give ``holdout`` 0 and the others −1."""
        assert data.split is not None
        levels = held = list(dict.fromkeys(data.split))
        if (wanted := split.holdout) is not None:  # YAML turns TRUE into True
            held = (
                [wanted] if wanted in levels else [x for x in levels if x.lower() == wanted.lower()]
            )
            if len(held) != 1:
                problem = f"the column has no level '{wanted}'. Its levels are {listing(levels)}."
                raise self._source.error(locate(("split", "holdout")), problem)
        numbers = {level: k for k, level in enumerate(held)}
        folds = np.array([numbers.get(level, -1) for level in data.split])
        if data.groups is not None and len({*zip(data.groups, folds, strict=True)}) > len(
            {*data.groups}
        ):
            what = f"the split by '{split.column}' divides a group"
            self._notes.append(f"{data.source}: {what}, which flatters every method")
        return folds

    def _units(
        self, data: RegressionData, groups: np.ndarray | None, split: Split
    ) -> np.ndarray | None:
        """Number the sets of rows that a split keeps together: groups and duplicate rows.

        A test row's copy among the training rows would give its response away.
        """
        copy_of = suspect_copies(data.X, data.y, data.family)
        copies = len(copy_of) - 1 - int(copy_of.max())
        if not copies:
            return groups
        is_one_out = split.folds == (len(data.y) if groups is None else groups.max() + 1)
        verb = "repeats" if copies == 1 else "repeat"
        note = f"{data.source}: {counted(copies, 'row')} {verb} an earlier one"
        if is_one_out:
            note += ", so leaving one out flatters every method"
        else:
            note += "; a split keeps each on the same side as its copy"
        self._notes.append(note)
        return groups if is_one_out else joined_groups(groups, copy_of)


def _split_problem(recipe: SplitRecipe) -> str | None:
    """Return why the split cannot be used on these data, or None if it can."""
    if recipe.split is None:
        return None
    n, folds = len(recipe.y), recipe.split.folds
    units = n if recipe.units is None else int(recipe.units.max()) + 1
    if folds and folds > units:
        what = "rows" if recipe.units is None else "groups of rows that stay together"
        return f"{folds} folds are more than the {units} {what}. Use at most {units}."
    if recipe.split.test and round(recipe.split.test * n) < 1:
        return f"that share of {n} rows is no row. Raise it."
    trained = ~recipe.held_out(recipe.y, 1)
    fix = "Use more folds" if folds else "Hold fewer rows out"
    if trained.sum() < FEWEST_ROWS:
        return f"it leaves {trained.sum()} of {n} rows to train on, and a fit needs 3. {fix}."
    if recipe.groups is not None and len(set(recipe.groups[trained])) < 2:
        return f"it leaves one group to train on, and the lasso's own folds need two. {fix}."
    return None


def _with_config_keys(message: str) -> str:
    """Reword a data reader's message to name config keys, and not `vbsim fit`'s options."""
    message = message.replace("--family binomial", "`model: logistic`")
    message = message.replace("--family out", "`model: logistic` out")
    message = message.replace("--dummy-text", "`dummy_text: true`")
    message = re.sub(r"--(ignore|dummy) NAME", r"`\1: [NAME]`", message)
    message = re.sub(r"--(missing|na) (drop|impute|-\d+|NA)", r"`\1: \2`", message)
    keys = "ignore|dummy|baseline|groups|positive|transpose|delimiter|sheet"
    message = re.sub(rf"--({keys})\b", r"`\1`", message)
    return message.replace("Pass `", "Set `").replace("pass `", "set `")
