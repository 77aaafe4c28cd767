"""A platform's connection to its instruments: all of them, or none."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from qhelm_drivers import Instrument
from qhelm_parameters import InstrumentError

from . import _interrupts


class Link:
    """The state behind `connect` and `disconnect`. A copy of a platform gets its own."""

    def __init__(self) -> None:
        self.switching = threading.RLock()
        """Held while connecting or disconnecting."""
        self.running = threading.RLock()
        """Held during a run, since instruments play one thing at a time."""
        self.updating = threading.Lock()
        self.borrowers = 0
        """The `with` blocks and runs under way."""
        self.opened_for_borrowers = False
        self._open: list[tuple[str, Instrument]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Link, ()

    def open(self, instruments: Mapping[str, Instrument], on_interrupt: Callable[[], None]) -> None:
        """Connect each instrument, or on any failure disconnect them again."""
        _interrupts.watch(id(self), on_interrupt)
        attempted: tuple[str, Instrument] | None = None
        try:
            for attempted in instruments.items():
                if not any(attempted[1] is instrument for _, instrument in self._open):
                    with _naming(attempted[0], "connect"):
                        attempted[1].connect()
                    self._open.append(attempted)
        except BaseException as error:
            # An interrupt may have come after the instrument had connected.
            if (
                attempted
                and not isinstance(error, Exception)
                and attempted[0] not in dict(self._open)
            ):
                self._open.append(attempted)
            try:
                self.close({})
            except InstrumentError as failure:
                error.add_note(f"Undoing the connection failed too: {failure}")
            raise

    def close(self, otherwise: Mapping[str, Instrument]) -> None:
        """Try to disconnect all that was opened here, or if nothing was, `otherwise`."""
        failures: list[BaseException] = []
        with _interrupts.held():
            opened, self._open = self._open or list(otherwise.items()), []
            for name, instrument in reversed(opened):
                try:
                    with _naming(name, "disconnect"):
                        instrument.disconnect()
                except BaseException as error:
                    failures.append(error)
            _interrupts.forget(id(self))
        for failure in failures:
            if not isinstance(failure, Exception):
                raise failure
        if failures:
            raise InstrumentError("; ".join(map(str, failures))) from failures[0]


@contextmanager
def _naming(name: str, action: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InstrumentError(f"the instrument {name!r} could not {action}: {error}") from error
