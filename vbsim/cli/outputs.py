"""Writes the files that commands make: whole or not at all, and to where the name leads."""

import errno
import os
import secrets
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from vbsim.cli.common import tell
from vbsim.errors import InputError
from vbsim.store.paths import file_identity, is_forbidden_on_windows, real_path

if sys.platform != "win32":
    import fcntl

_DRAFT = ".vbsim-{}.part"
_STALE_SECONDS = 3600
_READER_SECONDS = 10.0  # how long a named pipe may be without a reader
_BUSY_SECONDS = 1.0  # how long a virus scanner or an indexer may hold a file
_PAUSE_SECONDS = 0.05


class Product(NamedTuple):
    """A file that a command makes, or a part of what it prints."""

    content: bytes
    path: Path | None = None  # None for standard output
    source: Any = None  # the table's layout or the figure, before it was rendered


def deliver(products: Iterable[Product] | None, **_: Any) -> None:
    """Write or print what a command returns. `vbsim build` sends that elsewhere instead."""
    for content, path, _source in products or ():
        if path:
            write_file(path, content)
        else:
            print(content.decode(), end="")


def write_file(path: Path, content: bytes) -> None:
    """Write a file as ``writing`` does."""
    with writing(path) as file:
        file.write(content)


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """Open a seekable file, whose content goes to ``path`` if the block ends without an error.

    A file is replaced at once, so that a full disk does not destroy the old one. A link, a pipe
    or a device stays what it is, and is written through.
    """
    with _explained(path):
        if _is_stream(path):
            with tempfile.TemporaryFile() as spool:
                yield spool  # type: ignore[misc, unused-ignore]
                spool.seek(0)
                with _opened_stream(path) as stream:
                    shutil.copyfileobj(spool, stream)
        else:
            target = real_path(path)
            with _draft_for(target) as (draft, file):
                yield file
                file.flush()
                os.fsync(file.fileno())
                _publish(draft, file, target)
    tell(f"Wrote {path}")


def check_outputs(outputs: dict[str, Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse output paths that are unwritable, or that clash with an input or each other.

    Call it before the slow work. ``outputs`` maps each flag to its path.
    """
    taken = {file_identity(path): "an input file" for path in inputs if path}
    for flag, path in outputs.items():
        if path is None:
            continue
        with _explained(path):
            is_stream, target, identity = _is_stream(path), real_path(path), file_identity(path)
            if what := "a folder" if path.is_dir() else path.is_file() and taken.get(identity):
                raise InputError(f"{path}: that is {what}. Give {flag} another name.")
            if is_stream:  # not tried, since closing a pipe would send its reader away
                continue
            with _draft_for(target) as (draft, _):
                if not target.exists() and draft.with_name(draft.name.upper()).exists():
                    identity = str(target).casefold()  # the volume ignores case
                if sys.platform == "win32" and target.exists():
                    target.open("r+b").close()  # fails while a spreadsheet program has it
            if identity in taken:
                raise InputError(f"{path}: that is {taken[identity]}. Give {flag} another name.")
            taken[identity] = f"also the file of {flag}"


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn a file error inside the block into an InputError that names the fix."""
    is_windows = sys.platform == "win32"
    if is_windows and is_forbidden_on_windows(path.name) and path.name.lower() != os.devnull:
        raise InputError(f"{path}: Windows does not allow a file of that name. Choose another.")
    try:
        yield
    except OSError as error:
        problem = f"{error.strerror or error}. Choose another place."
        if is_windows and isinstance(error, PermissionError) and os.path.isfile(path):
            problem = (
                "it is open in another program, or read-only. It was left as it was. "
                "Close it, or choose another name."
            )
        raise InputError(f"{path}: cannot write it: {problem}") from None


def _is_stream(path: Path) -> bool:
    """Whether the path leads to something that must be written into, and cannot be replaced."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return False
    is_nameless = not status.st_nlink and not real_path(path).exists()  # reached through /dev/fd
    return not stat.S_ISREG(status.st_mode) or is_nameless or bool(_own_descriptor(status))


def _own_descriptor(status: os.stat_result) -> int | None:
    """Return 1 or 2 if this is the file of our standard output or standard error."""
    for descriptor in (1, 2):
        with suppress(OSError):
            # On Windows, all pipes and devices have the number 0.
            if status.st_ino and os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


def _opened_stream(path: Path) -> BinaryIO:
    """Open a pipe, a device or our own output for writing."""
    status = path.stat()
    if descriptor := _own_descriptor(status):
        # Opening it anew would overwrite what was printed, or what `>>` was to keep.
        sys.stdout.flush()
        return open(descriptor, "wb", closefd=False)
    if sys.platform != "win32" and stat.S_ISFIFO(status.st_mode):
        deadline, has_told = time.monotonic() + _READER_SECONDS, False
        while time.monotonic() < deadline:
            try:
                descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
            except OSError as error:
                if error.errno != errno.ENXIO:  # which means that it has no reader
                    raise
            else:
                os.set_blocking(descriptor, True)
                return open(descriptor, "wb")
            if not has_told:
                tell(f"Waiting up to {_READER_SECONDS:g} seconds for a program to read {path}.")
                has_told = True
            time.sleep(_PAUSE_SECONDS)
        raise InputError(
            f"{path}: that is a pipe, and no program reads it. Start its reader first, "
            "or give the name of a file."
        )
    return path.open("wb")


@contextmanager
def _draft_for(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """Open a new file beside the target, and remove it afterwards unless it was renamed."""
    if target.exists() and not os.access(target, os.W_OK):  # a rename would not mind
        raise InputError(f"{target}: it is write-protected. Allow writing, or choose another name.")
    target.parent.mkdir(parents=True, exist_ok=True)
    _clear_stale_drafts(target.parent)
    # Random, since containers and the nodes of a cluster repeat each other's process ids.
    draft = target.with_name(_DRAFT.format(secrets.token_hex(8)))
    # A replacement is private until it gets the old file's mode. The umask cuts a new file's.
    mode = 0o600 if target.exists() else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if sys.platform != "win32":
                with suppress(OSError):  # a file system without locks
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield draft, file
    finally:
        with suppress(OSError):
            draft.unlink()


def _clear_stale_drafts(folder: Path) -> None:
    """Remove the drafts that killed writers left: those that are old, and that nobody holds.

    The lock protects a slow writer, and the age one whose lock this machine cannot see.
    """
    for draft in folder.glob(_DRAFT.format("*")):
        with suppress(OSError):
            status = draft.lstat()
            if stat.S_ISREG(status.st_mode) and time.time() - status.st_mtime > _STALE_SECONDS:
                if sys.platform != "win32":  # Windows itself refuses to remove an open file
                    with draft.open("rb") as file:
                        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                draft.unlink()


def _publish(draft: Path, file: BinaryIO, target: Path) -> None:
    """Put the finished draft in the target's place."""
    if sys.platform == "win32":
        file.close()  # an open file cannot be renamed
        deadline = time.monotonic() + _BUSY_SECONDS
        while time.monotonic() < deadline:
            with suppress(PermissionError):
                draft.replace(target)
                return
            time.sleep(_PAUSE_SECONDS)
    else:
        with suppress(FileNotFoundError):
            _copy_access(target.stat(), file.fileno())
    draft.replace(target)


def _copy_access(old: os.stat_result, descriptor: int) -> None:
    """Give an open file the old one's owner, group and mode, as far as that is allowed."""
    if sys.platform != "win32":
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.fchown(descriptor, owner, group)
        mode = old.st_mode & 0o777
        if os.fstat(descriptor).st_gid != old.st_gid:
            # Another group gets no more than everybody had.
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
        with suppress(OSError):  # a file system without modes
            os.fchmod(descriptor, mode)
