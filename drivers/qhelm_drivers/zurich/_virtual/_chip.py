"""The emulated chip at the end of a virtual rack's cables."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast
from uuid import UUID

import numpy as np

from qhelm_parameters import (
    AcquisitionChannel,
    AcquisitionConfig,
    AcquisitionType,
    AveragingMode,
    Channel,
    ChannelId,
    Config,
    DcChannel,
    DcConfig,
    ExecutionParameters,
    InputError,
    IqChannel,
    IqConfig,
    Parameter,
    Pulse,
    Result,
    Sweeper,
)
from qhelm_parameters._chip import HamiltonianConfig, Line
from qhelm_parameters._job import Job, Wiring
from qhelm_parameters._swept import Swept, Value, latest
from qhelm_parameters._timeline import Capture, Condition, Play, Timeline

from ...emulator._wiring import Name, required_transmon
from .._devices import HDAWG
from .._ports import Core, Port, Ports

# From this many on, shots that differ only in their numbers are quicker as one sweep.
_WORTH_A_SWEEP = 8


class Cable(NamedTuple):
    """From an output to a transmon."""

    transmon: Name
    line: Line


class Burst(NamedTuple):
    """Samples that arrive at the chip. Times are in ns."""

    pulse: Pulse
    """The samples at full scale."""
    start: float
    amplitude: float
    phase: float
    condition: Condition | None = None


class Listening(NamedTuple):
    """A resonator's signal on its way into an integrator or the scope."""

    transmon: Name
    receiver: AcquisitionConfig
    flight: float
    duration: float
    hertz: float
    start: float
    probe: Burst | None


class Scene(NamedTuple):
    """One shot as the chip sees it."""

    bursts: dict[tuple[Port, Hashable], list[Burst]]
    """By output, and by whatever tells its simultaneous signals apart."""
    hertz: dict[tuple[Port, Hashable], float]
    listenings: list[Listening]
    rest: float
    """The silence before the next shot."""


class Chip:
    """The config `hamiltonian`, and which connector reaches which transmon.

    Its strengths hold at the ranges that the runcard gives, as they do for the plain emulator.
    """

    def __init__(
        self, configs: Mapping[str, Config], wiring: Wiring, ports: Ports, tolerance: float
    ) -> None:
        model = configs.get("hamiltonian")
        if not isinstance(model, HamiltonianConfig):
            raise InputError(
                "a virtual rack needs a chip: a config named 'hamiltonian', of that kind"
            )
        self._model, self._tolerance, self._rate = model, tolerance, wiring.sampling_rate
        self._named = Job(dict(configs), [], ExecutionParameters(), [], wiring, [], {}, {})
        self._ports, self._configs = ports, configs
        self._feedlines: dict[Core, dict[Name, float]] = defaultdict(dict)
        for name, channel in ports.channels.items():
            if isinstance(channel, AcquisitionChannel):
                transmon = required_transmon(self._named, model, name)
                if resonator := model.qubits[transmon].resonator:
                    self._feedlines[ports.of[name].core][transmon] = resonator.frequency

    def resonator(self, core: Core, hertz: float) -> Name:
        """The transmon on a feedline whose resonator is the nearest."""
        if not (own := self._feedlines[core]):
            raise InputError(f"no transmon on the feedline of {core} has a resonator in the model")
        return min(own, key=lambda name: abs(own[name] - hertz))

    def nominal_range(self, port: Port) -> float:
        """Of an output, in volts or dBm."""
        device = self._ports.devices[port.core.serial]
        if isinstance(device, HDAWG):
            return device.outputs[port.output].range
        first = cast(IqChannel, self._ports.channels[self._ports.outputs[port.core][0]])
        return float(getattr(self._configs[first.lo or ""], "power", 0))

    @property
    def flux_ports(self) -> list[Port]:
        """The HDAWG outputs that have a cable."""
        return [port for port in self._ports.of.values() if port.core.kind == "awg"]

    def _cable(self, port: Port) -> Cable:
        names = [n for n in self._ports.outputs[port.core] if self._ports.of[n].lane >= port.lane]
        name = min(names, key=lambda each: self._ports.of[each].lane)
        line, config = self._model.lines.get(name, Line()), self._configs.get(name)
        strengths = {
            n: getattr(config, n)
            for n in ("rabi_frequency", "voltage_to_flux")
            if hasattr(config, n)
        }
        if port.core.kind == "sg" and line.rabi_frequency is None and not strengths:
            raise InputError(
                f"the virtual rack does not know how strongly {name} drives; set "
                f"configs.hamiltonian.lines.{name} to {{'rabi_frequency': Hz at full scale}}"
            )
        return Cable(
            required_transmon(self._named, self._model, name), line.model_copy(update=strengths)
        )

    def play(
        self,
        scenes: Sequence[tuple[Scene, int]],
        biases: Mapping[Port, float],
        kind: AcquisitionType,
        averaged: bool,
        seed: np.random.SeedSequence,
    ) -> list[list[Result]]:
        """For each scene, taken so many times, the data of each of its listenings."""
        from ...emulator._planning import Plan

        data: list[list[Result]] = [[] for _ in scenes]
        for groups in _batches(scenes):
            shots = scenes[groups[0][0]][1]
            options = ExecutionParameters(
                nshots=shots,
                relaxation_time=int(min(scenes[at][0].rest for group in groups for at in group)),
                acquisition_type=kind,
                averaging_mode=AveragingMode.CYCLIC if averaged else AveragingMode.SINGLESHOT,
            )
            job = self._job([[scenes[at][0] for at in group] for group in groups], biases, options)
            results = Plan(job, self._tolerance).run(seed.spawn(1)[0], None, False)
            for group, timeline in zip(groups, job.timelines, strict=True):
                for point, at in enumerate(group):
                    own = (results[capture.id] for capture in timeline.captures)
                    data[at] = [each[point] if averaged else each[:, point] for each in own]
        return data

    def _job(
        self, groups: list[list[Scene]], biases: Mapping[Port, float], options: ExecutionParameters
    ) -> Job:
        """A sequence for each group, which has a scene for each point of one sweep axis."""
        stage = _Stage()
        for port, level in biases.items():
            stage.connect(f"{port}/bias", DcChannel(), DcConfig(offset=level), self._cable(port))
        for name, config in self._configs.items():
            outside = name not in self._ports.channels and name in self._named.wiring.elements
            if outside and isinstance(config, DcConfig):
                transmon = required_transmon(self._named, self._model, name)
                stage.connect(
                    name, DcChannel(), config, Cable(transmon, self._model.lines.get(name, Line()))
                )
        timelines = [self._timeline(stage, scenes) for scenes in groups]
        stage.configs["hamiltonian"] = self._model.model_copy(update={"lines": stage.lines})
        points = np.arange(len(groups[0]))
        sweepers = [[Sweeper(parameter=Parameter.frequency, values=points, channels=["scenes"])]]
        shapes = {
            capture.id: options.results_shape(
                sweepers, round(cast(float, capture.duration) * self._rate)
            )
            for timeline in timelines
            for capture in timeline.captures
        }
        wiring = Wiring(stage.channels, self._rate, stage.elements)
        return Job(stage.configs, [], options, sweepers, wiring, timelines, stage.swept, shapes)

    def _timeline(self, stage: "_Stage", scenes: list[Scene]) -> Timeline:
        plays: dict[ChannelId, list[Play]] = {}
        for key in scenes[0].bursts:
            port, name = key[0], f"{key[0]}/{key[1] or 'bias'}"
            if port.core.kind == "sg":
                stage.tune(name, [scene.hertz[key] for scene in scenes], self._cable(port))
            elif name not in stage.channels:
                stage.connect(name, DcChannel(), DcConfig(offset=0), self._cable(port))
            plays[name] = [
                _play(each) for each in zip(*(s.bursts[key] for s in scenes), strict=True)
            ]
        captures = [
            stage.capture(each) for each in zip(*(s.listenings for s in scenes), strict=True)
        ]
        ends = [each[-1].start + each[-1].duration for each in plays.values()]
        return Timeline(plays, captures, latest([*ends, *(each.end for each in captures)]))


class _Stage:
    """The channels and configs of one job for the emulator."""

    def __init__(self) -> None:
        self.channels: dict[ChannelId, Channel] = {}
        self.configs: dict[str, Config] = {}
        self.elements: dict[ChannelId, Name] = {}
        self.lines: dict[ChannelId, Line] = {}
        self.swept: dict[tuple[str, str], Swept] = {}
        self._captures = 0

    def connect(self, name: str, channel: Channel, config: Config, cable: Cable) -> None:
        self.channels[name], self.configs[name] = channel, config
        self.elements[name], self.lines[name] = cable

    def tune(self, name: str, hertz: list[float], cable: Cable) -> None:
        if name not in self.channels:
            self.connect(name, IqChannel(), IqConfig(frequency=hertz[0]), cable)
        if isinstance(swept := _value(hertz), Swept):
            self.swept[name, "frequency"] = swept

    def capture(self, listenings: Sequence[Listening]) -> Capture:
        first, self._captures = listenings[0], self._captures + 1
        hertz = [each.hertz for each in listenings]
        name = f"{id(first.receiver)}/{first.transmon!r}/{hash(tuple(hertz))}"
        cable = Cable(first.transmon, Line())
        self.tune(f"{name}/probe", hertz, cable)
        if name not in self.channels:
            self.connect(name, AcquisitionChannel(probe=f"{name}/probe"), first.receiver, cable)
        probe = first.probe and _play(cast(Any, [each.probe for each in listenings]))
        start = _value([each.start for each in listenings])
        return Capture(name, start, first.duration, first.flight, UUID(int=self._captures), probe)


def _value(numbers: Sequence[float]) -> Value:
    return numbers[0] if len(set(numbers)) == 1 else Swept.along(0, 1, np.array(numbers))


def _play(bursts: Sequence[Burst]) -> Play:
    first, columns = bursts[0], list(zip(*bursts, strict=True))
    start, amplitude, phase = map(_value, columns[1:4])
    return Play(start, first.pulse.duration, amplitude, phase, first.pulse, False, first.condition)


def _batches(scenes: Sequence[tuple[Scene, int]]) -> Iterator[list[list[int]]]:
    """Scenes that one job can play: alike ones as a sweep, and others with the same carriers."""
    alike = defaultdict(list)
    for at, (scene, shots) in enumerate(scenes):
        if scene.listenings:
            bursts = (
                (key, *((id(b.pulse), b.condition) for b in own))
                for key, own in scene.bursts.items()
            )
            inputs = (
                (x.transmon, id(x.receiver), x.flight, x.duration, x.probe and id(x.probe.pulse))
                for x in scene.listenings
            )
            alike[shots, *bursts, *inputs].append(at)
    single: dict[Hashable, list[list[int]]] = defaultdict(list)
    for group in alike.values():
        tuned = [_carriers(*scenes[at]) for at in group]
        if len(group) >= _WORTH_A_SWEEP or len(set(tuned)) > 1:
            yield [group]
            continue
        single[tuned[0]] += [[at] for at in group]
    yield from single.values()


def _carriers(scene: Scene, shots: int) -> Hashable:
    return shots, frozenset(scene.hertz.items()), frozenset(x.hertz for x in scene.listenings)
