"""The threads of one fit.

Sums are cut into the same pieces however many threads there are, and BLAS keeps to one, so the
answer never depends on their number. The exception is Apple's Accelerate, which threadpoolctl does
not see: it chooses its own threads unless VECLIB_MAXIMUM_THREADS was set before it was loaded.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from threading import Lock
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from vbsim.solvers.compiled import Ints

Item = TypeVar("Item")
Result = TypeVar("Result")
LEAST_SHARED_SIZE = 500_000  # of X; threads would slow a smaller fit
# 8 MB of doubles: enough work to be worth a hand-over, with temporaries that stay small.
_BLOCK_VALUES = 2**20


class _Team(NamedTuple):
    """The threads that the current fit may use."""

    pool: ThreadPoolExecutor
    size: int  # the caller's thread included


_team: ContextVar[_Team | None] = ContextVar("team", default=None)


class _SerialBlas:
    """A context in which BLAS keeps to one thread.

    With some builds the limit is the whole process's, so only the last of several concurrent fits
    lifts it. With OpenMP or MKL it is one thread's, so every thread of a fit sets it.
    """

    def __init__(self) -> None:
        self._lock, self._fits, self._before = Lock(), 0, list[int]()

    def __enter__(self) -> None:
        with self._lock:
            if not self._fits:
                self._before = [library.num_threads for library in _blas()]
            self._fits += 1
        self.limit_this_thread()

    def limit_this_thread(self) -> None:
        """Set the limit from the calling thread, unless the last fit has ended meanwhile."""
        with self._lock:
            if self._fits:
                _set_threads([1] * len(self._before))

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fits -= 1
            if not self._fits:
                _set_threads(self._before)


@cache
def _blas() -> list[Any]:
    """Return a controller for each BLAS library that is loaded and that threadpoolctl knows."""
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, which must be among them)

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_blas(), counts, strict=True):
        library.set_num_threads(count)
        # From threadpoolctl 3.8 the thread that sets a limit owns it, and another must lift ours.
        getattr(library, "clear_controlling_thread", lambda: None)()


_SERIAL_BLAS = _SerialBlas()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Give ``thread_map``, ``started`` and ``shares`` this many threads, and hold BLAS to one."""
    team = None
    if count > 1:
        pool = ThreadPoolExecutor(count - 1, initializer=_SERIAL_BLAS.limit_this_thread)
        team = _Team(pool, count)
    token = _team.set(team)
    try:
        with _SERIAL_BLAS:
            yield
    finally:
        _team.reset(token)
        if team:
            team.pool.shutdown(wait=False)


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return ``list(map(function, items))``, computed on the fit's threads."""
    team, items = _team.get(), list(items)
    if team is None or len(items) < 2:
        return list(map(function, items))
    results: dict[int, Result] = {}
    waiting = deque(enumerate(items))

    def work() -> None:
        while item := _next(waiting):
            results[item[0]] = function(item[1])

    # One task a thread, the caller's among them: handing each item over would cost more.
    helpers = [team.pool.submit(work) for _ in range(min(team.size, len(items)) - 1)]
    try:
        work()
    finally:
        waiting.clear()
    for helper in helpers:
        if not helper.cancel():  # its thread may still be busy with other work
            helper.result()
    return [results[k] for k in range(len(items))]


def started(work: Callable[[], Result]) -> Callable[[], Result]:
    """Start ``work`` on a spare thread, and return a function that waits for its result.

    With no spare thread, the work is done when that function is called.
    """
    team = _team.get()
    return team.pool.submit(work).result if team else work


def shares(items: Ints) -> list[Ints]:
    """Split ``items`` into one part for each thread.

    Use it only for work whose result does not depend on how the items are grouped.
    """
    team = _team.get()
    return np.array_split(items, min(team.size, len(items))) if team else [items]


def _next(waiting: deque[Item]) -> Item | None:
    """Take the first waiting item, or None if other threads have taken them all."""
    try:
        return waiting.popleft()
    except IndexError:
        return None


def blocks(rows: int, width: int, least: int = 8) -> list[slice]:
    """Return slices that cut a matrix into pieces of about 8 MB, and of ``least`` rows or more."""
    step = max(_BLOCK_VALUES // max(width, 1) // 8 * 8, least)
    return [slice(first, min(first + step, rows)) for first in range(0, rows, step)]


def fit_threads(n_jobs: int | None, size: int) -> AbstractContextManager[None]:
    """Let the solvers use so many threads, if X has enough entries (``size``) to gain by them."""
    if n_jobs in (None, 1) or size < LEAST_SHARED_SIZE:
        return using_threads(1)
    from joblib import effective_n_jobs

    return using_threads(effective_n_jobs(n_jobs))
