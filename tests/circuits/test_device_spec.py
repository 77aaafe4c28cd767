import contextlib
import json
from pathlib import Path

import cirq
import cirq_google
import numpy as np
import pytest
import qiskit
from cirq_google.api.v2 import device_pb2
from google.protobuf import text_format
from hypothesis import given
from hypothesis import strategies as st

from circuit_support import distance, distribution
from qhelm import Circuit, DeviceSpec, InputError, Operation, QhelmWarning, transpile
from support import SAMPLES

SHIPPED = Path(cirq_google.__file__).parent / "devices" / "specifications"
OLD = """
valid_qubits: ["a", "b", "c"]
valid_targets { name: "one way" target_ordering: ASYMMETRIC targets { ids: ["a", "b"] } }
valid_targets { name: "read" target_ordering: SUBSET_PERMUTATION }
valid_gate_sets { name: "slow"
  valid_gates { id: "xy" number_of_qubits: 1 gate_duration_picos: 50
    valid_args { name: "half_turns" type: FLOAT
      allowed_ranges { minimum_value: 0 maximum_value: 0.6 }
      allowed_ranges { minimum_value: 1 maximum_value: 1 } } }
  valid_gates { id: "cz" number_of_qubits: 2 valid_targets: "one way" }
  valid_gates { id: "meas" valid_targets: "read" } }
valid_gate_sets { name: "fast" valid_gates { id: "xy" number_of_qubits: 1 gate_duration_picos: 9 } }
developer_recommendations: "Keep it short."
qubit_attributes { key: "a" value {
  attributes { key: "n" value { int_value: 1 } } attributes { key: "x" value { double_value: 1 } }
  attributes { key: "b" value { bool_value: true } } attributes { key: "none" value { } } } }
"""


def message(text):
    return text_format.Parse(text, device_pb2.DeviceSpecification())


@pytest.fixture
def bench():
    return DeviceSpec.load(SAMPLES / "device_spec1.json")


@pytest.mark.parametrize(
    ("file", "qubits", "pairs", "gate", "picoseconds"),
    [
        ("rainbow_2021_12_10_device_spec", 23, 32, "syc", 12_000),
        ("weber_2021_12_10_device_spec", 53, 86, "meas", 4_000_000),
        ("rainbow_2021_12_10_device_spec_for_grid_device", 23, 32, "sqrt_iswap", 32_000),
        ("weber_2021_12_10_device_spec_for_grid_device", 53, 86, "meas", 4_000_000_000),
        ("willow_pink_d7v1-2024_08_16_device_spec_for_grid_device", 105, 182, "cz", 42_000),
    ],
)
def test_googles_files_load_with_their_gates_and_lose_nothing(
    file, qubits, pairs, gate, picoseconds
):
    spec = DeviceSpec.load(path := SHIPPED / f"{file}.proto.txt")
    assert (len(spec.qubits), len(spec.pairs)) == (qubits, pairs)
    assert {each.name: each.duration_ps for each in spec.gates}[gate] == picoseconds
    for suffix in ("json", "proto.txt", "pb"):
        again = DeviceSpec.load(spec.dump(f"again.{suffix}"))
        assert again.to_proto() == message(path.read_text())
    ghz = Circuit([("h", 0), ("cx", (0, 1)), ("cx", (1, 2)), ("x", 0), ("measure", (0, 1, 2))])
    for gate_set in spec.gate_sets or [None]:
        spec.validate(native := transpile(ghz, spec, gate_set=gate_set), gate_set)
        assert distance(distribution(native), {"100": 1, "011": 1}) < 1e-6


def test_an_engine_processor_and_its_device_load():
    engine = cirq_google.engine.create_noiseless_virtual_engine_from_latest_templates()
    processor = engine.get_processor("weber")
    spec = DeviceSpec.load(processor)
    assert (spec.name, spec.to_proto()) == ("weber", processor.get_device_specification())
    assert len(DeviceSpec.load(processor.get_device()).pairs) == 86


def test_validation_agrees_with_cirqs_grid_device():
    spec = DeviceSpec.load("willow")
    theirs, ours = cirq_google.GridDevice.from_proto(spec.to_proto()), spec.to_cirq()
    assert ours.metadata.qubit_set == theirs.metadata.qubit_set
    a, b, far, dead = (cirq.GridQubit(*at) for at in [(4, 4), (4, 5), (8, 8), (0, 0)])
    operations = [cirq.H(a), cirq.T(a), cirq.X(dead), cirq.Y(a) ** 0.3, cirq.reset(a)]
    operations += [cirq.CZ(b, a), cirq.CZ(a, far), cirq.CZ(a, b) ** 0.5, cirq.CX(a, b)]
    operations += [cirq.measure(a, far), cirq.wait(a, far, nanos=5), cirq.FSimGate(0, np.pi)(a, b)]

    def accepts(device, operation):
        with contextlib.suppress(ValueError):
            return device.validate_operation(operation) is None

    assert [accepts(ours, o) for o in operations] == [accepts(theirs, o) for o in operations]


def test_the_old_layout_keeps_ranges_directions_sets_and_notes():
    spec = DeviceSpec.load(OLD)
    assert DeviceSpec.load(spec.dump("old.json")).to_proto() == message(OLD)
    assert DeviceSpec.load(message(OLD).SerializeToString()) == spec
    turns = [("rx", "a", t * np.pi) for t in (0, 0.5, 0.6, 1, 1.5)]
    circuit = Circuit([*turns, ("cz", ("b", "a")), ("cz", ("a", "b")), ("measure", ("c", "a"))])
    assert [(each.position, each.reason) for each in spec.unsupported(circuit, "slow")] == [
        (2, "half_turns of xy must be in [0, 0.6) or 1, got 0.6"),
        (4, "half_turns of xy must be in [0, 0.6) or 1, got 1.5"),
        (5, "the device has cz only in the order a, b"),
    ]
    assert spec.unsupported(Circuit(turns)) == []
    x = Operation("x", ("a",))
    assert (spec.duration_ps(x, "slow"), spec.duration_ps(x, "fast")) == (50, 9)


def test_every_offending_operation_is_reported(bench):
    circuit = Circuit(
        [
            *[("h", "A1"), ("sx", "A1"), ("sx", "A4"), ("sx", "A9"), ("cp", ("A1", "A3"), 1)],
            *[("cp", (7, "A3"), 4), ("cx", ("A1", "A2")), ("measure", 7), ("measure", "A1")],
            ("rz", "A1", 1, (), (1, 1)),
        ]
    )
    with pytest.raises(InputError) as refusal:
        bench.validate(circuit, "flux")
    assert [line.split(": ", 1)[1] for line in str(refusal.value).splitlines()[1:]] == [
        "h is not a gate of the device, which has: rz, gpi2, cp, measure",
        "qubit 'A4' is a drop-out",
        "the device has no qubit 'A9'. Known: A1, A2, A3, 7.",
        "the device has no cp on A1, A3",
        "theta of cp must be in [0, 3.2], got 4",
        "cx is not a gate of the device, which has: rz, gpi2, cp, measure",
        "the device has no measure on 7",
        "the device measures only at the end of a circuit",
        "the device cannot make an operation depend on a measurement",
    ]


@pytest.mark.parametrize("suffix", ["json", "txt"])
def test_our_own_specification_survives_a_file(bench, suffix):
    again = DeviceSpec.load(bench.dump(f"bench.{suffix}"))
    assert again == bench or suffix != "json"
    assert {*again.pairs} == {("A1", "A2"), ("A2", "A3"), ("A3", 7)}
    durations = [again.duration_ps(Operation("sx", (qubit,))) for qubit in ("A1", "A2")]
    assert durations == [40_000, 24_500]
    assert len(again.unsupported(Circuit([("cx", ("A2", "A1")), ("cx", ("A1", "A2"))]))) == 1


def test_a_plain_specification_is_written_for_cirq():
    spec = DeviceSpec(qubits=["0_0", "0_1"], pairs=[("0_0", "0_1")], gates=["phased_xz", "cz"])
    device = cirq_google.GridDevice.from_proto(spec.to_proto())
    assert cirq.CZ in device.metadata.gateset
    assert len(device.metadata.qubit_pairs) == 1


def test_ionq_gates_keep_to_their_ranges():
    aria, forte = DeviceSpec.load("aria"), DeviceSpec.load("forte")
    assert [len(each) for each in (aria.qubits, aria.pairs, forte.qubits)] == [25, 300, 36]
    ms = [("ms_turns", (24, 0), (-1, 1, theta)) for theta in (0, 0.25, 0.26, -0.1)]
    circuit = Circuit([*ms, ("gpi_turns", 0, 1.5), ("x", 0), ("zz_turns", (0, 1), 0.1)])
    for spec in (aria, DeviceSpec.load(aria.to_proto())):
        assert [each.position for each in spec.unsupported(circuit)] == [2, 3, 4, 5, 6]


@pytest.mark.parametrize("name", ["willow", "mock"])
def test_qiskit_transpiles_for_the_target(name, mock):
    spec = mock.spec if name == "mock" else DeviceSpec.load(name)
    target = spec.to_qiskit()
    circuit = Circuit([("h", 0), ("cx", (0, 1)), ("cx", (1, 2)), ("cx", (2, 0)), ("measure", 2)])
    theirs = Circuit.load(qiskit.transpile(circuit.to_qiskit(), target=target, seed_transpiler=1))
    spec.validate(Circuit(o._replace(qubits=[spec.qubits[q] for q in o.qubits]) for o in theirs))
    pair = tuple(spec.qubits.index(qubit) for qubit in spec.pairs[0])
    assert target["cz"][pair].duration == pytest.approx(30e-9 if name == "mock" else 42e-9)
    native = transpile(circuit, spec)
    assert Circuit.load(native.to_qiskit(spec.qubits)).operations == native.operations


def test_the_coupling_map_shows_every_qubit_and_pair(bench):
    texts = bench.draw("map.png").axes[0].texts
    assert [text.get_text() for text in texts] == ["A1", "A2", "A3", "7", "A4", "", "", ""]
    assert [text.arrowprops["arrowstyle"] for text in texts[-3:]] == ["-|>", "-", "-"]
    assert Path("map.png").stat().st_size


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["spec.json", "spec.txt"])
def test_encodings_and_line_ends_change_nothing(name, encoding):
    expected = DeviceSpec.load(path := DeviceSpec.load(OLD).dump(name))
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert DeviceSpec.load(path) == expected


def test_fields_of_a_newer_protocol_draw_a_warning():
    with pytest.warns(QhelmWarning, match="upgrade"):
        assert DeviceSpec.load(message(OLD).SerializeToString() + b"\xf8\x01\x01").qubits


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (OLD.replace("picos: 50", "picos: -5"), "duration_ps: must be greater than or equal to 0"),
        (OLD.replace("target_ordering: ASYMMETRIC", ""), "unspecified for 'one way'"),
        (OLD.replace('ids: ["a", "b"]', 'ids: ["a", "z"]'), "'z' is not defined"),
        (OLD.replace('"b", "c"', '"b", "b"'), "'b' is listed twice"),
        (OLD.replace('targets: "read"', 'targets: "red"'), "Did you mean 'read'"),
        (OLD.replace("valid_gate_sets", "valid_sets"), "line 5: .*valid_sets"),
        (message(OLD).SerializeToString()[:-3], "whole binary"),
        ('{"qubits": [0], "gaets": []}', "Did you mean 'gates'"),
        ('{"gates": [{"name": "x", "duration_ps": 2.5}]}', "duration_ps: must be a valid integer"),
        ('{"gates": [{"name": "rz", "arguments": [{"name": "thet"}]}]}', "Did you mean 'theta'"),
        ('{"qhelm_spec": 3, "qubits": [0]}', "upgrade qhelm"),
        ('{"settings": {}}', "is not a device specification"),
        ('{"gates": ["CZ"]}', "Did you mean 'cz'"),
        ("fort", "Did you mean 'forte'"),
        (42, "must be a name, a path"),
    ],
    ids=range(15),
)
def test_a_faulty_specification_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        DeviceSpec.load(source)


anything = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.sampled_from(["A1", "cp", "read", ""]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("name"), inner),
    max_leaves=4,
)


@given(st.sampled_from([*DeviceSpec.model_fields, "pairs"]), anything)
def test_a_damaged_document_is_refused_or_survives_a_round_trip(field, value):
    document = json.loads((SAMPLES / "device_spec1.json").read_text()) | {field: value}
    with contextlib.suppress(InputError):
        spec = DeviceSpec.load(json.dumps(document))
        assert DeviceSpec.load(spec.model_dump(mode="json")) == spec
