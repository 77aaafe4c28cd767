"""Design benchmark circuits beside pyGSTi, and run Mirror RB on all of Willow.

pip install ".[cirq]" pygsti==0.10.2
python scripts/benchmarks/rb.py
"""

import time
from functools import partial
from itertools import combinations
from math import pi
from statistics import mean, median

import numpy as np
from pygsti.algorithms import randomcircuit
from pygsti.processors import CliffordCompilationRules, QubitProcessorSpec

import qhelm
from qhelm.benchmarking import EdgeGrab, direct_rb, mirror_rb

SEEDS = range(7)
SAMPLER = EdgeGrab(density=0.25)
THEIR_SAMPLER = {"sampler": "edgegrab", "samplerargs": [0.25]}


def timed(action):
    """CPU seconds, and the result."""
    start = time.process_time()
    result = action()
    return time.process_time() - start, result


def grid(rows: int, columns: int) -> list[tuple[int, int]]:
    size = rows * columns
    across = [(at, at + 1) for at in range(size) if (at + 1) % columns]
    return across + [(at, at + columns) for at in range(size - columns)]


def devices(pairs: list[tuple[int, int]]):
    """The same chip for both: ±π/2 rotations about X and Y, and CZ."""
    size = 1 + max(map(max, pairs))
    quarter = [qhelm.Argument(name="theta", ranges=[(pi / 2, pi / 2), (-pi / 2, -pi / 2)])]
    turns = [qhelm.GateSpec(name=name, arguments=quarter) for name in ("rx", "ry")]
    ours = qhelm.DeviceSpec(qubits=list(range(size)), pairs=pairs, gates=[*turns, "cz", "measure"])
    names = ["Gxpi2", "Gxmpi2", "Gypi2", "Gympi2", "Gcphase"]
    both_ways = pairs + [pair[::-1] for pair in pairs]
    return ours, QubitProcessorSpec(size, names, availability={"Gcphase": both_ways})


def rules(processor, *kinds: str):
    needs = {
        "absolute": (("paulis", "1Qcliffords"),),
        "paulieq": (("1Qcliffords", "allcnots"),),
    }
    create = CliffordCompilationRules.create_standard
    return {kind: create(processor, kind, *needs[kind], verbosity=0) for kind in kinds}


def edge_grab(pairs, depth: int):
    spec, processor = devices(pairs)
    return (
        lambda seed: qhelm.random_circuit(spec, depth, SAMPLER, seed),
        lambda seed: randomcircuit.create_random_circuit(
            processor, depth, rand_state=np.random.RandomState(seed), **THEIR_SAMPLER
        ),
    )


def one_circuit(protocol, spec, depth: int):
    def design(seed: int):
        return protocol(spec, [depth], ncircuits=1, sampler=SAMPLER, seed=seed).circuits[0].circuit

    return design


def mirror(pairs, depth: int):
    spec, processor = devices(pairs)
    compiled = rules(processor, "absolute")["absolute"]
    create = randomcircuit.create_mirror_rb_circuit
    return (
        one_circuit(mirror_rb, spec, depth),
        lambda seed: create(processor, compiled, depth, seed=seed, **THEIR_SAMPLER)[0],
    )


def direct(pairs, depth: int):
    spec, processor = devices(pairs)
    compiled = rules(processor, "absolute", "paulieq")
    create = randomcircuit.create_direct_rb_circuit
    return (
        one_circuit(direct_rb, spec, depth),
        lambda seed: create(processor, compiled, depth, seed=seed, **THEIR_SAMPLER)[0],
    )


def czs(circuit: qhelm.Circuit) -> int:
    return sum(each.name == "cz" for each in circuit)


def designing() -> None:
    print("| Circuit | qhelm | pyGSTi | Times faster | CZs, qhelm | CZs, pyGSTi |")
    print("|---|--:|--:|--:|--:|--:|")
    complete = list(combinations(range(5), 2))
    for title, case, pairs, depth in (
        ("Edge grab, 10×10 grid", edge_grab, grid(10, 10), 100),
        ("Mirror RB, 4×5 grid", mirror, grid(4, 5), 32),
        ("Direct RB, line of 5", direct, grid(1, 5), 32),
        ("Direct RB, line of 5", direct, grid(1, 5), 0),
        ("Direct RB, 5 all coupled", direct, complete, 32),
        ("Direct RB, 5 all coupled", direct, complete, 0),
    ):
        makers = case(pairs, depth)
        for make in makers:
            make(len(SEEDS))
        ours, theirs = ([timed(partial(make, seed)) for seed in SEEDS] for make in makers)
        quick, slow = (median(seconds for seconds, _ in runs) for runs in (ours, theirs))
        gates = mean(czs(c) for _, c in ours), mean(c.two_q_gate_count() for _, c in theirs)
        print(
            f"| {title}, depth {depth} | {1e3 * quick:.1f} ms | {1e3 * slow:.0f} ms "
            f"| {slow / quick:.0f} | {gates[0]:.1f} | {gates[1]:.1f} |"
        )
    many = direct_rb(devices(grid(1, 5))[0], [0], ncircuits=1000, seed=0).circuits
    counts = [czs(each.circuit) for each in many]
    print(f"\nLine of 5, depth 0, 1000 circuits: mean {mean(counts):.1f} CZs, most {max(counts)}")


def willow() -> None:
    spec = qhelm.noise.noisy_spec("willow_pink")
    mirror_rb(spec, [0, 8], seed=0).run(spec, method="stim").fit()
    print("\n| Depths | Gates | Design | Simulate | Fit | µs a gate | Error per layer |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for deepest in (8, 32, 128, 512):
        depths = [0, 2, 4, deepest]
        planning, design = timed(partial(mirror_rb, spec, depths, ncircuits=10, seed=1))
        running, data = timed(partial(design.run, spec, 1000, method="stim"))
        fitting, fit = timed(data.fit)
        gates = sum(len(each.circuit) for each in design.circuits)
        print(
            f"| 0, 2, 4, {deepest} | {gates:,} | {planning:.2f} s | {running:.2f} s "
            f"| {fitting:.2f} s | {1e6 * (planning + running + fitting) / gates:.1f} "
            f"| {fit.error_rate:.3f} ± {fit.stderr:.3f} |"
        )


if __name__ == "__main__":
    designing()
    willow()
