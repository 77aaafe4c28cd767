"""A toolkit session that remembers what it has sent, and opens again after it was lost."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from qhelm_parameters._errors import InstrumentError, InstrumentTimeoutError, QhelmError

_LONGEST_PAUSE = 0.05


class Connection:
    """Reads and writes nodes by their full paths."""

    def __init__(self, name: str, open_session: Callable[[], Any], timeout: float) -> None:
        self._name, self._open_session, self.timeout = name, open_session, timeout
        self._session: Any = None
        self._devices: dict[str, Any] = {}
        self._nodes: dict[str, Any] = {}
        self._sent: dict[str, Any] = {}

    @contextmanager
    def stage(self, doing: str) -> Iterator[None]:
        """Name what failed. After any failure the instruments' state counts as unknown."""
        try:
            yield
        except BaseException as error:
            self.close()
            if isinstance(error, QhelmError | Warning) or not isinstance(error, Exception):
                raise
            kind = InstrumentTimeoutError if isinstance(error, TimeoutError) else InstrumentError
            raise kind(f"{self._name}, while {doing}: {type(error).__name__}: {error}") from error

    def close(self) -> None:
        """End the session. The instruments stay connected to the data server, for other clients."""
        session, self._session = self._session, None
        self._devices, self._nodes, self._sent = {}, {}, {}
        if session is not None:
            with suppress(Exception):
                session.daq_server.disconnect()

    def device(self, serial: str) -> Any:
        """The toolkit's object for an instrument."""
        if serial not in self._devices:
            if self._session is None:
                self._session = self._open_session()
            self._devices[serial] = self._session.connect_device(serial)
        return self._devices[serial]

    def node(self, path: str) -> Any:
        """The toolkit's object for a node, which refuses unknown and read-only ones."""
        if path not in self._nodes:
            _, serial, rest = path.split("/", 2)
            self._nodes[path] = self.device(serial)[rest]
        return self._nodes[path]

    def has(self, path: str) -> bool:
        """Whether the firmware lists a node."""
        return path in self.device(path.split("/")[1]).root.raw_dict

    def read(self, path: str) -> Any:
        """From the instrument itself, once all earlier writes have reached it."""
        return self.node(path)(deep=True, enum=False, parse=False)[1]

    def write(self, path: str, value: Any) -> None:
        """Send a command or a setting, whatever was sent before."""
        self._sent.pop(path, None)
        self.node(path)(value, deep=True, enum=False, parse=False)

    def write_unlisted(self, path: str, value: int) -> None:
        """Set a node that the firmware has but does not list."""
        if self._sent.get(path) != value:
            self.device(path.split("/")[1]).root.connection.set(path, value)
            self._sent[path] = value

    def update(self, nodes: Mapping[str, Any]) -> list[str]:
        """Send, in one transaction, the values that have changed. None only forgets a node."""
        changed = {
            path: value
            for path, value in nodes.items()
            if value is not None and not _same(self._sent.get(path), value)
        }
        self.forget(*(path for path, value in nodes.items() if value is None or path in changed))
        if changed:
            roots = {path: self.device(path.split("/")[1]).root for path in changed}
            with self._session.set_transaction():
                for path, value in changed.items():
                    if isinstance(value, int | float):
                        self.node(path)(value, enum=False, parse=False)
                    else:
                        vector = value.samples() if hasattr(value, "samples") else value
                        roots[path].transaction.add(path, vector)
            self._sent |= changed
        return list(changed)

    def forget(self, *paths: str, under: str | None = None) -> None:
        """Have some nodes sent again the next time."""
        below = [path for path in self._sent if path.startswith(under)] if under else []
        for path in (*paths, *below):
            self._sent.pop(path, None)

    def wait(self, done: Callable[[], bool], what: str, expected: float = 0.0) -> None:
        """Poll until `timeout` after the seconds that something is expected to take."""
        start, pause = time.monotonic(), 1e-3
        while not done():
            if (waited := time.monotonic() - start) > 1.01 * expected + self.timeout:
                raise InstrumentTimeoutError(f"{self._name}: {what} within {waited:.3g} s")
            time.sleep(pause)
            pause = min(1.5 * pause, _LONGEST_PAUSE)

    def wait_for(self, path: str, value: int, what: str) -> None:
        """Poll one node."""
        self.wait(lambda: bool(self.read(path) == value), what)


def _same(sent: Any, value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return sent is value or (isinstance(sent, np.ndarray) and np.array_equal(sent, value))
    return bool(sent == value)
