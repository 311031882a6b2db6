"""The parts of numba that it does not promise to keep, and a clear refusal if one is gone."""

from operator import attrgetter

import numba

from vbsim.errors import InputError

OLDEST, NEWEST = "0.61", "0.68"  # the releases that are known to work


def require(owner: object, *names: str) -> None:
    """Raise InputError unless ``owner``, a part of numba, has these attributes."""
    try:
        attrgetter(*names)(owner)
    except AttributeError as error:
        raise _unsupported(error) from None


def _unsupported(error: Exception) -> InputError:
    """Return the error that says which releases of numba work."""
    return InputError(
        f"numba {numba.__version__} lacks a part that vbsim needs ({error}). "
        f"Versions {OLDEST} to {NEWEST} work. Update vbsim, "
        f'or else run pip install "numba=={NEWEST}.*".'
    )


try:
    from numba.core import event
    from numba.core.caching import CompileResultCacheImpl, FunctionCache
    from numba.core.cgutils import get_or_insert_function
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target
    from numba.core.serialize import dumps
except ImportError as error:
    raise _unsupported(error) from None

# numba would reject an unknown option only in the middle of a fit, as it compiles.
require(cpu_target, "options._nrt", "options.no_cpython_wrapper", "options.no_cfunc_wrapper")

__all__ = [
    "CompileResultCacheImpl",
    "FunctionCache",
    "dumps",
    "event",
    "get_or_insert_function",
    "global_compiler_lock",
    "require",
]
