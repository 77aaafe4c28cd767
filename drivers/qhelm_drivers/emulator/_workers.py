"""Running tasks here, on the machine's cores or on an executor, with progress and a clean stop."""

import logging
import os
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from qhelm_parameters import QhelmWarning

Progress = bool | Callable[[int, int], None]

_QUIET_SECONDS = 2.0
_LOG_EVERY_SECONDS = 10.0
_AHEAD_ELSEWHERE = 256
_log = logging.getLogger("qhelm.emulator")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def results_of(
    calls: Sequence[tuple[Any, ...]], executor: Any, threaded: bool, progress: Progress
) -> Generator[Any, None, None]:
    """The result of each (function, *arguments), in order. A function also takes `stop`."""
    with _shown(progress, len(calls)) as report, ExitStack() as stack:
        stop: dict[str, threading.Event] = {}
        ahead = _AHEAD_ELSEWHERE
        if executor is None and threaded:
            executor, ahead = stack.enter_context(ThreadPoolExecutor(_cores())), 2 * _cores()
        if isinstance(executor, ThreadPoolExecutor):
            stop["stop"] = threading.Event()
            stack.callback(stop["stop"].set)
        results = (
            _submitted(calls, executor, ahead, stop)
            if executor
            else (f(*args) for f, *args in calls)
        )
        stack.callback(results.close)
        for done, result in enumerate(results, 1):
            yield result
            report(done)


def _submitted(
    calls: Sequence[tuple[Any, ...]], executor: Any, ahead: int, extra: dict[str, Any]
) -> Generator[Any, None, None]:
    # Dask would otherwise hash the arguments to name a task.
    options = extra | ({"pure": False} if hasattr(executor, "scheduler_info") else {})
    pending: deque[Any] = deque()
    warned = False
    try:
        for at, (function, *arguments) in enumerate(calls):
            try:
                while len(pending) < ahead and at + len(pending) < len(calls):
                    pending.append(executor.submit(*calls[at + len(pending)], **options))
            except BrokenExecutor:
                pass
            try:
                if not pending:
                    raise BrokenExecutor("the executor takes no more tasks")
                result = pending[0].result()
            except (Exception, CancelledError) as error:
                if not _is_lost_worker(error):
                    raise
                if not warned:
                    warned = True
                    message = f"a worker was lost ({error!r}); its tasks are being run here"
                    warnings.warn(message, QhelmWarning, stacklevel=2)
                result = function(*arguments)
            if pending:
                pending.popleft()
            yield result
    finally:
        for future in pending:
            future.cancel()


def _is_lost_worker(error: BaseException) -> bool:
    lost = BrokenExecutor | CancelledError | ConnectionError
    return isinstance(error, lost) or type(error).__name__ in ("KilledWorker", "CommClosedError")


@contextmanager
def _shown(progress: Progress, total: int) -> Iterator[Callable[[int], None]]:
    if callable(progress):
        yield lambda done: progress(done, total)
        return
    due = time.monotonic() + _QUIET_SECONDS
    bar: Any = None

    def report(done: int) -> None:
        nonlocal bar, due
        if bar is None and (not progress or time.monotonic() < due or done == total):
            return
        if bar is None and not (sys.stderr.isatty() or "ipykernel" in sys.modules):
            _log.info("emulating: %d of %d tasks done", done, total)
            due = time.monotonic() + _LOG_EVERY_SECONDS
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import Progress as Bar

            bar = Bar(console=Console(stderr=True), transient=True)
            bar.add_task("Emulating", total=total)
            bar.start()
        bar.update(bar.task_ids[0], completed=done)

    try:
        yield report
    finally:
        if bar is not None:
            bar.stop()
