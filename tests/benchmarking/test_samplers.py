import json
import subprocess
import sys
from collections import Counter
from fractions import Fraction
from itertools import combinations
from math import pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhelm
from qhelm import DeviceSpec, GateSpec, InputError, TargetSet, create_platform, random_circuit
from qhelm.benchmarking import CompatibleSets, EdgeGrab, QubitElimination
from rb_support import RING, agrees, chip, entanglers, layers_of, limited, line, pairs_in

HALF = Fraction(1, 2)
SINGLE_EDGES = [[("cz", pair)] for pair in RING]


def frequencies(sampler, pairs=RING, depth=6000):
    return Counter(map(pairs_in, layers_of(random_circuit(chip(pairs), depth, sampler, seed=5))))


def thinned(pairs, keep):
    """The distribution of what is left when each pair is kept by chance."""
    return {
        frozenset(map(frozenset, kept)): keep**size * (1 - keep) ** (len(pairs) - size)
        for size in range(len(pairs) + 1)
        for kept in combinations(pairs, size)
    }


def mixed(*weighted):
    total = Counter()
    for weight, distribution in weighted:
        total.update({layer: weight * p for layer, p in distribution.items()})
    return total


def eliminated(left, pairs, chance, placed=()):
    if not left:
        return thinned(placed, 1)
    ways = []
    for qubit in left:
        rest = left - {qubit}
        partners = [q for q in rest if (q, qubit) in pairs or (qubit, q) in pairs]
        ways.append((1 - chance if partners else 1, eliminated(rest, pairs, chance, placed)))
        for other in partners:
            after = eliminated(rest - {other}, pairs, chance, (*placed, (qubit, other)))
            ways.append((chance / len(partners), after))
    return mixed(*((Fraction(weight) / len(left), after) for weight, after in ways))


def grabs(pairs, taken=()):
    """Each order in which pairs can be grabbed, with its probability."""
    if not pairs:
        yield Fraction(1), taken
    for pair in pairs:
        rest = [other for other in pairs if not set(other) & set(pair)]
        yield from ((p / len(pairs), found) for p, found in grabs(rest, (*taken, pair)))


@pytest.mark.parametrize("chance", [HALF, Fraction(9, 10), 1, 0])
def test_qubit_elimination_has_its_exact_distribution_on_a_ring(chance):
    exact = eliminated({0, 1, 2, 3}, RING, Fraction(chance))
    if chance == HALF:
        assert sum(p * len(layer) for layer, p in exact.items()) == Fraction(13, 12)
    assert agrees(frequencies(QubitElimination(float(chance))), exact)


@pytest.mark.parametrize(
    ("sampler", "pairs", "mean"),
    [
        (EdgeGrab(mean_gates=1), RING, 1),
        (EdgeGrab(density=1), RING, 2),
        (EdgeGrab(density=0.25), RING, HALF),
        (None, RING, HALF),
        (EdgeGrab(mean_gates=1.5), line(6), 3 * HALF),
    ],
)
def test_edge_grab_has_its_exact_distribution(sampler, pairs, mean):
    exact = mixed(*((p, thinned(got, Fraction(mean) / len(got))) for p, got in grabs(pairs)))
    assert agrees(frequencies(sampler, pairs), exact)


@pytest.mark.parametrize(
    "sampler",
    [
        CompatibleSets([[], *SINGLE_EDGES], weights=[4, 1, 1, 1, 1]),
        CompatibleSets(SINGLE_EDGES, keep=0.5),
        CompatibleSets([[], SINGLE_EDGES]),
        CompatibleSets(((), (tuple(SINGLE_EDGES[:2]), tuple(SINGLE_EDGES[2:])))),
    ],
)
def test_four_spellings_of_compatible_sets_give_one_distribution(sampler):
    exact = mixed(*((Fraction(1, 4), thinned([pair], HALF)) for pair in RING))
    assert agrees(frequencies(sampler), exact)


def test_the_gates_of_a_set_are_kept_one_by_one():
    sets = [[("cz", pair) for pair in RING[start::2]] for start in (0, 1)]
    exact = mixed((0.25, thinned(RING[::2], 0.3)), (0.75, thinned(RING[1::2], 0.3)))
    assert agrees(frequencies(CompatibleSets(sets, np.array([1, 3]), keep=0.3)), exact)


@pytest.mark.parametrize("sampler", [EdgeGrab(mean_gates=1), QubitElimination(1)])
def test_a_pair_with_more_gates_weighs_no_more(sampler):
    spec = DeviceSpec(
        qubits=[0, 1, 2],
        targets=[TargetSet(name=n, targets=[t]) for n, t in (("a", (0, 1)), ("b", (1, 2)))],
        gates=["h", "s", GateSpec(name="cx", targets=["a"]), GateSpec(name="cz", targets=["b"])],
    )
    circuit = random_circuit(spec, 3000, sampler, seed=1)
    pairs = Counter(each.qubits for each in entanglers(circuit))
    assert agrees(pairs, {(0, 1): 0.25, (1, 0): 0.25, (1, 2): 0.5})
    fillers = Counter(each.name for each in circuit if len(each.qubits) == 1)
    assert agrees(fillers, {"h": 0.5, "s": 0.5})


@pytest.mark.parametrize("seed", range(3))
def test_an_infeasible_density_is_refused_whatever_the_seed_and_depth(seed):
    with pytest.raises(InputError, match=r"density=0.75.*only 1 pair.*mean_gates=1 or density=0.5"):
        random_circuit(chip(line(4)), seed, EdgeGrab(density=0.75), seed)


@given(
    st.lists(st.sampled_from(list(combinations(range(7), 2))), min_size=1, max_size=9, unique=True)
)
def test_feasibility_is_decided_exactly_on_small_graphs(pairs):
    smallest, spec = min(len(got) for _, got in grabs(pairs)), chip(pairs)
    assert len(list(layers_of(random_circuit(spec, 5, EdgeGrab(mean_gates=smallest))))) == 5
    with pytest.raises(InputError, match=f"at most mean_gates={smallest} "):
        random_circuit(spec, 0, EdgeGrab(mean_gates=smallest + 0.01))


def test_a_complete_graph_can_be_filled():
    assert len(random_circuit("forte", 3, EdgeGrab(density=1))) == 3 * 18


def test_the_default_sampler_is_feasible_on_a_star_and_on_one_qubit():
    star = chip([(0, leaf) for leaf in range(1, 12)])
    assert len(entanglers(random_circuit(star, 20))) == 20
    assert len(random_circuit(star, 20, qubits=[3])) == 20


@pytest.mark.parametrize("name", ["transmon5", "mock", "aria", "forte", "willow", "weber"])
@pytest.mark.parametrize("sampler", [None, QubitElimination()])
def test_random_circuits_are_native_and_fixed_by_their_seed(name, sampler):
    spec = create_platform(name).spec if name in ("transmon5", "mock") else DeviceSpec.load(name)
    circuit = random_circuit(spec, 8, sampler, seed=3, measure=True)
    spec.validate(circuit)
    assert circuit.qubits == spec.qubits
    assert entanglers(circuit)
    assert circuit == random_circuit(spec, 8, sampler, seed=3, measure=True)
    assert circuit != random_circuit(spec, 8, sampler, seed=4, measure=True)


def test_a_seed_gives_the_same_circuits_in_another_process_and_the_import_is_lazy():
    script = (
        "import qhelm, sys; assert 'stim' not in sys.modules;"
        "s = qhelm.DeviceSpec(qubits=list('abcd'), gates=['h', 's', 'cx', 'cz', 'measure']);"
        "print(qhelm.random_circuit(s, 9, seed=1).operations,"
        "qhelm.benchmarking.direct_rb(s, [3], ncircuits=2, seed=1).circuits[1].circuit.operations)"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    spec = DeviceSpec(qubits=list("abcd"), gates=["h", "s", "cx", "cz", "measure"])
    direct = qhelm.benchmarking.direct_rb(spec, [3], ncircuits=2, seed=1).circuits[1].circuit
    assert printed == f"{random_circuit(spec, 9, seed=1).operations} {direct.operations}\n"


def test_uncalibrated_gates_are_drawn_only_when_named():
    def names(**options):
        return {each.name for each in entanglers(random_circuit("weber", 9, seed=0, **options))}

    assert names() == {"syc", "sqrt_iswap", "sqrt_iswap_inv"}
    assert names(gates=["cz"]) == {"cz"}


def test_gates_can_be_named_with_angles_or_as_special_cases(transmon2):
    circuit = random_circuit(transmon2, 60, seed=0, gates=["sx", ("rz", 0.3)])
    assert {(each.name, each.params) for each in circuit} == {
        ("gpi2", (0.0,)),
        ("rz", (0.3,)),
        ("cz", ()),
    }


def test_a_range_without_a_clifford_gives_its_end():
    spec = chip(line(2), ["h", limited("rzz", (0, 1))])
    assert {each.params for each in entanglers(random_circuit(spec, 30, seed=0))} == {(1.0,)}


def test_a_set_may_name_a_gate_as_the_device_does():
    circuit = random_circuit("aria", 1, CompatibleSets([[("ms", (4, 2))]]), qubits=[2, 4])
    assert circuit.operations == (qhelm.Operation("ms_turns", (4, 2), (0, 0, 0.25)),)


def test_a_sampler_of_ones_own_may_build_on_the_pool_and_on_the_others():
    def bricks(pool, rng):
        if rng.random() < 0.5:
            return EdgeGrab(density=0)(pool, rng)
        return [("cz", (0, 1)), ("rx", 2, pi / 2), *pool.one_qubit[3][:1]]

    exact = mixed((0.5, thinned([], 1)), (0.5, thinned([(0, 1)], 1)))
    assert agrees(frequencies(bricks, depth=400), exact)


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        ([("cz", (0, 1)), ("rx", 1, pi / 2)], "cz on 0, 1 and rx.* on 1 overlap on qubit 1"),
        ([("cz", (0, 2))], "cz on 0, 2 is not available: the device has no cz on 0, 2"),
        ([("rx", 0, 0.1)], "theta of rx must be in"),
        ([("rx", 9, pi / 2)], "not within the qubits 0, 1, 2, 3"),
        ([("measure", 0)], "layers hold gates"),
        ([("rx", 0, "t")], "unbound"),
        (None, "a layer must be a list"),
        ([3], "the gate 3"),
    ],
)
def test_a_faulty_layer_is_refused_with_its_samplers_name(layer, message):
    def mine(pool, rng):
        return layer

    with pytest.raises(InputError, match=f"the sampler mine: .*{message}"):
        random_circuit(chip(RING), 1, mine)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: EdgeGrab(), "exactly one of mean_gates"),
        (lambda: EdgeGrab(density=0.1, mean_gates=1), "exactly one of mean_gates"),
        (lambda: EdgeGrab(density=1.5), "density must be a number from 0 to 1, got 1.5"),
        (lambda: EdgeGrab(mean_gates=float("nan")), "mean_gates must be a number"),
        (lambda: QubitElimination(-1), "probability must be a number from 0 to 1"),
        (lambda: CompatibleSets([]), "at least one set"),
        (lambda: CompatibleSets([("cz", (0, 1))]), r"sets\[0\] must be a list of gates"),
        (lambda: CompatibleSets([[("h", 0)]]), "two-qubit gates, got h on 0"),
        (lambda: CompatibleSets([[], []], [1]), "a number for each of the 2 sets"),
        (lambda: CompatibleSets([[], []], [0, 0]), "not all 0"),
        (lambda: CompatibleSets([[], []], [1, -1]), r"weights\[1\] must be"),
        (lambda: CompatibleSets([[]], keep=2), "keep must be"),
        (lambda: CompatibleSets(json.loads("[" * 40 + "]" * 40)), "nesting is deeper"),
        (
            lambda: CompatibleSets([[], [[("cz", (0, 1)), ("cz", (1, 2))]]], keep=0.01),
            r"sets\[1\]\[0\]: cz on 0, 1 and cz on 1, 2 overlap on qubit 1",
        ),
        (
            lambda: CompatibleSets([[], [("cz", (0, 2))]], [1, 0]),
            r"sets\[1\]: cz on 0, 2 is not available",
        ),
        (lambda: CompatibleSets([[("cx", (0, 1))]]), "cx is not a gate of the device"),
        (lambda: "edgegrab", "sampler must be one such as"),
        (lambda: QubitElimination, "sampler must be one such as"),
    ],
)
def test_a_bad_sampler_is_refused_before_anything_is_drawn(make, message):
    with pytest.raises(InputError, match=message):
        random_circuit(chip(RING), 0, make())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depth": -1}, "depth must be an integer from 0 up"),
        ({"depth": 10**9}, "past the limit"),
        ({"seed": 1.5}, "the seed must be"),
        ({"qubits": [0, 0]}, "each once"),
        ({"qubits": [7]}, "has no qubit 7"),
        ({"qubits": "01"}, "qubits must be a list"),
        ({"gates": ["czz"]}, "no gate 'czz'. Did you mean 'cz'"),
        ({"gates": [("rx", 1)]}, "theta of rx must be in"),
        ({"gates": ["measure"]}, "which measure is not"),
        ({"spec": DeviceSpec(gates=["h"])}, "lists no qubits"),
        ({"spec": DeviceSpec(qubits=[0])}, "lists no gates"),
        ({"spec": chip(RING, ["cz"])}, "no one-qubit gate on qubit 0"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        random_circuit(**{"spec": chip(RING), "depth": 1} | options)
