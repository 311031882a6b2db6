"""The design and covariance files that a config names."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from vbsim.datafiles.formats.options import ReadOptions
from vbsim.errors import InputError
from vbsim.rounding import is_constant
from vbsim.simulate.scenario import READING_KEYS, Design
from vbsim.store.paths import named_file

_ROUNDING = 1e-6  # of a correlation, from the digits that a file holds


@dataclass(frozen=True)
class DesignFile:
    """A design matrix or a covariance matrix, as read from a file."""

    matrix: np.ndarray  # X, or the square root of Σ
    content: str  # a digest of the numbers as read: what follows may round differently elsewhere
    sizes: dict[str, int]  # the keys of a case that it settles
    notes: list[str]


def read_design_file(design: Design, folder: Path) -> DesignFile:
    """Read the file that a design names, relative to ``folder``."""
    from vbsim.datafiles.variables import read_matrix  # which loads pandas

    path = named_file(design.path, folder)
    options = ReadOptions(**design.model_dump(include=READING_KEYS), in_config=True)
    matrix, notes = read_matrix(path, options, design.ignore, design.kind == "file")
    notes = [f"{path}: {note}" for note in notes]
    content, (n, p) = hashlib.sha256(matrix.astype("<f8").tobytes()).hexdigest(), matrix.shape
    if design.kind == "covariance":
        return DesignFile(_square_root(matrix, path), content, {"p": p}, notes)
    if design.standardize:
        spread = np.where(is_constant(matrix), np.inf, matrix.std(axis=0))
        matrix, content = (matrix - matrix.mean(axis=0)) / spread, f"{content} standardized"
    return DesignFile(matrix, content, {"n": n, "p": p}, notes)


def _square_root(covariance: np.ndarray, path: Path) -> np.ndarray:
    """Check a covariance matrix Σ, and return F with FFᵀ = Σ.

    F comes from the symmetric root of the correlation matrix, which exists and is unique for a
    singular Σ too.
    """
    rows, columns = covariance.shape
    if rows != columns:
        raise InputError(
            f"{path}: a covariance matrix is square, and this has {rows} rows and {columns} "
            "columns. Check the design's 'header_line' and 'ignore' keys."
        )
    if (variances := np.diag(covariance)).min() <= 0:
        raise InputError(f"{path}: the variance in row {variances.argmin() + 1} is not positive.")
    sd = np.sqrt(variances)
    correlation = covariance / np.outer(sd, sd)
    if (gaps := np.abs(correlation - correlation.T)).max() > _ROUNDING:
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        raise InputError(
            f"{path}: row {i + 1}, column {j + 1} differs from its mirror image. "
            "A covariance matrix is symmetric; give both triangles."
        )
    with threadpool_limits(1):  # the same digits on any number of cores
        values, vectors = np.linalg.eigh(correlation)
        if values[0] < -_ROUNDING * rows:
            raise InputError(
                f"{path}: no variables can have these covariances, since the correlation matrix "
                f"has the eigenvalue {values[0]:.3g}. Check the entries, or save more digits."
            )
        return sd[:, None] * ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
