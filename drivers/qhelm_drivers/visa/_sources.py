"""The R&S SGS100A and the Yokogawa GS200, on their QCoDeS drivers."""

import io
from contextlib import redirect_stdout
from typing import Any, Literal
from uuid import uuid4

from qhelm_parameters._errors import InputError, InstrumentError, brief

from .._oscillator import LocalOscillator
from ._session import ConnectedBias, Session, VisaFields

_SGS_RANGES = {"frequency": (1e6, 20e9), "power": (-120, 25)}
_SGS_RESOLUTION = 0.011


def _open_driver(driver: Any, address: str, fields: VisaFields) -> Any:
    # QCoDeS wants an identifier that is unique in the process, which a runcard's names are not.
    name = f"qhelm_{uuid4().hex}"
    # The drivers greet on standard output, which would spoil a command's JSON.
    with redirect_stdout(io.StringIO()):
        return driver(name, address, visalib=fields.visalib, timeout=fields.timeout)


class SGS100A(VisaFields, LocalOscillator):
    """A local oscillator or pump. Each setting is read back before it counts as set."""

    def create(self) -> "_Generator":
        from qcodes.instrument_drivers.rohde_schwarz import RohdeSchwarzSGS100A

        def open_device() -> Any:
            return _open_driver(RohdeSchwarzSGS100A, self.address, self)

        return _Generator(Session(self.signature, open_device).open(), self.signature)

    def _check_setup(self, config: dict[str, Any]) -> None:
        super()._check_setup(config)
        for name, (low, high) in _SGS_RANGES.items():
            if config.get(name) is not None and not low <= config[name] <= high:
                raise InputError(
                    f"{self.signature}: {name} must be from {low:g} to {high:g}, "
                    f"got {config[name]:g}"
                )
        if config.get("ref_osc_source") not in (None, "INT", "EXT"):
            given = brief(config["ref_osc_source"])
            raise InputError(f"{self.signature}: ref_osc_source must be INT or EXT, got {given}")


class _Generator:
    def __init__(self, session: Session, signature: str) -> None:
        self._session, self._signature = session, signature

    def set(self, name: str, value: Any) -> None:
        with self._session.device() as device:
            device.parameters[name].set(value)
            read = device.parameters[name].get()
        if not (read == value or (name in _SGS_RANGES and abs(read - value) <= _SGS_RESOLUTION)):
            raise InstrumentError(f"{self._signature}: {name} was set to {value} but reads {read}")

    def on(self) -> None:
        self.set("status", True)

    def off(self) -> None:
        self.set("status", False)

    def close(self) -> None:
        self._session.close()


class GS200(VisaFields, ConnectedBias):
    """A bias in volts or amperes. Its mode and range are checked, and never changed."""

    mode: Literal["VOLT", "CURR"]

    def _open_device(self) -> Any:
        from qcodes.instrument_drivers.yokogawa import YokogawaGS200

        device = _open_driver(YokogawaGS200, self.address, self)
        try:
            self._check_device(device)
        except BaseException:
            device.close()
            raise
        return device

    def _check_device(self, device: Any) -> None:
        # Changing either makes the output jump, so that is left to a person.
        if (mode := device.source_mode()) != self.mode:
            raise InstrumentError(
                f"{self.signature} is in {mode} mode, but the runcard says {self.mode}"
            )
        if (reach := device.range()) < max(map(abs, self.limits)):
            raise InstrumentError(
                f"{self.signature} is on its range of {reach:g}, too small for the limits "
                f"{self.limits}; change the range at the instrument, or narrow the limits"
            )

    def read_level(self) -> float:
        with self._device() as device:
            return float(device.output_level()) if device.state() else 0.0

    def write_level(self, level: float) -> None:
        with self._device() as device:
            if not device.state():
                # It would come on at whatever level it last had.
                device.output_level(0.0)
                device.on()
            device.output_level(level)
