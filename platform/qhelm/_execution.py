"""One run: check, set up the passive instruments, play, and check what comes back."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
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
    Parameters,
    PulseSequence,
    Qubit,
)
from qhelm_parameters._errors import brief
from qhelm_parameters._job import Job, Wiring, make_job

from ._active_reset import with_resets
from ._hardware import QubitMap, controller_channels
from ._predistortion import predistorted
from ._software_loop import store


class _Part(NamedTuple):
    """What one controller plays in one go."""

    controller: str
    job: Job
    run: Run
    where: tuple[int | slice, ...] | None
    """Its place in the sweep; None if it only applies biases."""


class Plan(NamedTuple):
    """A run that every check and every controller has accepted."""

    job: Job
    parts: list[_Part]
    instruments: Mapping[str, Instrument]

    def carry_out(self) -> Results:
        """Set the instruments and play."""
        results: Results = {}
        for name, job, run, where in self.parts:
            for each in (n for n in self.instruments if n in job.configs and where is not None):
                self.instruments[each].setup(**setup_fields(job.configs[each]))
            returned = _checked_results(name, job, run())
            wanted = (
                {id_: returned[id_] for id_ in self.job.result_shapes} if where is not None else {}
            )
            store(results, self.job, where or (), wanted)
        return results


def setup_fields(config: Config) -> dict[str, Any]:
    """What an instrument's `setup` is given: neither the kind nor a stray field."""
    return config.model_dump(exclude={"kind", *config._strays()})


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
    passive = [
        name for name in instruments if name in parameters.configs and name not in controllers
    ]
    owners = sole_owners([*qubits.items(), *couplers.items()])
    lead = _leading_controller(controllers, sequences)
    channels = controller_channels(controllers) | controllers[lead].channels
    wiring = Wiring(
        channels,
        _rate(lead, controllers[lead]),
        owners,
        passive,
        controllers[lead].feedback_latency,
    )
    asked = job = make_job(
        parameters.configs, sequences, parameters.settings.fill(options), sweepers, wiring
    )
    if not job.sequences:
        return Plan(job, [], instruments)
    if job.options.fast_reset:
        sequences = with_resets(job, qubits, parameters.native_gates)
        job = make_job(parameters.configs, sequences, job.options, job.sweepers, wiring)
    parts = []
    for where, played in predistorted(job, controllers[lead].applies_filters):
        _check_one_controller(played, lead, controllers[lead])
        for name, controller in controllers.items():
            if name != lead:
                # It plays nothing, but its biases have to be in place.
                idle = Wiring(controller.channels, _rate(name, controller), owners)
                quiet = make_job(played.configs, [PulseSequence()], played.options, [], idle)
                parts.append(_Part(name, quiet, controller._prepare_job(quiet), None))
        parts.append(_Part(lead, played, controllers[lead]._prepare_job(played), where))
    return Plan(asked, parts, instruments)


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
        try:
            data, shape = np.asarray(returned[capture.id]), job.result_shapes[capture.id]
        except ValueError:
            raise InstrumentError(f"{blame} ragged data for an acquisition on {channel}") from None
        if data.shape != shape or data.dtype.kind not in "biuf":
            raise InstrumentError(
                f"{blame} {data.dtype} of shape {data.shape} for an acquisition on {channel}, "
                f"where the options ask for real numbers of shape {shape}"
            )
        results[capture.id] = data
    return results
