"""Planning a run: every check and refusal, before any instrument is touched."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from qhelm_drivers import BiasSource, Controller, Instrument
from qhelm_parameters import (
    ChannelId,
    Config,
    ExecutionParameters,
    InputError,
    ParallelSweepers,
    Parameters,
    PulseSequence,
    Qubit,
)
from qhelm_parameters._errors import brief
from qhelm_parameters._job import Job, Wiring, make_job

from .._hardware import QubitMap, controller_channels
from ._active_reset import with_resets
from ._batching import batches
from ._channel_limits import check_limits, has_limits
from ._plan import Part, Plan, Share, setup_fields
from ._predistortion import predistorted
from ._sharing import playing, share


def plan(
    instruments: Mapping[str, Instrument],
    qubits: QubitMap,
    couplers: QubitMap,
    parameters: Parameters,
    sequences: Sequence[PulseSequence],
    options: ExecutionParameters,
    sweepers: Sequence[ParallelSweepers],
) -> Plan:
    """Check a run without touching an instrument."""
    controllers = {name: i for name, i in instruments.items() if isinstance(i, Controller)}
    if not controllers:
        raise InputError("the platform has no controller to play on")
    configs, owners = parameters.configs, sole_owners([*qubits.items(), *couplers.items()])
    passive = [name for name in instruments if name in configs and name not in controllers]
    wirings = {
        name: Wiring(each.channels, _rate(name, each), owners, passive, each.feedback_latency)
        for name, each in controllers.items()
    }
    lead = _busiest_controller(controllers, sequences)
    whole = replace(
        wirings[lead], channels=controller_channels(controllers) | controllers[lead].channels
    )
    asked = job = make_job(configs, sequences, parameters.settings.fill(options), sweepers, whole)
    if not job.sequences:
        return Plan(job, [], instruments, configs, [])
    if job.options.fast_reset:
        job = make_job(
            configs,
            with_resets(job, qubits, parameters.native_gates),
            job.options,
            job.sweepers,
            whole,
        )
    parts = [
        _part(where, batch, controllers, wirings)
        for where, each in _finished(job, controllers)
        for batch in _batches(each, controllers)
    ]
    for name in passive:
        given = [part.job.configs[name] for part in parts]
        if isinstance(instruments[name], BiasSource):
            # It returns to the stored offset afterwards.
            given.append(configs[name])
        for config in {id(config): config for config in given}.values():
            instruments[name]._check_setup(setup_fields(config))
    return Plan(asked, parts, instruments, configs, _resting(job, configs, controllers, wirings))


def _resting(
    job: Job,
    stored: Mapping[str, Config],
    controllers: Mapping[str, Controller],
    wirings: Mapping[str, Wiring],
) -> list[Share]:
    """Empty runs that put back the controllers' own biases, if this run may move them."""
    keepers = [name for name, each in controllers.items() if each._keeps_biases]
    if not keepers or not (
        job.options.updates or any(f == "offset" for _, f in job.swept_settings)
    ):
        return []
    options = job.options.model_copy(update={"updates": []})
    ((_, idle),) = _finished(
        make_job(stored, [PulseSequence()], options, [], job.wiring), controllers
    )
    return [_share(name, controllers[name], _silent(idle, wirings[name])) for name in keepers]


def _finished(
    job: Job, controllers: Mapping[str, Controller]
) -> list[tuple[tuple[int | slice, ...], Job]]:
    """The job at each point that is stepped from here, predistorted and within the limits."""
    players = playing(job, controllers)
    stepped = {
        axis
        for axis, level in enumerate(job.sweepers)
        if any(name in job.wiring.passive for sweeper in level for name in sweeper.channels or ())
        or not all(controllers[name].can_sweep(sweeper) for name in players for sweeper in level)
    }
    for batch in _batches(job, controllers):
        # A level that changes nothing in a batch cannot be handed over as a sweeper.
        stepped |= {axis for axis, level in enumerate(batch.sweepers) if not level}
    if len(players) > 1:
        # Controllers cannot step a sweep together.
        stepped = set(range(len(job.sweepers)))
    own_filters = {
        name for each in controllers.values() if each.applies_filters for name in each.channels
    }
    jobs = list(predistorted(job, own_filters, stepped))
    if jobs[0][1].sweepers and any(playing(each, controllers) != players for _, each in jobs):
        # Crosstalk compensation has drawn in another controller.
        jobs = list(predistorted(job, own_filters, set(range(len(job.sweepers)))))
    for _, each in predistorted(job) if own_filters and has_limits(job) else jobs:
        check_limits(each)
    return jobs


def _batches(job: Job, controllers: Mapping[str, Controller]) -> Iterator[Job]:
    sizes = (controllers[name].max_sequences for name in playing(job, controllers))
    return batches(job, min(filter(None, sizes), default=None))


def _part(
    where: tuple[int | slice, ...],
    job: Job,
    controllers: Mapping[str, Controller],
    wirings: Mapping[str, Wiring],
) -> Part:
    names = playing(job, controllers)
    idle: list[Share] = []
    active: list[Share] = []
    for name in dict.fromkeys([*names, *controllers]):
        own = job
        if name not in names:
            own = _silent(job, wirings[name])
        elif len(names) > 1:
            own = share(job, name, wirings[name])
        elif wirings[name].sampling_rate != job.wiring.sampling_rate:
            own = make_job(job.configs, job.sequences, job.options, job.sweepers, wirings[name])
        (active if name in names else idle).append(_share(name, controllers[name], own))
    return Part(where, job, idle, active)


def _silent(job: Job, wiring: Wiring) -> Job:
    return make_job(job.configs, [PulseSequence()], job.options, [], wiring)


def _share(name: str, controller: Controller, job: Job) -> Share:
    kind = job.options.acquisition_type
    if job.result_shapes and kind not in controller.acquisition_types:
        raise InputError(f"the controller {name!r} has no {kind.name} acquisition")
    return Share(name, controller, job, controller._prepare_job(job))


def _rate(name: str, controller: Controller) -> float:
    rate = controller.sampling_rate
    if not isinstance(rate, Real) or not 0 < rate < math.inf:
        raise InputError(
            f"the controller {name!r} gives {brief(rate)} as its sampling_rate in GS/s; if it "
            "learns that only from the instrument, connect the platform first"
        )
    return rate


def sole_owners(elements: Iterable[tuple[int | str, Qubit]]) -> dict[ChannelId, int | str]:
    """The element of each channel that just one lists."""
    listed = [
        (channel, name) for name, qubit in elements for channel in dict.fromkeys(qubit.channels)
    ]
    counts = Counter(channel for channel, _ in listed)
    return {channel: name for channel, name in listed if counts[channel] == 1}


def _busiest_controller(controllers: dict[str, Controller], sequences: Any) -> str:
    """The controller that has most of the channels in the sequences."""
    if len(controllers) == 1 or not isinstance(sequences, list | tuple):
        return next(iter(controllers))
    used = {name for each in sequences if isinstance(each, PulseSequence) for name in each.channels}
    return max(controllers, key=lambda name: len(used & controllers[name].channels.keys()))
