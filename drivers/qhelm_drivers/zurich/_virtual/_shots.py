"""From the traces of all the sequencers to the distinct shots of a run.

A shot is a frame of the first readout sequencer, with whatever the others play meanwhile. The chip
starts each one afresh.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters._arrays import IntArray

from .._ports import Core
from ._sequencer import Trace

# In this many samples every synthesiser, a multiple of 100 MHz, comes back to the same phase.
_SYNTHESISER_PERIOD = 20


class Shot(NamedTuple):
    """What happens during one."""

    start: int
    """Since the synthesisers last had phase zero."""
    length: int
    events: dict[Core, list[tuple[int, Any]]]
    """Each with the time within the shot at which its frame starts."""


def dense(keys: IntArray) -> tuple[IntArray, IntArray]:
    """Keys numbered from 0 in their order, and a place where each occurs."""
    if keys.max() > max(4 * len(keys), 2**16):
        _, places, numbers = np.unique(keys, return_index=True, return_inverse=True)
        return numbers, places
    place = np.full(keys.max() + 1, -1)
    place[keys] = np.arange(len(keys))
    return (np.cumsum(place >= 0) - 1)[keys], place[place >= 0]


def combined(numbers: IntArray, keys: IntArray) -> IntArray:
    """One key for two."""
    keys = dense(keys)[0]
    return np.asarray(numbers * (keys.max() + 1) + keys)


def distinct_shots(traces: Mapping[Core, Trace], leader: Core) -> tuple[list[Shot], IntArray]:
    """The shots that differ, and which of them each shot of the run is."""
    edges = traces[leader].starts
    starts = edges[:-1]
    order, places = dense(starts % _SYNTHESISER_PERIOD)
    for trace in traces.values():
        keys = [trace.order]
        if not np.array_equal(trace.starts, edges):
            # Out of step: what counts is how the frames lie against the shot.
            first = _frames_at(trace, starts)
            padded = np.append(trace.order + 1, [0, 0])
            keys = [padded[first], padded[first + 1], starts - trace.starts[first]]
        for each in keys:
            order, places = dense(combined(order, each))
    shots = []
    for start, end in zip(starts[places].tolist(), edges[places + 1].tolist(), strict=True):
        events = {core: _events(trace, start, end) for core, trace in traces.items()}
        shots.append(Shot(start % _SYNTHESISER_PERIOD, end - start, events))
    return shots, order


def _frames_at(trace: Trace, times: Any) -> Any:
    return np.searchsorted(trace.starts, times, side="right") - 1


def _events(trace: Trace, start: int, end: int) -> list[tuple[int, Any]]:
    events = []
    for frame in range(
        _frames_at(trace, start), min(_frames_at(trace, end - 1) + 1, len(trace.order))
    ):
        shift = int(trace.starts[frame]) - start
        own = trace.frames[trace.order[frame]]
        events += [(shift, event) for event in own if 0 <= shift + event.time < end - start]
    return events
