from functools import cache

import cirq
import cirq_google
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

from circuit_support import (
    QASM2,
    assert_equivalent,
    circuits,
    distance,
    distribution,
    widths,
)
from qhelm import Circuit, DeviceSpec, InputError, Operation, create_platform, transpile

LINE = [("a", "b"), ("c", "b"), ("c", "d")]
NARROW = {"name": "rzz", "arguments": [{"name": "theta", "ranges": [[0, np.pi / 2]]}]}
FULL_ONLY = {"name": "ms_turns", "arguments": [{"name": "theta_turns", "ranges": [[0.25, 0.25]]}]}
GATES = {
    "cz": ["rz", "gpi2", "cz"],
    "directed cx": ["rz", "sx", "x", "cx"],
    "iswap": ["rz", "gpi2", "gpi", "iswap"],
    "iswap without z": ["gpi2", "iswap"],
    "sqrt_iswap": ["phased_xz", "sqrt_iswap"],
    "sqrt_iswap_inv": ["rz", "r", "sqrt_iswap_inv"],
    "syc": ["u", "syc"],
    "cp": ["rz", "rx", "cp"],
    "fsim": ["rz", "ry", "fsim"],
    "rxx": ["rz", "r", "rxx"],
    "narrow rzz": ["gpi2", "gpi", NARROW],
    "full ms": ["gpi2_turns", FULL_ONLY],
}
DEVICES = [*GATES, "aria", "forte", "willow", "mock"]


@cache
def device(name):
    if name not in GATES:
        return create_platform(name).spec if name == "mock" else DeviceSpec.load(name)
    ordering = "asymmetric" if "directed" in name else "symmetric"
    return DeviceSpec(
        qubits=list("abcd"),
        gates=[*GATES[name], "measure", "reset", "delay"],
        targets=[{"name": "line", "ordering": ordering, "targets": LINE}],
    )


@pytest.mark.parametrize("name", DEVICES)
@settings(max_examples=12)
@given(circuit=circuits(length=6), seed=st.integers(0, 3))
def test_the_result_is_valid_and_has_the_same_unitary(name, circuit, seed):
    native = transpile(circuit, device(name), seed=seed, optimize=True)
    device(name).validate(native)
    assert_equivalent(circuit, native)


@pytest.mark.parametrize("name", DEVICES)
def test_arbitrary_unitaries_are_synthesised(name):
    places = [(2,), (2, 0), (1, 2, 0)][: 2 if name == "syc" else 3]
    circuit = Circuit(
        ("unitary", on, unitary_group.rvs(2 ** len(on), random_state=len(on))) for on in places
    )
    assert_equivalent(circuit, transpile(circuit, device(name)))


@pytest.mark.parametrize("name", ["cz", "directed cx", "iswap without z", "narrow rzz", "mock"])
@settings(max_examples=10)
@given(gates=circuits(length=7, names=["h", "ry", "t", "cx", "crx", "swap"]), data=st.data())
def test_bits_keep_their_meaning_through_routing_resets_and_conditions(name, gates, data):
    qubit, bit = st.integers(0, 2), st.integers(0, 1)
    operations = [("h", 0), ("ry", 1, 1.0), ("cx", (0, 2)), ("cx", (1, 2)), ("cz", (0, 1))]
    for each in gates:
        extra = data.draw(st.sampled_from(["measure", "reset", "barrier", None]))
        on, into = data.draw(qubit), data.draw(bit)
        if extra:
            on = (0, 1, 2) if extra == "barrier" else on
            operations.append((extra, on, (), [into] if extra == "measure" else ()))
        operations.append(each._replace(condition=data.draw(st.none() | st.tuples(bit, bit))))
    circuit = Circuit([*operations, ("h", 1), ("measure", (2, 0, 1), (), (2, 3, 4))])
    assert distance(distribution(transpile(circuit, device(name))), distribution(circuit)) < 1e-6


def test_a_native_circuit_stays_as_written_unless_asked():
    spec = device("mock")
    circuit = Circuit([("gpi2", 2, 0.1)] * 4 + [("id", 0), ("cz", (2, 0)), ("cz", (0, 2))])
    assert transpile(circuit, spec).operations == circuit.operations
    assert transpile(circuit, spec, optimize=True).operations == ()
    moved = transpile(circuit, spec, layout={0: 4, 2: 2})
    assert [each.qubits for each in moved][-3:] == [(4,), (2, 4), (4, 2)]


def test_barriers_and_delays_keep_gates_apart():
    circuit = Circuit([("h", 0), ("barrier", 0), ("h", 0), ("delay", 0, 50), ("h", 0), ("h", 0)])
    names = [each.name for each in transpile(circuit, device("cz"))]
    assert [name for name in names if name != "rz"] == ["gpi2", "barrier", "gpi2", "delay"]


def test_a_seed_fixes_the_result():
    circuit = cirq.testing.random_circuit(7, 12, 0.9, random_state=3)
    first, again = (transpile(circuit, device("willow"), seed=5) for _ in range(2))
    assert (first, first.layout) == (again, again.layout)
    assert first.layout.initial != first.layout.final


def test_z_rotations_cost_no_pulse_and_a_bell_state_three():
    native = transpile(Circuit([("t", 0), ("rz", 0, 0.3)]), "aria")
    assert (len(native), native.layout.frames) == (0, {0: pytest.approx(np.pi / 4 + 0.3)})
    bell = Circuit([("h", 0), ("cx", (0, 1)), ("measure", (0, 1))])
    assert widths(transpile(bell, device("willow"))) == (3, 1)


def test_routing_avoids_dead_qubits_and_cut_pairs():
    ring = DeviceSpec(
        qubits=range(6), pairs=[(q, (q + 1) % 6) for q in range(6)], gates=GATES["cz"]
    )
    circuit = Circuit([("h", 0), ("cx", (0, 2))])
    for broken in (ring.without(1), ring.without(pairs=[(1, 0)])):
        native = transpile(circuit, broken)
        assert_equivalent(circuit, native)
        assert native.layout.initial == {0: 0, 2: 2}
        assert not any({0, 1} == {*each.qubits} for each in native)
    assert 1 not in transpile(Circuit([("cx", (0, 1))]), ring.without(1)).qubits
    with pytest.raises(InputError, match="qubit 2 is a drop-out"):
        transpile(circuit, ring.without(2))
    with pytest.raises(InputError, match="cannot be routed"):
        transpile(circuit, ring.without(1, 4))


def test_a_chip_in_several_pieces_takes_what_fits():
    pairs = [("A1", "A2"), ("B1", "B2"), ("B2", "B3")]
    spec = DeviceSpec(
        qubits=["C", "A1", "A2", "B1", "B2", "B3"], pairs=pairs, gates=[*GATES["cz"], "measure"]
    )
    links = [("cx", (0, 1)), ("cx", (1, 2)), ("barrier", range(6)), ("cx", (2, 0)), ("cx", (3, 4))]
    circuit = Circuit([("h", 0), ("h", 3), ("x", 5), *links, ("measure", range(6))])
    assert distance(distribution(transpile(circuit, spec)), distribution(circuit)) < 1e-9
    with pytest.raises(InputError, match="4 qubits that interact find no place"):
        transpile(Circuit(("cx", (0, q)) for q in (1, 2, 3)), spec)


@pytest.mark.parametrize(
    ("processor", "entangler"),
    [("willow_pink", None), ("weber", "syc"), ("rainbow", "sqrt_iswap"), ("rainbow", None)],
)
def test_cirqs_grid_device_accepts_the_result(processor, entangler):
    message = cirq_google.engine.virtual_engine_factory.create_device_spec_from_processor_id(
        processor
    )
    qubits = cirq.LineQubit.range(4)
    circuit = cirq.Circuit(cirq.X(qubits[1]), cirq.qft(*qubits), cirq.measure(*qubits, key="m"))
    circuit.insert(0, cirq.H(qubits[3]))
    native = transpile(circuit, message, entangler=entangler)
    cirq_google.GridDevice.from_proto(message).validate_circuit(native.to_cirq())
    assert entangler in {None, *(each.name for each in native)}
    assert distance(distribution(native), distribution(Circuit.load(circuit))) < 1e-6


@pytest.mark.parametrize(
    ("operations", "name", "expected"),
    [
        ([("rxx", (0, 1), 0.1 * np.pi)], "aria", [("ms_turns", 0.05)]),
        ([("rxx", (0, 1), -0.1 * np.pi)], "aria", [("ms_turns", 0.05)]),
        ([("rzz", (0, 1), 0.1 * np.pi)], "forte", [("zz_turns", 0.05)]),
        ([("h", 0), ("h", 0)], "aria", []),
        ([("x", 0)], "forte", [("gpi_turns", 0)]),
    ],
)
def test_ionq_gets_partial_angles_and_no_idle_pulses(operations, name, expected):
    native = transpile(Circuit(operations), name)
    assert [(each.name, round(each.params[-1], 9)) for each in native] == expected


@pytest.mark.parametrize("name", ["aria", "forte"])
def test_a_fourier_transform_takes_one_entangler_for_each_controlled_phase(name):
    circuit = Circuit.load(cirq.Circuit(cirq.qft(*cirq.LineQubit.range(5), without_reverse=True)))
    native = transpile(circuit, name)
    assert widths(native)[1] == 10
    assert widths(native)[0] <= 195 / 3
    assert_equivalent(circuit, native)


def test_a_device_gate_without_a_definition_passes_through():
    spec = DeviceSpec(qubits=[0], gates=["rz", "gpi2", "cool"])
    circuit = Circuit([("h", 0), ("cool", 0, 2.0), ("t", 0)], opaque=["cool"])
    assert transpile(circuit, spec).operations[-2] == Operation("cool", (0,), (2.0,))


@pytest.mark.parametrize(
    ("circuit", "name", "options", "cause"),
    [
        (QASM2 + "qreg q[6]; h q;", "mock", {}, "has 6 qubits, but mock has only 5"),
        (Circuit([("rx", 0, "theta")]), "mock", {}, "unbound parameters: theta; give them"),
        (Circuit([("h", 7)]), "mock", {}, "no qubit 7.*give a layout"),
        (Circuit([("cx", ("a", "e"))]), "cz", {}, "no qubit 'e'"),
        ("OPENQASM 3; U(1, 2, 3) $0;", "cz", {}, "no qubit 0"),
        (Circuit([("cx", (0, 1))]), "mock", {"layout": [2, 2]}, "a place of its own"),
        (Circuit([("cx", (0, 1))]), "mock", {"layout": [2, 9]}, "in the layout.*no qubit 9"),
        (Circuit([("h", 0)]), "mock", {"entangler": "syc"}, "no entangler 'syc'"),
        (Circuit([("h", 0), ("reset", 0)]), "aria", {}, "reset is not a gate of the device"),
        (Circuit([("measure", 0), ("h", 0)]), "aria", {}, "measures only at the end"),
        (Circuit([("cool", 0)], opaque=["cool"]), "mock", {}, "cool is not a gate"),
    ],
)
def test_refusals_say_what_is_wrong(circuit, name, options, cause):
    with pytest.raises(InputError, match=cause):
        transpile(circuit, device(name), **options)


def test_opening_resets_are_left_out_for_a_device_that_prepares_its_qubits():
    body = [("h", 0), ("cx", (0, 1)), ("measure", (0, 1))]
    opened = Circuit([("reset", 0), body[0], ("reset", 1), *body[1:]])
    assert transpile(opened, "aria") == transpile(Circuit(body), "aria")
    with pytest.raises(InputError, match="reset is not a gate"):
        transpile(Circuit([("x", 0), ("reset", 0)]), "aria")


def test_a_layout_and_a_seed_from_numpy():
    native = transpile(Circuit([("cx", (0, 1))]), "aria", layout=np.array([4, 2]), seed=np.int64(1))
    assert native.layout.initial == {0: 4, 1: 2}
