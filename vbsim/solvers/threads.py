"""The threads of one fit.

Work is cut into the same pieces however many threads there are, and BLAS keeps to one, so the
answer never depends on their number.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from threading import Lock
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")
_BLOCK_VALUES = 2**20
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


class _SerialBlas:
    """The limit is the whole process's, so only the last of several concurrent fits lifts it."""

    def __init__(self) -> None:
        self._lock, self._fits, self._limit = Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._fits:
                self._limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._fits += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fits -= 1
            if not self._fits:
                self._limit.close()


_libraries = cache(ThreadpoolController)
_SERIAL_BLAS = _SerialBlas()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    pool = ThreadPoolExecutor(count) if count > 1 else None
    token = _pool.set(pool)
    try:
        with _SERIAL_BLAS:
            yield
    finally:
        _pool.reset(token)
        if pool:
            pool.shutdown(wait=False, cancel_futures=True)


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """``map``, on the fit's threads."""
    pool, items = _pool.get(), list(items)
    return list(pool.map(function, items) if pool and len(items) > 1 else map(function, items))


def blocks(rows: int, width: int, least: int = 8) -> list[slice]:
    """The rows of a matrix, in pieces of a few megabytes."""
    step = max(_BLOCK_VALUES // max(width, 1) // 8 * 8, least)
    return [slice(first, min(first + step, rows)) for first in range(0, rows, step)]
