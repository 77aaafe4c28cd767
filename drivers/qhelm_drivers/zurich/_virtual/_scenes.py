"""What the outputs send to the chip during one shot, from the waves and settings that they hold."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters._timeline import Condition

from .._figures import PHASE_ZERO, RATE, RATE_HZ, feedback_delay
from .._ports import Core, Port
from ._chip import Burst, Chip, Listening, Scene
from ._inputs import Heard, Shapes, Unit
from ._sequencer import Choice, Loaded, Played, Trigger
from ._shots import Shot


class Recording(NamedTuple):
    """A trigger that a logger counts."""

    time: int
    trigger: Trigger
    heard: list[tuple[int, Heard]]
    """With their places among the scene's listenings."""


class _Signal(NamedTuple):
    port: Port
    hertz: float
    burst: Burst
    """With the carrier's phase at its start included."""


class Stagehand:
    """Makes the scenes of one start."""

    def __init__(
        self, nodes: Mapping[str, Any], loaded: Mapping[Core, Loaded], hub: str | None, chip: Chip
    ) -> None:
        self._nodes, self._loaded, self._hub, self._chip = nodes, loaded, hub, chip
        self._shapes = Shapes()
        self._parts: dict[Hashable, Any] = {}
        self.units = {c: Unit(c, nodes, chip, self._shapes) for c in loaded if c.kind == "qa"}

    def biases(self) -> dict[Port, float]:
        """As fractions of the ranges that the chip's model assumes."""
        return {
            port: self._output(port, "on")
            * self._output(port, "offset")
            / self._chip.nominal_range(port)
            for port in self._chip.flux_ports
        }

    def _output(self, port: Port, node: str) -> Any:
        return self._nodes[f"/{port.core.serial}/sigouts/{port.output}/{node}"]

    def scene(self, shot: Shot) -> tuple[Scene, dict[Core, list[Recording]]]:
        """A shot for the chip, and what each logger keeps of it."""
        listenings, recordings = self._readouts(shot)
        signals = [
            signal
            for core, events in shot.events.items()
            if core.kind != "qa" and listenings
            for shift, event in events
            for played, condition in self._resolved(core, shift, event, recordings)
            for signal in self._signals(core, played, shift, shot.start, condition)
        ]
        # The emulator would spend time on the silence before the first event.
        origin = min([x.burst.start for x in signals] + [x.start for x in listenings], default=0.0)
        bursts: dict[tuple[Port, Hashable], list[Burst]] = defaultdict(list)
        hertz: dict[tuple[Port, Hashable], float] = {}
        carriers: dict[Port, dict[float, int]] = defaultdict(dict)
        for port, frequency, burst in signals:
            ordinal = carriers[port].setdefault(frequency, len(carriers[port]))
            # The two branches of a choice overlap, which plays on one line must not.
            apart = (ordinal, burst.condition is not None and not burst.condition.outcome)
            key, start = (port, apart if any(apart) else None), burst.start - origin
            phase = round((burst.phase - math.tau * frequency * 1e-9 * start) % math.tau, 7)
            bursts[key].append(burst._replace(start=start, phase=phase if frequency else 0.0))
            hertz[key] = frequency
        moved = [_moved(each, -origin) for each in listenings]
        ends = [own[-1].start + own[-1].pulse.duration for own in bursts.values()]
        ends += [each.start + each.flight + each.duration for each in moved]
        rest = max(shot.length / RATE - max(ends, default=0), 0)
        return Scene(dict(bursts), hertz, moved, rest), recordings

    def _readouts(self, shot: Shot) -> tuple[list[Listening], dict[Core, list[Recording]]]:
        recordings: dict[Core, list[Recording]] = {core: [] for core in self.units}
        pending = []
        for core, unit in self.units.items():
            for shift, trigger in shot.events.get(core, ()):
                if unit.counts(trigger):
                    recordings[core].append(own := Recording(shift + trigger.time, trigger, []))
                    pending += [
                        (_moved(each.listening, own.time / RATE), each, own)
                        for each in unit.hears(trigger)
                    ]
        pending.sort(key=lambda each: each[0].start)
        for place, (_, heard, recording) in enumerate(pending):
            recording.heard.append((place, heard))
        return [each[0] for each in pending], recordings

    def _resolved(
        self, core: Core, shift: int, event: Any, recordings: Mapping[Core, list[Recording]]
    ) -> Iterator[tuple[Played, Condition | None]]:
        if not isinstance(event, Choice):
            yield event, None
            return
        place = self._deciding(core, event, shift + event.time, recordings)
        # Without a result, the bit is 0.
        for outcome, played in enumerate(event.waves[: 1 if place is None else 2]):
            if played:
                yield played, None if place is None else Condition(place, outcome, 0.0)

    def _deciding(
        self, core: Core, choice: Choice, time: int, recordings: Mapping[Core, list[Recording]]
    ) -> int | None:
        """The listening whose result is in a choice's bit at that time."""
        slot, register = None if choice.bit % 2 else choice.bit // 2, None
        if choice.forwarded:
            slot, register = self._forwarded(core, choice.bit)
        delay = feedback_delay(core.kind, choice.forwarded, self._hub is not None)
        arrived = [
            each
            for source, own in recordings.items()
            for each in own
            if (
                each.trigger.register == register
                if choice.forwarded
                else source.serial == core.serial
            )
            and each.time + self.units[source].result_delay + delay <= time
        ]
        latest = arrived[-1].heard if arrived and slot is not None else []
        return next((place for place, heard in latest if heard.integrator == slot), None)

    def _forwarded(self, core: Core, bit: int) -> tuple[int | None, int | None]:
        """The integrator and the register that the PQSC puts in a bit of its message."""
        nodes = self._nodes
        port = next(
            path.removesuffix("/connection/serial")
            for path, value in nodes.items()
            if path.endswith("/connection/serial") and value == core.serial[3:]
        )
        source = f"{port}/output/registerbank/sources/{bit // 2}"
        if not (nodes[f"{port}/output/enable"] and nodes.get(f"{source}/enable")):
            return None, None
        return 2 * nodes[f"{source}/index"] + bit % 2, nodes[f"{source}/register"]

    def _signals(
        self, core: Core, played: Played, shift: int, start: int, condition: Condition | None
    ) -> Iterator[_Signal]:
        time = shift + played.time
        for port, weights, side in self._mixed(core, played):
            scale = max(weights, key=abs)
            if not scale:
                continue
            ratios = weights[0] / scale, weights[1] / scale
            if (key := (core, played.wave, ratios, bool(side))) not in self._parts:
                parts = np.array([ratios[0], ratios[1] * (1j if side else 1)], complex)
                self._parts[key] = self._shapes.of(self._loaded[core].waves[played.wave] @ parts)
            if self._parts[key] is None:
                continue
            pulse, first, factor = self._parts[key]
            if not side:
                yield _Signal(
                    port,
                    0.0,
                    Burst(pulse, (time + first) / RATE, scale * factor.real, 0.0, condition),
                )
                continue
            centre = self._nodes[f"/{core.serial}/synthesizers/{1 + core.number // 2}/centerfreq"]
            hertz = centre + side * played.hertz
            # A sample has its oscillator's phase in the middle of the time for which it is held.
            turns = (
                side * played.turns
                + (centre * (start + time - PHASE_ZERO) + hertz * (first - 0.5)) / RATE_HZ
            )
            phase = math.tau * (turns % 1) + float(np.angle(scale * factor))
            yield _Signal(
                port,
                hertz,
                Burst(pulse, (time + first) / RATE, abs(scale * factor), phase, condition),
            )

    def _mixed(self, core: Core, played: Played) -> Iterator[tuple[Port, tuple[float, float], int]]:
        """How much of a wave's two parts each output gets, in which sideband; 0 is unmodulated."""
        nodes = self._nodes
        if core.kind == "awg":
            for port in (port for port in self._chip.flux_ports if port.core == core):
                gain = (
                    played.gains[port.lane]
                    * nodes[f"{core.node}/outputs/{port.lane}/gains/{port.lane}"]
                )
                gain *= (
                    self._output(port, "on")
                    * self._output(port, "range")
                    / self._chip.nominal_range(port)
                )
                yield port, (0.0, gain) if port.lane else (gain, 0.0), 0
            return
        port, path = Port(core, 0), core.channel_node
        gain = 10 ** ((nodes[f"{path}/output/range"] - self._chip.nominal_range(port)) / 20) / 2
        for node in (
            "output/on",
            "output/rflfpath",
            "awg/modulation/enable",
            "awg/outputamplitude",
        ):
            gain *= nodes[f"{path}/{node}"]
        a00, a01, a10, a11 = played.gains
        if not self._loaded[core].crossed[played.wave]:
            a01 = a10 = 0.0
        for side in (1, -1):
            yield port, (gain * (a00 + side * a10), gain * (a11 - side * a01)), side


def _moved(listening: Listening, time: float) -> Listening:
    probe = listening.probe and listening.probe._replace(start=listening.probe.start + time)
    return listening._replace(start=listening.start + time, probe=probe)
