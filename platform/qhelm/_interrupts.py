"""Disconnecting on Ctrl-C and on termination.

Handlers are installed only while something is connected, and only from the main thread, where
Python allows it. They pass each signal on to the handler that was there before.
"""

import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from qhelm_parameters import QhelmWarning

_SIGNALS = (signal.SIGINT, signal.SIGTERM)

# Signals belong to the process, so this state has to as well.
_closers: dict[int, Callable[[], None]] = {}
_previous: dict[int, Any] = {}


class _MainThread:
    """What the main thread is in the middle of when a signal arrives."""

    unwinding_depth = 0
    close_when_unwound = False
    passing_on = False
    held_signals: list[int] | None = None


def on_main_thread() -> bool:
    """Whether this is the thread that signals reach."""
    return threading.current_thread() is threading.main_thread()


def watch(key: int, close: Callable[[], None]) -> None:
    """Call `close` if the process is interrupted."""
    _closers[key] = close
    for number in _SIGNALS if on_main_thread() else ():
        if (current := signal.getsignal(number)) not in (_handle, signal.SIG_IGN, None):
            _previous[number] = current
            signal.signal(number, _handle)


def forget(key: int) -> None:
    """Undo `watch`, and with the last of them restore the handlers."""
    _closers.pop(key, None)
    _restore_handlers()


def _restore_handlers() -> None:
    for number in _SIGNALS if on_main_thread() and not _closers else ():
        # A handler that the user has set since then stays.
        if signal.getsignal(number) is _handle:
            signal.signal(number, _previous[number])


def _handle(number: int, frame: FrameType | None) -> None:
    if _MainThread.held_signals is not None:
        _MainThread.held_signals.append(number)
        return
    # A handler of the user's may call the one that it replaced, which is this one again.
    default = signal.default_int_handler if number == signal.SIGINT else None
    previous = default if _MainThread.passing_on else _previous[number]
    if _MainThread.unwinding_depth:
        _MainThread.close_when_unwound = True
    else:
        _close_all()
    if not callable(previous):
        raise SystemExit(128 + number)
    _MainThread.passing_on = True
    try:
        previous(number, frame)
    finally:
        _MainThread.passing_on = False


def _close_all() -> None:
    with held():
        for close in list(_closers.values()):
            try:
                close()
            except Exception as error:
                # Raising here would hide the interrupt and skip the other platforms.
                warnings.warn(f"while disconnecting: {error}", QhelmWarning, stacklevel=2)
        _restore_handlers()


@contextmanager
def unwinding_first() -> Iterator[None]:
    """Let a driver that is interrupted clean up before anything is disconnected."""
    if not on_main_thread():
        yield
        return
    _MainThread.unwinding_depth += 1
    try:
        yield
    finally:
        _MainThread.unwinding_depth -= 1
        if _MainThread.close_when_unwound and not _MainThread.unwinding_depth:
            _MainThread.close_when_unwound = False
            _close_all()


@contextmanager
def held() -> Iterator[None]:
    """Put off signals until the block, which must not be left half done, has ended."""
    if not on_main_thread() or _MainThread.held_signals is not None:
        yield
        return
    arrived = _MainThread.held_signals = []
    try:
        yield
    finally:
        _MainThread.held_signals = None
        for number in dict.fromkeys(arrived):
            _handle(number, None)
