"""Qibolab's objects as qhelm's. Ids stay as they are, and values are judged when they are used."""

from collections.abc import Iterable, Mapping
from typing import Any

import qibolab
from pydantic import BaseModel, ValidationError

from qhelm_parameters import (
    AcquisitionChannel,
    BaseEnvelope,
    Channel,
    DcChannel,
    InputError,
    IqChannel,
    PulseSequence,
    Qubit,
    Sweeper,
    Waveform,
    _envelopes,
    _instructions,
)
from qhelm_parameters._errors import brief
from qhelm_parameters._instructions import Instruction
from qhelm_parameters._model import explain

CHANNELS: dict[type[Channel], Any] = {
    DcChannel: qibolab.DcChannel,
    IqChannel: qibolab.IqChannel,
    AcquisitionChannel: qibolab.AcquisitionChannel,
    Channel: qibolab.Channel,
}
"""Each class and Qibolab's, with the base last."""


class _Borrowed(BaseEnvelope):
    """A user's subclass of one of Qibolab's envelopes."""

    source: Any

    def i(self, samples: int) -> Waveform:
        return self.source.i(samples)  # type: ignore[no-any-return]

    def q(self, samples: int) -> Waveform:
        return self.source.q(samples)  # type: ignore[no-any-return]


class Importer:
    """Converts the instructions of one run, each distinct one once."""

    def __init__(self) -> None:
        self._made: dict[Any, Any] = {}

    def sequence(self, theirs: Iterable[tuple[str, Any]]) -> PulseSequence:
        return PulseSequence([(channel, self.instruction(each)) for channel, each in theirs])

    def sweeper(self, theirs: Any) -> Sweeper:
        return Sweeper(
            parameter=theirs.parameter.name,
            values=theirs.values,
            pulses=theirs.pulses and [self.instruction(each) for each in theirs.pulses],
            channels=theirs.channels,
        )

    def instruction(self, theirs: Any) -> Instruction:
        fields = dict(getattr(theirs, "__dict__", {}))
        if (id_ := fields.pop("id_", None)) is None:
            raise InputError(f"expected an instruction of Qibolab's, got {brief(theirs)}")
        cls = _instructions._KINDS[fields["kind"]]
        if "probe" in fields:
            fields |= {part: self.instruction(fields[part]) for part in ("acquisition", "probe")}
            made = _validated(cls, fields)
        else:
            key = dict(fields)
            if "envelope" in fields:
                fields["envelope"] = self._envelope(fields["envelope"])
                key["envelope"] = id(fields["envelope"])
            made = self._shared(cls, fields, tuple(key.items()))
        clone: Instruction = made._clone(made.__dict__, id_.int)
        return clone

    def _envelope(self, theirs: Any) -> Any:
        cls = _envelopes._KINDS.get(getattr(theirs, "kind", ""))
        if cls is None or type(theirs) is not getattr(qibolab, cls.__name__):
            return self._shared(_Borrowed, {"source": theirs}, id(theirs))
        # Qibolab copies the envelope with each gate, and qhelm samples each object once.
        return self._shared(cls, theirs.__dict__, theirs)

    def _shared(self, cls: Any, fields: Mapping[str, Any], key: Any) -> Any:
        try:
            made = self._made.get(key)
        except TypeError:
            # Kept alive under a key of its own, since other keys hold its `id`.
            made, key = None, object()
        if made is None:
            made = self._made[key] = _validated(cls, fields)
        return made


def _validated(cls: Any, fields: Mapping[str, Any]) -> Any:
    try:
        return cls.model_validate(fields)
    except ValidationError as error:
        raise InputError(explain(error, cls.__name__)) from None


def plain(value: Any) -> Any:
    """The value of an update, with Qibolab's objects as data that qhelm takes."""
    if isinstance(value, qibolab.PulseSequence):
        return Importer().sequence(value)
    if isinstance(value, BaseModel) and "id_" in value.__dict__:
        return Importer().instruction(value)
    if isinstance(value, BaseModel) and not type(value).__module__.startswith("qhelm_"):
        return {name: plain(item) for name, item in value}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if type(value) in (list, tuple) else value


def channel(theirs: Any) -> Channel:
    """The fields that a driver's own subclass adds stay with the driver."""
    for ours, base in CHANNELS.items():
        if isinstance(theirs, base):
            shared = base.model_fields.keys() & ours.model_fields.keys()
            return ours(**{name: getattr(theirs, name) for name in shared})
    raise InputError(f"expected a channel of Qibolab's, got {brief(theirs)}")


def qubit(theirs: Any) -> Qubit:
    """The channels of a qubit or coupler."""
    return Qubit(**{name: getattr(theirs, name) for name in Qubit.model_fields})
