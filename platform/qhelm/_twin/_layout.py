"""The wiring that a parameter file implies, attached to an emulator."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from qhelm_drivers.emulator import EmulatorController
from qhelm_parameters import (
    AcquisitionChannel,
    AcquisitionConfig,
    Channel,
    Custom,
    DcChannel,
    DcConfig,
    InputError,
    IqChannel,
    IqConfig,
    Native,
    Parameters,
    Pulse,
    Qubit,
    SingleQubitNatives,
)
from qhelm_parameters._chip import DriveEmulatorConfig, FluxEmulatorConfig
from qhelm_parameters._ids import qubit_id
from qhelm_parameters._model import models

from .._hardware import Hardware
from .._platform import Platform

_FEEDBACK_LATENCY = 200.0


def lay_out(parameters: Parameters) -> Hardware:
    """Qubits from the native gates, and their channels from those gates or from their names."""
    channels: dict[str, Channel] = {}
    for name, config in parameters.configs.items():
        if isinstance(config, IqConfig | DriveEmulatorConfig):
            channels[name] = IqChannel()
        elif isinstance(config, DcConfig | FluxEmulatorConfig):
            channels[name] = DcChannel()
        elif isinstance(config, AcquisitionConfig):
            channels[name] = AcquisitionChannel(probe=f"{name.rpartition('/')[0]}/probe")
    natives = parameters.native_gates
    qubits = {
        name: _qubit(name, gates, channels, list(natives.single_qubit))
        for name, gates in natives.single_qubit.items()
    }
    qubits = {name: qubit for name, qubit in qubits.items() if qubit.drive or qubit.acquisition}
    if not qubits:
        raise InputError("the parameters name no qubit that has a drive or an acquisition channel")
    listed = {channel for qubit in qubits.values() for channel in qubit.channels}
    couplers = {}
    for name, channel in channels.items():
        if (
            isinstance(channel, DcChannel)
            and name not in listed
            and (prefix := name.partition("/")[0])
        ):
            short = qubit_id(prefix.removeprefix("coupler_") or prefix)
            couplers[short if short in natives.coupler else qubit_id(prefix)] = Qubit(flux=name)
    emulator = EmulatorController(
        channels=channels,
        sampling_rate_=_sampling_rate(parameters),
        feedback_latency_=_FEEDBACK_LATENCY,
        seed=0,
    )
    return Hardware(instruments={"emulator": emulator}, qubits=qubits, couplers=couplers)


def _qubit(
    name: int | str, gates: SingleQubitNatives, channels: dict[str, Channel], names: list[int | str]
) -> Qubit:
    def channel(role: str, kind: type[Channel], gate: Native | None = None) -> str | None:
        candidates = [
            *(channel for channel, each in gate or () if each.kind != "align"),
            f"{name}/{role}",
        ]
        return next((each for each in candidates if isinstance(channels.get(each), kind)), None)

    drive = channel("drive", IqChannel, gates.RX or gates.RX90)
    extra = {other: channel(f"drive{other}", IqChannel) for other in names if str(other) != "12"}
    lines: dict[Any, str | None] = {**extra, (1, 2): channel("drive12", IqChannel, gates.RX12)}
    acquisition = channel("acquisition", AcquisitionChannel, gates.MZ)
    probe = acquisition and channels[acquisition].iqout(acquisition)
    return Qubit(
        drive=drive,
        drive_extra={key: line for key, line in lines.items() if line and line != drive},
        flux=channel("flux", DcChannel),
        probe=probe if probe in channels else None,
        acquisition=acquisition,
    )


def _sampling_rate(parameters: Parameters) -> float:
    """That at which the lab's custom waveforms have their length, else 1 GS/s."""
    rates = Counter(
        model.envelope.i_.size / model.duration
        for _, model in models(parameters.native_gates)
        if isinstance(model, Pulse) and isinstance(model.envelope, Custom) and model.duration > 0
    )
    return next((rate for rate, _ in rates.most_common() if rate in (1, 1.8, 2, 2.4, 4)), 1.0)


def as_source(platform: Platform) -> str:
    """The `platform.py` of a twin. Every name in it is a Python literal."""

    def call(model: Channel | Qubit) -> str:
        fields = model.model_dump(exclude_defaults=True).items()
        return f"{type(model).__name__}({', '.join(f'{name}={value!a}' for name, value in fields)})"

    def block(name: str, items: Mapping[Any, Channel | Qubit]) -> str:
        rows = "".join(f"        {key!a}: {call(model)},\n" for key, model in items.items())
        return f"    {name} = {{\n{rows}    }}\n"

    return (
        '"""The emulated twin of a chip. `twin.json` lists what was assumed."""\n\n'
        "from qhelm import AcquisitionChannel, DcChannel, Hardware, IqChannel, Qubit\n"
        "from qhelm_drivers.emulator import EmulatorController\n\n\n"
        "def create():\n"
        + block("channels", platform.channels)
        + block("qubits", platform.qubits)
        + block("couplers", platform.couplers)
        + "    emulator = EmulatorController(\n"
        f"        channels=channels, sampling_rate_={platform.sampling_rate!r}, "
        f"feedback_latency_={_FEEDBACK_LATENCY!r}, seed=0\n"
        "    )\n"
        '    instruments = {"emulator": emulator}\n'
        "    return Hardware(instruments=instruments, qubits=qubits, couplers=couplers)\n"
    )
