"""Atomic writes that keep every version which they replace.

The history of `parameters.json` is the folder `.parameters.json.history` beside it, holding
`1.json`, `2.json`, … from oldest to newest, byte for byte.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from ._errors import InputError, StorageError

FILE_NAME = "parameters.json"
_LOCK_SECONDS = 60


class Version(NamedTuple):
    """A version of a parameter file that a later one replaced."""

    number: int
    """From 1, the oldest."""
    written: datetime
    path: Path
    """A file that `Parameters.load` opens."""


def file_at(path: str | os.PathLike[str], creating: bool = False) -> Path:
    """The file that a path means. A new path is a folder unless it ends in `.json`."""
    given = Path(path).expanduser()
    new_folder = creating and not given.exists() and given.suffix.lower() != ".json"
    return given / FILE_NAME if new_folder or given.is_dir() else given


def _history_folder(file: Path) -> Path:
    real = file.resolve()
    return real.with_name(f".{real.name}.history")


def versions(file: Path) -> list[Version]:
    """The replaced versions of a file, oldest first."""
    return sorted(
        Version(int(path.stem), datetime.fromtimestamp(path.stat().st_mtime).astimezone(), path)
        for path in _history_folder(file).glob("*.json")
        if path.stem.isdecimal()
    )


def version(file: Path, number: int | None) -> Version:
    """One replaced version, by default the newest."""
    kept = versions(file)
    for candidate in reversed(kept):
        if number in (None, candidate.number):
            return candidate
    known = f"has versions {kept[0].number} to {kept[-1].number}" if kept else "is empty"
    wanted = "earlier version" if number is None else f"version {number}"
    raise InputError(f"{file} has no {wanted}; its history {known}")


@contextmanager
def _reported(file: Path) -> Iterator[None]:
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        cause = (
            f"{error.strerror} ({error.filename})" if error.filename else error.strerror or error
        )
        raise StorageError(f"{file} could not be written and is unchanged: {cause}") from error


@contextmanager
def locked(file: Path) -> Iterator[None]:
    """Keep other writers of a file waiting. A thread that holds the lock may take it again."""
    import filelock

    with _reported(file):
        folder = _history_folder(file)
        with suppress(FileExistsError):
            folder.mkdir()
            # Whoever may write beside the file may write its history.
            shutil.copymode(folder.parent, folder)
        lock = filelock.FileLock(
            folder / "lock", timeout=_LOCK_SECONDS, mode=0o666, is_singleton=True
        )
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _staged(content: bytes, folder: Path) -> Iterator[Path]:
    """A temporary file with the content safely on disk."""
    staged = folder / f".{uuid4().hex}.tmp"
    try:
        with staged.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        yield staged
    finally:
        staged.unlink(missing_ok=True)


def write(file: Path, content: bytes) -> None:
    """Replace a file in one step, so that a reader sees the old content or the new."""
    real = file.resolve()
    with _reported(file):
        if real.exists() and not real.is_file():
            raise OSError("it is not a regular file")
        real.parent.mkdir(parents=True, exist_ok=True)
        with _staged(content, real.parent) as staged:
            try:
                # Succeeds only for a new file, which has nothing to keep and needs no lock.
                os.link(staged, real)
            except OSError:
                with locked(file):
                    _replace(real, staged, content)
    _sync_folder(real.parent)


def _replace(file: Path, staged: Path, content: bytes) -> None:
    if file.exists():
        if (replaced := file.read_bytes()) == content:
            return
        if not os.access(file, os.W_OK):
            raise OSError("it is read-only")
        shutil.copymode(file, staged)
        number = max((kept.number for kept in versions(file)), default=0) + 1
        with _staged(replaced, folder := _history_folder(file)) as copy:
            os.utime(copy, ns=(file.stat().st_atime_ns, file.stat().st_mtime_ns))
            copy.replace(folder / f"{number}.json")
        _sync_folder(folder)
    staged.replace(file)


def _sync_folder(folder: Path) -> None:
    # Makes a rename survive a power cut. Windows cannot open a folder, and does not need to.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
