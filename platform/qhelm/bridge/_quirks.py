"""Where Qibolab's drivers would play something else than they are given, and the ways round it."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters import (
    AcquisitionType,
    Align,
    Parameter,
    Pulse,
    PulseSequence,
    Readout,
    Sweeper,
)
from qhelm_parameters._barriers import Entry
from qhelm_parameters._instructions import Instruction
from qhelm_parameters._job import Job
from qhelm_parameters._sweep_targets import _DURATIONS, _parts


class Quirks(NamedTuple):
    """Of one driver. The defaults suit the dummy, the emulator and a lab's own."""

    real_time: bool = False
    """It keeps barriers, and stretches waveforms, while it sweeps."""
    even_steps: bool = False
    """It sweeps only two or more evenly spaced values."""
    sweeps_the_frame: bool = False
    """A swept relative phase adds to the pulse's own, and disturbs the channel's later pulses."""
    lengthens_readouts: bool = False
    """It adds a time of flight, for which only a barrier makes the other channels wait."""
    joins_sequences: bool = False
    """It plays a batch as one sequence, joined by delays that follow no sweep."""
    whole_scope: bool = False
    """A raw trace goes on past the acquisition, to the end of the scope's memory."""


# By name, since importing a driver needs its vendor's library.
_KNOWN = {
    "QmController": Quirks(real_time=True, even_steps=True, sweeps_the_frame=True),
    "Cluster": Quirks(
        even_steps=True,
        sweeps_the_frame=True,
        lengthens_readouts=True,
        joins_sequences=True,
        whole_scope=True,
    ),
}


def quirks_of(driver: Any) -> Quirks:
    """Those of Quantum Machines' driver, of Qblox's, or of any other."""
    names = (cls.__name__ for cls in type(driver).__mro__)
    return next((_KNOWN[name] for name in names if name in _KNOWN), Quirks())


def spoilt_axes(job: Job, quirks: Quirks) -> set[int]:
    """The axes that a driver's own quirks keep it from sweeping."""

    def is_spoilt(sweeper: Sweeper) -> bool:
        if quirks.even_steps and (len(sweeper) < 2 or sweeper.range is None):
            return True
        if quirks.sweeps_the_frame and sweeper.parameter is Parameter.relative_phase:
            swept = {part._serial for each in sweeper.pulses or () for part in _parts(each)}
            return not all(_come_last_without_phase(swept, each) for each in job.sequences)
        if quirks.lengthens_readouts and sweeper.parameter in _DURATIONS:
            return any(map(_waits_for_a_readout, job.sequences))
        return False

    return {axis for axis, level in enumerate(job.sweepers) if any(map(is_spoilt, level))}


def _come_last_without_phase(swept: set[int], sequence: Sequence[Entry]) -> bool:
    turned = set()
    for channel, pulse in _pulses(sequence):
        if channel in turned or (pulse._serial in swept and pulse.relative_phase):
            return False
        if pulse._serial in swept:
            turned.add(channel)
    return True


def _waits_for_a_readout(sequence: Sequence[Entry]) -> bool:
    read = set()
    for channel, each in sequence:
        if isinstance(each, Readout):
            read.add(channel)
        elif type(each) is Align and channel in read:
            return True
    return False


def _pulses(sequence: Sequence[Entry]) -> Iterator[tuple[str, Pulse]]:
    parts = ((channel, part) for channel, each in sequence for part in _parts(each))
    return ((channel, part) for channel, part in parts if isinstance(part, Pulse))


def plays_apart(job: Job, quirks: Quirks) -> bool:
    """Whether each sequence needs a call of its own, lest a sweep of one reach the next."""
    leaking = {*_DURATIONS, Parameter.relative_phase}
    swept = {sweeper.parameter for level in job.sweepers for sweeper in level}
    return quirks.joins_sequences and bool(swept & leaking)


def cropped(results: Any, job: Job, quirks: Quirks) -> Any:
    """With raw traces that end where their acquisitions do."""
    if not quirks.whole_scope or job.options.acquisition_type is not AcquisitionType.RAW:
        return results
    return {
        id_: np.asarray(trace)[..., : job.result_shapes[id_][-2], :]
        for id_, trace in results.items()
    }


def with_distinct_ids(job: Job) -> Job:
    """Give each edited copy of a pulse an id of its own, since drivers file waveforms by id."""
    seen: dict[Hashable, list[Pulse]] = defaultdict(list)
    versions: dict[int, list[Pulse]] = defaultdict(list)

    def distinct(each: Instruction) -> Instruction:
        if isinstance(each, Readout):
            return each._replaced(probe=distinct(each.probe))
        if not isinstance(each, Pulse):
            return each
        alike = seen[each._serial, each.duration, each.amplitude, each.relative_phase]
        for known in alike:
            if known.chirp == each.chirp and (
                known.envelope is each.envelope or known.envelope == each.envelope
            ):
                return known
        alike.append(version := each.new() if versions[each._serial] else each)
        versions[each._serial].append(version)
        return version

    def aimed(sweeper: Sweeper) -> Sweeper:
        if not (targets := sweeper.pulses):
            return sweeper
        parts = (part for each in targets for part in _parts(each))
        copies = [copy for part in parts for copy in versions[part._serial][1:]]
        return sweeper.model_copy(update={"pulses": [*targets, *copies]})

    sequences = [
        PulseSequence((channel, distinct(each)) for channel, each in sequence)
        for sequence in job.sequences
    ]
    sweepers = [[aimed(each) for each in level] for level in job.sweepers]
    return replace(job, sequences=sequences, sweepers=sweepers)
