"""Which connector, and so which sequencer, serves each channel."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qhelm_parameters import (
    AcquisitionChannel,
    Channel,
    ChannelId,
    DcChannel,
    InputError,
    IqChannel,
)

from ._devices import HDAWG, PQSC, SHFQC, Device
from ._figures import OSCILLATORS

_PATHS = {
    "SGCHANNELS/n/OUTPUT": (SHFQC, IqChannel, "sg"),
    "QACHANNELS/n/OUTPUT": (SHFQC, IqChannel, "qa"),
    "QACHANNELS/n/INPUT": (SHFQC, AcquisitionChannel, "qa"),
    "SIGOUTS/n": (HDAWG, DcChannel, "awg"),
}
_NODES = {"sg": "sgchannels/{}/awg", "qa": "qachannels/{}/generator", "awg": "awgs/{}"}


class Core(NamedTuple):
    """A sequencer."""

    serial: str
    kind: str
    """sg, qa or awg."""
    number: int

    def __str__(self) -> str:
        return f"{self.serial}-{self.kind}{self.number}"

    @property
    def node(self) -> str:
        """The path under which it has its program."""
        return f"/{self.serial}/{_NODES[self.kind].format(self.number)}"

    @property
    def channel_node(self) -> str:
        """On an SHFQC, the path under which it has its connectors and oscillators."""
        return self.node.rpartition("/")[0]


class Port(NamedTuple):
    """A channel's place in the rack."""

    core: Core
    lane: int
    """Its oscillator on a drive output, or which of an HDAWG core's two outputs it is."""

    @property
    def output(self) -> int:
        """The index of an HDAWG's connector."""
        return 2 * self.core.number + self.lane


class Ports:
    """The wiring of a rack, known to be possible."""

    def __init__(self, devices: Sequence[Device], channels: Mapping[ChannelId, Channel]) -> None:
        self.devices = {device.serial: device for device in devices}
        self.channels = channels
        self.hub = _hub(devices)
        self.of: dict[ChannelId, Port] = {}
        self.outputs: dict[Core, list[ChannelId]] = defaultdict(list)
        for name, channel in channels.items():
            self.of[name] = port = self._located(name, channel)
            if not isinstance(channel, AcquisitionChannel):
                self.outputs[port.core].append(name)
        for name, channel in channels.items():
            if isinstance(channel, AcquisitionChannel):
                probe = self.of.get(channel.probe or "")
                if probe != self.of[name] or channel.probe == name:
                    raise InputError(
                        f"{name} needs as its probe a channel on QACHANNELS/0/OUTPUT of "
                        f"{channel.device}, whose frequency it listens at; got {channel.probe!r}"
                    )

    @property
    def cores(self) -> list[Core]:
        """All that have a channel."""
        return list(dict.fromkeys(port.core for port in self.of.values()))

    def _located(self, name: ChannelId, channel: Channel) -> Port:
        device = self.devices.get(channel.device.lower())
        if device is None:
            raise InputError(
                f"{name} is on the device {channel.device!r}, but the rack has only "
                f"{', '.join(self.devices)}"
            )
        found = re.fullmatch(r"([A-Z]+/)([0-9])(/[A-Z]+)?", channel.path.upper())
        pattern = f"{found[1]}n{found[3] or ''}" if found else ""
        if not found or pattern not in _PATHS or not isinstance(device, _PATHS[pattern][0]):
            own = [path for path, (owner, _, _) in _PATHS.items() if isinstance(device, owner)]
            raise InputError(
                f"{name} has the path {channel.path!r}, but the connectors of {device.serial} are "
                f"{', '.join(own) or 'not for channels'}"
            )
        _, needed, kind = _PATHS[pattern]
        if not isinstance(channel, needed):
            raise InputError(
                f"{name} is on {pattern}, which takes only channels of the class {needed.__name__}"
            )
        index = int(found[2])
        if isinstance(device, HDAWG):
            return self._bias_port(name, device, index)
        count = device.drive_outputs if isinstance(device, SHFQC) and kind == "sg" else 1
        if index >= count:
            raise InputError(f"{name} is on {channel.path}, but {device.serial} has only {count}")
        core = Core(device.serial, kind, index)
        lane = len(self.outputs[core]) if kind == "sg" else 0
        if lane >= OSCILLATORS:
            raise InputError(f"{name} is one channel too many for the 8 oscillators of {core}")
        return Port(core, lane)

    def _bias_port(self, name: ChannelId, device: HDAWG, index: int) -> Port:
        if index not in device.outputs:
            raise InputError(
                f"{name} is on output {index} of {device.serial}, so that needs a BiasOutput among "
                "the HDAWG's outputs, to say its range, its ramp and what happens at disconnect"
            )
        port = Port(Core(device.serial, "awg", index // 2), index % 2)
        for other in self.outputs[port.core]:
            if self.of[other] == port:
                raise InputError(
                    f"{name} and {other} are both on output {index} of {device.serial}"
                )
        return port


def _hub(devices: Sequence[Device]) -> str | None:
    serials = [device.serial for device in devices]
    if len(set(serials)) < len(serials):
        raise InputError(f"devices names a serial twice: {', '.join(serials)}")
    hubs = [device.serial for device in devices if isinstance(device, PQSC)]
    if len(hubs) == 1 and len(devices) > 1:
        return hubs[0]
    if len(devices) == 1 and isinstance(devices[0], SHFQC):
        return None
    raise InputError("devices must be one SHFQC alone, or SHFQCs and HDAWGs with one PQSC")
