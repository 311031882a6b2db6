"""Turns a table into the X and y of a regression. Nothing is dropped or retyped unless asked."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

import numpy as np

from vbsim.datafiles.coding import CodedRows, Coding, levels_of, plain_labels, rare_baseline_notes
from vbsim.datafiles.formats.decimals import comma_notes
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.table import Table, advising, check_used, find_columns
from vbsim.datafiles.joining import PLINK_KEYS, joined
from vbsim.datafiles.reading import read_table
from vbsim.datafiles.suspects import suspect_notes
from vbsim.datafiles.variables import is_text, refuse_gaps, require_numbers
from vbsim.errors import InputError, counted, listing
from vbsim.family import GAUSSIAN, Coded, Family

_DROP, _OR_IMPUTE = "Pass --missing drop to leave those rows out", ", or --missing impute for means"
_FEW_LEVELS = 10
_NUMERIC_RESPONSE = "The response must be numeric. For two classes, add --family binomial."
_IGNORE_OR_DUMMY = (
    "Leave it out with --ignore NAME, or code it as 0/1 columns with --dummy NAME. "
    "--dummy-text codes all columns of text."
)


@dataclass(frozen=True)
class Roles:
    """The columns that are not plain predictors. An item may be a comma-separated list."""

    response: str
    ignore: Sequence[str] = ()
    dummy: Sequence[str] = ()
    always: Sequence[str] = ()
    weights: str | None = None
    groups: str | None = None
    on: Sequence[str] = ()  # the key of a join
    family: Family = GAUSSIAN
    positive: str | None = None  # the level of the response that counts as 1
    dummy_text: bool = False  # every column of text is dummy-coded
    baselines: Sequence[str] = ()  # each as COLUMN=LEVEL
    split: str | None = None  # the column whose levels a study holds out


@dataclass(frozen=True)
class RegressionData:
    """The X and y that were read from a file, with their names and the reader's notes."""

    response: str
    coding: Coding
    X: np.ndarray  # NaN where a value is to be imputed
    y: np.ndarray
    rows_read: int
    source: str  # the file or files, as messages call them
    notes: list[str]
    labels: list[str]  # of the rows, as they follow the word 'row' in a message
    always: tuple[int, ...] = ()  # columns of X
    weights: np.ndarray | None = None  # all positive
    groups: np.ndarray | None = None  # a label for each row
    family: Family = GAUSSIAN
    classes: tuple[str, ...] = ()  # the levels that 0 and 1 stand for
    scales: dict[str, str] = field(default_factory=dict)  # of the numeric predictors that have one
    split: np.ndarray | None = None  # a label for each row

    @property
    def outcome(self) -> str:
        """The response's name, with its positive level if it has classes."""
        return f"{self.response} = {self.classes[1]}" if self.classes else self.response


def read_regression(
    path: Path, roles: Roles, options: ReadOptions, missing: str = "error", join: Path | None = None
) -> RegressionData:
    """Read a file, joined to a second one if ``join`` is given, as the data of a regression.

    ``missing`` is error, drop or impute. A response, weight or group is never imputed.
    """
    as_text = [name for item in roles.dummy for name in (item, *item.split(","))]
    as_text += [item.partition("=")[0] for item in roles.baselines]
    as_text += filter(None, [roles.groups, roles.split])
    on = [name.strip() for item in roles.on for name in item.split(",")]
    as_text += [*on, *PLINK_KEYS] if join else []
    files = zip((path, join), options.for_join(), strict=True) if join else [(path, options)]
    tables = [read_table(file, own, [roles.response], as_text) for file, own in files]
    with advising(*tables):
        table = joined(tables[0], tables[1], on) if join else tables[0]
        return _regression(table, roles, options, missing)


def _regression(table: Table, roles: Roles, options: ReadOptions, missing: str) -> RegressionData:
    """Give the table's columns their roles, and take the rows that can be fitted."""
    notes, (target,) = list(table.notes), find_columns(table, [roles.response])
    ignored, factors, always = (
        set(find_columns(table, _names(table, given)))
        for given in (roles.ignore, roles.dummy, roles.always)
    )
    weight, group, split = (
        find_columns(table, [n] if n else []) for n in (roles.weights, roles.groups, roles.split)
    )
    if target in ignored | factors:
        raise InputError(f"{table.path}: the response cannot be ignored or dummy-coded.")
    if target in table.keys:
        raise InputError(
            f"{table.path}: the response '{table.names[target]}' was taken as the key of --join. "
            "Name the key columns with --on."
        )
    if target in {*always, *weight, *group}:
        raise InputError(f"{table.path}: the response cannot be --always, --weights or --groups.")
    for j in sorted(always):
        if j in ignored:
            raise InputError(
                f"{table.path}: '{table.names[j]}' is given to --always and --ignore. Drop one."
            )
        if j not in factors and j in table.words and not np.isfinite(table.values[:, j]).any():
            factors.add(j)
            notes.append(f"coded the column '{table.names[j]}' as 0/1 indicators")
    left_out = ignored | ({*weight, *group, *split, *table.keys} - always - factors)
    predictors = [j for j in range(len(table.names)) if j != target and j not in left_out]
    required = [target, *weight, *group, *split]
    notes += check_used(table, sorted({*predictors, *required}))
    baselines = _baselines(table, roles.baselines, predictors)
    unnamed = [j for j in predictors if j not in factors | always]
    # A factor that is named in --dummy or --always keeps its levels in alphabetical order.
    orders = {j: table.orders[table.names[j]] for j in unnamed if _is_factor(table, j)}
    found = {*orders, *(j for j in unnamed if roles.dummy_text and is_text(table, j))}
    notes += _check_level_counts(table, sorted(found - baselines.keys()))
    if lists := [
        f"'{table.names[j]}'" for j in sorted(found) if table.names[j] in table.code_lists
    ]:
        notes.append(
            f"read column {listing(lists, 4)} as text, since its commas may separate answers; if "
            f"they mark decimals, set {options.spelt('decimal', ',')}"
        )
    factors |= found | baselines.keys()
    numeric = [j for j in predictors if j not in factors]
    if roles.family.response_may_be_text:
        _blank_plink_codes(table, target, missing, notes)
    else:
        require_numbers(table, [target], _NUMERIC_RESPONSE, options)
    require_numbers(table, weight, "Weights must be numeric.", options)
    require_numbers(table, numeric, _IGNORE_OR_DUMMY, options)
    used = sorted({*predictors, *required})
    keep = _usable_rows(table, used, required=required, weight=weight, missing=missing, notes=notes)
    notes += comma_notes(table, [target, *weight, *numeric], options)
    notes += suspect_notes(table, target, numeric)
    y, classes = _response(table, target, keep, roles, notes)

    levels = {
        table.names[j]: levels_of(
            table, j, keep, notes, order=orders.get(j, ()), baseline=baselines.get(j)
        )
        for j in predictors
        if j in factors
    }
    for name in (table.names[j] for j in sorted(factors - orders.keys() - baselines.keys())):
        declared = [each for each in table.orders.get(name, ()) if each in levels.get(name, ())]
        if declared and declared[0] != levels[name][0]:
            notes.append(
                f"the baseline of '{name}' is '{levels[name][0]}', since it is named in an option; "
                f"for the factor's own first level, add --baseline {name}={declared[0]}"
            )
    if single := [f"'{name}'" for name, own in levels.items() if len(own) == 1]:
        notes.append(f"column {listing(single, 4)} has a single level, and so gives no predictor")
    coding = _checked(table, Coding([table.names[j] for j in numeric], levels))
    X = CodedRows.of(table, coding, keep).matrix()
    notes += rare_baseline_notes(coding, X)
    return RegressionData(
        response=table.names[target],
        coding=coding,
        X=X,
        y=y,
        rows_read=len(keep),
        source=table.path,
        notes=notes,
        labels=_row_labels(table, ignored, keep),
        always=coding.positions({table.names[j] for j in always}),
        weights=table.values[keep, weight[0]] if weight else None,
        groups=_group_labels(table, group[0], keep, notes) if group else None,
        split=np.array(table.written(split[0]), dtype=object)[keep] if split else None,
        family=roles.family,
        classes=classes,
        scales={name: table.scales[name] for name in coding.numeric if name in table.scales},
    )


def _baselines(table: Table, given: Sequence[str], predictors: list[int]) -> dict[int, str]:
    """Parse each --baseline COLUMN=LEVEL, and return the levels by the column's position.

    A name or a level may hold = itself, so the longest name that exists is taken.
    """
    found: dict[int, str] = {}
    for item in given:
        splits = [(item[:k].strip(), item[k + 1 :].strip()) for k, c in enumerate(item) if c == "="]
        if not splits or not all(splits[0]):
            raise InputError(f"--baseline takes COLUMN=LEVEL, such as site=Oslo, not '{item}'.")
        name, level = next((each for each in splits[::-1] if each[0] in table.names), splits[0])
        (column,) = find_columns(table, [name])
        if column not in predictors:
            fix = "Leave that option out, or for the response use --positive"
            raise InputError(f"{table.path}: --baseline {item}: '{name}' is no predictor. {fix}.")
        if found.setdefault(column, level) != level:
            raise InputError(f"{table.path}: --baseline names two levels of '{name}'. Keep one.")
    return found


def _is_factor(table: Table, column: int) -> bool:
    """Whether the file declares the column a factor. TRUE and FALSE are still read as 1 and 0."""
    levels = table.orders.get(table.names[column])
    return levels is not None and not {each.casefold() for each in levels} <= {"true", "false"}


def _check_level_counts(table: Table, columns: list[int]) -> list[str]:
    """Refuse a column with a new level in every row, and return notes on those with many.

    It is for the columns that are dummy-coded though no option names them.
    """
    notes = []
    for j in columns:
        labels = [label for label in table.written(j) if label is not None]
        if len(set(labels)) == len(labels) > 2:
            raise InputError(
                f"{table.path}: column '{table.names[j]}' has another level in every row, such as "
                f"'{labels[0]}', as an id does. Leave it out with --ignore NAME, or code it all "
                "the same with --dummy NAME."
            )
        if (count := len(set(labels))) > max(len(labels) / 3, _FEW_LEVELS):
            notes.append(
                f"column '{table.names[j]}' has {count:,} levels in {len(labels):,} rows, such as "
                f"'{labels[0]}'; if it holds numbers or ids, correct it or use --ignore on it"
            )
    return notes


def _blank_plink_codes(table: Table, target: int, missing: str, notes: list[str]) -> None:
    """Make PLINK's missing-value codes in the response NaN, in place.

    Beside 1 for a control and 2 for a case, PLINK writes −9 or 0 for a missing phenotype.
    """
    values = table.values[:, target]
    found = set(values[~np.isnan(values)])
    is_plink = -9 in found or table.names[target] in ("PHENOTYPE", "PHENO1")
    if is_plink and {1, 2} < found <= {-9, 0, 1, 2}:
        if missing == "error":
            place = table.place(int(np.argmax(values < 1)), target)
            raise InputError(f"{table.path}: {place}: PLINK's −9 and 0 mean missing. {_DROP}.")
        notes.append(f"read −9 and 0 in '{table.names[target]}' as missing, as PLINK does")
        values[values < 1] = np.nan


def _response(table: Table, target: int, keep: np.ndarray, roles: Roles, notes: list[str]) -> Coded:
    """Return y as the family codes it, with its classes, and add to ``notes``."""
    name, values = table.names[target], table.values[keep, target]
    texts = plain_labels(table, target) if roles.family.response_may_be_text else []
    labels = [text or "" for text in compress(texts, keep)]
    try:
        y, classes = roles.family.coded(values, labels, table.orders.get(name, ()), roles.positive)
    except ValueError as error:
        raise InputError(f"{table.path}: the response '{name}' {error}.") from None
    if classes:
        ones = int(y.sum())
        hint = "" if roles.positive else "; --positive changes that"
        notes.append(
            f"the positive level of '{name}' is '{classes[1]}' ({counted(ones, 'row')}), against "
            f"'{classes[0]}' ({len(y) - ones:,}){hint}"
        )
    elif roles.family.looks_like_classes(y):
        notes.append(
            "the response has two values, and the fit is linear, not logistic, so its predictions "
            "may leave their range; for odds ratios and probabilities, pass --family binomial"
        )
    return Coded(y, classes)


def _usable_rows(
    table: Table,
    used: list[int],
    required: list[int],
    weight: list[int],
    missing: str,
    notes: list[str],
) -> np.ndarray:
    """Flag the rows to fit, given their missing values and weights, and add to ``notes``.

    ``required`` holds the columns that are never imputed, and starts with the response.
    """
    target = required[0]
    gaps = table.gaps(used)
    if len(empty := np.flatnonzero(gaps.all(axis=0))):
        name = table.names[used[empty[0]]]
        if gaps[:, used.index(target)].all():
            raise InputError(
                f"{table.path}: the response '{table.names[target]}' has no values, so there "
                "is nothing to fit. Fill it in, or give this file to --predict."
            )
        fix = "Fill it in" if used[empty[0]] in required else "Use --ignore on it"
        raise InputError(f"{table.path}: column '{name}' has only missing values. {fix}.")
    if missing == "error":
        is_imputable = gaps[:, ~np.isin(used, required)].any()
        refuse_gaps(table, gaps, used, f"{_DROP}{_OR_IMPUTE if is_imputable else ''}.")
    keep = (gaps if missing == "drop" else gaps[:, np.isin(used, required)]).sum(axis=1) == 0
    if not keep.all():
        notes.append(f"left out {counted(int((~keep).sum()), 'row')} with missing values")
    for j in weight:
        if len(negative := np.flatnonzero(table.values[:, j] < 0)):
            raise InputError(
                f"{table.path}: {table.place(negative[0], j)}: a weight cannot be negative. "
                "Correct it, or write 0 to leave the row out."
            )
        if (is_zero := keep & (table.values[:, j] == 0)).any():
            notes.append(f"left out {counted(int(is_zero.sum()), 'row')} of weight 0")
            keep &= ~is_zero
    if keep.sum() < 3:
        raise InputError(
            f"{table.path}: {keep.sum()} of its {counted(len(keep), 'row')} can be used, and a fit "
            "needs 3. If a column is mostly missing, leave it out with --ignore."
        )
    if imputed := int(gaps[keep].sum()):
        notes.append(f"imputed {counted(imputed, 'missing value')} by column means")
    return keep


def _checked(table: Table, coding: Coding) -> Coding:
    """Return the coding, if it gives at least one predictor and no name twice."""
    if not coding.predictors:
        raise InputError(
            f"{table.path}: there is no predictor beside the response. Check --delimiter or "
            "--sheet."
        )
    for name, count in Counter(coding.predictors).items():
        if count > 1:
            raise InputError(
                f"{table.path}: dummy coding makes a second column '{name}'. Rename one."
            )
    return coding


def _row_labels(table: Table, ignored: set[int], keep: np.ndarray) -> list[str]:
    """The file's row names; or else the rows' numbers, with an ignored column that is an id."""
    numbers = list(map(str, table.numbers[keep].tolist()))
    if table.row_names:
        names = zip(numbers, compress(table.row_names, keep), strict=True)
        return [name if name == number else f"'{name}'" for number, name in names]
    for j in sorted(ignored):
        if not table.has_fractions(j) and len(set(ids := table.written(j)) - {None}) == len(keep):
            pairs = zip(numbers, compress(ids, keep), strict=True)
            return [f"{number} ({table.names[j]} '{label}')" for number, label in pairs]
    return numbers


def _group_labels(table: Table, column: int, keep: np.ndarray, notes: list[str]) -> np.ndarray:
    """Return each kept row's group for cross-validation. Refuses a single group."""
    labels = np.array(table.written(column), dtype=object)[keep]
    if (count := len(set(labels))) < 2:
        raise InputError(
            f"{table.path}: column '{table.names[column]}' puts all rows in one group, so there "
            "can be no folds. Leave --groups out."
        )
    notes.append(f"column '{table.names[column]}' makes {counted(count, 'group')}")
    return labels


def _names(table: Table, given: Sequence[str]) -> list[str]:
    """Split an option's values into column names.

    Each item is a comma-separated list, unless a column has that very name.
    """
    return [name for item in given for name in ([item] if item in table.names else item.split(","))]
