"""Flux filters and crosstalk compensation, applied here once for every controller.

A controller gets the finished waveforms and offsets, and configs from which the filters and
the matrix are gone.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Set
from typing import Any, cast

import numpy as np

from qhelm_parameters import (
    ChannelId,
    Config,
    Custom,
    DcChannel,
    DcConfig,
    Delay,
    FluxCrosstalkConfig,
    InputError,
    ParallelSweepers,
    Parameter,
    Pulse,
    PulseSequence,
    Sweeper,
)
from qhelm_parameters._job import Job, make_job
from qhelm_parameters._model import judged
from qhelm_parameters._rendering import Burst, Taps, filtered, sampled
from qhelm_parameters._sweep_targets import _DURATIONS
from qhelm_parameters._swept import bounds
from qhelm_parameters._timeline import lower

from ._software_loop import Slice, slices

Routes = dict[ChannelId, dict[ChannelId, float]]
"""For each channel that is asked for something, what each output plays of it."""


def predistorted(
    job: Job, unfiltered: Collection[ChannelId] = (), stepped: Set[int] = frozenset()
) -> Iterator[tuple[tuple[int | slice, ...], Job]]:
    """The jobs that a controller is to play, each with its place in the sweep.

    The `unfiltered` channels keep their filters, and the `stepped` axes are looped in any case.
    """
    routes = _compensation(job)
    filtering = [
        name
        for name, channel in job.wiring.channels.items()
        if isinstance(channel, DcChannel)
        and name not in unfiltered
        and getattr(job.configs.get(name), "filters", None)
    ]
    if not routes and not filtering and not stepped:
        yield (), job
        return
    played = {name for timeline in job.timelines for name in timeline.plays}
    shaped = {
        name: routes.get(name, {name: 1.0}) for name in (*routes, *filtering) if name in played
    }
    outputs = {output for shares in shaped.values() for output in shares}
    filters = {name: _taps(job, name) for name in filtering if name in outputs}
    for part in slices(job, _looped_axes(job, routes, shaped) | stepped):
        configs, sweepers = _compensated_offsets(part, routes)
        configs |= {name: configs[name].model_copy(update={"filters": []}) for name in filtering}
        sequences = [_shaped(sequence, job, shaped, filters) for sequence in part.sequences]
        options = job.options.model_copy(update={"updates": []})
        yield part.where, make_job(configs, sequences, options, sweepers, job.wiring)


def _compensation(job: Job) -> Routes:
    routes: Routes = {}
    for name, given in job.configs.items():
        if not issubclass(type(given), FluxCrosstalkConfig):
            continue
        config = judged(cast(FluxCrosstalkConfig, given), f"configs.{name}")
        inverse = np.linalg.inv(config.matrix)
        for column, channel in zip(inverse.T.tolist(), config.channels, strict=True):
            is_bias = isinstance(job.wiring.channels.get(channel), DcChannel)
            if channel in routes or not is_bias or not hasattr(job.configs.get(channel), "offset"):
                raise InputError(
                    f"configs.{name}.channels: {channel!r} must be a bias channel of a "
                    "controller, with an offset, and in one matrix only"
                )
            shares = zip(config.channels, column, strict=True)
            routes[channel] = {output: share for output, share in shares if abs(share) > 1e-12}
    return routes


def _taps(job: Job, name: ChannelId) -> list[Taps]:
    try:
        return [
            (each.feedforward, each.feedback) for each in cast(DcConfig, job.configs[name]).filters
        ]
    except (InputError, AttributeError) as error:
        raise InputError(f"configs.{name}.filters cannot be applied: {error}") from None


def _looped_axes(job: Job, routes: Routes, shaped: Routes) -> set[int]:
    """The axes along which the finished waveforms or offsets are not a controller's sweep."""
    plays = [play for t in job.timelines for name in shaped for play in t.plays.get(name, ())]
    if any(play.condition for play in plays):
        raise InputError("a conditional pulse cannot pass flux filters or crosstalk compensation")
    pulses = {play.pulse.id for play in plays}
    axes, biased = set(), []
    for axis, level in enumerate(job.sweepers):
        for sweeper in level:
            moves = plays and sweeper.parameter in _DURATIONS
            if moves or pulses & {pulse.id for pulse in sweeper.pulses or ()}:
                axes.add(axis)
            if sweeper.parameter is Parameter.offset and routes.keys() & {
                *(sweeper.channels or ())
            }:
                biased.append(axis)
    # An output can follow only one axis.
    return axes | set(biased) - {max(set(biased) - axes, default=-1)}


def _compensated_offsets(
    part: Slice, routes: Routes
) -> tuple[dict[str, Config], list[ParallelSweepers]]:
    configs = {n: c for n, c in part.configs.items() if not isinstance(c, FluxCrosstalkConfig)}
    asked = {name: cast(DcConfig, configs[name]).offset for name in routes}
    for output, offset in _routed(asked, routes).items():
        configs[output] = configs[output].model_copy(update={"offset": float(offset)})
    sweepers = []
    for level in part.sweepers:
        swept = {
            name: sweeper.values
            for sweeper in level
            if sweeper.parameter is Parameter.offset
            for name in sweeper.channels or ()
        }
        if swept.keys() & routes:
            outputs = {n: v for n, v in swept.items() if n not in routes}
            outputs |= _routed(asked | {n: v for n, v in swept.items() if n in routes}, routes)
            level = [sweeper for sweeper in level if sweeper.parameter is not Parameter.offset] + [
                Sweeper(parameter=Parameter.offset, values=values, channels=[name])
                for name, values in outputs.items()
                if np.ndim(values)
            ]
        sweepers.append(level)
    return configs, sweepers


def _routed(asked: dict[ChannelId, Any], routes: Routes) -> dict[ChannelId, Any]:
    outputs: dict[ChannelId, Any] = dict.fromkeys(routes, 0.0)
    for name, value in asked.items():
        for output, share in routes[name].items():
            outputs[output] = outputs[output] + share * value
    return outputs


def _shaped(
    sequence: PulseSequence, job: Job, routes: Routes, filters: dict[ChannelId, list[Taps]]
) -> PulseSequence:
    """A sequence with the pulses of the routed channels replaced by finished waveforms."""
    if not routes.keys() & sequence.channels:
        return sequence
    timeline, rate = lower(sequence, {}, job.wiring.channels), job.wiring.sampling_rate
    end = bounds(timeline.duration)[1]
    bursts: dict[ChannelId, list[Burst]] = defaultdict(list)
    for name, shares in routes.items():
        for output, share in shares.items():
            bursts[output] += [
                sampled(play, (), rate, share) for play in timeline.plays.get(name, ())
            ]
    replaced = routes.keys() | bursts.keys()
    shaped = PulseSequence(
        entry for entry in sequence.align_to_delays() if entry[0] not in replaced
    )
    for output, parts in bursts.items():
        now = 0.0
        for start, samples in [
            *filtered(parts, filters.get(output, ()), rate, end),
            Burst(end, np.zeros(0)),
        ]:
            if (peak := np.abs(samples).max(initial=0)) > 1:
                raise InputError(
                    f"after filters and crosstalk compensation the waveform on {output} peaks "
                    f"at {peak:.4g} of full scale"
                )
            if start - now > 1e-3:
                shaped.append((output, Delay(duration=start - now)))
            now = start + len(samples) / rate
            if len(samples):
                envelope = Custom(i_=samples, q_=np.zeros(len(samples)))
                shaped.append(
                    (output, Pulse(duration=len(samples) / rate, amplitude=1, envelope=envelope))
                )
    return shaped
