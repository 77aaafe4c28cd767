"""Which channel acts on which transmon, and what the model cannot play."""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from qhelm_parameters import AcquisitionType, ChannelId, DcConfig, IqConfig, QhelmWarning
from qhelm_parameters._chip import DriveEmulatorConfig, FluxEmulatorConfig, HamiltonianConfig
from qhelm_parameters._chip import Line as LineModel
from qhelm_parameters._errors import InputError, UnknownNameError, suggestion
from qhelm_parameters._ids import qubit_id
from qhelm_parameters._job import Job
from qhelm_parameters._model import join, judged, models
from qhelm_parameters._swept import Swept, Value, bounds
from qhelm_parameters._timeline import probe_channel

MAX_DURATION_NS = 1e9
MAX_FREQUENCY_HZ = 1e11
RAD_PER_NS = 2 * math.pi * 1e-9
"""One Hz, in the emulator's units."""
# Past this ratio of Rabi to qubit frequency, the approximation costs over a percent.
_STRONG_DRIVE = 0.05
_PLAIN = LineModel()

Name = int | str


class Line(NamedTuple):
    """A channel's effect on one transmon."""

    channel: ChannelId
    transmon: Name
    is_drive: bool
    gain: float
    """At full scale: half the Rabi frequency in rad/ns, or flux quanta."""
    setting: Value
    """The carrier in rad/ns, or the bias in flux quanta."""
    model: LineModel
    conjugate: bool = False
    """Whether Q has Qibolab's sign."""
    is_crosstalk: bool = False


class Wired(NamedTuple):
    """A chip with the channels of a job attached."""

    chip: HamiltonianConfig
    lines: list[Line]
    readouts: dict[ChannelId, Name]
    strongest: dict[ChannelId, float]
    """The largest amplitude on each channel that plays."""

    def bias(self, transmon: Name) -> Value:
        """The flux at a transmon between pulses."""
        settings = (
            line.setting for line in self.lines if line.transmon == transmon and not line.is_drive
        )
        return sum(settings, 0.0)

    def resting_frequency(self, transmon: Name) -> float:
        """In Hz between pulses, with a swept bias at the middle of its range."""
        return float(self.chip.qubits[transmon].frequency_at(sum(bounds(self.bias(transmon))) / 2))


def wire(job: Job) -> Wired:
    """Attach a job's channels to its chip, refusing what the model lacks."""
    chip = _chip(job)
    strongest = _strongest_amplitudes(job)
    probes = {probe_channel(channel) for channel in job.wiring.channels.values()}
    lines = list(_flux_lines(job, chip, strongest))
    known = {line.channel for line in lines}
    for channel in strongest:
        is_probe = channel in probes or channel.endswith("/probe")
        if channel not in known and (not is_probe or _is_drive(job, chip, channel)):
            lines.append(_drive_line(job, chip, channel))
    lines += [
        line._replace(
            transmon=other,
            gain=line.gain * share,
            setting=line.setting if line.is_drive else line.setting * share,
            is_crosstalk=True,
        )
        for line in lines
        for other, share in line.model.crosstalk.items()
    ]
    measured = dict.fromkeys(capture.channel for capture in job.captures)
    readouts = {channel: required_transmon(job, chip, channel) for channel in measured}
    wired = Wired(chip, lines, readouts, strongest)
    _refuse_blind_readouts(job, wired)
    _check_drives(wired)
    return wired


def _chip(job: Job) -> HamiltonianConfig:
    chip = job.configs.get("hamiltonian")
    if not isinstance(chip, HamiltonianConfig):
        raise InputError("the emulator needs a config named 'hamiltonian', of kind 'hamiltonian'")
    chip = judged(chip, "configs.hamiltonian")
    for path, part in models(chip, "configs.hamiltonian"):
        for name, value in part._strays().items():
            if value is not None and not isinstance(value, str):
                hint = suggestion(name, type(part).model_fields)
                raise InputError(f"{join(path, name)} is not something the emulator models. {hint}")
    for channel in chip.lines.keys() - job.configs.keys():
        hint = suggestion(channel, job.configs)
        raise UnknownNameError(f"configs.hamiltonian.lines.{channel} is no channel. {hint}")
    rates = [
        x for t in chip.qubits.values() for x in (t.frequency, t.anharmonicity, t.frequency_noise)
    ]
    rates += [x for pair in chip.pairs.values() for x in (pair.coupling, pair.zz)]
    _check_frequency(max(map(abs, rates), default=0), "configs.hamiltonian")
    return chip


def _check_frequency(hertz: float, where: str) -> None:
    if hertz > MAX_FREQUENCY_HZ:
        raise InputError(f"{where} has {hertz:.3g} Hz, past the emulator's limit of 100 GHz")


def _strongest_amplitudes(job: Job) -> dict[ChannelId, float]:
    strongest: dict[ChannelId, float] = {}
    for timeline in job.timelines:
        if (longest := bounds(timeline.duration)[1]) > MAX_DURATION_NS:
            raise InputError(f"a sequence of {longest:g} ns is past the emulator's limit of 1 s")
        for channel, plays in timeline.plays.items():
            if any(play.pulse.chirp is not None for play in plays):
                raise InputError(f"the emulator cannot play the chirp of a pulse on {channel}")
            ends = (
                end for amplitude in {play.amplitude for play in plays} for end in bounds(amplitude)
            )
            strongest[channel] = max(strongest.get(channel, 0.0), *map(abs, ends))
    return strongest


def _check_drives(wired: Wired) -> None:
    for line in wired.lines:
        if not line.is_drive or line.is_crosstalk:
            continue
        rabi = abs(2 * line.gain * wired.strongest[line.channel]) / RAD_PER_NS
        low, high = (end / RAD_PER_NS for end in bounds(line.setting))
        _check_frequency(max(rabi, high), f"the drive on {line.channel}")
        own = wired.chip.qubits[line.transmon].frequency
        if rabi > _STRONG_DRIVE * own or (rabi and not own / 2 < low <= high < 2 * own):
            warnings.warn(
                f"the drive on {line.channel} (Rabi frequency {rabi:.3g} Hz, carrier {low:.4g} Hz) "
                f"is outside the range of the rotating-wave approximation for a transmon at "
                f"{own:.4g} Hz: up to {_STRONG_DRIVE:.0%} of that, within an octave",
                QhelmWarning,
                stacklevel=2,
            )


def _refuse_blind_readouts(job: Job, wired: Wired) -> None:
    """Refuse what would give the same data at every point only for lack of a resonator."""
    modelled = {line.channel for line in wired.lines}
    for channel, name in wired.readouts.items():
        if wired.chip.qubits[name].resonator:
            modelled |= {channel, probe_channel(job.wiring.channels[channel]) or channel}
        elif job.options.acquisition_type is AcquisitionType.RAW:
            raise InputError(
                f"RAW traces need a resonator, which configs.hamiltonian.qubits.{name} lacks"
            )
    swept = [name for name, _ in job.swept_settings if name not in modelled]
    for timeline in job.timelines if job.sweepers else ():
        probes = [(n, p) for n, plays in timeline.plays.items() if n not in modelled for p in plays]
        probes += [
            (c.channel, c.probe) for c in timeline.captures if c.probe and c.channel not in modelled
        ]
        swept += [
            n for n, p in probes if isinstance(p.amplitude, Swept) or isinstance(p.phase, Swept)
        ]
    if swept:
        raise InputError(
            f"the sweep on {swept[0]} would change nothing: it reaches no drive, flux line or "
            "resonator of the emulated chip"
        )


def _transmon(job: Job, chip: HamiltonianConfig, channel: ChannelId) -> Name | None:
    """By the qubit that lists the channel, else by the channel's name before the slash."""
    prefix = channel.partition("/")[0]
    owner = job.wiring.elements.get(channel, prefix)
    names = [owner, str(owner).removeprefix("coupler_"), prefix, prefix.removeprefix("coupler_")]
    if prefix == f"coupler_{owner}":
        names.insert(0, prefix)
    return next((qubit_id(n) for n in names if n != "" and qubit_id(n) in chip.qubits), None)


def required_transmon(job: Job, chip: HamiltonianConfig, channel: ChannelId) -> Name:
    """The transmon that a channel belongs to."""
    if (name := _transmon(job, chip, channel)) is None:
        known = ", ".join(map(str, chip.qubits)) or "none"
        raise UnknownNameError(
            f"the channel {channel} belongs to no transmon in configs.hamiltonian.qubits ({known})"
        )
    return name


def _flux_lines(
    job: Job, chip: HamiltonianConfig, played: dict[ChannelId, float]
) -> Iterator[Line]:
    for channel in dict.fromkeys([*job.wiring.channels, *job.wiring.elements]):
        config = job.configs.get(channel)
        if config is None or not issubclass(type(config), FluxEmulatorConfig | DcConfig):
            continue
        if channel not in played and _transmon(job, chip, channel) is None:
            continue
        if channel not in job.wiring.channels:
            config = judged(config, f"configs.{channel}")
        model = chip.lines.get(channel, _PLAIN)
        if isinstance(config, FluxEmulatorConfig):
            gain = config.voltage_to_flux
        else:
            if channel in played and getattr(config, "filters", None):
                raise InputError(
                    f"the filters of {channel} are applied by Platform.execute, not by play"
                )
            gain = 1.0 if model.voltage_to_flux is None else model.voltage_to_flux
        transmon = required_transmon(job, chip, channel)
        yield Line(channel, transmon, False, gain, job.setting(channel, "offset") * gain, model)


def _is_drive(job: Job, chip: HamiltonianConfig, channel: ChannelId) -> bool:
    given = chip.lines.get(channel, _PLAIN).rabi_frequency is not None
    return given or isinstance(job.configs.get(channel), DriveEmulatorConfig)


def check_mixer(job: Job, chip: HamiltonianConfig, channel: ChannelId) -> None:
    """Refuse a correction for an imbalance that the line does not have."""
    config = job.configs[channel]
    corrections = getattr(config, "scale_q", 1), getattr(config, "phase_q", 0)
    if corrections != (1, 0) and not chip.lines.get(channel, _PLAIN).has_mixer:
        raise InputError(
            f"{channel} has scale_q or phase_q, but its emulated line has no mixer to correct; "
            f"reset them, or set configs.hamiltonian.lines.{channel}.has_mixer"
        )


def _drive_line(job: Job, chip: HamiltonianConfig, channel: ChannelId) -> Line:
    config, model = job.configs.get(channel), chip.lines.get(channel, _PLAIN)
    if isinstance(config, DriveEmulatorConfig):
        rabi = config.rabi_frequency
    elif isinstance(config, IqConfig):
        check_mixer(job, chip, channel)
        if model.rabi_frequency is None:
            raise InputError(
                f"the emulator does not know how strongly {channel} drives; set "
                f"configs.hamiltonian.lines.{channel} to {{'rabi_frequency': Hz at full scale}}"
            )
        rabi = model.rabi_frequency
    else:
        raise InputError(
            f"the emulator cannot play on {channel}, whose config must be of kind iq, dc, "
            f"drive-emulator or flux-emulator, but is {getattr(config, 'kind', 'missing')}"
        )
    return Line(
        channel,
        required_transmon(job, chip, channel),
        True,
        rabi * RAD_PER_NS / 2,
        job.setting(channel, "frequency") * RAD_PER_NS,
        model,
        isinstance(config, DriveEmulatorConfig),
    )
