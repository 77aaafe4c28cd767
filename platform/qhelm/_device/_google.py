"""Google's `DeviceSpecification`, through the protobuf classes of cirq-google."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qhelm_parameters import InputError, QhelmWarning

from .._extras import require
from ._meanings import GOOGLE, GOOGLE_GATES, GOOGLE_OLD, meaning
from ._parts import GateSpec, TargetSet
from ._spec import DeviceSpec

SHIPPED = {
    "rainbow": "rainbow_2021_12_10",
    "weber": "weber_2021_12_10",
    "willow": "willow_pink_d7v1-2024_08_16",
}
# By their numbers in the protocol.
_ORDERINGS = ("unspecified", "symmetric", "asymmetric", "permutation")
_TYPES = ("unspecified", "float", "repeated_boolean", "string")
_VALUE_FIELDS = {bool: "bool_value", int: "int_value", float: "double_value", str: "string_value"}
_IDS = {gate: id_ for id_, gate in GOOGLE_GATES.items()}


def _module(name: str) -> Any:
    return require(name, "cirq", "Google's device specification")


def _new_message() -> Any:
    return _module("cirq_google.api.v2.device_pb2").DeviceSpecification()


def shipped(name: str) -> Path:
    """The file of a processor that comes with cirq-google."""
    folder = Path(_module("cirq_google.devices.specifications").__file__).parent
    return folder / f"{SHIPPED[name]}_device_spec_for_grid_device.proto.txt"


def parse_text(text: str, source: str) -> Any:
    """The message in protobuf's text format."""
    message, text_format = _new_message(), _module("google.protobuf.text_format")
    try:
        return text_format.Parse(text.replace("\r\n", "\n").replace("\r", "\n"), message)
    except text_format.ParseError as error:
        place = f", line {error.GetLine()}" if error.GetLine() else ""
        raise InputError(f"{source}{place}: {str(error).split(' : ', 1)[-1][:300]}") from None


def parse_binary(content: bytes, source: str) -> Any:
    """The message in protobuf's binary format."""
    message = _new_message()
    try:
        message.ParseFromString(content)
    except _module("google.protobuf.message").DecodeError:
        raise InputError(
            f"{source}: is neither text nor a whole binary DeviceSpecification"
        ) from None
    return message


def serialised(message: Any, binary: bool) -> bytes:
    """The content of a file."""
    if binary:
        return bytes(message.SerializeToString(deterministic=True))
    return str(_module("google.protobuf.text_format").MessageToString(message)).encode()


def warn_of_unknown_fields(message: Any, source: str) -> None:
    """Say so if the message is newer than the classes that read it."""
    known = type(message)()
    known.CopyFrom(message)
    known.DiscardUnknownFields()
    if known.ByteSize() != message.ByteSize():
        text = f"{source} has fields that this cirq-google does not know; upgrade it to read them"
        warnings.warn(text, QhelmWarning, stacklevel=5)


def _named(names: tuple[str, ...], number: int) -> object:
    return names[number] if 0 <= number < len(names) else number


def fields_of(message: Any) -> dict[str, Any]:
    """The fields of a `DeviceSpec`, from both layouts."""
    gates: dict[str, dict[str, Any]] = {}

    def add(id_: str, fields: dict[str, Any]) -> str:
        """Gate sets share a definition; one id with two definitions needs two names."""
        name, count = id_, 1
        while gates.setdefault(name, fields) != fields:
            name = f"{id_}#{(count := count + 1)}"
        return name

    for gate in message.valid_gates:
        if id_ := gate.WhichOneof("gate"):
            add(id_, {"kind": GOOGLE + id_, "duration_ps": gate.gate_duration_picos})
    sets: dict[str, list[str]] = {}
    for each in message.valid_gate_sets:
        sets.setdefault(each.name, []).extend(add(g.id, _old_gate(g)) for g in each.valid_gates)
    return {
        "qubits": list(message.valid_qubits),
        "gates": [{"name": name, **fields} for name, fields in gates.items()],
        "gate_sets": sets,
        "targets": [
            {
                "name": each.name,
                "ordering": _named(_ORDERINGS, each.target_ordering),
                "targets": [list(target.ids) for target in each.targets],
            }
            for each in message.valid_targets
        ],
        "recommendations": message.developer_recommendations,
        "attributes": {
            qubit: {name: _value(value) for name, value in sorted(each.attributes.items())}
            for qubit, each in sorted(message.qubit_attributes.items())
        },
    }


def _value(message: Any) -> Any:
    field = message.WhichOneof("val")
    return getattr(message, field) if field else None


def _old_gate(gate: Any) -> dict[str, Any]:
    return {
        "kind": GOOGLE_OLD + gate.id,
        "nqubits": gate.number_of_qubits,
        "duration_ps": gate.gate_duration_picos,
        "targets": list(gate.valid_targets),
        "arguments": [
            {
                "name": each.name,
                "type": _named(_TYPES, each.type),
                "ranges": [(r.minimum_value, r.maximum_value) for r in each.allowed_ranges],
                "half_open": True,
            }
            for each in gate.valid_args
        ],
    }


def to_proto(spec: DeviceSpec) -> Any:
    """Our own gates take today's layout if it can hold them all, and else the old one."""
    message = _new_message()
    message.valid_qubits.extend(map(str, spec.qubits))
    message.developer_recommendations = spec.recommendations
    for each in spec.targets:
        _add_targets(message, each)
    for qubit, facts in spec.attributes.items():
        stored = message.qubit_attributes[str(qubit)].attributes
        for name, value in facts.items():
            entry = stored[name]
            if value is not None:
                setattr(entry, _VALUE_FIELDS[type(value)], value)
    in_sets = {name for names in spec.gate_sets.values() for name in names}
    loose = [gate for gate in spec.gates if gate.name not in in_sets]
    common = [] if all(_new_id(gate, spec) for gate in loose) else [g.name for g in loose]
    for gate in [] if common else loose:
        written = message.valid_gates.add(gate_duration_picos=gate.duration_ps)
        getattr(written, _new_id(gate, spec)).SetInParent()
    by_name = {gate.name: gate for gate in spec.gates}
    for name, own in (spec.gate_sets or ({"native": ()} if common else {})).items():
        written = message.valid_gate_sets.add(name=name)
        for gate in map(by_name.__getitem__, (*own, *common)):
            for part in _by_duration(gate, message):
                _add_old_gate(written, part, spec)
    return message


def _add_targets(message: Any, each: TargetSet) -> None:
    message.valid_targets.add(
        name=each.name,
        target_ordering=_ORDERINGS.index(each.ordering),
        targets=[{"ids": map(str, target)} for target in each.targets],
    )


def _new_id(gate: GateSpec, spec: DeviceSpec) -> str:
    if gate.kind.startswith(GOOGLE):
        return gate.kind.removeprefix(GOOGLE)
    plain = not (gate.targets or gate.arguments or gate.durations_ps)
    coupled = meaning(gate).nqubits != 2 or any(t.ordering != "permutation" for t in spec.targets)
    return _IDS.get(gate.kind or gate.name, "") if plain and coupled else ""


def _by_duration(gate: GateSpec, message: Any) -> Iterator[GateSpec]:
    """The format has one duration for a definition, and the first definition that fits counts."""
    for target, duration in gate.durations_ps:
        if duration != gate.duration_ps:
            name = f"{gate.name} on {', '.join(map(str, target))}"
            if name not in [each.name for each in message.valid_targets]:
                _add_targets(
                    message, TargetSet(name=name, targets=(target,), ordering="asymmetric")
                )
            yield gate.model_copy(update={"targets": (name,), "duration_ps": duration})
    yield gate


def _add_old_gate(gate_set: Any, gate: GateSpec, spec: DeviceSpec) -> None:
    own, meant = not gate.kind.startswith(GOOGLE_OLD), meaning(gate)
    id_ = meant.gate if own else gate.kind.removeprefix(GOOGLE_OLD)
    if meaning(gate.model_copy(update={"kind": GOOGLE_OLD + id_})) != meant:
        raise InputError(f"Google's format gives {id_!r} another meaning; write JSON instead")
    targets = gate.targets
    if own and not targets and meant.nqubits == 2:
        targets = tuple(each.name for each in spec.targets if each.ordering != "permutation")
    written = gate_set.valid_gates.add(
        id=id_,
        number_of_qubits=meant.nqubits if own else gate.nqubits,
        gate_duration_picos=gate.duration_ps,
        valid_targets=targets,
    )
    for each in gate.arguments:
        ends = [] if each.half_open else [(high, high) for low, high in each.ranges if low < high]
        written.valid_args.add(
            name=each.name,
            type=_TYPES.index(each.type),
            allowed_ranges=[
                {"minimum_value": low, "maximum_value": high} for low, high in (*each.ranges, *ends)
            ],
        )
