"""Sharing a job out among several controllers."""

from collections.abc import Mapping
from dataclasses import replace

from qhelm_drivers import Controller, TriggeredController
from qhelm_parameters import Delay, InputError, PulseSequence
from qhelm_parameters._job import Job, Wiring, make_job
from qhelm_parameters._swept import bounds


def playing(job: Job, controllers: Mapping[str, Controller]) -> list[str]:
    """The controllers that a job needs, with the one that starts them first."""
    if len(controllers) == 1:
        return list(controllers)
    used = {name for timeline in job.timelines for name in timeline.channels}
    used |= {name for name, _ in job.swept_settings}
    for name, controller in controllers.items():
        if used & job.wiring.channels.keys() <= controller.channels.keys():
            return [name]
    first, *others = controllers
    followers = [name for name in others if used & controllers[name].channels.keys()]
    for name in followers:
        if not isinstance(controllers[name], TriggeredController):
            raise InputError(
                f"the run needs {name!r} to start together with {first!r}, the platform's first "
                "controller, but it is no TriggeredController and cannot wait for a trigger"
            )
    for channel in used:
        if (
            len(owners := [name for name in controllers if channel in controllers[name].channels])
            > 1
        ):
            raise InputError(
                f"the channel {channel} belongs to both {owners[0]!r} and {owners[1]!r}"
            )
    return [first, *followers]


def share(job: Job, name: str, wiring: Wiring) -> Job:
    """One controller's channels of a job without sweeps. Every share lasts as long as the whole."""
    if not wiring.channels:
        raise InputError(f"the controller {name!r} starts the others, so it needs a channel")
    sequences = []
    for sequence, timeline in zip(job.sequences, job.timelines, strict=True):
        for capture in timeline.captures:
            output = job.wiring.channels[capture.channel].iqout(capture.channel)
            apart = (capture.channel in wiring.channels) != (output in wiring.channels)
            if capture.probe and output in job.wiring.channels and apart:
                raise InputError(
                    f"{capture.channel} and its probe {output} are on different controllers; "
                    "play sequence.split_readouts"
                )
        own = PulseSequence(
            entry for entry in sequence.align_to_delays() if entry[0] in wiring.channels
        )
        if any(
            each.kind == "conditional" and getattr(each, "on", "") not in wiring.channels
            for _, each in own
        ):
            raise InputError(
                f"a conditional pulse on {name!r} depends on another controller's readout"
            )
        # Equal lengths keep the controllers in step from one shot to the next.
        channel = own[-1][0] if own else next(iter(wiring.channels))
        if (rest := bounds(timeline.duration)[1] - own.channel_duration(channel)) > 1e-3:
            own.append((channel, Delay(duration=rest)))
        sequences.append(own)
    return make_job(job.configs, sequences, job.options, [], replace(wiring, passive=()))
