"""A connection that names its instrument in errors, and opens again after it was lost."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from pydantic import BaseModel, Field, PrivateAttr

from qhelm_parameters._errors import InstrumentError, InstrumentTimeoutError, QhelmError

from .._bias import BiasSource
from .._instrument import Instrument


class VisaFields(BaseModel):
    """What every instrument on a VISA address has."""

    visalib: str | None = None
    """PyVISA's backend, such as "@py"; by default the one that it finds."""
    timeout: float = Field(default=5.0, gt=0, allow_inf_nan=False)
    """For each answer, in seconds."""
    exclusive: bool = True


class Session:
    """Holds a device, which is anything with `close()`."""

    def __init__(self, signature: str, open_device: Callable[[], Any]) -> None:
        self._signature, self._open_device = signature, open_device
        self._device: Any = None
        self._wanted = True

    @contextmanager
    def device(self) -> Iterator[Any]:
        """The open device. Any failure closes it, since a late answer may be on its way."""
        if not self._wanted:
            raise InstrumentError(f"{self._signature} is not connected")
        try:
            self._device = self._device or self._open_device()
            yield self._device
        except BaseException as error:
            self._drop()
            if isinstance(error, QhelmError) or not isinstance(error, Exception):
                raise
            late = isinstance(error, TimeoutError) or "VI_ERROR_TMO" in str(error)
            kind = InstrumentTimeoutError if late else InstrumentError
            raise kind(f"{self._signature}: {type(error).__name__}: {error}") from error

    def open(self) -> "Session":
        """Connect now rather than at the first use."""
        with self.device():
            return self

    def close(self) -> None:
        """Close for good."""
        self._wanted = False
        self._drop()

    def _drop(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            with suppress(Exception):
                device.close()


class Connected(Instrument):
    """An instrument that has a session while it is connected."""

    _session: Session | None = PrivateAttr(None)

    def _open_device(self) -> Any:
        raise NotImplementedError

    def connect(self) -> None:
        self._session = self._session or Session(self.signature, self._open_device).open()

    def _close(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()

    def _device(self) -> AbstractContextManager[Any]:
        if self._session is None:
            raise InstrumentError(f"{self.signature} is not connected")
        return self._session.device()


class ConnectedBias(Connected, BiasSource):
    """A bias source with a session."""

    def close(self) -> None:
        self._close()
