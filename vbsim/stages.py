"""How a long fit tells whoever waits for it what it is doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def announce(stage: str) -> None:
    if listener := _listener.get():
        listener(stage)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def within(part: str) -> Iterator[None]:
    """The stages that are announced inside get ``part`` before them."""
    announce(part)
    outer = _listener.get()
    with listening(lambda stage: outer(f"{part}: {stage}") if outer else None):
        yield
