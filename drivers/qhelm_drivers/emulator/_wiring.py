"""Which channel acts on which transmon, and what the model cannot play."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qhelm_parameters import AcquisitionType, ChannelId, DcConfig, IqConfig
from qhelm_parameters._chip import DriveEmulatorConfig, FluxEmulatorConfig, HamiltonianConfig
from qhelm_parameters._errors import InputError, UnknownNameError, suggestion
from qhelm_parameters._ids import qubit_id
from qhelm_parameters._job import Job
from qhelm_parameters._model import join, models
from qhelm_parameters._sequence_checks import judged
from qhelm_parameters._swept import Swept, Value, bounds
from qhelm_parameters._timeline import probe_channel

MAX_STATES = 64
MAX_DURATION_NS = 1e9
RAD_PER_NS = 2 * math.pi * 1e-9
"""One Hz, in the emulator's units."""

Name = int | str


class Line(NamedTuple):
    """A channel that acts on a transmon."""

    channel: ChannelId
    transmon: Name
    is_drive: bool
    gain: float
    """At full scale: half the Rabi frequency in rad/ns, or flux quanta."""
    setting: Value
    """The carrier in rad/ns, or the bias in flux quanta."""
    conjugate: bool = False
    """Whether Q has Qibolab's sign."""


class Group(NamedTuple):
    """Transmons that are coupled to each other and to no others."""

    chip: HamiltonianConfig
    transmons: list[Name]
    lines: list[Line]
    readouts: dict[ChannelId, Name]


def wire(job: Job, watched: Sequence[Name] = ()) -> list[Group]:
    """The groups of transmons that a job measures, or are `watched`, with their channels."""
    chip = _chip(job)
    played = dict.fromkeys(channel for timeline in job.timelines for channel in timeline.plays)
    probes = {probe_channel(channel) for channel in job.wiring.channels.values()}
    _refuse_unmodelled(job)
    lines = [*_flux_lines(job, chip, played)]
    known = {line.channel for line in lines}
    for channel in played:
        is_probe = channel in probes or channel.endswith("/probe")
        if channel not in known and (not is_probe or _is_drive(job, chip, channel)):
            lines.append(_drive_line(job, chip, channel))
    _refuse_idle_sweeps(job, {line.channel for line in lines})
    measured = dict.fromkeys(capture.channel for capture in job.captures)
    readouts = {channel: _required_transmon(job, chip, channel) for channel in measured}
    groups = []
    for transmons in _coupled(chip, [*readouts.values(), *watched]):
        if chip.transmon_levels ** len(transmons) > MAX_STATES:
            raise InputError(
                f"the coupled transmons {transmons} with {chip.transmon_levels} levels each have "
                f"more than the {MAX_STATES} states that the emulator follows; lower "
                "transmon_levels or remove couplings"
            )
        reaching = [line for line in lines if line.transmon in transmons]
        reading = {channel: name for channel, name in readouts.items() if name in transmons}
        groups.append(Group(chip, transmons, reaching, reading))
    return groups


def _chip(job: Job) -> HamiltonianConfig:
    chip = job.configs.get("hamiltonian")
    if not isinstance(chip, HamiltonianConfig):
        raise InputError("the emulator needs a config named 'hamiltonian', of kind 'hamiltonian'")
    chip = judged(chip, "configs.hamiltonian")
    for path, part in models(chip, "configs.hamiltonian"):
        for name, value in part._strays().items():
            if value and not isinstance(value, str):
                hint = suggestion(name, type(part).model_fields)
                raise InputError(f"{join(path, name)} is not something the emulator models. {hint}")
    return chip


def _refuse_unmodelled(job: Job) -> None:
    if job.options.acquisition_type is AcquisitionType.RAW:
        raise InputError("the emulator has no resonator and so no RAW traces; use INTEGRATION")
    if job.options.fast_reset:
        raise InputError("the emulator has no feedback and cannot do fast_reset")
    for timeline in job.timelines:
        if (longest := bounds(timeline.duration)[1]) > MAX_DURATION_NS:
            raise InputError(f"a sequence of {longest:g} ns is past the emulator's limit of 1 s")
        for channel, plays in timeline.plays.items():
            if any(play.pulse.chirp is not None for play in plays):
                raise InputError(f"the emulator cannot play the chirp of a pulse on {channel}")


def _refuse_idle_sweeps(job: Job, modelled: set[ChannelId]) -> None:
    """Refuse sweeps that would give the same data at every point only for lack of a model."""
    swept = [name for name, _ in job.swept_settings if name not in modelled]
    for timeline in job.timelines:
        probes = [
            (name, p) for name, ps in timeline.plays.items() if name not in modelled for p in ps
        ]
        probes += [
            (capture.channel, capture.probe) for capture in timeline.captures if capture.probe
        ]
        swept += [
            name
            for name, probe in probes
            if isinstance(probe.amplitude, Swept) or isinstance(probe.phase, Swept)
        ]
    if swept:
        raise InputError(
            f"the sweep on {swept[0]} would change nothing: the emulator models drive and flux "
            "lines, but no resonator or oscillator"
        )


def _transmon(job: Job, chip: HamiltonianConfig, channel: ChannelId) -> Name | None:
    """By the qubit that lists the channel, else by the channel's name before the slash."""
    prefix = channel.partition("/")[0]
    owner = job.wiring.elements.get(channel, prefix)
    names = [owner, str(owner).removeprefix("coupler_"), prefix, prefix.removeprefix("coupler_")]
    if prefix == f"coupler_{owner}":
        names.insert(0, prefix)
    return next((qubit_id(n) for n in names if n != "" and qubit_id(n) in chip.qubits), None)


def _required_transmon(job: Job, chip: HamiltonianConfig, channel: ChannelId) -> Name:
    if (name := _transmon(job, chip, channel)) is None:
        known = ", ".join(map(str, chip.qubits)) or "none"
        raise UnknownNameError(
            f"the channel {channel} belongs to no transmon in configs.hamiltonian.qubits ({known})"
        )
    return name


def _flux_lines(job: Job, chip: HamiltonianConfig, played: dict[ChannelId, None]) -> Iterator[Line]:
    for channel, config in job.configs.items():
        if not issubclass(type(config), FluxEmulatorConfig | DcConfig):
            continue
        if channel not in played and _transmon(job, chip, channel) is None:
            continue
        config = judged(config, f"configs.{channel}")
        if isinstance(config, FluxEmulatorConfig):
            gain = config.voltage_to_flux
        else:
            if channel in played and getattr(config, "filters", None):
                raise InputError(f"the emulator cannot apply the filters of {channel}")
            given = chip.lines[channel].voltage_to_flux if channel in chip.lines else None
            gain = 1.0 if given is None else given
        transmon = _required_transmon(job, chip, channel)
        yield Line(channel, transmon, False, gain, job.setting(channel, "offset") * gain)


def _is_drive(job: Job, chip: HamiltonianConfig, channel: ChannelId) -> bool:
    return channel in chip.lines or isinstance(job.configs.get(channel), DriveEmulatorConfig)


def _drive_line(job: Job, chip: HamiltonianConfig, channel: ChannelId) -> Line:
    config = job.configs.get(channel)
    if isinstance(config, DriveEmulatorConfig):
        rabi = config.rabi_frequency
    elif isinstance(config, IqConfig):
        if (config.scale_q, config.phase_q) != (1, 0):
            raise InputError(f"the emulator has no mixer for scale_q and phase_q of {channel}")
        given = chip.lines[channel].rabi_frequency if channel in chip.lines else None
        if given is None:
            raise InputError(
                f"the emulator does not know how strongly {channel} drives; set "
                f"configs.hamiltonian.lines.{channel} to {{'rabi_frequency': Hz at full scale}}"
            )
        rabi = given
    else:
        raise InputError(
            f"the emulator cannot play on {channel}, whose config must be of kind iq, dc, "
            f"drive-emulator or flux-emulator, but is {getattr(config, 'kind', 'missing')}"
        )
    return Line(
        channel,
        _required_transmon(job, chip, channel),
        True,
        rabi * RAD_PER_NS / 2,
        job.setting(channel, "frequency") * RAD_PER_NS,
        isinstance(config, DriveEmulatorConfig),
    )


def _coupled(chip: HamiltonianConfig, wanted: list[Name]) -> list[list[Name]]:
    """The connected parts of the chip that hold a wanted transmon, in the chip's order."""
    parts = {name: {name} for name in chip.qubits}
    for (a, b), pair in chip.pairs.items():
        if pair.coupling:
            parts.update(dict.fromkeys(merged := parts[a] | parts[b], merged))
    distinct = {id(parts[name]): parts[name] for name in chip.qubits if name in wanted}
    return [[name for name in chip.qubits if name in part] for part in distinct.values()]
