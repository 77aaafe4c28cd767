"""A sequencer that follows the SeqC which the controller writes, and refuses any other.

A command that is no playback acts as the playback before it begins. What a program does is kept as
frames, each from one reset of the oscillators to the next, and a loop whose turns are alike is
followed only twice.
"""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import FloatArray, IntArray

from .._figures import (
    CYCLE,
    FETCH_CYCLES,
    FULL_SCALE,
    OSCILLATORS,
    PHASE_ZERO,
    RATE_HZ,
    SHORTEST,
    ceil_to,
)
from .._ports import Core

_MOST_FRAMES = 2**25
_MOST_STATEMENTS = 2**23
_GAINS = {
    "sg": ("amplitude00", "amplitude01", "amplitude10", "amplitude11"),
    "awg": ("amplitude0", "amplitude1"),
}

Statement = tuple[str, list[Any]]


class Played(NamedTuple):
    """A wave. Times are in samples from the start of the frame."""

    time: int
    wave: int
    gains: tuple[float, ...]
    turns: float
    """The oscillator's phase at the first sample."""
    hertz: float


class Choice(NamedTuple):
    """One of two waves, by a bit of feedback."""

    time: int
    """At which the bit is looked at."""
    forwarded: bool
    bit: int
    waves: tuple[Played | None, ...]


class Trigger(NamedTuple):
    """A readout. In spectroscopy mode it has a frequency rather than masks."""

    time: int
    generators: tuple[int, ...] = ()
    integrators: tuple[int, ...] = ()
    monitor: bool = False
    register: int = 0
    hertz: float | None = None


class Trace(NamedTuple):
    """All that a sequencer did."""

    frames: list[tuple[Any, ...]]
    """The events of each distinct frame."""
    order: IntArray
    starts: IntArray
    """Of each frame in the order, and the end of the last."""


class Loaded:
    """The memories of a sequencer."""

    def __init__(self, source: str) -> None:
        self.trigger = ""
        self.waves: dict[int, FloatArray] = {}
        """With a column for each of their two parts."""
        self.crossed: dict[int, bool] = {}
        """Whether each part of a wave goes to both inputs of the mixer."""
        self.table: dict[int, Any] = {}
        self._lengths: dict[str, int] = {}
        self.statements = list(self._parsed(iter(source.splitlines())))

    def _parsed(self, lines: Iterator[str]) -> Iterator[Statement]:
        for line in map(str.strip, lines):
            if line == "}":
                return
            if call := re.fullmatch(r"(\w+)\((.*)\);", line):
                arguments = call[2].replace(" ", "").split(",")
                if call[1] == "assignWaveIndex":
                    self._assign(arguments)
                elif call[1] in ("waitZSyncTrigger", "waitDigTrigger") and not self.trigger:
                    self.trigger = call[1]
                else:
                    yield call[1], [int(each) if each.isdigit() else each for each in arguments]
            elif loop := re.fullmatch(r"repeat \(([0-9]+)\) \{", line):
                yield "repeat", [int(loop[1]), list(self._parsed(lines))]
            elif change := re.fullmatch(r"(?:var )?(\w+) ([+-]?=) ([0-9]+);", line):
                yield "assign", [change[1], change[2], int(change[3])]
            elif wave := re.fullmatch(r"wave (\w+) = placeholder\(([0-9]+)\);", line):
                self._lengths[wave[1]] = int(wave[2])
            elif line:
                raise InputError(f"the virtual rack cannot follow the SeqC {line!r}")

    def _assign(self, arguments: list[str]) -> None:
        length = max(self._lengths.get(name, 0) for name in arguments)
        self.waves[int(arguments[-1])] = np.zeros((length, 2))
        self.crossed[int(arguments[-1])] = len(arguments) == 7

    def fill(self, index: int, samples: Any) -> None:
        """Take a wave in the instrument's format."""
        if index not in self.waves or samples.size != self.waves[index].size:
            raise RuntimeError(f"the program has no placeholder {index} of that length")
        self.waves[index] = samples.view(np.int16).reshape(-1, 2) / FULL_SCALE

    def take_table(self, text: str) -> None:
        """Take a command table."""
        self.table = {entry["index"]: entry for entry in json.loads(text)["table"]}


def replay(core: Core, program: Loaded, nodes: dict[str, Any]) -> Trace:
    """Run a program from its trigger to its end."""
    sequencer = _Sequencer(core, program, nodes)
    sequencer.run(program.statements)
    sequencer.end_frame(sequencer.now)
    if core.kind != "awg":
        paths = (f"{core.channel_node}/oscs/{at}/freq" for at in range(OSCILLATORS))
        nodes.update(each for each in zip(paths, sequencer.hertz, strict=True) if each[0] in nodes)
    order = np.concatenate(sequencer.order)
    lengths = np.array([length for _, length in sequencer.frames])
    starts = np.concatenate([[0], np.cumsum(lengths[order])])
    return Trace([events for events, _ in sequencer.frames], order, starts)


class _Sequencer:
    def __init__(self, core: Core, program: Loaded, nodes: Mapping[str, Any]) -> None:
        self._program, self._names = program, _GAINS.get(core.kind, ())
        self.frames: dict[tuple[tuple[Any, ...], int], int] = {}
        self.order: list[Any] = []
        self._count = self._followed = 0
        self.now = self._latest = self._frame_start = 0
        self._events: list[Any] = []
        self._variables: dict[str, int] = {}
        self._read: set[str] = set()
        self._gains, self._degrees, self._oscillator = (1.0,) * len(self._names), 0.0, 0
        self.hertz = [
            nodes.get(f"{core.channel_node}/oscs/{at}/freq", 0.0) for at in range(OSCILLATORS)
        ]
        self._lags = [0.0] * OSCILLATORS
        self._sweep = 0.0, 0.0
        self._selection = "", 0, 0

    def run(self, statements: list[Statement]) -> None:
        self._followed += len(statements)
        if self._followed > _MOST_STATEMENTS:
            raise InputError("the program is past the virtual rack's limit of 2²³ distinct steps")
        for name, arguments in statements:
            if (action := self._ACTIONS.get(name)) is None:
                raise InputError(f"the virtual rack cannot follow the SeqC function {name}")
            action(self, *arguments)

    def _value(self, expression: int | str) -> int:
        if isinstance(expression, int):
            return expression
        name, _, constant = expression.partition("+")
        self._read.add(name)
        return self._variables[name] + int(constant or 0)

    def _assign(self, name: str, operator: str, value: int) -> None:
        before = 0 if operator == "=" else self._variables[name]
        self._variables[name] = before + (-value if operator == "-=" else value)

    def _state(self) -> tuple[Any, ...]:
        times = self.now - self._frame_start, self._latest - self._frame_start
        settings = self._gains, self._degrees, self._oscillator, self._sweep, self._selection
        return *times, *settings, tuple(self._events), *self.hertz, *self._lags

    def _repeat(self, times: int, body: list[Statement]) -> None:
        if times < 3:
            self.run(body * times)
            return
        self.run(body)
        state, variables, began, mark = (
            self._state(),
            dict(self._variables),
            self.now,
            len(self.order),
        )
        outer, self._read = self._read, set()
        self.run(body)
        period, rest = self.now - began, times - 2
        changes = {n: v - variables[n] for n, v in self._variables.items() if v != variables[n]}
        # Only a variable that does nothing but keep the time may differ between turns.
        clocks = all(
            n not in self._read and change * CYCLE == period for n, change in changes.items()
        )
        self._read |= outer
        if not clocks or state != self._state() or mark == len(self.order):
            for _ in range(rest):
                self.run(body)
            return
        turn = np.concatenate(self.order[mark:])
        self._count += rest * len(turn)
        if self._count > _MOST_FRAMES:
            raise InputError(
                "shots times points are past the virtual rack's limit of 2²⁵ for one upload"
            )
        self.order.append(np.tile(turn, rest))
        self._variables |= {n: self._variables[n] + rest * change for n, change in changes.items()}
        self.now, self._latest, self._frame_start = (
            time + rest * period for time in (self.now, self._latest, self._frame_start)
        )

    def end_frame(self, time: int) -> None:
        key = tuple(self._events), time - self._frame_start
        self.order.append(np.array([self.frames.setdefault(key, len(self.frames))], np.int32))
        self._events, self._frame_start, self._count = [], time, self._count + 1

    def _reset(self, _: str) -> None:
        self.end_frame(self._latest)
        self._lags = [0.0] * OSCILLATORS

    def _advance(self, samples: int) -> None:
        self._latest, self.now = self.now, self.now + max(SHORTEST, ceil_to(samples % 2**32))

    def _play_zero(self, length: int | str) -> None:
        self._advance(self._value(length))

    def _periods(self, hertz: float, time: int) -> float:
        return hertz * (time - self._frame_start - PHASE_ZERO) / RATE_HZ

    def _set_frequency(self, oscillator: int, hertz: Any) -> None:
        # The phase goes on without a jump.
        self._lags[oscillator] += self._periods(self.hertz[oscillator] - float(hertz), self._latest)
        self.hertz[oscillator] = float(hertz)

    def _configure_sweep(self, oscillator: int, start: Any, step: Any) -> None:
        self._sweep = float(start), float(step)

    def _sweep_step(self, oscillator: int, index: int | str) -> None:
        self._set_frequency(oscillator, self._sweep[0] + self._sweep[1] * self._value(index))

    def _entry(self, index: int) -> tuple[Played | None, int]:
        """Apply an entry's settings; its wave, if it has one, and its length."""
        if (entry := self._program.table.get(index)) is None:
            raise RuntimeError(f"the command table has no entry {index}")

        def updated(name: str, before: float) -> Any:
            field = entry.get(name, {"value": before})
            return field["value"] + (before if field.get("increment") else 0)

        self._gains = tuple(map(updated, self._names, self._gains))
        self._degrees = updated("phase", self._degrees)
        self._oscillator = at = updated("oscillatorSelect", self._oscillator)
        waveform = entry.get("waveform", {})
        if "index" not in waveform:
            return None, waveform.get("length", 0)
        turns = self._degrees / 360 + self._lags[at] + self._periods(self.hertz[at], self.now)
        wave, time = waveform["index"], self.now - self._frame_start
        return Played(time, wave, self._gains, turns, self.hertz[at]), len(
            self._program.waves[wave]
        )

    def _execute(self, index: int | str, latency: str | None = None) -> None:
        if latency is None:
            event: Any
            event, length = self._entry(self._value(index))
        else:
            name, _, constant = latency.partition("+")
            looked = CYCLE * (self._variables[name] + int(constant or 0))
            self.now = max(self.now, looked + CYCLE * FETCH_CYCLES)
            word, bit, first = self._selection
            (zero, length), (one, other) = self._entry(first), self._entry(first + 1)
            if word != index or length != other:
                raise InputError("the virtual rack follows feedback only between equal lengths")
            event = Choice(
                looked - self._frame_start, word != "QA_DATA_PROCESSED", bit, (zero, one)
            )
        if event:
            self._events.append(event)
        if length:
            self._advance(length)

    def _select(self, word: str, shift: int, bits: int, first: int) -> None:
        if bits != 1:
            raise InputError("the virtual rack follows feedback of only one bit")
        self._selection = word, shift, first

    def _start_qa(
        self, generators: str, integrators: str, monitor: int, register: int, _: int
    ) -> None:
        masks = (tuple(map(int, re.findall("[0-9]+", mask))) for mask in (generators, integrators))
        time = self._latest - self._frame_start
        self._events.append(Trigger(time, next(masks), next(masks), bool(monitor), register))

    def _set_trigger(self, level: int) -> None:
        if level:
            self._events.append(Trigger(self._latest - self._frame_start, hertz=self.hertz[0]))

    _ACTIONS: Mapping[str, Any] = {
        "assign": _assign,
        "repeat": _repeat,
        "playZero": _play_zero,
        "executeTableEntry": _execute,
        "resetOscPhase": _reset,
        "setOscFreq": _set_frequency,
        "configFreqSweep": _configure_sweep,
        "setSweepStep": _sweep_step,
        "configureFeedbackProcessing": _select,
        "startQA": _start_qa,
        "setTrigger": _set_trigger,
    }
