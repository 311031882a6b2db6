"""Names for settings."""

import hashlib
import json
from typing import Any


def digest(settings: Any) -> str:
    """A stable name for JSON-like settings. Seeds and stored results depend on this."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:32]
