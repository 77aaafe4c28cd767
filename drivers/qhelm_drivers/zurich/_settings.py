"""The node settings that follow from a job's configs, checked here since the toolkit does not."""

from collections.abc import Iterator
from typing import Any, cast

from qhelm_parameters import ChannelId, DcChannel, InputError, IqChannel
from qhelm_parameters._job import Job
from qhelm_parameters._swept import Swept, Value, bounds
from qhelm_parameters._timeline import probe_channel

from ._devices import HDAWG, OUTPUT_RANGES_DBM, SHFQC
from ._ports import Core, Port, Ports

Nodes = dict[str, Any]
"""Values by path."""

_BAND_HZ = 5e8
_CENTRE_GRID_HZ = 1e8
_INTERNAL_TRIGGER = 8


class Setup:
    """The sequencers that a job uses, their settings, and the biases."""

    def __init__(self, job: Job, ports: Ports) -> None:
        self._job, self._ports = job, ports
        used = dict.fromkeys(name for timeline in job.timelines for name in timeline.channels)
        used |= dict.fromkeys(filter(None, [probe_channel(ports.channels[name]) for name in used]))
        self.biases = dict(self._biases())
        """In volts."""
        self.centres: dict[Core, float] = {}
        self.nodes: dict[Core, Nodes] = {}
        for core in dict.fromkeys(ports.of[name].core for name in used):
            names = [name for name in ports.outputs[core] if name in used]
            own = self._flux(core) if core.kind == "awg" else self._microwave(core, names)
            self.nodes[core] = own | {f"{core.node}/single": 1}

    def detuning(self, channel: ChannelId) -> Value:
        """A channel's frequency less that of its synthesiser."""
        centre = self.centres[self._ports.of[channel].core]
        return self._job.setting(channel, "frequency") - centre

    def _biases(self) -> Iterator[tuple[Port, float]]:
        for name, channel in self._ports.channels.items():
            if isinstance(channel, DcChannel):
                offset, port = self._field(name, "offset"), self._ports.of[name]
                if abs(offset) > 1:
                    raise InputError(
                        f"the offset of {name} must be within ±1, as a fraction of its output's "
                        f"range; got {offset:g}"
                    )
                device = cast(HDAWG, self._ports.devices[port.core.serial])
                yield port, offset * device.outputs[port.output].range

    def _field(self, component: str, name: str) -> float:
        value = getattr(self._job.configs.get(component), name, None)
        if not isinstance(value, float | int):
            raise InputError(f"{component} needs a config with a number as its {name}")
        return value

    def _flux(self, core: Core) -> Nodes:
        nodes: Nodes = {f"{core.node}/time": 0}
        for lane in (0, 1):
            output = f"{core.node}/outputs/{lane}"
            nodes |= {f"{output}/modulation/mode": 0, f"{output}/hold": 0}
            nodes |= {f"{output}/gains/{source}": float(source == lane) for source in (0, 1)}
        return nodes

    def _microwave(self, core: Core, names: list[ChannelId]) -> Nodes:
        self.centres[core] = centre = self._centre(core)
        for name in names:
            self._field(name, "frequency")
            self._refuse_mixer(name)
            if max(map(abs, bounds(self.detuning(name)))) > _BAND_HZ:
                low, high = bounds(self._job.setting(name, "frequency"))
                raise InputError(
                    f"{name} goes to {low if centre - low > high - centre else high:.10g} Hz, "
                    f"outside the ±500 MHz around its oscillator {self._oscillator(name)} at "
                    f"{centre:.4g} Hz"
                )
        path, alone = core.channel_node, self._ports.hub is None
        nodes: Nodes = {f"{path}/output/range": self._range(core), f"{path}/output/on": 1}
        if alone:
            nodes[f"{core.node}/auxtriggers/0/channel"] = _INTERNAL_TRIGGER
        if core.kind == "qa":
            return nodes | {
                f"{path}/centerfreq": centre,
                f"{path}/input/range": cast(SHFQC, self._ports.devices[core.serial]).input_range,
                f"{path}/input/on": 1,
                f"{core.node}/delay": 0.0,
            }
        nodes |= {
            f"/{core.serial}/synthesizers/{1 + core.number // 2}/centerfreq": centre,
            f"{path}/output/rflfpath": 1,
            f"{path}/sines/0/harmonic": 1,
            f"{path}/sines/0/i/enable": 0,
            f"{path}/sines/0/q/enable": 0,
            f"{core.node}/modulation/enable": 1,
            f"{core.node}/outputamplitude": 1.0,
            f"{core.node}/outputs/0/hold": 0,
            f"{core.node}/outputs/1/hold": 0,
            f"{core.node}/time": 0,
            f"{core.node}/{'auxtriggers/0/slope' if alone else 'diozsyncswitch'}": 1,
        }
        for name in names:
            # None marks a node that the program itself changes.
            detuning = self.detuning(name)
            value = None if isinstance(detuning, Swept) else detuning
            nodes[f"{path}/oscs/{self._ports.of[name].lane}/freq"] = value
        return nodes

    def _oscillator(self, channel: ChannelId) -> str:
        if (name := cast(IqChannel, self._ports.channels[channel]).lo) is None:
            raise InputError(
                f"{channel} needs an lo: an oscillator config whose frequency is the output's "
                "centre and whose power is its range"
            )
        return name

    def _agreed(self, channels: list[ChannelId], field: str, shared: str) -> tuple[str, float]:
        """The value that all these channels ask of their oscillators, and who asks first."""
        asked = {name: self._field(name, field) for name in map(self._oscillator, channels)}
        if len(set(asked.values())) > 1:
            listed = ", ".join(f"{name} has {value:.10g}" for name, value in asked.items())
            raise InputError(f"{', '.join(channels)} share {shared}, so one {field}; but {listed}")
        return next(iter(asked.items()))

    def _centre(self, core: Core) -> float:
        # Drive outputs have a synthesiser for each pair.
        pair = [core, core._replace(number=core.number ^ 1)]
        channels = [name for each in pair for name in self._ports.outputs.get(each, ())]
        name, centre = self._agreed(channels, "frequency", f"a synthesiser of {core.serial}")
        if not 1e9 <= centre <= 8e9 or abs(centre - round(centre, -8)) > 1e-3:
            raise InputError(
                f"configs.{name}.frequency must be from 1 to 8 GHz in steps of "
                f"{_CENTRE_GRID_HZ / 1e6:g} MHz, got {centre:.10g} Hz"
            )
        return round(centre, -8)

    def _range(self, core: Core) -> float:
        name, power = self._agreed(self._ports.outputs[core], "power", f"the output of {core}")
        if power not in OUTPUT_RANGES_DBM:
            raise InputError(
                f"configs.{name}.power is the range of {core}, which must be from -30 to 10 dBm "
                f"in steps of 5; got {power:g}"
            )
        return power

    def _refuse_mixer(self, name: ChannelId) -> None:
        mixer = cast(IqChannel, self._ports.channels[name]).mixer or name
        neutral = {"scale_q": 1, "phase_q": 0, "offset_i": 0, "offset_q": 0}
        for component in (name, mixer):
            for field, value in neutral.items():
                if getattr(self._job.configs.get(component), field, value) != value:
                    raise InputError(
                        f"configs.{component}.{field} corrects an external mixer, but an SHFQC "
                        f"converts by itself and has none; set it to {value}"
                    )
