"""What one fit leaves behind."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from vbsim.fitted.estimates import GIVEN_FIELDS, Estimates

# Stored as a metric is, for the data sets that users' code makes. No metric's key ends in @.
FINGERPRINT = "data@"


@dataclass(frozen=True)
class Outcome:
    # By the metric's key: its value, its error, or "" where a user's metric does not apply.
    measures: Mapping[str, float | str] = field(default_factory=dict)
    error: str | None = None  # set when the fit failed
    warning: str | None = None
    inclusion: bytes | None = None
    covered: bytes | None = None
    estimates: bytes | None = None
    ranking: bytes | None = None
    selected: bytes | None = None
    risk: bytes | None = None


class Kept(NamedTuple):
    fit: Estimates
    truth: np.ndarray | None
    origin: np.ndarray | None  # for real data: each column's position among the file's predictors


def pack_estimates(
    fit: Estimates, truth: np.ndarray | None, origin: np.ndarray | None = None
) -> bytes:
    """As NumPy's .npz, with every digit."""
    arrays = {"truth": truth, "origin": origin} | {
        name: getattr(fit, name) for name in GIVEN_FIELDS
    }
    buffer = io.BytesIO()
    given: dict[str, Any] = {name: array for name, array in arrays.items() if array is not None}
    np.savez_compressed(buffer, **given)
    return buffer.getvalue()


def unpack_estimates(blob: bytes) -> Kept:
    with np.load(io.BytesIO(blob)) as archive:
        parts = {name: array if array.ndim else array.item() for name, array in archive.items()}
    truth, origin = parts.pop("truth", None), parts.pop("origin", None)
    return Kept(Estimates(**parts), truth, origin)
