"""Conditional pulses: the way from a result to a sequencer, and whether it arrives in time."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import IntArray

from . import _figures
from ._analyzer import Analyzer, Readouts
from ._figures import CYCLE, FETCH_CYCLES, RATE, READOUT_DELAY, SHORTEST, feedback_delay
from ._frame import Frame
from ._ports import Core, Ports
from ._sampling import FullError
from ._seqc import Statement, chosen

CLOCK = "clock"
"""The variable that holds the cycles from the start trigger to the present shot."""
# LabOne Q leaves this much more than the vendor's own model asks for.
_MARGIN_CYCLES = 3


class Route(NamedTuple):
    """Two result bits that the PQSC forwards."""

    serial: str
    """Of the instrument that gets them."""
    place: int
    register: int
    pair: int


def _needed(kind: str, forwarded: bool, has_hub: bool) -> int:
    """The samples from the end of a recording to the first that can depend on it."""
    waited = CYCLE * (FETCH_CYCLES + _MARGIN_CYCLES)
    return READOUT_DELAY + feedback_delay(kind, forwarded, has_hub) + waited


def usual_latency(analyzers: int, has_hub: bool) -> float:
    """In ns, enough for any drive wherever it starts on the grid, after readouts of one length."""
    samples = _needed("sg", analyzers > 1, has_hub) + SHORTEST + _figures.DELAY_GRID
    return _figures.ceil_to(samples) / RATE


class Router:
    """The feedback of one upload."""

    def __init__(self, ports: Ports, analyzers: Mapping[Core, Analyzer], opening: int) -> None:
        """`opening` is the samples of a shot before the reset of the oscillators."""
        self._ports, self._analyzers, self._opening = ports, analyzers, opening
        self._places: dict[str, dict[tuple[int, int], int]] = {}
        self.listeners: set[Core] = set()

    @property
    def routes(self) -> list[Route]:
        """What the PQSC has to be told."""
        return [
            Route(serial, place, *source)
            for serial, places in self._places.items()
            for source, place in places.items()
        ]

    def branch(
        self,
        frame: Frame,
        readouts: Mapping[Core, Readouts],
        core: Core,
        capture: int,
        starts: IntArray,
        entries: IntArray,
    ) -> list[Statement]:
        """Play one of two neighbouring table entries, as a capture's result says."""
        channel = frame.timeline.captures[capture].channel
        source = self._ports.of[channel].core
        analyzer, own = self._analyzers[source], readouts[source]
        reading, forwarded = own.readings[capture], source.serial != core.serial
        delay = analyzer.feedline.delay
        needed = _needed(core.kind, forwarded, self._ports.hub is not None)
        analyzer.limit(
            int(np.min(starts - own.triggers[reading.trigger])) - delay - needed,
            f"a conditional pulse on {core} comes {{lacking}} ns before the result of "
            f"{channel.replace('{', '{{').replace('}', '}}')} can reach it; raise its latency, or "
            "the controller's feedback_latency_",
        )
        for later in own.triggers[reading.trigger + 1 : reading.trigger + 2]:
            if np.any(later + delay + READOUT_DELAY + analyzer.length <= starts):
                raise InputError(
                    f"a conditional pulse on {core} depends on a readout of {channel}, but "
                    f"{source} keeps only its latest results and has read again by then"
                )
        self.listeners.add(core)
        word = "ZSYNC_DATA_PROCESSED_A" if forwarded else "QA_DATA_PROCESSED"
        slots, entries = np.broadcast_arrays(reading.slots, entries)
        shifts = [
            self._forwarded(core, analyzer, slot) if forwarded else 2 * slot
            for slot in slots.ravel().tolist()
        ]
        selections = [
            f"configureFeedbackProcessing({word}, {shift}, 1, {entry});"
            for shift, entry in zip(shifts, entries.ravel().tolist(), strict=True)
        ]
        cycles = (self._opening + starts.ravel()) // CYCLE - FETCH_CYCLES
        plays = [f"executeTableEntry({word}, {CLOCK} + {each});" for each in cycles.tolist()]
        return [chosen(selections, slots.shape), chosen(plays, starts.shape)]

    def _forwarded(self, core: Core, analyzer: Analyzer, slot: int) -> int:
        """The bit of the PQSC's message that will hold an integrator's result."""
        places = self._places.setdefault(core.serial, {})
        place = places.setdefault((analyzer.feedline.register, slot // 2), len(places))
        if place >= _figures.FORWARDED_PAIRS:
            raise FullError(
                f"{core.serial} depends on more results than the PQSC can forward to it"
            )
        return 2 * place + slot % 2
