"""Bringing a rack into step: the instruments that were declared, one clock, and the ZSync links."""

from typing import Any

from qhelm_parameters import InstrumentError

from ._connection import Connection
from ._devices import HDAWG, SHFQC, Device
from ._figures import RATE_HZ
from ._ports import Ports

_INTERNAL, _EXTERNAL, _ZSYNC = range(3)
_LOCKED = 0
_QCCS_MODE = 3
_POLL_SECONDS = 0.05


def _clock(device: Device) -> str:
    path = f"/{device.serial}/system/clocks/referenceclock"
    return path if isinstance(device, HDAWG) else f"{path}/in"


class Clocks:
    """Changes a clock only if it has to, since that interrupts the outputs."""

    def __init__(self, link: Connection, ports: Ports, external: bool) -> None:
        self._link, self._ports = link, ports
        leader = ports.hub or next(iter(ports.devices))
        self._sources = {leader: _EXTERNAL if external else _INTERNAL}
        self._sources |= {serial: _ZSYNC for serial in ports.devices if serial != leader}
        self.hub_ports: dict[str, int] = {}
        """The PQSC's port of each instrument."""

    def synchronise(self) -> None:
        """Refuse other instruments than those declared, then lock each in turn."""
        link, waiting = self._link, {"timeout": self._link.timeout, "sleep_time": _POLL_SECONDS}
        for declared in self._ports.devices.values():
            _check_identity(declared, link.device(declared.serial))
        for serial, source in self._sources.items():
            declared, device = self._ports.devices[serial], link.device(serial)
            if isinstance(declared, HDAWG):
                self._join(declared, device)
            elif not self._is_locked(declared):
                link.write(f"{_clock(declared)}/source", source)
            if not device.check_ref_clock(**waiting):
                raise InstrumentError(
                    f"{serial} cannot lock to its {('internal', 'external', 'ZSync')[source]} "
                    "reference clock; check the cable, and that a PQSC has warmed up for 30 minutes"
                )
            if source == _ZSYNC:
                hub = link.device(self._ports.hub or "")
                self.hub_ports[serial] = port = hub.find_zsync_worker_port(device, **waiting)
                hub.check_zsync_connection(port, **waiting)

    def _join(self, declared: HDAWG, device: Any) -> None:
        link, root = self._link, f"/{declared.serial}"
        wanted = {
            f"{root}/dios/0/mode": _QCCS_MODE,
            f"{root}/system/clocks/sampleclock/freq": RATE_HZ,
        }
        if self._is_locked(declared) and all(link.read(p) == value for p, value in wanted.items()):
            return
        for index in range(int(declared.model[-1])):
            output = f"{root}/sigouts/{index}"
            if link.read(f"{output}/on") and abs(volts := link.read(f"{output}/offset")) > 1e-4:
                raise InstrumentError(
                    f"{declared.serial} has to change its clock, which may interrupt its outputs, "
                    f"but output {index} holds {volts:g} V; ramp that to zero, or set the clock to "
                    "ZSync at 2 GS/s and the DIO mode to QCCS yourself"
                )
        device.enable_qccs_mode(gen=2)
        status = f"{root}/system/clocks/sampleclock/status"
        link.wait_for(status, _LOCKED, f"the sample clock of {declared.serial} did not settle")

    def _is_locked(self, device: Device) -> bool:
        clock = _clock(device)
        source = f"{clock}/{'source' if isinstance(device, HDAWG) else 'sourceactual'}"
        state = self._link.read(f"{clock}/status"), self._link.read(source)
        return state == (_LOCKED, self._sources[device.serial])

    def check(self) -> None:
        """Refuse to go on, or to trust a result, without a common clock."""
        for device in self._ports.devices.values():
            if not self._is_locked(device):
                raise InstrumentError(f"{device.serial} has lost its reference clock")


def _check_identity(declared: Any, device: Any) -> None:
    if device.device_type != declared.model:
        raise InstrumentError(
            f"{declared.serial} is declared as {declared.model}, but is {device.device_type}"
        )
    if isinstance(declared, SHFQC):
        options = set(device.device_options.split())
        outputs = next((count for count in (6, 4) if f"QC{count}CH" in options), 2)
        integrators = 16 if "16W" in options else 8
        if declared.drive_outputs > outputs or declared.integrators > integrators:
            raise InstrumentError(
                f"{declared.serial} has {outputs} drive outputs and {integrators} integrators, but "
                f"is declared with {declared.drive_outputs} and {declared.integrators}"
            )
