"""The JSON of a job, for version 0.4 of IonQ's API."""

import json
from collections.abc import Sequence
from numbers import Integral
from typing import Any, Literal

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief

from .._circuits import Circuit, Operation
from .._circuits._operation import final_measurements, is_gate, refuse_unbound
from .._device import DeviceSpec
from .._device._ionq import IONQ
from .._transpiler import transpile

Gateset = Literal["native", "qis"]
Bits = list[int | None]
"""For each classical bit, the qubit that gives it."""

BATCH = "ionq.multi-circuit.v1"
_SHOTS = 10**6
_ABSTRACT = {
    **{name: name for name in ("x", "y", "z", "h", "s", "t", "rx", "ry", "rz", "swap")},
    "sdg": "si",
    "tdg": "ti",
    "sx": "v",
    "sxdg": "vi",
    "p": "rz",
    "rxx": "xx",
    "ryy": "yy",
    "rzz": "zz",
}
_ABSTRACT_DEVICE = {
    "gates": [*_ABSTRACT, "cx", "measure"],
    "dynamic": False,
    "name": "IonQ's abstract gate set",
}
# Cirq's way to note measurements: records of a key and qubits, cut into a few short values.
_RECORD, _UNIT, _VALUE_LENGTH, _VALUES = "\x1e", "\x1f", 40, 9


def job_body(
    circuits: Any,
    *,
    backend: str = "simulator",
    nshots: int = 1000,
    device: Any = None,
    gateset: Gateset = "native",
    name: str | None = None,
    noise_model: str | None = None,
) -> dict[str, Any]:
    """What `Client.submit` posts for a circuit, or for a list of them.

    Circuits are transpiled for `device`, which a backend such as "qpu.forte-1" implies; the
    simulator takes Aria's gates unless a circuit has ZZ. With `gateset="qis"` they are sent in
    abstract gates, for IonQ to compile. A job never holds both kinds.
    """
    return prepared(circuits, backend, nshots, device, gateset, name, noise_model)[0]


def prepared(
    circuits: Any,
    backend: str,
    nshots: int,
    device: Any,
    gateset: Gateset,
    name: str | None,
    noise_model: str | None,
) -> tuple[dict[str, Any], list[Bits]]:
    """The body, and what each circuit's bits mean."""
    if isinstance(nshots, bool) or not isinstance(nshots, Integral) or not 1 <= nshots <= _SHOTS:
        raise InputError(f"nshots must be an integer from 1 to {_SHOTS:,}, got {brief(nshots)}")
    if not isinstance(backend, str) or not backend:
        raise InputError(f"the backend must be a name such as 'simulator', got {brief(backend)}")
    if gateset not in ("native", "qis"):
        raise InputError(f"the gate set must be 'native' or 'qis', got {brief(gateset)}")
    batch = isinstance(circuits, list | tuple)
    if not (loaded := [Circuit.load(each) for each in (circuits if batch else [circuits])]):
        raise InputError("a batch needs at least one circuit")
    spec = _device(loaded, backend, device, gateset)
    placed = [transpile(each, spec) for each in loaded]
    widths = [_width(each) for each in placed]
    bits = [_bits(each) for each in placed]
    notes = [_measurement_note(*pair) for pair in zip(placed, bits, strict=True)]
    programs = [{"circuit": _program(each, gateset)} for each in placed]
    listed = {"measurements": json.dumps(notes), "qubit_numbers": json.dumps(widths)}
    body = {
        "type": BATCH if batch else "ionq.circuit.v1",
        "backend": backend,
        "shots": int(nshots),
        "metadata": {"shots": str(nshots), **(listed if batch else notes[0])},
        "input": {
            "gateset": gateset,
            "qubits": max(widths),
            **({"circuits": programs} if batch else programs[0]),
        },
    }
    optional = {"name": name, "noise": noise_model and {"model": noise_model}}
    return body | {key: value for key, value in optional.items() if value}, bits


def _device(circuits: list[Circuit], backend: str, device: Any, gateset: Gateset) -> DeviceSpec:
    names = {each.name for circuit in circuits for each in circuit}
    implied = next((name for name in IONQ if name in backend), None)
    if gateset == "qis":
        if natives := sorted(name for name in names if name.endswith("_turns")):
            raise InputError(
                f"the native {natives[0]} cannot be sent among abstract gates; use gateset='native'"
            )
        qubits = DeviceSpec.load(device or implied or "forte").qubits
        return DeviceSpec.model_validate({"qubits": qubits, **_ABSTRACT_DEVICE})
    if device is None and implied is None and backend != "simulator":
        raise InputError(f"the gates of {backend!r} are not known; give device='aria' or 'forte'")
    spec = DeviceSpec.load(device or implied or ("forte" if "zz_turns" in names else "aria"))
    if implied and not _entanglers(spec) <= _entanglers(DeviceSpec.load(implied)):
        raise InputError(f"the backend {backend!r} does not have the gates of {spec.name!r}")
    return spec


def _entanglers(spec: DeviceSpec) -> set[str]:
    return {gate.kind or gate.name for gate in spec.gates} & {"ms_turns", "zz_turns"}


def _width(circuit: Circuit) -> int:
    if not circuit.qubits or not all(isinstance(qubit, int) for qubit in circuit.qubits):
        raise InputError(f"IonQ needs qubits numbered from 0, got {brief(circuit.qubits)}")
    return max(map(int, circuit.qubits)) + 1


def _bits(circuit: Circuit) -> Bits:
    """IonQ measures every qubit, so a circuit without measurements gets them all."""
    sources = {bit: int(q) for o in circuit for bit, q in zip(o.bits, o.qubits, strict=False)}
    if sources or circuit.layout is None:
        return [sources.get(bit) for bit in range(circuit.nbits)]
    return [int(qubit) for qubit in circuit.layout.final.values()]


def _measurement_note(circuit: Circuit, bits: Bits) -> dict[str, str]:
    records = [(name, bits[r.start : r.stop]) for name, r in circuit._register_bits().items()]
    whole: list[tuple[str, Bits]] = [("bits", [qubit for qubit in bits if qubit is not None])]
    sound = circuit.nbits == len(bits) and None not in bits
    sound = sound and all(name.isprintable() for name, _ in records)
    for choice in [records, whole] if sound else [whole]:
        text = _RECORD.join(name + _UNIT + ",".join(map(str, qubits)) for name, qubits in choice)
        if len(text) <= _VALUE_LENGTH * _VALUES:
            starts = enumerate(range(0, len(text), _VALUE_LENGTH))
            return {f"measurement{n}": text[at : at + _VALUE_LENGTH] for n, at in starts}
    raise InputError(f"{len(bits)} classical bits do not fit in a job's metadata; use fewer")


def noted_bits(job: dict[str, Any]) -> list[Bits]:
    """What the bits of a job's circuits mean, from its metadata. Without any, bit k is qubit k."""
    metadata = job.get("metadata") or {}
    notes = json.loads(metadata["measurements"]) if "measurements" in metadata else [metadata]
    found: list[Bits] = []
    for note in notes:
        text = "".join(note.get(f"measurement{n}", "") for n in range(_VALUES))
        lists = (record.partition(_UNIT)[2] for record in text.split(_RECORD) if record)
        qubits = [int(qubit) for each in lists for qubit in each.split(",")]
        found.append([*(qubits or range(int(job["stats"]["qubits"])))])
    return found


def _program(circuit: Circuit, gateset: Gateset) -> list[dict[str, Any]]:
    refuse_unbound(operations := circuit.operations)
    final = final_measurements(operations)
    gates: Sequence[Operation] = [
        each for at, each in enumerate(operations) if at not in final and each.name != "barrier"
    ]
    for each in gates:
        native = each.name.endswith("_turns")
        if each.condition or not is_gate(each) or (gateset == "native" and not native):
            raise InputError(f"IonQ cannot run {each}; use the device 'aria' or 'forte'")
    return [_native(each) if gateset == "native" else _abstract(each) for each in gates]


def _native(operation: Operation) -> dict[str, Any]:
    name, qubits, params = operation.name.removesuffix("_turns"), operation.qubits, operation.params
    if len(qubits) == 1:
        return {"gate": name, "target": qubits[0], "phase": params[0]}
    phases = {"phases": list(params[:2])} if name == "ms" else {}
    return {"gate": name, "targets": list(qubits), **phases, "angle": params[-1]}


def _abstract(operation: Operation) -> dict[str, Any]:
    name, qubits, params = operation[:3]
    if name == "cx":
        return {"gate": "cnot", "control": qubits[0], "target": qubits[1]}
    rotation = {"rotation": params[0]} if params else {}
    return {"gate": _ABSTRACT[name], "targets": list(qubits), **rotation}
