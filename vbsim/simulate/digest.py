"""Hashes settings into stable keys."""

import hashlib
import json
from typing import Any


def digest(settings: Any) -> str:
    """Return a stable hash of JSON-like settings. Seeds and stored results depend on it."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:32]
