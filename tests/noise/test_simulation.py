"""Aer and Stim against closed forms, against Cirq, and against each other."""

import math
import sys
from collections import Counter

import cirq
import numpy as np
import pytest
from scipy.stats import unitary_group

from qhelm import Circuit, DeviceSpec, InputError, Operation, QhelmError
from qhelm.noise import (
    Alias,
    GateRule,
    IdleRule,
    NoiseRules,
    Own,
    damp,
    dephase,
    depolarize,
    insert_noise,
    kraus,
    misread,
    relax,
    simulate,
)

SHOTS = 40_000
X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def device(*gates, nqubits=3, **rules):
    return DeviceSpec(qubits=range(nqubits), noise=NoiseRules(gates=[*gates, GateRule()], **rules))


def assert_shares(counts, expected):
    shots = sum(counts.values())
    for bits in {*counts, *expected}:
        p = expected.get(bits, 0)
        error = math.sqrt(max(p * (1 - p), 0) / shots)
        assert counts.get(bits, 0) / shots == pytest.approx(p, abs=4.5 * error + 1e-6), bits


def cirq_shares(noisy):
    """The exact outcomes of a schedule without measurements."""
    order = cirq.LineQubit.range(len(noisy.qubits))
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(noisy.to_cirq(), None, order)
    shares = state.final_density_matrix.diagonal().real.reshape(8, -1).sum(axis=1)
    return {f"{at:03b}": p for at, p in enumerate(shares)}


@pytest.mark.parametrize("method", ["aer", "stim"])
@pytest.mark.parametrize(
    ("channel", "basis", "expected"),
    [
        (depolarize(0.3, 0), "id", {"00": 0.8, "10": 0.2}),
        (depolarize(0.3), "id", {"00": 0.76, "01": 0.08, "10": 0.08, "11": 0.08}),
        (dephase(0.3, 1), "h", {"00": 0.7, "01": 0.3}),
        (dephase(0.3), "h", {"00": 0.7, "01": 0.1, "10": 0.1, "11": 0.1}),
        (dephase(0.3), "id", {"00": 1}),
        (kraus([0.6 * np.eye(4), 0.8 * np.kron(X, Z)]), "id", {"00": 0.36, "10": 0.64}),
        (
            relax(t2=50, duration=50, on=0),
            "h",
            {"00": (1 + 1 / math.e) / 2, "10": (1 - 1 / math.e) / 2},
        ),
    ],
)
def test_pauli_channels_have_their_definitions(channel, basis, expected, method):
    around = [(basis, 0), (basis, 1)]
    spec = device(GateRule(gate="cz", becomes=[channel]))
    circuit = [*around, ("cz", (0, 1)), *around, ("measure", (0, 1))]
    result = simulate(circuit, spec, SHOTS, seed=1, method=method)
    assert (result.method, result.twirled) == (method, False)
    assert_shares(result.counts, expected)


def test_a_wait_decays_with_t1_and_dephases_with_t2():
    spec = device(idle=[IdleRule(noise=relax(100, 80, excited=0.2))])
    decay = [("x", 0), ("delay", 0, 70), ("measure", 0)]
    ramsey = [("h", 0), ("delay", 0, 70), ("h", 0), ("measure", 0)]
    results = simulate([decay, ramsey], spec, SHOTS, seed=2)
    ones = (0.2 + 0.8 * math.exp(-0.7), (1 - math.exp(-70 / 80)) / 2)
    for result, p in zip(results, ones, strict=True):
        assert (result.method, result.twirled) == ("aer", False)
        assert_shares(result.counts, {"0": 1 - p, "1": p})


def random_map(nqubits, seed):
    size = 2**nqubits
    return kraus(unitary_group.rvs(2 * size, random_state=seed)[:, :size].reshape(2, size, size))


def random_gates(rng, singles, pairs, count):
    for _ in range(count):
        name = str(rng.choice([*singles, *pairs]))
        qubits = tuple(rng.permutation(3)[: 1 + (name in pairs)].tolist())
        yield name, qubits, tuple(rng.normal(size={"u": 3, "crx": 1}.get(name, 0)))


@pytest.mark.parametrize("seed", range(4))
def test_aer_agrees_with_cirq_on_any_noise(seed):
    spec = device(
        GateRule(gate="u", duration=10, after=[("crz", (Own(0), 3), 0.7), damp(0.1)]),
        GateRule(gate="cx", duration=30, before=("h", 3), after=[depolarize(0.05), dephase(0.1)]),
        GateRule(gate="crx", after=[dephase(0.2, (Own(1), 3)), ("cx", (3, Own(0)))]),
        GateRule(gate="swap", after=random_map(2, seed)),
        GateRule(gate="ccx", after=random_map(3, seed)),
        idle=[IdleRule(noise=relax(400, 300, excited=0.1))],
        hidden=[3],
    )
    gates = list(random_gates(np.random.default_rng(seed), ["u", "h"], ["cx", "crx"], 10))
    gates[3:3] = [("swap", (2, 0)), ("ccx", (1, 2, 0))] if seed % 2 else []
    expected = cirq_shares(insert_noise(gates, spec))
    circuit = [*gates, ("barrier", range(3)), ("measure", range(3))]
    assert_shares(simulate(circuit, spec, SHOTS, seed=seed).counts, expected)


@pytest.mark.parametrize("seed", range(4))
def test_stim_agrees_with_cirq_on_clifford_circuits(seed):
    correlated = kraus(
        [0.8 * np.eye(8), 0.36 * np.kron(X, np.kron(Z, X)), 0.48 * np.kron(Z, np.eye(4)[::-1])]
    )
    spec = device(
        GateRule(gate="cx", after=[depolarize(0.05), dephase(0.1, Own(0))]),
        GateRule(gate="iswap", after=correlated._replace(qubits=(2, 0, 1))),
        GateRule(gate="cz", becomes=[("ms_turns", (), (0.25, 0, 0.25)), damp(1, Own(1))]),
    )
    singles = ["h", "s", "sx", "y", "sxdg"]
    gates = list(random_gates(np.random.default_rng(seed), singles, ["cx", "cy", "iswap"], 8))
    gates += [("cz", (1, 2)), *gates[::-1]]
    result = simulate([*gates, ("measure", range(3))], spec, SHOTS, seed=seed)
    assert (result.method, result.twirled) == ("stim", False)
    assert_shares(result.counts, cirq_shares(insert_noise(gates, spec)))


@pytest.mark.parametrize("method", ["aer", "stim"])
def test_a_twirl_is_announced_and_keeps_the_pauli_part(method):
    spec = device(GateRule(gate="x", after=damp(0.3)))
    circuit = [("x", 0), ("measure", 0)]
    result = simulate(circuit, spec, SHOTS, seed=0, method=method, twirl=True)
    assert (result.method, result.twirled) == (method, True)
    assert_shares(result.counts, {"0": 0.15, "1": 0.85})
    assert_shares(simulate(circuit, spec, SHOTS, seed=0).counts, {"0": 0.3, "1": 0.7})


def test_an_overrotation_is_twirled_about_the_gate():
    spec = device(GateRule(gate="sx", becomes=("rx", (), math.pi / 2 + 0.4)))
    circuit = [("sx", 0), ("sx", 0), ("measure", 0)]
    flip = math.sin(0.2) ** 2
    for method, p in (("aer", math.sin(0.4) ** 2), ("stim", 2 * flip * (1 - flip))):
        result = simulate(circuit, spec, SHOTS, seed=0, method=method)
        assert result.twirled == (method == "stim")
        assert_shares(result.counts, {"0": p, "1": 1 - p})


@pytest.mark.parametrize("method", ["aer", "stim"])
def test_unequal_readout_errors_are_exact_and_leave_the_qubit_alone(method):
    spec = device(GateRule(gate="measure", after=misread(0.1, 0.3)))
    circuit = [("x", 1), ("measure", 1), ("measure", 1), ("measure", 0)]
    result = simulate(circuit, spec, SHOTS, seed=0, method=method)
    assert not result.twirled
    assert result.samples.mean(axis=0) == pytest.approx([0.7, 0.7, 0.1], abs=0.01)
    assert result.counts["110"] / SHOTS == pytest.approx(0.7 * 0.7 * 0.9, abs=0.01)


@pytest.mark.parametrize(("errors", "method"), [((0.2, 0.2), "stim"), ((0.1, 0.3), "aer")])
def test_feedback_acts_on_what_was_read(errors, method):
    spec = device(GateRule(gate="measure", on=0, after=misread(*errors)))
    circuit = [
        ("x", 0),
        ("measure", 0),
        Operation("x", (1,), condition=(0, 1)),
        Operation("y", (2,), condition=(0, 0)),
        ("measure", (1, 2)),
    ]
    expected = {"110": 1 - errors[1], "001": errors[1]}
    result = simulate(circuit, spec, 4000, seed=0)
    assert (result.method, result.twirled) == (method, False)
    assert_shares(result.counts, expected)
    exported = cirq.Simulator(seed=0).run(insert_noise(circuit, spec).to_cirq(), repetitions=300)
    rows = np.hstack([exported.measurements[f"c[{bit}]"] for bit in range(3)])
    assert_shares(Counter("".join(map(str, row)) for row in rows), expected)


@pytest.mark.parametrize("method", ["aer", "stim"])
def test_bits_keep_their_last_value_and_their_register(method):
    operations = [("measure", 0, (), 2), ("x", 0), ("measure", 0, (), 2), ("reset", 0)]
    circuit = Circuit([*operations, ("measure", 0, (), 0)], registers={"a": 2, "b": 1})
    result = simulate(circuit, device(), 5, method=method)
    assert result.counts == {"001": 5}
    assert (result.samples.dtype, result.register("b").shape) == (np.uint8, (5, 1))


def test_aer_takes_a_large_chip_in_independent_parts():
    spec = device(nqubits=60, idle=[IdleRule(noise=damp(0.01))])
    pairs = [("ry", q, 1.0) for q in range(0, 40, 2)] + [
        ("cx", (q, q + 1)) for q in range(0, 40, 2)
    ]
    samples = simulate([*pairs, ("measure", range(40))], spec, 4000, seed=0).samples
    correlation = np.corrcoef(samples.T)
    together = np.kron(np.eye(20), np.ones((2, 2))) > 0
    assert correlation[together].min() > 0.95
    assert np.abs(correlation[~together]).max() < 0.07


def test_a_large_clifford_circuit_is_twirled_unless_that_is_forbidden():
    spec = device(GateRule(gate="cx", after=damp(0.001)), nqubits=30)
    ghz = [("h", 0), *(("cx", (q, q + 1)) for q in range(29)), ("measure", range(30))]
    results = simulate([[("measure", 0)], ghz], spec, 1000, seed=0)
    assert [(each.method, each.twirled) for each in results] == [("stim", False), ("stim", True)]
    assert 940 < results[1].counts["0" * 30] + results[1].counts["1" * 30] < 990
    with pytest.raises(InputError, match="connect 30 qubits, more than the 24"):
        simulate(ghz, spec, twirl=False)


@pytest.mark.parametrize("method", ["aer", "stim"])
def test_a_seed_fixes_the_shots_and_circuits_differ(method):
    spec = device(GateRule(gate="measure", after=misread(0.1, 0.2)))
    coins = [[("h", 0), ("measure", 0), ("h", 0), ("measure", 0)]] * 2
    first, second, other = (simulate(coins, spec, 200, seed=s, method=method) for s in (5, 5, 6))
    assert all((a.samples == b.samples).all() for a, b in zip(first, second, strict=True))
    assert (first[0].samples != first[1].samples).any()
    assert (first[0].samples != other[0].samples).any()


def test_without_aer_a_clifford_circuit_still_runs(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_aer", None)
    spec = device(GateRule(gate="x", after=damp(0.3)))
    assert simulate([("x", 0), ("measure", 0)], spec).twirled
    with pytest.raises(QhelmError, match=r"qhelm\[noise\]"):
        simulate([("t", 0), ("measure", 0)], spec)


def test_a_bound_schedule_and_a_preparation_run():
    plus = Alias(name="plus", steps=[damp(1), ("h", ())])
    spec = device(GateRule(gate="plus", after=dephase("p")), aliases=[plus])
    noisy = insert_noise([("x", 0), ("plus", 0), ("h", 0), ("measure", 0)], spec)
    result = simulate(noisy.bind(p=0.25), nshots=SHOTS, seed=0)
    assert (result.method, result.twirled) == ("stim", False)
    assert_shares(result.counts, {"0": 0.75, "1": 0.25})
    with pytest.raises(InputError, match="dephase has unbound parameters: p"):
        simulate(noisy)
    with pytest.raises(InputError, match="or schedules without one"):
        simulate(noisy, spec)


def test_the_stim_export_is_the_schedule():
    rules = [
        GateRule(gate="cx", after=depolarize(0.01)),
        GateRule(gate="measure", after=misread(0.02)),
        GateRule(gate="x", after=damp(0.1)),
    ]
    noisy = insert_noise([("h", 2), ("cx", (2, 0)), ("measure", 0)], device(*rules))
    lines = ["H 2", "TICK", "CX 2 0", "DEPOLARIZE2(0.01) 2 0", "TICK", "M(0.02) 0", "TICK"]
    assert str(noisy.to_stim()).splitlines() == lines
    damped = insert_noise([("x", 0)], device(*rules))
    with pytest.raises(InputError, match=r"damp\(0.1\) on 0 is not Pauli noise"):
        damped.to_stim()
    twirl = [0.025, 0.025, (1 - math.sqrt(0.9)) ** 2 / 4]
    assert damped.to_stim(twirl=True)[1].gate_args_copy() == pytest.approx(twirl)


def test_the_cirq_export_keeps_symbolic_angles():
    noisy = insert_noise([("rx", 0, "a")], device(GateRule(gate="rx", after=damp(0.1))))
    qubit = cirq.LineQubit(0)
    resolved = cirq.resolve_parameters(noisy.to_cirq(), {"a": 0.3})
    assert resolved == cirq.Circuit(cirq.rx(0.3)(qubit), cirq.amplitude_damp(0.1)(qubit))


def test_an_impossible_probability_is_refused_on_a_qubit_that_only_waits():
    with pytest.raises(InputError, match="idle rule 0, for idle qubit 2 at time 0: the prob"):
        simulate([("measure", 0)], device(idle=[IdleRule(on=2, noise=damp(2))]))


MEASURED = [("x", 0), ("measure", 0)]


@pytest.mark.parametrize(
    ("circuits", "options", "complaint"),
    [
        ([("x", 0)], {}, "measures nothing"),
        ([MEASURED, [("x", 7)]], {}, "circuit 1: the device refuses"),
        ([("rx", 0, "a"), ("measure", 0)], {}, "unbound parameters: a"),
        ([("y", 0), ("measure", 0)], {}, r"\(y\), for y on 0 at time 0: the probability of damp"),
        ([("rx", 0, 0.01), ("measure", 0)], {"method": "stim"}, "is not a Clifford gate"),
        ([("z", 0), ("measure", 0)], {"method": "stim"}, "t on 0 is too far from a Clifford"),
        ([("measure", 0), ("h", 0, (), (), (0, 1)), ("measure", 0)], {"method": "stim"}, "Pauli"),
        (MEASURED, {"method": "stim", "twirl": False}, "is not Pauli noise"),
        (MEASURED, {"method": "cirq"}, "method must be"),
        (MEASURED, {"twirl": "no"}, "twirl must be"),
        (MEASURED, {"nshots": 0}, "nshots must be"),
        (MEASURED, {"nshots": 10**12}, "take fewer shots"),
        (MEASURED, {"seed": -1}, "the seed must be"),
    ],
)
def test_what_cannot_be_simulated_is_refused(circuits, options, complaint):
    spec = device(
        GateRule(gate="x", after=damp(0.1)),
        GateRule(gate="y", after=damp(1.5)),
        GateRule(gate="z", after=("t", ())),
    )
    with pytest.raises(InputError, match=complaint):
        simulate(circuits, spec, **options)
