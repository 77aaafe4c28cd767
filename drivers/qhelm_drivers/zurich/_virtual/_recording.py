"""Running the chip, and filling the result loggers and the scopes with its answers."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qhelm_parameters import AcquisitionType, InputError, Result
from qhelm_parameters._arrays import IntArray

from .._ports import Core
from ._chip import Chip
from ._inputs import Unit
from ._scenes import Recording, Stagehand
from ._sequencer import Loaded, Trace
from ._shots import combined, dense, distinct_shots


class _Log:
    """An enabled logger or scope during one run."""

    def __init__(
        self, unit: Unit, nodes: dict[str, Any], recordings: list[list[Recording]], order: IntArray
    ) -> None:
        self.unit, self._nodes, self._recordings = unit, nodes, recordings
        node = unit.logger
        if unit.traces:
            self._length, self.averages = (
                nodes[f"{node}/{each}/count"] if nodes[f"{node}/{each}/enable"] else 1
                for each in ("segments", "averaging")
            )
        else:
            self._length, self.averages = nodes[f"{node}/length"], nodes[f"{node}/averages"]
        self._sequential = bool(nodes.get(f"{node}/mode"))
        counts = np.array([len(each) for each in recordings])[order]
        self._first = np.cumsum(counts) - counts
        self._complete = counts.sum() >= self._length * self.averages
        self._vectors: dict[int, Any] = {}

    def bins(self, shots: Any = slice(None), trigger: int = 0) -> IntArray:
        """Where the result of a trigger of some shots goes; past the end, once it is full."""
        count = self._first[shots] + trigger
        bins = count // self.averages if self._sequential else count % self._length
        return np.where(count < self._length * self.averages, bins, self._length)

    def add(self, kind: int, shots: IntArray, data: list[Result]) -> None:
        """Take the data of some shots that are alike: one by one, or their mean."""
        for at, recording in enumerate(self._recordings[kind]):
            bins = self.bins(shots, at)
            shares: Any = 1
            if self.averages > 1:
                bins, counts = np.unique(bins, return_counts=True)
                shares = (counts / self.averages).reshape(-1, *[1] * self.unit.traces)
            for slot, values in self._values(recording, data):
                self._vector(slot)[bins] += shares * values

    def _vector(self, slot: int) -> Any:
        if slot not in self._vectors:
            shape = self._length + 1, *[self.unit.length] * self.unit.traces
            bits = self.unit.kind is AcquisitionType.DISCRIMINATION
            self._vectors[slot] = np.zeros(shape, float if bits else complex)
        return self._vectors[slot]

    def _values(self, recording: Recording, data: list[Result]) -> Iterator[tuple[int, Any]]:
        for place, heard in recording.heard:
            if self.unit.kind is AcquisitionType.DISCRIMINATION:
                yield heard.integrator or 0, data[place]
            elif not self.unit.traces:
                yield heard.integrator or 0, data[place] @ [1, 1j]
            elif heard.carrier is not None:
                yield 0, data[place] @ [1, 1j] * heard.carrier

    def finish(self) -> None:
        """Publish the results, unless triggers are still missing."""
        nodes, node, unit = self._nodes, self.unit.logger, self.unit
        paths = {0: f"{node}/channels/0/wave" if unit.traces else f"{node}/data/wave"}
        if paths[0] not in nodes:
            paths = {at: path for at in range(16) if (path := f"{node}/data/{at}/wave") in nodes}
        if not unit.traces:
            times = ([each.time for each in own] for own in self._recordings)
            nodes[f"{node}/errors"] = sum(int((np.diff(own) < unit.length).sum()) for own in times)
        nodes[f"{unit.core.channel_node}/output/overrangecount"] += unit.clipped
        if self._complete:
            nodes |= {path: self._vector(slot)[:-1].ravel() for slot, path in paths.items()}
            nodes[f"{node}/enable"] = 0


def record(
    nodes: dict[str, Any],
    loaded: Mapping[Core, Loaded],
    traces: Mapping[Core, Trace],
    hub: str | None,
    chip: Chip | None,
    seed: np.random.SeedSequence,
) -> None:
    """Play what the sequencers did to the chip, and write the result nodes."""
    leader = next((core for core in traces if core.kind == "qa"), None)
    if chip is None or leader is None:
        return
    hand = Stagehand(nodes, {core: loaded[core] for core in traces}, hub, chip)
    shots, order = distinct_shots(traces, leader)
    scenes, recordings = zip(*map(hand.scene, shots), strict=True)
    logs = [
        _Log(unit, nodes, [each[core] for each in recordings], order)
        for core, unit in hand.units.items()
        if nodes[f"{unit.logger}/enable"]
    ]
    if len(modes := {(log.unit.kind, log.averages > 1) for log in logs}) > 1:
        raise InputError("the virtual rack cannot follow feedlines that record in different ways")
    for kind, averaged in modes:
        # Shots that are alike but are averaged apart need noise of their own.
        cells, places = dense(order)
        for log in logs if averaged else ():
            cells, places = dense(combined(cells, log.bins()))
        counts = np.bincount(cells)
        members = np.split(np.argsort(cells, kind="stable"), np.cumsum(counts)[:-1])
        kinds = order[places].tolist()
        asked = [(scenes[each], count) for each, count in zip(kinds, counts.tolist(), strict=True)]
        data = chip.play(asked, hand.biases(), kind, averaged, seed)
        for log in logs:
            for each in zip(kinds, members, data, strict=True):
                log.add(*each)
            log.finish()
