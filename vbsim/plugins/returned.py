"""Checks the result of a user's method, and makes a ``Fit`` of it."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from vbsim.errors import CONTROL, suggest
from vbsim.fitted.fit import GIVEN_FIELDS, LEVEL, RANKINGS, SIGNIFICANCE, CredibleSet, Fit
from vbsim.fitted.path import CoefficientPath
from vbsim.plugins.labels import Labelled, in_order, labels_of
from vbsim.preparing.sample import dense

_RETURNED = (*GIVEN_FIELDS, *RANKINGS, "path", "path_intercept", "sets", "extras")


def gives_nothing(given: Mapping[str, Any]) -> bool:
    """Whether the results have no coefficients, and nothing that makes a selection."""
    return all(given.get(name) is None for name in ("coef", "support", "pip", "pvalue"))


def are_standard_errors(values: Any) -> bool:
    """Whether the values can be standard errors. An estimator's ``se_`` may be something else."""
    numbers = np.asarray(values)
    return numbers.dtype.kind in "iuf" and not np.any((numbers < 0) | np.isinf(numbers))


def read_returned(returned: Any, p: int, first_column: int, level: float | None = LEVEL) -> Fit:
    """Make a fit of a function's result: p coefficients, p booleans or named results.

    ``first_column`` is the number of X's first column: 0 in Python and 1 in R.
    """
    given = returned
    if not isinstance(returned, Mapping):
        is_selection = is_numeric(returned) and np.asarray(returned).dtype == bool
        given = {"support" if is_selection else "coef": returned}
    if gives_nothing(given):
        raise ValueError(
            "it returned no coefficients. Return p numbers, alone or named 'coef', or else a "
            "'path', or a selection named 'support', 'pip' or 'pvalue'. An empty one is [] or "
            "integer(0)"
        )
    for key in given:
        if key not in _RETURNED:
            raise ValueError(
                f"it returned the unknown name '{key}'. {suggest(key, _RETURNED)} "
                "Results of your own go inside 'extras'"
            )
    fit = checked_estimates(given, p, first_column, suffix="", level=level)
    if "sets" in given:
        return replace(fit, sets=checked_sets(given["sets"], p, first_column))
    return fit


def checked_estimates(
    given: Mapping[str, Any], p: int, first_column: int, suffix: str, level: float | None
) -> Fit:
    """Check a method's named results, and make estimates of them.

    ``suffix`` follows each name in an error, as in ``coef_``. Standard errors with no interval give
    a normal interval at ``level``.
    """
    given = {
        name: value
        if name in ("extras", "path", "path_intercept")
        or (name in ("sets", "support") and not _is_flags(value))
        else in_order(value, name)
        for name, value in given.items()
    }

    def finite(name: str, length: int) -> Any:
        if given.get(name) is None:
            return None
        values = as_vector(given[name], name + suffix, length)
        if not np.isfinite(values).all():
            raise FloatingPointError(f"{name}{suffix} holds NaN or infinity")
        return values

    coef, intercept, pip = finite("coef", p), finite("intercept", 1), finite("pip", p)
    if coef is None:
        if given.get("se") is not None:
            raise ValueError(f"se{suffix} needs coef{suffix}")
        coef, intercept = np.full(p, np.nan), [np.nan]
    if pip is not None and not np.all((pip > -1e-9) & (pip < 1 + 1e-9)):
        raise ValueError(f"pip{suffix} holds values outside 0 to 1")
    lower, upper, se, pvalue, score = (
        None if given.get(name) is None else as_vector(given[name], name, p)
        for name in ("lower", "upper", "se", *RANKINGS)
    )
    if pvalue is not None and np.any((pvalue < 0) | (pvalue > 1 + 1e-9)):
        raise ValueError("pvalue holds values outside 0 to 1")
    if score is not None and (pip is not None or np.isnan(score).any()):
        raise ValueError("score needs a number for each predictor, and no pip beside it")
    if se is not None and not are_standard_errors(se):
        raise ValueError(f"se{suffix} holds a negative or infinite value")
    if se is not None and lower is None and upper is None and level:
        z = round(NormalDist().inv_cdf((1 + level) / 2), 2)  # 1.96, as a reader would take it
        half_width = z * se
        half_width[np.isnan(half_width) & (coef == 0)] = 0.0  # a column that was left out
        lower, upper = coef - half_width, coef + half_width
    if (lower is None) != (upper is None):
        raise ValueError("an interval needs both 'lower' and 'upper'")
    if lower is not None and upper is not None and np.any(lower > upper):
        raise ValueError("an interval's lower end is above its upper end")
    if given.get("support") is not None:
        support = _support(given["support"], p, first_column, f"support{suffix}")
    elif pip is not None:
        support = pip > 0.5
    else:
        support = coef != 0 if pvalue is None else _rejected_by_holm(pvalue)
    converged = np.asarray(True if given.get("converged") is None else given["converged"])
    if converged.dtype.kind not in "biuf" or not np.isin(converged, (0, 1)).all():
        raise ValueError(f"converged{suffix} should be true or false, not {given['converged']!r}")
    return Fit(
        coef,
        support,
        intercept=0.0 if intercept is None else float(intercept[0]),
        pip=pip,
        lower=lower,
        upper=upper,
        converged=bool(converged.all()),
        se=se,
        pvalue=pvalue,
        score=score,
        extras=_extras(given.get("extras")),
        states_convergence=given.get("converged") is not None,
    )


def _rejected_by_holm(pvalue: np.ndarray) -> np.ndarray:
    """Flag the hypotheses that Holm's method rejects. As in R, NaN counts as no test."""
    order = np.argsort(pvalue)[: np.sum(~np.isnan(pvalue))]
    passes = pvalue[order] * np.arange(len(order), 0, -1) <= SIGNIFICANCE
    return np.isin(np.arange(len(pvalue)), order[np.logical_and.accumulate(passes)])


def checked_path(given: Any, p: int) -> CoefficientPath | None:
    """Return the path among a function's results, or None if it has none."""
    if not isinstance(given, Mapping) or (value := given.get("path")) is None:
        return None
    if not is_numeric(coefs := dense(value)):
        raise ValueError(f"path should be a matrix of numbers, not {value!r:.60}")
    coefs = np.array(coefs, dtype=float)
    if coefs.ndim != 2 or len(coefs) != p or not coefs.size:
        hint = (
            ". Give the intercepts apart, as path_intercept" if coefs.shape[:1] == (p + 1,) else ""
        )
        raise ValueError(
            f"path has shape {coefs.shape}, not {p} rows with a column for each tuning value{hint}"
        )
    rows = in_order(Labelled.of(np.arange(p), labels_of(value, "index"), None), "path")
    intercepts = np.zeros(coefs.shape[1])
    if given.get("path_intercept") is not None:
        intercepts = as_vector(given["path_intercept"], "path_intercept", len(intercepts))
    elif given.get("intercept") is not None and given.get("coef") is None:
        raise ValueError("a path's intercepts are named path_intercept")
    if not np.isfinite(coefs.sum() + intercepts.sum()):
        raise FloatingPointError("the path holds NaN or infinity")
    return CoefficientPath(coefs[rows], intercepts)


def _extras(given: Any) -> dict[str, float | np.ndarray]:
    """Check and return a fit's extras, from a mapping of numbers and vectors or a named vector."""
    if names := labels_of(given, "index"):
        given = dict(zip(names, np.asarray(given), strict=True))
    if given is None or (isinstance(given, list) and not given):  # R's list()
        return {}
    if not isinstance(given, Mapping):
        raise ValueError("extras should be a dict, or in R a list with a name for each item")
    extras: dict[str, float | np.ndarray] = {}
    for name, extra in given.items():
        if not isinstance(name, str) or not name or "," in name or CONTROL.search(name):
            raise ValueError(f"an extra's name should be one line with no comma, not {name!r:.60}")
        if extra is None:
            continue
        if not is_numeric(extra):
            raise ValueError(f"the extra '{name}' should be numbers, not {extra!r:.60}")
        values = np.array(extra, dtype=float)
        values[np.isnan(values)] = np.nan  # arithmetic on R's NA would warn
        extras[name] = values.item() if values.size == 1 else values
    return extras


def is_numeric(value: Any) -> bool:
    """Whether the value converts to an array of numbers or booleans."""
    try:
        return np.asarray(value).dtype.kind in "biuf"
    except ValueError:  # ragged
        return False


def _is_flags(value: Any) -> bool:
    """Whether the value is an array of 0/1 flags, as against a list of column numbers."""
    is_array = hasattr(value, "dtype") and not hasattr(value, "toarray")
    return is_array and bool(np.isin(value, (0, 1)).all())


def as_vector(value: Any, name: str, length: int) -> np.ndarray:
    """Convert the value to ``length`` floats, or raise a ValueError that calls it ``name``.

    A one-column or sparse matrix counts as a vector.
    """
    try:
        values = np.array(dense(value), dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} should be numbers, not {value!r:.60}") from None
    if values.squeeze().ndim > 1:
        raise ValueError(f"{name} has shape {values.shape}, not {length} values in one column")
    if values.size != length:
        is_one_over = name.startswith("coef") and values.size == length + 1
        hint = ". Give the intercept apart" if is_one_over else ""
        if name == "coef" and values.size < length and not np.any(values % 1):
            hint = ". If these are the selected columns, name them 'support'"
        raise ValueError(f"{name} has {values.size} values, not {length}{hint}")
    values[np.isnan(values)] = np.nan  # arithmetic on R's NA would warn
    return values.ravel()


def _support(value: Any, p: int, first_column: int, name: str) -> np.ndarray:
    """Return the selection as p booleans, from booleans, 0/1 values or column numbers."""
    value = dense(value)
    values = np.asarray(list(value) if isinstance(value, set | frozenset) else value).ravel()
    readings = []
    if values.dtype.kind in "biuf" and len(values) == p and np.isin(values, (0, 1)).all():
        readings.append(values.astype(bool))
    if values.dtype.kind in "iuf" or not len(values):
        listed = np.isin(np.arange(p) + first_column, values)
        if listed.sum() == len(values):
            readings.append(listed)
    if not readings:
        raise ValueError(
            f"{name} should be {p} booleans, {p} zeros and ones, or distinct column numbers "
            f"from {first_column} to {p - 1 + first_column}"
        )
    if not np.array_equal(readings[0], readings[-1]):
        raise ValueError(f"{name} could be 0/1 values or column numbers. Give booleans")
    return readings[0]


def checked_sets(given: Any, p: int, first_column: int) -> list[CredibleSet]:
    """Make credible sets of lists of column numbers. None, as in susieR, means none was found."""
    if given is None:
        return []
    items = given.values() if isinstance(given, Mapping) else given
    found = [np.asarray(list(item) if np.iterable(item) else None) for item in items]
    for columns in found:
        is_list = columns.ndim == 1 and len(columns) and columns.dtype.kind in "iuf"
        if not is_list or not np.isin(columns, np.arange(p) + first_column).all():
            raise ValueError(
                f"sets should be a list of lists of column numbers from {first_column} to "
                f"{p - 1 + first_column}"
            )
    return [CredibleSet(np.unique(columns).astype(np.int64) - first_column) for columns in found]
