"""A job: the input of one `execute`, checked once and lowered to timelines."""

import math
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from . import _limits
from ._channels import AcquisitionChannel, Channel, DcChannel, IqChannel
from ._configs import Config
from ._errors import InputError, QhelmWarning, UnknownNameError, brief, suggestion
from ._ids import ChannelId, PulseId
from ._instructions import sample_count
from ._model import judged
from ._options import AcquisitionType, ExecutionParameters
from ._sequence import PulseSequence
from ._sequence_checks import SequenceChecker, warn_of_lookalikes
from ._sweep_targets import bind
from ._sweeper import ParallelSweepers, Parameter, sweep_shape
from ._swept import Swept, Value, bounds
from ._timeline import Capture, SweptFields, Timeline, lower, probe_channel
from ._update import updated


@dataclass(frozen=True)
class Wiring:
    """What a job needs to know about the hardware."""

    channels: Mapping[ChannelId, Channel]
    sampling_rate: float
    elements: Mapping[ChannelId, int | str] = field(default_factory=dict)
    """The qubit or coupler that lists each channel."""
    passive: Collection[str] = ()
    """The instruments that are set up from a config of their name before each run."""
    feedback_latency: float | None = None
    """The least time from a readout to a pulse that depends on it; None without feedback."""


@dataclass(frozen=True)
class Job:
    """Everything that a controller is asked to play, known to be valid."""

    configs: dict[str, Config]
    """With the run's updates applied."""
    sequences: list[PulseSequence]
    options: ExecutionParameters
    sweepers: list[ParallelSweepers]
    wiring: Wiring
    timelines: list[Timeline]
    """One for each sequence."""
    swept_settings: dict[tuple[str, str], Swept]
    """By component and field."""
    result_shapes: dict[PulseId, tuple[int, ...]]

    @property
    def shape(self) -> tuple[int, ...]:
        """The axes of the sweep, outermost first."""
        return tuple(len(level[0]) for level in self.sweepers)

    def setting(self, component: str, name: str) -> Value:
        """A config's `frequency` or `offset`, swept or not."""
        swept = self.swept_settings.get((component, name))
        return float(getattr(self.configs[component], name)) if swept is None else swept

    @property
    def captures(self) -> list[Capture]:
        """The measurements of all the sequences, in their order."""
        return [capture for timeline in self.timelines for capture in timeline.captures]


def make_job(
    configs: Mapping[str, Config],
    sequences: Sequence[PulseSequence],
    options: ExecutionParameters,
    sweepers: Sequence[ParallelSweepers],
    wiring: Wiring,
) -> Job:
    """Check and lower a run. Of the configs, only those that it uses are judged."""
    options = judged(options, "options")
    sweepers = _checked_sweepers(sweepers)
    checker = SequenceChecker(wiring.channels, wiring.sampling_rate)
    sequences = _listed(sequences)
    names = [f"sequences[{at}]" for at in range(len(sequences))]
    checked = [checker.checked(*each) for each in zip(sequences, names, strict=True)]
    configs = _with_updates(configs, options)
    targets = bind(sweepers, checked, configs)
    timelines = [lower(sequence, targets.instructions, wiring.channels) for sequence in checked]
    shapes = _result_shapes(timelines, options, sweepers, wiring.sampling_rate)
    for timeline, name in zip(timelines, names, strict=True):
        checker.check_waveforms(timeline, name)
        _check_feedback(timeline, wiring, name)
    _check_swept_settings(targets.settings, timelines, wiring)
    for name in _used_components(timelines, wiring):
        if name in configs:
            configs[name] = judged(configs[name], f"configs.{name}")
            warn_of_lookalikes(configs[name], f"configs.{name}")
            if message := misfit(wiring.channels.get(name), configs[name]):
                raise InputError(f"configs.{name}: {message}")
    _warn_of_idle_phases(sweepers, targets.instructions, timelines)
    return Job(configs, checked, options, sweepers, wiring, timelines, targets.settings, shapes)


def _listed(sequences: Any) -> list[PulseSequence]:
    if isinstance(sequences, PulseSequence):
        raise InputError("sequences must be a list of sequences: write execute([sequence])")
    listed: list[Any] = list(sequences) if hasattr(sequences, "__iter__") else [None]
    if not all(isinstance(sequence, list) for sequence in listed):
        raise InputError(f"sequences must be a list of PulseSequence, got {brief(sequences)}")
    return listed


def _checked_sweepers(sweepers: Sequence[ParallelSweepers]) -> list[ParallelSweepers]:
    sweep_shape(sweepers)
    checked = [
        [judged(sweeper, f"sweepers[{axis}]") for sweeper in level]
        for axis, level in enumerate(sweepers)
    ]
    shape = sweep_shape(checked)
    if len(shape) > _limits.SWEEP_LEVELS or math.prod(shape) > _limits.SWEEP_POINTS:
        raise InputError(
            f"a sweep of shape {shape} is past the limit of {_limits.SWEEP_POINTS:.0e} points "
            f"in {_limits.SWEEP_LEVELS} levels"
        )
    return checked


def _with_updates(configs: Mapping[str, Config], options: ExecutionParameters) -> dict[str, Config]:
    result = dict(configs)
    for update in options.updates:
        for name, fields in update.items():
            if name not in result:
                raise UnknownNameError(
                    f"updates: there is no component {name!r}. {suggestion(name, result)}"
                )
            result[name] = updated(result[name], fields, f"updates.{name}")
    return result


def _result_shapes(
    timelines: list[Timeline],
    options: ExecutionParameters,
    sweepers: list[ParallelSweepers],
    sampling_rate: float,
) -> dict[PulseId, tuple[int, ...]]:
    shapes: dict[PulseId, tuple[int, ...]] = {}
    shape = options.results_shape(sweepers)
    for capture in (capture for timeline in timelines for capture in timeline.captures):
        channel = capture.channel
        if capture.id in shapes:
            raise InputError(
                f"an acquisition on {channel} occurs twice, so its results would overwrite each "
                "other; call the gate again, or use new(), for each measurement"
            )
        if options.acquisition_type is AcquisitionType.RAW:
            least, most = (sample_count(end, sampling_rate) for end in bounds(capture.duration))
            if least != most:
                raise InputError(f"raw traces on {channel} need one length, but it is swept")
            shape = (*shape[:-2], most, 2)
        shapes[capture.id] = shape
    if (size := 8 * sum(map(math.prod, shapes.values()))) > _limits.RESULT_BYTES:
        raise InputError(
            f"the results would take {size / 2**30:.3g} GiB, past the limit of "
            f"{_limits.RESULT_BYTES >> 30} GiB; average the shots, or split the run"
        )
    return shapes


def _check_feedback(timeline: Timeline, wiring: Wiring, name: str) -> None:
    for channel, plays in timeline.plays.items():
        for condition in {play.condition for play in plays if play.condition}:
            what = f"{name} has a conditional pulse on {channel}"
            if wiring.feedback_latency is None:
                raise InputError(f"{what}, but the controller has no feedback")
            if condition.latency < wiring.feedback_latency:
                raise InputError(
                    f"{what} with a latency of {condition.latency:g} ns, but the controller "
                    f"needs {wiring.feedback_latency:g} ns"
                )


def misfit(channel: Channel | None, config: Config) -> str | None:
    """Why a config cannot be that of a channel, if that is so."""
    needed = {IqChannel: "frequency", DcChannel: "offset"}.get(type(channel))  # type: ignore[arg-type]
    if needed and type(config).__module__.startswith("qhelm") and not hasattr(config, needed):
        return f"has no {needed}, which the config of a {type(channel).__name__} needs"
    return None


def _warn_of_idle_phases(
    sweepers: list[ParallelSweepers], swept: SweptFields, timelines: list[Timeline]
) -> None:
    turns = [
        s.pulses[0]
        for level in sweepers
        for s in level
        if s.parameter is Parameter.phase and s.pulses
    ]
    plays = (
        (play for t in timelines for plays in t.plays.values() for play in plays) if turns else ()
    )
    reached = {
        id(a) for play in plays if isinstance(play.phase, Swept) for a, _ in play.phase.terms
    }
    if any(id(swept[turn._serial][Parameter.phase].terms[0][0]) not in reached for turn in turns):
        message = "a swept virtual Z has no pulse after it on its channel, so it changes nothing"
        warnings.warn(message, QhelmWarning, stacklevel=2)


def _linked(name: ChannelId, channel: Channel | None) -> Iterator[str]:
    """A channel and the components that its signal depends on."""
    yield name
    if isinstance(channel, IqChannel):
        yield from filter(None, (channel.lo, channel.mixer))
    elif isinstance(channel, AcquisitionChannel) and channel.twpa_pump:
        yield channel.twpa_pump


def active_components(timelines: list[Timeline], wiring: Wiring) -> dict[str, None]:
    """The channels that play or listen, with their oscillators, mixers and pumps."""
    active = dict.fromkeys(name for each in timelines for name in each.channels)
    # An input demodulates at its probe's frequency even when no probe is played.
    active |= dict.fromkeys(filter(None, [probe_channel(wiring.channels.get(n)) for n in active]))
    return dict.fromkeys(n for name in active for n in _linked(name, wiring.channels.get(name)))


def _used_components(timelines: list[Timeline], wiring: Wiring) -> list[str]:
    # Every bias is applied in every run, whichever qubits the sequences touch.
    biases = (name for name, channel in wiring.channels.items() if isinstance(channel, DcChannel))
    return list(dict.fromkeys([*active_components(timelines, wiring), *biases, *wiring.passive]))


def _check_swept_settings(
    settings: Collection[tuple[str, str]], timelines: list[Timeline], wiring: Wiring
) -> None:
    active = active_components(timelines, wiring) if settings else {}
    for name, quantity in settings:
        channel = wiring.channels.get(name)
        aim = f"the {quantity} sweeper aims at {name}"
        if name in wiring.passive:
            continue
        if quantity == "offset" and (
            channel is None or isinstance(channel, IqChannel | AcquisitionChannel)
        ):
            raise InputError(f"{aim}, which is not a bias channel of a controller")
        if quantity == "frequency" and name not in active:
            raise InputError(f"{aim}, which no sequence uses, so every point would be the same")
