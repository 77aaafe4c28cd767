"""Barriers and sweeps in forms that Qibolab's drivers play as qhelm means them.

Most of those drivers turn a barrier into fixed delays before they sweep, do not stretch a
waveform, and reach a readout only as a whole. They would play something else without a word.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qhelm_parameters import (
    Align,
    ChannelId,
    Delay,
    ParallelSweepers,
    Parameter,
    Pulse,
    PulseSequence,
    Readout,
    Sweeper,
)
from qhelm_parameters._barriers import Barrier, Entry, in_causal_order
from qhelm_parameters._instructions import Instruction
from qhelm_parameters._job import Job
from qhelm_parameters._sweep_targets import _DURATIONS, _parts, bind
from qhelm_parameters._swept import Value, bounds, grid, latest
from qhelm_parameters._timeline import SweptFields, _duration

# In ns. Instructions refuse anything shorter, as a duration given in seconds.
_NEGLIGIBLE = 1e-3
DIGITS = 6
"""Of a time in ns. Drivers truncate, and would play a computed 39.999999999 as 39."""


class _Wait(NamedTuple):
    """How long a channel stands at a barrier."""

    channel: ChannelId
    length: Value

    def sweep(self) -> tuple[list[int], Sweeper | None]:
        """The axes on which it depends, and its sweeper if any driver could take that."""
        low, high = bounds(self.length)
        if high - low < _NEGLIGIBLE:
            return [], None
        lengths = grid(self.length)
        axes = [at for at in range(lengths.ndim) if np.ptp(lengths, axis=at).max() >= _NEGLIGIBLE]
        if len(axes) != 1:
            return axes, None
        values = np.moveaxis(lengths, axes[0], 0).reshape(lengths.shape[axes[0]], -1)[:, 0]
        values = np.where(values < _NEGLIGIBLE, 0, values.round(DIGITS))
        delay = Delay(duration=values.max())
        sweeper = Sweeper(parameter=Parameter.duration, values=values, pulses=[delay])
        return axes, sweeper if sweeper.range else None

    def fixed(self) -> Delay:
        length = bounds(self.length)[1]
        return Delay(duration=round(length, DIGITS) if length >= _NEGLIGIBLE else 0)


def _steps(sequence: Sequence[Entry], swept: SweptFields) -> Iterator[Entry | _Wait]:
    clocks: dict[ChannelId, Value] = defaultdict(float)
    for step in in_causal_order(sequence):
        if isinstance(step, Barrier):
            release = latest([clocks[channel] for channel in step.channels])
            for channel in step.channels:
                yield _Wait(channel, release - clocks[channel])
                clocks[channel] = release
        else:
            channel, each = step
            clocks[channel] += _duration(each.duration, swept.get(each._serial, {}))
            yield step


def with_waits(gate: Sequence[Entry]) -> list[Entry]:
    """With a delay, even an empty one, for each entry of a barrier: positions stay the same."""
    return [(s.channel, s.fixed()) if isinstance(s, _Wait) else s for s in _steps(gate, {})]


def _with_fresh_barriers(sequence: Sequence[Entry]) -> PulseSequence:
    """Qibolab takes all the entries of one `Align` as one barrier, even in a repeated sequence."""
    laid = PulseSequence()
    for step in in_causal_order(sequence):
        if isinstance(step, Barrier):
            laid.align(step.channels)
        else:
            laid.append(step)
    return laid


def _holders(job: Job) -> dict[int, dict[object, Instruction]]:
    """The instructions of the sequences that each swept one is, or is a part of."""
    holders: dict[int, dict[object, Instruction]] = defaultdict(dict)
    if any(sweeper.pulses for level in job.sweepers for sweeper in level):
        for _, each in (entry for sequence in job.sequences for entry in sequence):
            if type(each) is not Align:
                for part in _parts(each):
                    holders[part._serial][each.id] = each
    return holders


def _targets(sweeper: Sweeper, holders: dict[int, dict[object, Instruction]]) -> list[Instruction]:
    parts = (part for each in sweeper.pulses or () for part in _parts(each, sweeper.parameter))
    return list({k: each for part in parts for k, each in holders[part._serial].items()}.values())


def _is_sweepable(target: Instruction, parameter: Parameter, stretches: bool) -> bool:
    if isinstance(target, Readout):
        return parameter is Parameter.amplitude
    if not isinstance(target, Pulse) or parameter not in _DURATIONS:
        return True
    envelope = target.envelope
    if envelope._needs_class():
        return False
    return parameter is Parameter.duration or stretches or envelope._SCALES_WITH_LENGTH


def _resizes(job: Job) -> bool:
    return any(sweeper.parameter in _DURATIONS for level in job.sweepers for sweeper in level)


def unsweepable_axes(job: Job, real_time: bool) -> set[int]:
    """The axes that have to be stepped from Python.

    A `real_time` driver keeps barriers, and stretches waveforms, while it sweeps.
    """
    holders = _holders(job)
    axes = {
        axis
        for axis, level in enumerate(job.sweepers)
        for sweeper in level
        for target in _targets(sweeper, holders)
        if not _is_sweepable(target, sweeper.parameter, real_time)
    }
    if axes or real_time or not _resizes(job):
        return axes
    swept = bind(job.sweepers, job.sequences, job.configs).instructions
    for step in (step for sequence in job.sequences for step in _steps(sequence, swept)):
        if isinstance(step, _Wait) and (found := step.sweep())[1] is None:
            axes.update(found[0])
    return axes


def laid_out(job: Job, real_time: bool) -> tuple[list[PulseSequence], list[ParallelSweepers]]:
    """The sequences and sweepers of a job that has no unsweepable axis."""
    holders = _holders(job)
    levels = [[_aimed(each, holders, real_time) for each in level] for level in job.sweepers]
    if real_time or not _resizes(job):
        return [_with_fresh_barriers(sequence) for sequence in job.sequences], levels
    swept = bind(job.sweepers, job.sequences, job.configs).instructions
    return [PulseSequence(_delayed(each, swept, levels)) for each in job.sequences], levels


def _aimed(
    sweeper: Sweeper, holders: dict[int, dict[object, Instruction]], real_time: bool
) -> Sweeper:
    stretched = sweeper.parameter is Parameter.duration_interpolated and not real_time
    return sweeper.model_copy(
        update={
            "parameter": Parameter.duration if stretched else sweeper.parameter,
            "pulses": _targets(sweeper, holders) or None,
        }
    )


def _delayed(
    sequence: Sequence[Entry], swept: SweptFields, levels: list[ParallelSweepers]
) -> Iterator[Entry]:
    """With barriers as delays. Those that follow a sweep add their sweepers to `levels`."""
    for step in _steps(sequence, swept):
        if not isinstance(step, _Wait):
            yield step
            continue
        axes, sweeper = step.sweep()
        if sweeper is not None and sweeper.pulses:
            levels[axes[0]].append(sweeper)
            yield step.channel, sweeper.pulses[0]
        elif (delay := step.fixed()).duration:
            yield step.channel, delay
