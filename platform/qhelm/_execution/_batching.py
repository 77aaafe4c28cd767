"""Splitting a job's sequences into batches that a controller can hold."""

from collections.abc import Iterator
from dataclasses import replace

from qhelm_parameters import Parameter, Sweeper
from qhelm_parameters._job import Job, active_components
from qhelm_parameters._sweep_targets import among


def batches(job: Job, size: int | None) -> Iterator[Job]:
    """Each has only the sweepers that change something in it, so a level may come out empty."""
    if not size or size >= len(job.sequences):
        yield job
        return
    for first in range(0, len(job.sequences), size):
        own = slice(first, first + size)
        batch = replace(job, sequences=job.sequences[own], timelines=job.timelines[own])
        yield replace(
            batch,
            sweepers=[[*filter(None, (_within(batch, s) for s in each))] for each in job.sweepers],
            result_shapes={each.id: job.result_shapes[each.id] for each in batch.captures},
        )


def _within(batch: Job, sweeper: Sweeper) -> Sweeper | None:
    if sweeper.parameter is Parameter.offset:
        return sweeper
    if sweeper.pulses:
        pulses = among(sweeper.pulses, batch.sequences)
        return sweeper.model_copy(update={"pulses": pulses}) if pulses else None
    active = active_components(batch.timelines, batch.wiring)
    channels = [name for name in sweeper.channels or () if name in active]
    return sweeper.model_copy(update={"channels": channels}) if channels else None
