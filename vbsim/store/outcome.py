"""What one fit leaves behind."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field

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


def pack_estimates(fit: Estimates, truth: np.ndarray) -> bytes:
    """As NumPy's .npz, with every digit."""
    arrays = {name: getattr(fit, name) for name in GIVEN_FIELDS if getattr(fit, name) is not None}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, truth=truth, **arrays)
    return buffer.getvalue()


def unpack_estimates(blob: bytes) -> tuple[Estimates, np.ndarray]:
    """The estimates and the true coefficients."""
    with np.load(io.BytesIO(blob)) as archive:
        parts = {name: array if array.ndim else array.item() for name, array in archive.items()}
    truth = parts.pop("truth")
    return Estimates(**parts), truth
