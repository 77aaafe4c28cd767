"""Which transmons have to be simulated together in a sequence, and what that leaves out."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from qhelm_parameters import Rectangular
from qhelm_parameters._instructions import sample_count
from qhelm_parameters._swept import bounds
from qhelm_parameters._timeline import Play, Timeline

from ._wiring import RAD_PER_NS, Name, Wired

WHOLE_STATES = 32
"""A connected part of the chip with at most this many states is never taken apart."""
# An error this large means that the pair really exchanges energy, and is never left out.
_RESONANT = 0.1
# A milder interaction is followed only while its group stays this cheap.
_MILD_STATES = 16

Pair = tuple[Name, Name]


class Partition(NamedTuple):
    """The groups of one sequence."""

    groups: list[tuple[Name, ...]]
    """Those that hold a wanted transmon, each in the chip's order."""
    neglected: dict[Pair, float]
    """The couplings from those groups that are left out, with the error in each."""


class _Clusters:
    def __init__(self, names: Iterable[Name]) -> None:
        self.of = {name: frozenset([name]) for name in names}

    def join(self, a: Name, b: Name) -> None:
        self.of.update(dict.fromkeys(merged := self.of[a] | self.of[b], merged))


class _Activity(NamedTuple):
    """What a sequence does to one transmon."""

    low: float
    high: float
    """The range of its frequency, in Hz."""
    tones: list[tuple[float, float, float, float]]
    """Of each drive line: the carrier's range, the Rabi frequency, and the ns that it plays."""
    busy_until: float
    excitation: float
    """A bound on its excited population, but for what couplings bring."""


class Grouper:
    """Partitions the chip for each sequence of a job."""

    def __init__(self, wired: Wired, sampling_rate: float, tolerance: float) -> None:
        self._wired, self._rate, self._tolerance = wired, sampling_rate, tolerance
        chip = wired.chip
        self._pairs = [names for names, pair in chip.pairs.items() if pair.coupling or pair.zz]
        parts = _Clusters(chip.qubits)
        for pair in self._pairs:
            parts.join(*pair)
        self._whole: list[Pair] = []
        self._doubtful: list[Pair] = []
        for pair in self._pairs:
            small = chip.transmon_levels ** len(parts.of[pair[0]]) <= WHOLE_STATES
            (self._whole if small or not tolerance else self._doubtful).append(pair)
        self._lines = defaultdict(list)
        for line in wired.lines:
            self._lines[line.transmon].append(line)
        self._extremes: dict[Hashable, tuple[float, float]] = {}
        self._order = {name: at for at, name in enumerate(chip.qubits)}

    def partition(self, timeline: Timeline, watched: Collection[Name] = ()) -> Partition:
        """The groups that are measured. `watched` transmons form one group, and may be excited."""
        clusters = _Clusters(self._wired.chip.qubits)
        for pair in [
            *self._whole,
            *self._fed_back(timeline),
            *zip(watched, list(watched)[1:], strict=False),
        ]:
            clusters.join(*pair)
        errors = self._join_interacting(timeline, clusters, watched) if self._doubtful else {}
        wanted = [*(self._wired.readouts[c.channel] for c in timeline.captures), *watched]
        groups = dict.fromkeys(clusters.of[name] for name in wanted)
        neglected = {
            (a, b): error
            for (a, b), error in errors.items()
            if b not in clusters.of[a] and (clusters.of[a] in groups or clusters.of[b] in groups)
        }
        return Partition([tuple(sorted(g, key=self._order.__getitem__)) for g in groups], neglected)

    def _fed_back(self, timeline: Timeline) -> set[Pair]:
        return {
            (line.transmon, self._wired.readouts[timeline.captures[play.condition.capture].channel])
            for line in self._wired.lines
            for play in timeline.plays.get(line.channel, ())
            if play.condition
        }

    def _join_interacting(
        self, timeline: Timeline, clusters: _Clusters, watched: Collection[Name]
    ) -> dict[Pair, float]:
        chip = self._wired.chip
        activity = {name: self._activity(name, timeline) for name in chip.qubits}
        own = {name: 1.0 if name in watched else each.excitation for name, each in activity.items()}
        while True:
            # Joining lets an excitation reach further, which can call for more joins.
            reached = {name: max(own[other] for other in clusters.of[name]) for name in own}
            errors = {pair: self._errors(pair, activity, reached) for pair in self._doubtful}
            joined = False
            for (a, b), (exchange, total) in sorted(
                errors.items(), key=lambda e: e[1], reverse=True
            ):
                size = chip.transmon_levels ** len(clusters.of[a] | clusters.of[b])
                mild = total > self._tolerance and size <= _MILD_STATES
                if b not in clusters.of[a] and (exchange > _RESONANT or mild):
                    clusters.join(a, b)
                    joined = True
            if not joined:
                return {pair: total for pair, (_, total) in errors.items()}

    def _activity(self, name: Name, timeline: Timeline) -> _Activity:
        transmon = self._wired.chip.qubits[name]
        low, high, tones, busy_until, excitation = 0.0, 0.0, [], 0.0, transmon.thermal_population
        for line in self._lines[name]:
            plays = timeline.plays.get(line.channel, ())
            least, most = bounds(line.setting)
            if plays and not line.is_crosstalk:
                busy_until = max(busy_until, bounds(plays[-1].start + plays[-1].duration)[1])
            if not line.is_drive:
                swings = [line.gain * end for play in plays for end in self._swing(play)]
                low, high = low + least + min([0, *swings]), high + most + max([0, *swings])
            elif plays:
                rabi = abs(2 * line.gain) * max(
                    abs(e) for play in plays for e in bounds(play.amplitude)
                )
                time = sum(bounds(play.duration)[1] for play in plays)
                tones.append((least / RAD_PER_NS, most / RAD_PER_NS, rabi / RAD_PER_NS, time))
                # Crosstalk excites as far as its area, or its detuning, lets it.
                resting = self._wired.resting_frequency(name) * RAD_PER_NS
                reach = min(time / 2, 1 / max(least - resting, resting - most, 1e-9))
                excitation += (rabi * reach) ** 2 if line.is_crosstalk else 1.0
        # The frequency has an extreme at every half flux quantum from the sweet spot.
        turning = np.arange(
            math.ceil(2 * (low - transmon.sweetspot)), 2 * (min(high, low + 1) - transmon.sweetspot)
        )
        frequencies = transmon.frequency_at(
            np.array([low, high, *(transmon.sweetspot + turning / 2)])
        )
        return _Activity(
            frequencies.min(), frequencies.max(), tones, busy_until, min(excitation, 1.0)
        )

    def _swing(self, play: Play) -> list[float]:
        """The extremes of a flux pulse over the sweep."""
        longest = bounds(play.duration)[1]
        if (key := (id(play.pulse.envelope), longest)) not in self._extremes:
            flat = type(play.pulse.envelope) is Rectangular
            shape = (
                np.ones(1)
                if flat
                else play.shape(sample_count(longest, self._rate), self._rate).real
            )
            self._extremes[key] = shape.min(initial=0), shape.max(initial=0)
        return [
            amplitude * end for amplitude in bounds(play.amplitude) for end in self._extremes[key]
        ]

    def _errors(
        self, names: Pair, activity: dict[Name, _Activity], excited: dict[Name, float]
    ) -> tuple[float, float]:
        """The population that a coupling can move, and that plus the infidelity from its ZZ."""
        chip, pair = self._wired.chip, self._wired.chip.pairs[names]
        g, both = abs(pair.coupling), excited[names[0]] * excited[names[1]]
        exchange, zz = 0.0, pair.zz
        for name, other in (names, names[::-1]):
            here, there, alpha = activity[name], activity[other], chip.qubits[name].anharmonicity
            gap = _gap(here.low, here.high, there)
            if g:
                exchange = max(exchange, excited[name] * 4 * g**2 / (gap**2 + 4 * g**2))
            if both and g and chip.transmon_levels > 2:
                gap_to_2 = _gap(here.low + alpha, here.high + alpha, there)
                exchange = max(exchange, both * 8 * g**2 / (gap_to_2**2 + 8 * g**2))
                detuning = there.high - here.high - alpha
                zz += 2 * g**2 / math.copysign(max(abs(detuning), g), detuning)
            for low, high, rabi, time in here.tones if g else ():
                # Cross resonance: the neighbour feels this drive through the coupling.
                felt = rabi * g / max(gap, g)
                reach = min(math.pi * 1e-9 * time, 1 / max(_gap(low, high, there), 1.0))
                exchange = max(exchange, min(1.0, (felt * reach) ** 2))
        phase = zz * RAD_PER_NS * max(activity[name].busy_until for name in names) if both else 0.0
        return exchange, min(1.0, exchange + both * min(1.0, 3 * phase**2 / 16))


def _gap(low: float, high: float, other: _Activity) -> float:
    return max(0.0, low - other.high, other.low - high)
