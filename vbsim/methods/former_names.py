"""Lets a pickle from an earlier release find its estimator's class in a method's module."""

from typing import Any

import vbsim


def estimator_named(name: str) -> Any:
    """The public class of that name. A module that once defined one has this as ``__getattr__``."""
    if name not in vbsim.__all__:
        raise AttributeError(name)
    return getattr(vbsim, name)
