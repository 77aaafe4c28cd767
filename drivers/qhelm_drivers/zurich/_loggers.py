"""How a feedline records an upload's results, and which of them belong to which acquisition."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters import AcquisitionType, PulseId, Result

from . import _figures
from ._analyzer import Analyzer, Readouts
from ._feedline import Weights
from ._figures import RATE_HZ, READOUT_DELAY, SPECTROSCOPY_DELAY
from ._settings import Nodes

_SCOPE_ON_START_QA = 64
_SEQUENCER_TRIGGER = 32
_SOURCES = {AcquisitionType.DISCRIMINATION: 3}


class Order(NamedTuple):
    """How an upload takes its shots."""

    sequential: bool
    """Whether all the shots of a point come before the next point."""
    averaged: bool
    """Whether the instrument averages them."""


def shots_held(analyzer: Analyzer, triggers: int, order: Order) -> int:
    """How many shots of so many triggers one recording takes; none if even one is too much."""
    results, averages = _figures.RESULTS, _figures.AVERAGES
    if analyzer.feedline.traces:
        segments = _figures.SCOPE_MEMORY // analyzer.length
        results, averages = min(segments, _figures.SCOPE_SEGMENTS), _figures.SCOPE_AVERAGES
    return averages if order.averaged and triggers <= results else results // triggers


class Logger:
    """The result logger or the scope of one feedline, for one upload."""

    def __init__(
        self,
        analyzer: Analyzer,
        sequences: list[Readouts],
        sizes: tuple[int, ...],
        shots: int,
        order: Order,
        kind: AcquisitionType,
    ) -> None:
        self._analyzer, self._line = analyzer, analyzer.feedline
        self._sequences, self._sizes, self._order, self._kind = sequences, sizes, order, kind
        self.core = self._line.core
        self._rows, self.averages = (1, shots) if order.averaged else (shots, 1)
        self._per_row = math.prod(sizes) * sum(len(each.triggers) for each in sequences)
        self.length = self._rows * self._per_row
        mode = "spectroscopy" if self._line.spectroscopy else "readout"
        self.traces = self._line.traces
        self.size = self.length * (analyzer.length if self.traces else 1)
        """Of each vector of data."""
        self.node = (
            f"/{self.core.serial}/scopes/0"
            if self.traces
            else f"{self.core.channel_node}/{mode}/result"
        )

    @property
    def size_nodes(self) -> Nodes:
        """The settings that some firmware rounds, which would lose shots in silence."""
        if self.traces:
            sizes = {"segments/count": self.length, "averaging/count": self.averages}
            sizes["length"] = self._analyzer.length
        else:
            sizes = {"length": self.length, "averages": self.averages}
        return {f"{self.node}/{name}": value for name, value in sizes.items()}

    @property
    def data_nodes(self) -> dict[int, str]:
        """Where the results are, by integrator."""
        if self.traces:
            return {0: f"{self.node}/channels/0/wave"}
        if self._line.spectroscopy:
            return {0: f"{self.node}/data/wave"}
        return {slot: f"{self.node}/data/{slot}/wave" for slot in self._analyzer.windows.values()}

    def settings(self) -> Nodes:
        """All that the readout unit needs apart from its program."""
        own = self._spectroscopy() if self._line.spectroscopy else self._readout()
        nodes = {f"{self.core.channel_node}/{name}": value for name, value in own.items()}
        recording: Nodes = {"mode": int(self._order.sequential)}
        if self.traces:
            recording = {
                "time": 0,
                "single": 1,
                "channels/0/enable": 1,
                "channels/0/inputselect": 0,
                **{f"channels/{other}/enable": 0 for other in (1, 2, 3)},
                "segments/enable": int(self.length > 1),
                "averaging/enable": int(self.averages > 1),
                "trigger/enable": 1,
                "trigger/channel": _SCOPE_ON_START_QA,
                "trigger/delay": (self._line.delay + READOUT_DELAY) / RATE_HZ,
            }
        elif not self._line.spectroscopy:
            recording["source"] = _SOURCES.get(self._kind, 1)
        return (
            nodes | {f"{self.node}/{n}": value for n, value in recording.items()} | self.size_nodes
        )

    def _spectroscopy(self) -> Nodes:
        nodes: Nodes = {
            "mode": 0,
            "oscs/0/gain": 1.0,
            "spectroscopy/trigger/channel": _SEQUENCER_TRIGGER,
            "spectroscopy/length": self._analyzer.length,
            "spectroscopy/delay": (self._line.delay + SPECTROSCOPY_DELAY) / RATE_HZ,
            "spectroscopy/envelope/enable": 1,
            "spectroscopy/envelope/delay": 0.0,
        }
        return nodes | {"spectroscopy/envelope/wave": next(iter(self._analyzer.tones), None)}

    def _readout(self) -> Nodes:
        analyzer, delay = self._analyzer, self._line.delay
        nodes: Nodes = {"mode": 1}
        nodes |= {f"generator/waveforms/{at}/wave": tone for tone, at in analyzer.tones.items()}
        if not self._line.integrates:
            return nodes
        nodes["readout/integration/length"] = analyzer.length
        nodes["readout/integration/delay"] = (delay + READOUT_DELAY) / RATE_HZ
        for window, at in analyzer.windows.items():
            nodes[f"readout/integration/weights/{at}/wave"] = Weights(
                window, delay, analyzer.length
            )
            if window.threshold is not None:
                nodes[f"readout/discriminators/{at}/threshold"] = window.threshold * abs(
                    window.gain
                )
        return nodes

    def decoded(self, data: Mapping[int, Any]) -> Iterator[tuple[PulseId, Result]]:
        """Each acquisition's results, by shot (one if they were averaged) and then by point."""
        windows, points, first = list(self._analyzer.windows), math.prod(self._sizes), 0
        rows, point = np.arange(self._rows)[:, None], np.arange(points)
        for sequence in self._sequences:
            triggers = len(sequence.triggers)
            if self._order.sequential:
                places = first * self._rows + (point * self._rows + rows) * triggers
            else:
                places = first + point * triggers + rows * self._per_row
            for reading in sequence.readings.values():
                slots = np.broadcast_to(reading.slots, self._sizes).ravel()
                result = None
                for slot in np.unique(reading.slots).tolist():
                    own = places[:, slots == slot] + reading.trigger
                    values = self._values(data, slot, windows[slot], own)
                    if result is None:
                        result = np.empty((*places.shape, *values.shape[2:]), values.dtype)
                    result[:, slots == slot] = values
                if result is not None:
                    yield reading.id, result.reshape(self._rows, *self._sizes, *result.shape[2:])
            first += points * triggers

    def _values(self, data: Mapping[int, Any], slot: int, window: Any, places: Any) -> Result:
        if self.traces:
            recorded = data[0].reshape(self.length, -1)[:, window.offset :][:, : window.count]
            signal = recorded[places] * window.demodulation(self._line.delay)
        elif self._kind is AcquisitionType.DISCRIMINATION:
            return np.asarray(data[slot][places].real)
        elif self._line.spectroscopy:
            signal = data[0][places]
        else:
            signal = data[slot][places] / window.gain
        return np.stack([signal.real, signal.imag], axis=-1)
