from collections import Counter
from math import pi

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qhelm import Circuit, DeviceSpec, GateSpec, InputError, QhelmError, TargetSet, create_platform
from qhelm.benchmarking import CompatibleSets, EdgeGrab, clifford_rb, direct_rb, mirror_rb
from qhelm.benchmarking._groups import TwoQubitGroup
from qhelm.benchmarking._spelling import Spelling
from rb_support import QUARTERS, RING, agrees, chip, entanglers, limited, line, steps

DIRECTED = DeviceSpec(
    qubits=["a", "b", "c"],
    targets=[TargetSet(name="cr", ordering="asymmetric", targets=[("b", "a"), ("b", "c")])],
    gates=["sx", "rz", "measure", GateSpec(name="cx", targets=["cr"])],
)
OWN = {
    "directed": DIRECTED,
    "h and t": chip(line(3), ["h", "t", "cx"]),
    "iswap": chip(line(3), ["sx", "rz", "iswap"]),
    "fsim": chip(line(3), ["u", "fsim"]),
    "half an rzz": chip(line(3), ["r", limited("rzz", (0, pi / 4))]),
    "syc": chip(line(3), ["phased_xz", "syc"]),
    "with swap": chip(line(3), ["h", "s", "swap", "cy"]),
}
QUBITS = {"mock": [0, 2, 1], "willow": ["4_4", "4_5", "5_5"], "weber": ["4_4", "4_5", "5_5"]}


def spec_of(name):
    if name in ("mock", "transmon5"):
        return create_platform(name).spec
    return OWN.get(name) or DeviceSpec.load(name)


def unitary(operations, qubits):
    return Circuit([o for o in operations if o.name != "measure"], qubits=qubits).unitary()


def check(design, spec):
    """By dense matrices, which share nothing with Stim."""
    for each in design.circuits:
        spec.validate(each.circuit)
        assert each.circuit.operations[-1].qubits == design.qubits
        assert abs(unitary(each.circuit, design.qubits)[int(each.target, 2), 0]) > 1 - 1e-7


def fingerprint(array):
    """Equal for arrays that differ by a phase."""
    flat = array.ravel()
    first = flat[np.abs(flat) > 1e-6][0]
    return tuple(np.round(flat * abs(first) / first, 4).tolist())


@pytest.mark.parametrize("name", [*OWN, "transmon5", "mock", "aria", "forte", "willow", "weber"])
def test_every_protocol_hits_its_targets_in_native_gates(name):
    spec = spec_of(name)
    qubits = QUBITS.get(name, spec.qubits[:3])
    options = {"ncircuits": 3, "seed": 1}
    dense = EdgeGrab(mean_gates=0.8)
    check(mirror_rb(spec, [0, 6], qubits, sampler=dense, **options), spec)
    check(direct_rb(spec, [0, 5], qubits, sampler=dense, **options), spec)
    check(clifford_rb(spec, [0, 4], [qubits[1::-1], qubits[2]], **options), spec)
    check(clifford_rb(spec, [3], qubits[:2], interleaved="cx", **options), spec)
    check(clifford_rb(spec, [3], qubits[:1], interleaved="h", **options), spec)


@st.composite
def connected_graphs(draw):
    size = draw(st.integers(2, 6))
    names = draw(st.permutations(range(size)))
    tree = [(draw(st.integers(0, at - 1)), at) for at in range(1, size)]
    more = draw(st.lists(st.permutations(range(size)).map(lambda p: tuple(p[:2])), max_size=4))
    return [(names[a], names[b]) for a, b in {*tree, *more}]


@settings(max_examples=25)
@given(connected_graphs(), st.sampled_from(["cz", "cx", "iswap"]), st.integers(0, 2**32))
def test_direct_and_mirror_circuits_are_right_on_any_connected_graph(pairs, gate, seed):
    spec = chip(pairs, [*QUARTERS, gate])
    check(direct_rb(spec, [2], ncircuits=2, seed=seed), spec)
    check(mirror_rb(spec, [4], ncircuits=1, seed=seed), spec)


def test_cirq_gets_the_targets_on_a_ring():
    for each in direct_rb(chip(RING), [6], ncircuits=10, seed=0).circuits:
        shots = cirq.Simulator(seed=0).run(each.circuit.to_cirq(), repetitions=5).measurements
        assert {"".join(map(str, row)) for row in shots["c"]} == {each.target}


def test_direct_rb_needs_few_entanglers_on_a_line_of_five():
    design = direct_rb(chip(line(5)), [0], ncircuits=100, seed=0)
    assert np.mean([len(entanglers(each.circuit)) for each in design.circuits]) < 13


@pytest.mark.parametrize(("size", "states", "ncircuits"), [(1, 6, 300), (2, 60, 700)])
def test_direct_rb_prepares_all_stabilizer_states_equally_often(size, states, ncircuits):
    design = direct_rb(chip(line(2)), [0], range(size), ncircuits=ncircuits, seed=0)
    prepared = (unitary(steps(each.circuit)[0], range(size))[:, 0] for each in design.circuits)
    seen = Counter(map(fingerprint, prepared))
    assert len(seen) == states
    assert agrees(seen, dict.fromkeys(seen, 1 / states))


def test_the_supports_of_prepared_states_are_those_of_uniform_ones():
    # Of 1080 states on three qubits, so many spread over 1, 2, 4 and 8 basis states.
    exact = {1: 8 / 1080, 2: 112 / 1080, 4: 448 / 1080, 8: 512 / 1080}
    design = direct_rb(chip(line(3)), [0], ncircuits=400, seed=0)
    states = (unitary(steps(each.circuit)[0], range(3))[:, 0] for each in design.circuits)
    assert agrees(Counter(int((abs(state) > 1e-6).sum()) for state in states), exact)


def test_one_qubit_cliffords_are_uniform_and_take_one_pulse_at_most(transmon2):
    (only,) = clifford_rb(transmon2, [1500], [0], ncircuits=1, seed=0).circuits
    cliffords = steps(only.circuit)
    seen = Counter(fingerprint(unitary(each, [0])) for each in cliffords)
    assert (len(cliffords), len(seen)) == (1502, 24)
    assert agrees(seen, dict.fromkeys(seen, 1 / 24))
    assert max(sum(gate.name != "rz" for gate in each) for each in cliffords) == 1


@pytest.mark.parametrize("gate", ["cz", "iswap"])
def test_the_two_qubit_group_is_whole_and_has_the_fewest_entanglers(gate):
    group = TwoQubitGroup(Spelling.of(chip(line(2), ["r", gate]), None, None, None), (0, 1))
    elements = list(map(group.element, range(group.size)))
    assert len({str(each.tableau) for each in elements}) == 11520
    lengths = Counter(len(entanglers(each.operations)) for each in elements)
    assert lengths == {0: 576, 1: 5184, 2: 5184, 3: 576}
    assert all(group.index(elements[at].tableau) == at for at in range(0, group.size, 7))


def test_an_interleaved_circuit_is_its_reference_with_the_gate_between(transmon2):
    plain, twin = clifford_rb(transmon2, [4], [0, 1], ncircuits=1, interleaved="cz").circuits
    assert (plain.interleaved, twin.interleaved) == (False, True)
    assert steps(twin.circuit)[:-1:2] == steps(plain.circuit)[:-1]
    assert steps(twin.circuit)[1:-1:2] == [list(Circuit([("cz", (0, 1))]))] * 4


def test_a_wait_can_be_interleaved(transmon2):
    design = clifford_rb(transmon2, [3], [0], ncircuits=1, interleaved=("delay", 100))
    assert design.interleaved == "delay(100)"
    assert [each.name for each in design.circuits[1].circuit].count("delay") == 3


def test_groups_wait_for_each_other_only_when_aligned(transmon2):
    for aligned, barriers in ((True, {(0, 1)}), (False, {(0,), (1,)})):
        design = clifford_rb(transmon2, [2], ncircuits=1, aligned=aligned)
        assert design.groups == ((0,), (1,))
        assert {o.qubits for o in design.circuits[0].circuit if o.name == "barrier"} == barriers


def test_a_mirror_circuit_undoes_its_layers_between_random_paulis():
    spec = chip(RING, ["h", "s", "sdg", "x", "y", "z", "cz"])
    design = mirror_rb(spec, [6], ncircuits=30, seed=0)
    paulis = Counter()
    for each in design.circuits:
        layers = steps(each.circuit)
        assert len(layers) == 2 + 6 + 7
        for layer in layers[1::2]:
            paulis.update({"id": 4 - len(layer)} | Counter(gate.name for gate in layer))
        for there, back in zip(layers[:8:2], layers[:6:-2], strict=True):
            assert fingerprint(unitary(there + back, range(4))) == fingerprint(np.eye(16))
    assert agrees(paulis, dict.fromkeys(["id", "x", "y", "z"], 0.25))


@pytest.mark.parametrize("protocol", [clifford_rb, direct_rb, mirror_rb])
def test_one_seed_fixes_a_design_and_a_fresh_one_is_recorded(protocol, transmon2):
    design = protocol(transmon2, [4, 0], [0, 1], ncircuits=2)
    assert [each.depth for each in design.circuits] == [0, 4, 0, 4]
    assert design == protocol(transmon2, [0, 4], [0, 1], ncircuits=2, seed=design.seed)
    assert design != protocol(transmon2, [0, 4], [0, 1], ncircuits=2, seed=design.seed + 1)


@pytest.mark.parametrize("protocol", [clifford_rb, direct_rb])
def test_targets_are_uniform_or_all_zeros(protocol, transmon2):
    def targets(**options):
        design = protocol(transmon2, [1], [0, 1], ncircuits=100, seed=0, **options)
        return Counter(each.target for each in design.circuits)

    assert agrees(targets(), dict.fromkeys(["00", "01", "10", "11"], 0.25))
    assert targets(random_targets=False) == {"00": 100}


def test_a_wrong_spelling_is_caught_by_the_verification(transmon2, monkeypatch):
    monkeypatch.setattr(TwoQubitGroup, "_local", lambda self, layer: self._singles[0][layer[0]])
    with pytest.raises(QhelmError, match="rather than its target"):
        clifford_rb(transmon2, [5], [0, 1], seed=0)


def test_sets_may_hold_the_cz_that_is_made_of_other_gates():
    spec = OWN["syc"]
    design = mirror_rb(spec, [2], sampler=CompatibleSets([[("cz", (1, 0))]]), ncircuits=1)
    check(design, spec)
    assert [each.name for each in entanglers(design.circuits[0].circuit)] == ["syc"] * 4


def test_the_entangler_can_be_chosen(mock):
    design = clifford_rb(mock, [0, 300], [0, 2], entangler="iswap", ncircuits=2, seed=0)
    assert design.gates_per_step()["iswap"] == pytest.approx(1.5, abs=0.1)
    assert "cz" not in design.gates_per_step()


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda s: mirror_rb(s, [0, 3]), "a mirror depth must be even.*got 3; use 2 or 4"),
        (lambda s: mirror_rb(s, [0], [0, 1, 3]), r"disconnected.*\[0, 1\], \[3\]"),
        (lambda s: direct_rb(s, [0], [0, 2]), r"disconnected.*\[0\], \[2\]"),
        (lambda s: clifford_rb(s, [0], [0, 2]), "disconnected"),
        (lambda s: clifford_rb(s, [0], [0, 1, 2]), "one qubit or a pair"),
        (lambda s: clifford_rb(s, [0], [[0, 1], [1]]), "each once"),
        (lambda s: clifford_rb(s, [0], [0], interleaved="t"), "must be a Clifford"),
        (lambda s: clifford_rb(s, [0], [0], interleaved=("rx", 1.5708)), "must be a Clifford"),
        (lambda s: clifford_rb(s, [0], [0], interleaved="cz"), "cz acts on 2"),
        (lambda s: clifford_rb(s, [0], [0], interleaved=("delay", 5)), "cannot be interleaved"),
        (lambda s: clifford_rb(s, [0], [0, 1], entangler="rx"), "must be a two-qubit gate"),
        (lambda s: direct_rb("weber", [0], gates=["cz", "syc"]), "syc on .* name it alone"),
        (lambda s: direct_rb(s, range(1001)), "the number of depths must be"),
        (lambda s: direct_rb(s, []), "at least one"),
        (lambda s: direct_rb(s, [1, 1]), "each once"),
        (lambda s: direct_rb(s, 4), "depths must be a list"),
        (lambda s: direct_rb(s, [-1]), "a depth must be an integer from 0"),
        (lambda s: direct_rb(s, [1], ncircuits=0), "ncircuits must be"),
        (lambda s: direct_rb(s, [10**9]), "past the limit"),
        (lambda s: direct_rb(s, range(10**12)), "limit"),
        (lambda s: direct_rb(chip(line(2), ["x", "rz", "cz"]), [0]), r"\(x, rz\) give only 8 of"),
        (lambda s: direct_rb(chip(line(2), ["r", "swap"]), [0]), r"no entangling.*\(swap\)"),
        (lambda s: direct_rb(OWN["h and t"], [0], gates=["t"]), "t on 0 is not a Clifford"),
        (lambda s: mirror_rb(OWN["h and t"], [2], sampler=lambda *_: [("t", 1)]), "not a Clifford"),
        (lambda s: direct_rb(DeviceSpec(qubits=[0], gates=["u"]), [0]), "cannot measure qubit 0"),
    ],
)
def test_bad_designs_are_refused_by_name(design, message):
    with pytest.raises(InputError, match=message):
        design(chip(line(4)))
