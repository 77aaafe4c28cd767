"""A platform's connection to its instruments: all of them, or none."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext

from qhelm_drivers import Instrument
from qhelm_parameters import Config, InstrumentError

from .. import _interrupts
from ._claims import claim


class Link:
    """The state behind `connect` and `disconnect`. A copy of a platform gets its own."""

    def __init__(self) -> None:
        self.running = threading.RLock()
        """Held during a run, since instruments play one thing at a time. Take it first."""
        self.switching = threading.RLock()
        """Held while connecting or disconnecting."""
        self.updating = threading.Lock()
        self.borrowers = 0
        """The `with` blocks and runs under way."""
        self.opened_for_borrowers = False
        self.interrupted = False
        """Whether a signal has disconnected the platform since it was last connected."""
        self.run_configs: Mapping[str, Config] | None = None
        """Those of the run that is connecting the platform."""
        self.opened: list[tuple[str, Instrument]] = []

    def open(self, instruments: Mapping[str, Instrument]) -> None:
        """Connect the instruments that are not yet open, or on any failure disconnect all."""
        try:
            for name, instrument in instruments.items():
                if self not in instrument._holders:
                    self._open_one(name, instrument)
        except BaseException as error:
            try:
                self.close({})
            except InstrumentError as failure:
                error.add_note(f"Undoing the connection failed too: {failure}")
            raise

    def _open_one(self, name: str, instrument: Instrument) -> None:
        # Listed beforehand, since an interrupt may come just after it has connected.
        self.opened.append((name, instrument))
        try:
            if not instrument._holders:
                with _naming(name, "connect"):
                    for claimed in instrument._claimed():
                        instrument._holders.claims += (claim(claimed),)
                    instrument.connect()
        except InstrumentError:
            self.opened.pop()
            _release(instrument)
            raise
        instrument._holders.add(self)

    def close(self, otherwise: Mapping[str, Instrument]) -> None:
        """Try to disconnect all that was opened here, or if nothing was, `otherwise`.

        An instrument that another platform has open stays connected.
        """
        failures: list[BaseException] = []
        with _interrupts.held():
            opened, self.opened = self.opened or list(otherwise.items()), []
            for name, instrument in reversed(opened):
                instrument._holders.discard(self)
                try:
                    with _naming(name, "disconnect"):
                        if not instrument._holders:
                            instrument.disconnect()
                except BaseException as error:
                    failures.append(error)
                if not instrument._holders:
                    _release(instrument)
            _interrupts.forget(id(self))
        for failure in failures:
            if not isinstance(failure, Exception):
                raise failure
        if failures:
            raise InstrumentError("; ".join(map(str, failures))) from failures[0]

    @contextmanager
    def between_runs(self) -> Iterator[None]:
        """For disconnecting: wait for another thread's run, unless a signal is the reason."""
        with (
            nullcontext() if self.interrupted else self.running,
            _interrupts.held(),
            self.switching,
        ):
            yield


def _release(instrument: Instrument) -> None:
    locks, instrument._holders.claims = instrument._holders.claims, ()
    for lock in locks:
        lock.release()


@contextmanager
def _naming(name: str, action: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InstrumentError(f"the instrument {name!r} could not {action}: {error}") from error
