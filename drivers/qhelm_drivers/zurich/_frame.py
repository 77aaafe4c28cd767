"""Where a sequence lies within a shot.

All the shots of a sequence last equally long and have their first readout at the same sample,
which is on the grid. So a swept duration moves the pulses, of which a table can hold many variants,
rather than the readout. Samples count from the reset of the oscillators.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from qhelm_parameters import ChannelId
from qhelm_parameters._instructions import sample_count, sample_counts
from qhelm_parameters._swept import Value
from qhelm_parameters._timeline import Play, Timeline

from ._figures import PHASE_ZERO, RATE, SHORTEST, ceil_to
from ._ports import Core, Ports
from ._sampling import Box, Numbers, Sampler, reduced, within

LEAD = PHASE_ZERO - SHORTEST
"""The zeros during which the oscillators are reset; the instrument takes 112."""


def readout_starts(timeline: Timeline, ports: Ports) -> list[Value]:
    """Of every capture and every probe."""
    probed = (plays for name, plays in timeline.plays.items() if ports.of[name].core.kind == "qa")
    return [each.start for each in timeline.captures] + [p.start for own in probed for p in own]


class Frame:
    """One sequence over a box of the sweep."""

    def __init__(self, timeline: Timeline, box: Box, ports: Ports, sampler: Sampler) -> None:
        self.timeline, self.box, self.sampler, self._ports = timeline, box, sampler, ports
        starts = [sampler.sample(self.at(each)) for each in readout_starts(timeline, ports)]
        anchor = np.asarray(reduce(np.minimum, starts) if starts else 0.0)
        delay = reduced(np.asarray(ceil_to(int(anchor.max())) - anchor), anchor.ndim)
        self.delay: Numbers = delay if delay.size > 1 else float(delay.item())
        """From the oscillators' phase zero to the start of the sequence."""
        end = np.max(self.delay + np.ceil(self.at(timeline.duration) * RATE))
        # Room for a last wave of the shortest length, and for zeros after it.
        self.end = PHASE_ZERO + ceil_to(int(end)) + 2 * SHORTEST

    def at(self, value: Value) -> Numbers:
        """A value over the box."""
        return within(value, self.box)

    def start(self, time: Value) -> Numbers:
        """The sample at which something starts."""
        return self.sampler.sample(self.at(time)) + self.delay + PHASE_ZERO

    def count(self, duration: Value) -> Numbers:
        """The samples in a duration."""
        value = self.at(duration)
        if isinstance(value, float):
            return sample_count(value, RATE)
        return sample_counts(value, RATE).astype(float)

    def plays(self, core: Core) -> Iterator[tuple[ChannelId, list[Play]]]:
        """The channels of a sequencer that play."""
        for channel in self._ports.outputs[core]:
            if plays := self.timeline.plays.get(channel):
                yield channel, plays
