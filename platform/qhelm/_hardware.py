"""Hardware: the part of a platform that calibration does not change."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from qhelm_drivers import Controller, Instrument, LocalOscillator
from qhelm_parameters import (
    AcquisitionChannel,
    AcquisitionConfig,
    Channel,
    ChannelId,
    Config,
    DcChannel,
    DcConfig,
    IqChannel,
    IqConfig,
    MixerOffsetConfig,
    Native,
    NativeGates,
    OscillatorConfig,
    Parameters,
    Pulse,
    Qubit,
    Readout,
    Rectangular,
    SingleQubitNatives,
    TwoQubitNatives,
)
from qhelm_parameters._errors import InputError, UnknownNameError, suggestion
from qhelm_parameters._ids import BY_QUBIT, pair_id
from qhelm_parameters._model import Model

from ._extras import library_of

QubitMap = Mapping[int | str, Qubit]


def adopted(parts: Any) -> Any:
    """A mapping with Qibolab's instruments and qubits as ours; the same one if it has none."""
    if not isinstance(parts, Mapping):
        return parts
    if not (theirs := [name for name, each in parts.items() if "qibolab" in library_of(each)]):
        return parts
    from .bridge._adoption import adopt

    return {**parts, **{name: adopt(parts[name], {}) for name in theirs}}


_ADOPTED = BeforeValidator(adopted)


class Hardware(Model):
    """The instruments, and which of their channels reach which qubit or coupler.

    Qibolab's instruments and qubits are taken too.
    """

    instruments: Annotated[Mapping[str, Instrument], _ADOPTED]
    qubits: Annotated[QubitMap, BY_QUBIT, _ADOPTED]
    couplers: Annotated[QubitMap, BY_QUBIT, _ADOPTED] = Field(default_factory=dict)


def controller_channels(instruments: Mapping[str, Instrument]) -> dict[ChannelId, Channel]:
    """The channels of all the controllers."""
    return {
        name: channel
        for instrument in instruments.values()
        if isinstance(instrument, Controller)
        for name, channel in instrument.channels.items()
    }


def initialize_parameters(
    hardware: Hardware,
    natives: Iterable[str] | None = None,
    pairs: Iterable[str | tuple[int | str, int | str]] | None = None,
) -> Parameters:
    """A skeleton to calibrate: zeroed configs, and the named gates as pulses of no length."""
    gates = set(natives or ())
    known = [*SingleQubitNatives.model_fields, *TwoQubitNatives.model_fields]
    for name in sorted(gates - set(known)):
        raise UnknownNameError(f"there is no native gate {name!r}. {suggestion(name, known)}")
    two_qubit = {}
    for pair in (pair_id(key, hardware.qubits) for key in pairs or ()):
        if not all(name in hardware.qubits for name in pair):
            raise InputError(f"the pair {pair} names a qubit that the hardware does not have")
        wanted = gates & TwoQubitNatives.model_fields.keys()
        two_qubit[pair] = TwoQubitNatives(**_blank_gates(hardware.qubits[pair[0]], wanted))
    singles = gates & SingleQubitNatives.model_fields.keys() - {"CP", "RESET"}
    native_gates = NativeGates(
        single_qubit={
            name: SingleQubitNatives(**_blank_gates(qubit, singles))
            for name, qubit in hardware.qubits.items()
        },
        coupler={
            name: SingleQubitNatives(**_blank_gates(coupler, {"CP"}))
            for name, coupler in hardware.couplers.items()
        },
        two_qubit=two_qubit,
    )
    return Parameters(configs=_blank_configs(hardware), native_gates=native_gates)


def _blank_gates(qubit: Qubit, names: set[str]) -> dict[str, Native]:
    channels = {"MZ": qubit.acquisition, "RX12": qubit.drive_extra.get((1, 2))}
    channels |= dict.fromkeys(("RX", "RX90", "CNOT"), qubit.drive)
    channels |= dict.fromkeys(("CP", "CZ", "iSWAP"), qubit.flux)
    gates = {}
    for name in names:
        if (channel := channels[name]) is not None:
            pulse = Pulse(duration=0, amplitude=0, envelope=Rectangular())
            gates[name] = Native([(channel, Readout.from_probe(pulse) if name == "MZ" else pulse)])
    return gates


def _blank_configs(hardware: Hardware) -> dict[str, Config]:
    configs: dict[str | None, Config] = {}
    oscillator = OscillatorConfig(frequency=0, power=0)
    for name, channel in controller_channels(hardware.instruments).items():
        if isinstance(channel, DcChannel):
            configs[name] = DcConfig(offset=0)
        elif isinstance(channel, IqChannel):
            configs[name] = IqConfig(frequency=0)
            configs |= {channel.lo: oscillator, channel.mixer: MixerOffsetConfig()}
        elif isinstance(channel, AcquisitionChannel):
            configs[name] = AcquisitionConfig(delay=0, smearing=0)
            configs[channel.twpa_pump] = oscillator
    for name, instrument in hardware.instruments.items():
        if isinstance(instrument, LocalOscillator):
            configs[name] = oscillator
    return {name: config for name, config in configs.items() if name is not None}
