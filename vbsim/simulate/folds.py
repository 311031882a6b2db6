"""Assigns rows to cross-validation folds and test sets, keeping groups together."""

import heapq

import numpy as np

DEFAULT_FOLDS = 10  # cv.glmnet's
FEWEST_ROWS = 3  # to train on: for an intercept, a slope and the noise


def group_numbers(labels: np.ndarray) -> np.ndarray:
    """Replace labels with numbers from 0, in the order of first appearance."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels.tolist()])


def assign_folds(n: int, folds: int, seed: int, groups: np.ndarray | None = None) -> np.ndarray:
    """Return each row's fold, balanced and random. With too few rows or groups, each is a fold.

    ``groups`` count from 0, with none skipped.
    """
    rng = np.random.default_rng(seed)
    if groups is None:
        return rng.permutation(n) % folds
    sizes = np.bincount(groups)
    fold_of, loads = np.empty_like(sizes), [(0, fold) for fold in range(folds)]
    for group in np.lexsort((rng.permutation(len(sizes)), -sizes)):
        load, fold_of[group] = loads[0]
        heapq.heapreplace(loads, (load + int(sizes[group]), loads[0][1]))
    return fold_of[groups]


def stratified_folds(
    classes: np.ndarray, folds: int, rng: np.random.Generator, groups: np.ndarray | None = None
) -> np.ndarray:
    """Return each row's fold, stratified by class.

    Each fold gets its share of each class, 0 or 1, as nearly as whole groups allow.
    """
    if groups is None:
        fold_of = np.empty(len(classes), dtype=np.int64)
        order = np.lexsort((rng.permutation(len(classes)), classes))
        fold_of[order] = np.arange(len(classes)) % folds
        return fold_of
    counts = _class_counts(classes, groups)
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    fold_of, loads = np.empty(len(counts), dtype=np.int64), np.zeros((folds, 2))
    # Large groups first, but not strictly, or every repetition would have the same folds.
    for group in np.argsort(-shares.sum(axis=1) * rng.uniform(1, 4, len(counts))):
        fold_of[group] = np.argmin(loads @ (shares[group] + 1e-6 * shares[group].sum()))
        loads[fold_of[group]] += shares[group]
    return fold_of[groups]


def stratified_share(
    classes: np.ndarray, share: float, rng: np.random.Generator, groups: np.ndarray | None = None
) -> np.ndarray:
    """Flag ``share`` of each class's rows as a test set, as nearly as whole groups allow."""
    groups = np.arange(len(classes)) if groups is None else groups
    counts = _class_counts(classes, groups)
    order, is_held = rng.permutation(len(counts)), np.zeros(len(counts), dtype=bool)
    kinds, rows = np.sign(counts) @ [1, 2], 0  # groups of one class, of the other, or of both
    for kind in np.unique(kinds):
        members = order[kinds[order] == kind]
        ends = np.append(0, counts[members].sum(axis=1).cumsum())
        rows += ends[-1]
        wanted = share * rows - counts[is_held].sum()  # makes up for the last kind's rounding
        is_held[members[: np.abs(ends[:-1] - wanted).argmin()]] = True
    if not is_held.any():
        is_held[order[0]] = True
    return is_held[groups]


def _class_counts(classes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Count each group's rows of class 0 and of class 1, as a (groups, 2) array."""
    return np.bincount(2 * groups + classes, minlength=2 * groups.max() + 2).reshape(-1, 2)
