"""Keeping a second process on this machine off a real instrument."""

import getpass
import os
import sys
import tempfile
from contextlib import suppress
from datetime import datetime
from hashlib import sha256
from pathlib import Path
from typing import Any

from qhelm_parameters import InstrumentError


def _folder() -> Path:
    folder = Path(os.environ.get("QHELM_LOCKS") or Path(tempfile.gettempdir(), "qhelm-locks"))
    with suppress(FileExistsError):
        folder.mkdir(parents=True)
        # Everyone in the lab has to be able to take a lock here.
        folder.chmod(0o777)
    return folder


def claim(address: str) -> Any:
    """A lock with `release()`. The system drops it if the process dies."""
    import filelock

    path = _folder() / sha256(address.strip().casefold().encode()).hexdigest()[:24]
    lock = filelock.FileLock(path.with_suffix(".lock"), mode=0o666, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        holder = "another process"
        with suppress(OSError):
            holder = path.read_text("utf-8", "replace")[:200]
        raise InstrumentError(f"{address} is in use by {holder}") from None
    with suppress(OSError, KeyError):
        path.unlink(missing_ok=True)
        since = f"since {datetime.now().astimezone():%Y-%m-%d %H:%M}"
        with path.open("x", encoding="utf-8") as note:
            note.write(
                f"{getpass.getuser()}, process {os.getpid()} ({Path(sys.argv[0]).name}), {since}"
            )
    return lock
