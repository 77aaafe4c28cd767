import cirq
import numpy as np
import pytest
import qibo
from qibo import gates

from circuit_support import QASM2, distance, distribution
from qhelm import (
    Circuit,
    Delay,
    InputError,
    IqChannel,
    IqConfig,
    Native,
    NativeGates,
    Operation,
    PulseSequence,
    SingleQubitNatives,
    TwoQubitNatives,
    VirtualZ,
    transpile,
)
from qhelm._display._timeline_view import checked_timeline, events
from support import emulated, pulse, read, seq

ASYMMETRIC = [
    [("x", 0)],
    [("ry", 0, 0.7), ("rx", 1, 2.1), ("t", 0), ("cx", (1, 0)), ("s", 1), ("rx", 0, 0.9)],
    [("h", 0), ("sx", 1), ("rz", 0, 0.8), ("cp", (0, 1), 1.1), ("sx", 0), ("ry", 1, -1.0)],
    [("u", 0, (1, 2, 3)), ("ry", 1, 0.4), ("swap", (0, 1)), ("rz", 1, 0.5), ("sx", 1)],
]


def played(platform, circuit):
    sequence, _ = platform.compile(circuit)
    return events(checked_timeline(platform, sequence), {})


def starts(platform, operations):
    return [(each.channel, each.start_ns) for each in played(platform, Circuit(operations))]


def with_pair(platform, pair, **natives):
    fields = platform.natives.single_qubit, {pair: TwoQubitNatives(**natives)}
    replaced = NativeGates(single_qubit=fields[0], two_qubit=fields[1])
    platform.parameters = platform.parameters.model_copy(update={"native_gates": replaced})
    return platform


def assert_cirqs_distribution(platform, circuits, tolerance):
    measured = [Circuit([*each, ("measure", (0, 1))], qubits=2) for each in circuits]
    for circuit, result in zip(measured, platform.run(measured, nshots=20_000), strict=True):
        state = cirq.final_state_vector(
            circuit.to_cirq(),
            qubit_order=cirq.LineQubit.range(2),
            ignore_terminal_measurements=True,
        )
        expected = {f"{n:02b}": abs(amplitude) ** 2 for n, amplitude in enumerate(state)}
        assert distance(result.counts, expected) < tolerance, circuit


def test_asymmetric_circuits_give_cirqs_distribution(transmon2):
    native = [("gpi2", 0, 0.3), ("rz", 0, 1.0), ("gpi", 1, 0.2), ("cz", (1, 0)), ("gpi2", 0, 2.0)]
    assert_cirqs_distribution(transmon2, [*ASYMMETRIC, native], tolerance=0.07)


def test_frames_and_carriers_follow_the_states_through_an_iswap():
    low, high, anharmonicity, coupling, length = 5e9, 5.413e9, -2e8, 5e6, 50
    chip = {q: {"frequency": f, "anharmonicity": anharmonicity} for q, f in enumerate([low, high])}
    platform = emulated(chip, pairs={"0-1": coupling}, rabi=25e6)
    singles = {
        q: SingleQubitNatives(RX90=Native([(f"{q}/drive", pulse(20, 0.5))]), MZ=Native(read(q)))
        for q in chip
    }
    natives = NativeGates(single_qubit=singles)
    platform.parameters = platform.parameters.model_copy(update={"native_gates": natives})
    flux = np.arccos(((low - anharmonicity) / (high - anharmonicity)) ** 2) / np.pi
    # Both states turn at the lower frequency during the gate.
    lag = VirtualZ(phase=2 * np.pi * (low - high) * length * 1e-9)
    with_pair(platform, (0, 1), iSWAP=Native([("1/flux", pulse(length, flux)), ("1/drive", lag)]))
    timed = [
        [
            *[("gpi2", 0, 0.4), ("rz", 0, 0.9), ("rz", 1, -0.5), ("delay", 0, wait)],
            *[("iswap", pair), ("gpi2", 1, 0.0), ("iswap", pair), ("sx", 1), ("sx", 0)],
        ]
        for wait, pair in [(0, (0, 1)), (1, (1, 0)), (7.3, (0, 1))]
    ]
    assert_cirqs_distribution(platform, [*ASYMMETRIC, *timed], tolerance=0.04)


def test_a_cnot_that_drives_its_target_on_another_line_keeps_the_frame(transmon2):
    transmon2.qubits[1].drive_extra = {1: "1/drive12"}
    transmon2.update({"configs.1/drive12.frequency": transmon2.config("1/drive").frequency})
    cz = transmon2.natives.two_qubit[0, 1].CZ()
    turn = sum(i.phase for c, i in cz if c == "1/drive" and isinstance(i, VirtualZ))
    before, after = (
        seq(("1/drive12", transmon2.natives.single_qubit[1].R(np.pi / 2, phi)[0][1]))
        for phi in (-np.pi / 2, np.pi / 2 + turn)
    )
    with_pair(transmon2, (0, 1), CNOT=Native(before | cz | after))
    native = [("sx", 0), ("sx", 1), ("rz", 1, 1.2), *[("cx", (0, 1))] * 3, ("sx", 1), ("sx", 0)]
    assert_cirqs_distribution(transmon2, [*ASYMMETRIC, native], tolerance=0.08)


@pytest.mark.parametrize("listed", [True, False])
def test_a_virtual_z_turns_a_cross_resonance_line_once(mock, listed):
    mock.instruments["dummy"].channels["cr"] = IqChannel()
    mock.parameters.configs["cr"] = IqConfig(frequency=mock.config("1/drive").frequency)
    if listed:
        mock.qubits[0].drive_extra[1] = "cr"
    by_hand = [(line, VirtualZ(phase=0.5)) for line in ("1/drive", "cr")]
    cz = [("1/flux", pulse()), ("1/drive", VirtualZ(phase=0.25))]
    with_pair(mock, (0, 1), CNOT=Native([("cr", pulse()), *by_hand]), CZ=Native(cz))
    circuit = [
        ("rz", 1, -1),
        ("rz", 0, 3),
        ("cx", (0, 1)),
        ("cz", (1, 0)),
        ("cx", (0, 1)),
        ("sx", 1),
    ]
    phases = [(each.channel, each.phase) for each in played(mock, Circuit(circuit))]
    assert phases == [("cr", 1), ("1/flux", 0), ("cr", 1.75), ("1/drive", 2.25)]


def test_named_wires_are_mapped_before_scheduling(mock):
    circuit = qibo.Circuit(2, wire_names=[2, 3])
    circuit.add([gates.CZ(0, 1), gates.GPI2(1, 0)])
    found = [(each.channel, each.start_ns) for each in played(mock, circuit)]
    assert found == [("2/flux", 0), ("coupler_3/flux", 0), ("3/drive", 30)]


def test_a_gate_reserves_its_qubits_and_those_that_it_parks(mock):
    with_pair(mock, (1, 2), CZ=Native([("1/flux", pulse(30)), ("4/flux", pulse(10))]))
    operations = [("sx", 2), ("sx", 2), ("cz", (1, 2)), ("sx", 2), ("sx", 4), ("sx", 3)]
    length = mock.natives.single_qubit[2].R(np.pi / 2).duration
    assert starts(mock, operations) == [
        *[("2/drive", 0), ("3/drive", 0), ("2/drive", length)],
        *[("1/flux", 2 * length), ("4/flux", 2 * length)],
        *[("2/drive", 2 * length + 30), ("4/drive", 2 * length + 30)],
    ]


def test_a_gate_reserves_a_coupler_on_which_it_plays_nothing(mock):
    mock.compiler.register("kick")(lambda *_: seq(("coupler_3/flux", pulse(100))))
    circuit = Circuit([("kick", 0), ("cx", (2, 3))], opaque=["kick"])
    assert [each.start_ns for each in played(mock, circuit)] == [0, 100]


def test_last_readouts_start_together_unless_the_circuit_is_timed(mock):
    def readouts(*operations):
        ends = [("measure", 1), ("sx", 2), ("measure", 2)]
        return [t for channel, t in starts(mock, [*operations, *ends]) if "acq" in channel]

    assert readouts() == [40, 40]
    assert readouts(("delay", 2, 500)) == [0, 540]
    assert readouts(("measure", 3), ("barrier", (2, 3))) == [0, 2040, 2040]


def test_a_missing_qubit_is_never_taken_as_a_position(mock):
    mock.qubits = {q: mock.qubits[q] for q in (1, 2, 3)}
    circuit = qibo.Circuit(2)
    circuit.add([gates.GPI2(0, 0), gates.GPI2(1, 0)])
    with pytest.raises(InputError, match="no qubit 0; its qubits: 1, 2, 3"):
        mock.compile(circuit)


def test_rz_is_a_negative_virtual_z_and_gpi2_adds_its_phase(mock):
    sequence, _ = mock.compile(Circuit([("rz", 0, 0.3), ("gpi2", 0, 0.5), ("gpi", 0, -1)]))
    natives = mock.natives.single_qubit[0]
    turn = seq(("0/drive", VirtualZ(phase=-0.3)))
    assert sequence == turn + natives.R(np.pi / 2, 0.5) + natives.R(np.pi, -1)


def test_compiling_is_repeatable_and_gives_fresh_ids(mock):
    circuit = Circuit([*(("gpi2", q, 0.1) for q in (0, 1, 2, 0)), ("cz", (0, 2)), ("measure", 0)])
    first, *others = (mock.compile(circuit).sequence for _ in range(20))
    assert all(other == first for other in others)
    ids = [each.id for s in (first, *others) for _, each in s if each.kind != "align"]
    assert len(set(ids)) == len(ids)


def test_each_measurement_has_its_own_result(transmon2):
    circuit = QASM2 + (
        "qreg q[2]; creg a[2]; creg b[3]; x q[1]; measure q -> a;"
        "x q[0]; measure q[0] -> b[2]; measure q[1] -> b[0];"
    )
    result = transmon2.run(circuit, nshots=500)
    assert result.counts["01101"] > 400
    assert result.samples.shape == (500, 5)
    np.testing.assert_allclose(result.register("b").mean(axis=0), [1, 0, 1], atol=0.1)


def test_a_batch_is_one_execute_and_a_bad_circuit_stops_it(mock):
    circuits = [Circuit([("h", q), ("measure", q)]) for q in range(3)]
    results = mock.run(circuits, nshots=7)
    (job,) = mock.instruments["dummy"].played
    assert (len(job.sequences), [sum(each.counts.values()) for each in results]) == (3, [7] * 3)
    with pytest.raises(InputError, match="circuit 3: the circuit measures nothing"):
        mock.run([*circuits, Circuit([("h", 0)])])
    with pytest.raises(InputError, match="single discriminated shots"):
        mock.run(circuits, averaging_mode="CYCLIC")
    assert len(mock.instruments["dummy"].played) == 1
    assert mock.run([]) == []


def test_a_registered_rule_makes_a_gate_native(transmon2):
    @transmon2.compiler.register("h")
    def hadamard(operation, platform):
        (qubit,) = operation.qubits
        turn = PulseSequence([(platform.qubits[qubit].drive, VirtualZ(phase=np.pi))])
        return turn + platform.natives.single_qubit[qubit].R(np.pi / 2, np.pi / 2)

    circuit = Circuit([("h", 0), ("h", 1), ("t", 1), ("cz", (0, 1)), ("h", 1), ("measure", (0, 1))])
    result = transmon2.run(circuit, nshots=5000)
    assert result.circuit.operations == circuit.operations
    assert distance(result.counts, distribution(circuit)) < 0.07


def test_the_specification_follows_the_parameters(mock):
    def duration(name, *qubits):
        return mock.spec.duration_ps(Operation(name, qubits))

    assert (duration("sx", 0), duration("cz", 2, 0), duration("measure", 0)) == (
        22_345,
        30_000,
        2e6,
    )
    assert [each.position for each in mock.spec.unsupported(Circuit([("cx", (3, 2))]))] == [0]
    mock.update({"native_gates.single_qubit.0.MZ.0.1.time_of_flight": 200})
    mock.natives.single_qubit[0].MZ.append(("0/acquisition", Delay(duration=300)))
    mock.update({"native_gates.single_qubit.1.MZ.0.1.probe.duration": 2100})
    assert (duration("measure", 0), duration("measure", 1, 2)) == (2_500_000, 2_100_000)
    assert ("0/drive", 2500) in starts(mock, [("measure", 0), ("sx", 0)])
    mock.update({"native_gates.single_qubit.0.RX90.0.1.amplitude": 0})
    assert 0 not in transpile(Circuit([("h", 0), ("cx", (0, 1))]), mock.spec).qubits


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        (("h", 0), "h is not native; the native gates are rz, gpi2, gpi, cz, cx, iswap, measure"),
        (("cz", (0, 1)), r"cz is not calibrated on 0, 1: the pairs with a CZ are: \(0, 2\)"),
        (("cx", (3, 2)), "cx is not calibrated on 3, 2"),
        (("rz", "Q", 1), "no qubit 'Q'"),
        (("gpi2", 0, "phi"), "unbound parameters: phi"),
        (("reset", 0, (), (), (0, 1)), "a reset cannot be conditional"),
        (("sqrt_iswap", (0, 2)), "virtual Zs cannot pass"),
        (("y", 0), "must return a PulseSequence, got None"),
    ],
)
def test_what_cannot_be_played_is_refused(mock, operation, cause):
    mock.compiler.register("sqrt_iswap")(lambda *_: seq(("2/flux", pulse())))
    mock.compiler.register("y")(lambda *_: None)
    with pytest.raises(InputError, match=cause):
        mock.compile(Circuit([operation]))
