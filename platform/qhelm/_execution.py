"""One run: check, set up the passive instruments, play, and check what comes back."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qhelm_drivers import Controller, Instrument
from qhelm_drivers._instrument import Results, Run
from qhelm_parameters import (
    ChannelId,
    Config,
    ExecutionParameters,
    InputError,
    InstrumentError,
    ParallelSweepers,
    PulseSequence,
    Qubit,
)
from qhelm_parameters._errors import brief
from qhelm_parameters._job import Job, Wiring, make_job

from ._hardware import controller_channels


class Plan(NamedTuple):
    """A run that every check and every controller has accepted."""

    setups: list[tuple[Instrument, dict[str, Any]]]
    runs: list[tuple[str, Job, Run]]

    def carry_out(self) -> Results:
        """Set the instruments and play."""
        for instrument, fields in self.setups:
            instrument.setup(**fields)
        results: Results = {}
        for name, job, run in self.runs:
            results |= _checked_results(name, job, run())
        return results


def setup_fields(config: Config) -> dict[str, Any]:
    """What an instrument's `setup` is given: neither the kind nor a stray field."""
    return config.model_dump(exclude={"kind", *config._strays()})


def plan(
    instruments: Mapping[str, Instrument],
    elements: Iterable[tuple[int | str, Qubit]],
    configs: Mapping[str, Config],
    sequences: Sequence[PulseSequence],
    options: ExecutionParameters,
    sweepers: Sequence[ParallelSweepers],
) -> Plan:
    """Check a run without touching an instrument."""
    controllers = {name: i for name, i in instruments.items() if isinstance(i, Controller)}
    if not controllers:
        raise InputError("the platform has no controller to play on")
    passive = [name for name in instruments if name in configs and name not in controllers]
    owners = _sole_owners(elements)
    lead = _leading_controller(controllers, sequences)
    rate = controllers[lead].sampling_rate
    wiring = Wiring(
        controller_channels(controllers) | controllers[lead].channels, rate, owners, passive
    )
    job = make_job(configs, sequences, options, sweepers, wiring)
    if not job.sequences:
        return Plan([], [])
    _check_one_controller(job, lead, controllers[lead])
    runs = []
    for name, controller in controllers.items():
        if name != lead:
            # It plays nothing, but its biases have to be in place.
            idle = Wiring(controller.channels, controller.sampling_rate, owners)
            quiet = make_job(configs, [PulseSequence()], options, [], idle)
            runs.append((name, quiet, controller._prepare_job(quiet)))
    runs.append((lead, job, controllers[lead]._prepare_job(job)))
    named = [name for name in instruments if name in job.configs]
    return Plan([(instruments[name], setup_fields(job.configs[name])) for name in named], runs)


def _sole_owners(elements: Iterable[tuple[int | str, Qubit]]) -> dict[ChannelId, int | str]:
    listed = [(channel, name) for name, qubit in elements for channel in set(qubit.channels)]
    counts = Counter(channel for channel, _ in listed)
    return {channel: name for channel, name in listed if counts[channel] == 1}


def _leading_controller(controllers: dict[str, Controller], sequences: Any) -> str:
    """The controller that has most of the channels in the sequences."""
    if len(controllers) == 1 or not isinstance(sequences, list | tuple):
        return next(iter(controllers))
    used = {name for each in sequences if isinstance(each, PulseSequence) for name in each.channels}
    return max(controllers, key=lambda name: len(used & controllers[name].channels.keys()))


def _check_one_controller(job: Job, name: str, controller: Controller) -> None:
    used = {name for name, _ in job.swept_settings}
    for timeline in job.timelines:
        used.update(timeline.channels)
    if others := sorted(used & job.wiring.channels.keys() - controller.channels.keys()):
        raise InputError(
            f"the run needs {', '.join(others)} besides the channels of the controller {name!r}, "
            "but qhelm cannot start two controllers together"
        )


def _checked_results(name: str, job: Job, returned: Any) -> Results:
    """Turn a driver's wrong shape into an error here, not into a wrong fit later."""
    blame = f"the controller {name!r} returned"
    if returned is None and not job.result_shapes:
        return {}
    if not isinstance(returned, Mapping):
        raise InstrumentError(f"{blame} {brief(returned)} instead of a dict of results")
    if unasked := returned.keys() - job.result_shapes.keys():
        raise InstrumentError(
            f"{blame} a result for {brief(unasked.pop())}, which is no acquisition's id"
        )
    results = {}
    for capture in job.captures:
        channel = capture.channel
        if capture.id not in returned:
            raise InstrumentError(f"{blame} no result for an acquisition on {channel}")
        data, shape = np.asarray(returned[capture.id]), job.result_shapes[capture.id]
        if data.shape != shape or data.dtype.kind not in "biuf":
            raise InstrumentError(
                f"{blame} {data.dtype} of shape {data.shape} for an acquisition on {channel}, "
                f"where the options ask for real numbers of shape {shape}"
            )
        results[capture.id] = data
    return results
