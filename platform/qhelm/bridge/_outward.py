"""qhelm's objects as Qibolab's, with the same ids."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, get_args

import numpy as np
import qibolab
from pydantic import ConfigDict, ValidationError
from qibolab._core import native, parameters

from qhelm_parameters import (
    AcquisitionConfig,
    Channel,
    Config,
    Custom,
    DcConfig,
    ExecutionParameters,
    InputError,
    IqConfig,
    MixerOffsetConfig,
    Native,
    OscillatorConfig,
    Parameters,
    Pulse,
    Qubit,
    Sweeper,
)
from qhelm_parameters._barriers import Entry
from qhelm_parameters._instructions import Instruction, sample_count
from qhelm_parameters._model import Model, explain, is_blank, same
from qhelm_parameters._sweep_targets import _DURATIONS

from ._inward import CHANNELS
from ._timing import DIGITS, with_waits

Kinds = Mapping[str, Any]
"""Qibolab's config classes by their kind."""


def _tolerant(base: Any) -> Any:
    """A subclass that takes any kind and any further field."""
    body = {"__annotations__": {"kind": str}, "model_config": ConfigDict(extra="allow")}
    return type(base.__name__, (base,), body | {"__module__": __name__})


_TOLERANT = {
    ours: _tolerant(getattr(qibolab, ours.__name__))
    for ours in (AcquisitionConfig, DcConfig, IqConfig, MixerOffsetConfig, OscillatorConfig, Config)
}


def registered_kinds() -> dict[str, Any]:
    """Those that Qibolab knows at this moment."""

    def classes(kind: Any) -> Iterator[Any]:
        if isinstance(kind, type) and "kind" in getattr(kind, "model_fields", ()):
            yield kind
        for member in get_args(kind):
            yield from classes(member)

    known = (cls for kind in qibolab.ConfigKinds.registered() for cls in classes(kind))
    return {name: cls for cls in known for name in get_args(cls.model_fields["kind"].annotation)}


def config(name: str, ours: Config, kinds: Kinds) -> Any:
    """In its registered class, which must hold all that has an effect, or else a common one."""
    fields = ours.model_dump(warnings=False)
    if (cls := kinds.get(fields.get("kind", ""))) is None:
        return _unregistered(ours, fields)
    for field in fields.keys() - cls.model_fields.keys():
        declared = type(ours).model_fields.get(field)
        unset = same(fields[field], declared.default) if declared else field in ours._strays()
        if unset or is_blank(fields[field]):
            del fields[field]
    try:
        return cls.model_validate(fields)
    except ValidationError as error:
        raise InputError(
            f"Qibolab's {cls.__name__} refuses {explain(error, f'configs.{name}')}"
        ) from None


def _unregistered(ours: Config, fields: dict[str, Any]) -> Any:
    with suppress(ValidationError):
        return next(c for base, c in _TOLERANT.items() if isinstance(ours, base))(**fields)
    return _TOLERANT[Config].model_construct(**fields)


class Exporter:
    """Converts instructions for a sampling rate in GS/s, each distinct envelope once."""

    def __init__(self, sampling_rate: float) -> None:
        self._rate = sampling_rate
        # The values keep alive the objects whose `id` is in the keys.
        self._envelopes: dict[tuple[int, float], tuple[Pulse, Any]] = {}

    def sequence(self, ours: Iterable[Entry]) -> Any:
        return qibolab.PulseSequence([(name, self.instruction(each)) for name, each in ours])

    def sweeper(self, ours: Sweeper) -> Any:
        values, span = ours.values.copy(), ours.range
        if ours.parameter in _DURATIONS:
            values = values.round(DIGITS)
            if span and (step := round(span[2])) and 0 < abs(span[2] - step) < 10**-DIGITS:
                span = float(values[0]), float(values[-1]) + step / 2, step
        # Given both, a driver neither counts the points wrongly nor rounds the values.
        return qibolab.Sweeper.model_construct(
            parameter=qibolab.Parameter[ours.parameter.name],
            values=values,
            range=span,
            pulses=ours.pulses and [self.instruction(each) for each in ours.pulses],
            channels=ours.channels,
        )

    def instruction(self, ours: Instruction) -> Any:
        if (cls := _INSTRUCTIONS.get(ours.kind)) is None:
            raise InputError(f"Qibolab has no instruction of the kind {ours.kind!r}")
        fields = {
            name: self.instruction(value) if name in ("acquisition", "probe") else value
            for name, value in ours.__dict__.items()
        }
        if isinstance(ours, Pulse):
            key = id(ours.envelope), ours.duration
            if key not in self._envelopes:
                self._envelopes[key] = ours, self._envelope(ours)
            fields["envelope"] = self._envelopes[key][1]
        return cls.model_construct(**fields, id_=ours.id)

    def _envelope(self, pulse: Pulse) -> Any:
        ours = pulse.envelope
        if type(ours) is Custom:
            return qibolab.Custom(i_=np.array(ours.i_.real), q_=np.array(ours.q_.real))
        if ours._needs_class() or not hasattr(qibolab, type(ours).__name__):
            shape = ours._baseband(sample_count(pulse.duration, self._rate))
            return qibolab.Custom(i_=shape.real.copy(), q_=shape.imag.copy())
        return getattr(qibolab, type(ours).__name__).model_construct(**ours.__dict__)

    def gates(self, ours: Model, cls: Any) -> Any:
        return cls.model_construct(**{n: self._gate(getattr(ours, n)) for n in cls.model_fields})

    def _gate(self, ours: Native | None) -> Any:
        """None for one that Qibolab cannot express."""
        try:
            # Calling a gate in Qibolab unties its barriers, so they become delays.
            return native.Native(self.sequence(with_waits(ours))) if ours else None
        except InputError:
            return None


_INSTRUCTIONS = {
    name.lower(): getattr(qibolab, name)
    for name in ("Pulse", "Delay", "VirtualZ", "Acquisition", "Readout", "Align")
}


def options(ours: ExecutionParameters) -> Any:
    """Without the updates, which are in the configs already."""
    return qibolab.ExecutionParameters(
        nshots=ours.nshots,
        relaxation_time=round(ours.relaxation_time or 0),
        acquisition_type=qibolab.AcquisitionType[ours.acquisition_type.name],
        averaging_mode=qibolab.AveragingMode[ours.averaging_mode.name],
    )


def channel(ours: Channel) -> Any:
    """Without its limits, which qhelm holds."""
    cls = next(theirs for base, theirs in CHANNELS.items() if isinstance(ours, base))
    return cls(**{name: value for name, value in ours if name in cls.model_fields})


def qubit(ours: Qubit) -> Any:
    """The channels of a qubit or coupler."""
    # Qibocal takes each field that was given for a channel with a config.
    return qibolab.Qubit(**{n: getattr(ours, n) for n in Qubit.model_fields if getattr(ours, n)})


def snapshot(ours: Parameters, sampling_rate: float) -> Any:
    """All that Qibolab can express of some parameters, whatever their values are."""
    kinds, exporter, natives = registered_kinds(), Exporter(sampling_rate), ours.native_gates
    configs = {}
    for name, each in ours.configs.items():
        try:
            configs[name] = config(name, each, kinds)
        except InputError:
            configs[name] = _unregistered(each, each.model_dump(warnings=False))

    def section(owners: Mapping[Any, Model], cls: Any) -> dict[Any, Any]:
        return {name: exporter.gates(gates, cls) for name, gates in owners.items()}

    gates = parameters.NativeGates.model_construct(
        single_qubit=section(natives.single_qubit, native.SingleQubitNatives),
        coupler=section(natives.coupler, native.SingleQubitNatives),
        two_qubit=parameters.TwoQubitContainer(section(natives.two_qubit, native.TwoQubitNatives)),
    )
    settings = parameters.Settings.model_construct(**ours.settings.__dict__)
    return qibolab.Parameters.model_construct(
        settings=settings, configs=configs, native_gates=gates
    )
