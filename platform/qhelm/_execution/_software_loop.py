"""Stepping some axes of a sweep from Python, as one job for each of their points."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from qhelm_drivers._instrument import Results
from qhelm_parameters import (
    Config,
    Custom,
    ParallelSweepers,
    Parameter,
    Pulse,
    PulseSequence,
)
from qhelm_parameters._instructions import Instruction, sample_count
from qhelm_parameters._job import Job
from qhelm_parameters._sweep_targets import bind
from qhelm_parameters._swept import at_points
from qhelm_parameters._timeline import Play, SweptFields

Where = tuple[int | slice, ...]
"""An index into the sweep axes of the whole result."""
Piece = tuple[Where, Results]


class Slice(NamedTuple):
    """A job's input with the looped axes fixed at one point."""

    where: Where
    configs: dict[str, Config]
    sequences: list[PulseSequence]
    sweepers: list[ParallelSweepers]


def slices(job: Job, axes: Collection[int]) -> Iterator[Slice]:
    """The job at each point of the given axes, outermost first. Ids stay as they are."""
    looped = [job.sweepers[axis] for axis in sorted(axes)]
    remaining = [level for axis, level in enumerate(job.sweepers) if axis not in axes]
    targets = bind(looped, job.sequences, job.configs)
    for point in np.ndindex(*(len(level[0]) for level in looped)):
        configs = dict(job.configs)
        for (name, field), values in targets.settings.items():
            configs[name] = configs[name].model_copy(
                update={field: float(at_points(values, point))}
            )
        sequences = [
            PulseSequence(
                (channel, _fixed(each, targets.instructions, point, job.wiring.sampling_rate))
                for channel, each in sequence
            )
            for sequence in job.sequences
        ]
        index = dict(zip(sorted(axes), point, strict=True))
        where = tuple(index.get(axis, slice(None)) for axis in range(len(job.sweepers)))
        yield Slice(where, configs, sequences, remaining)


def _fixed(
    each: Instruction, swept: SweptFields, point: tuple[int, ...], rate: float
) -> Instruction:
    if each.kind in ("readout", "conditional"):
        parts = {n: part for n, part in each.__dict__.items() if isinstance(part, Instruction)}
        return each._replaced(**{n: _fixed(part, swept, point, rate) for n, part in parts.items()})
    for parameter, values in swept.get(each._serial, {}).items():
        value = float(at_points(values, point))
        if parameter is not Parameter.duration_interpolated:
            each = each._replaced(**{parameter.name: value})
        elif isinstance(each, Pulse) and not each.envelope._SCALES_WITH_LENGTH:
            shape = Play(0, value, 1, 0, each, True).shape(sample_count(value, rate), rate)
            each = each._replaced(duration=value, envelope=Custom(i_=shape.real, q_=shape.imag))
        else:
            each = each._replaced(duration=value)
    return each


def _place(job: Job, where: Where) -> Where:
    return where if job.options.averaging_mode.average else (slice(None), *where)


def store(whole: Results, job: Job, where: Where, part: Results) -> Results:
    """Put one slice's results in their place among the job's, and return them as they lie there."""
    stored, place = {}, _place(job, where)
    for id_ in part.keys() & job.result_shapes.keys():
        if part[id_].shape == job.result_shapes[id_]:
            stored[id_] = whole[id_] = part[id_]
            continue
        if id_ not in whole:
            whole[id_] = np.zeros(job.result_shapes[id_], part[id_].dtype)
        whole[id_][place] = part[id_]
        stored[id_] = whole[id_][place]
    return stored


def masked(job: Job, pieces: list[Piece]) -> Results:
    """The results of an unfinished run, with what was not measured masked."""
    kinds = [np.asarray(data).dtype for _, part in pieces for data in part.values()]
    partial: Results = {
        id_: np.ma.masked_array(np.zeros(shape, kinds[0] if kinds else float), True)
        for id_, shape in job.result_shapes.items()
    }
    for where, part in pieces:
        for id_ in part.keys() & partial.keys():
            partial[id_][(*_place(job, where), ...)] = part[id_]
    return partial
