"""Insert noise into Willow circuits beside Cirq, and sample them on all 105 qubits.

pip install ".[cirq,noise]"
python scripts/benchmarks/noise.py
"""

import time
import tracemalloc

import cirq
import cirq_google
import numpy as np

import qhelm
from qhelm import noise

SPEC = noise.noisy_spec("willow_pink")
PAIRS = SPEC.pairs
DRIFTING = qhelm.DeviceSpec.load("willow").with_noise(
    noise.NoiseRules(
        gates=[noise.GateRule(after=lambda e: noise.depolarize(1e-3 * (1 + e.time / 1e6)))],
        idle=[noise.IdleRule(noise=lambda e: noise.dephase(e.duration / 1e5))],
    )
)


def seconds(action, *arguments, **options) -> float:
    """The processor's time for the best of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        action(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times)


def layers(depth: int, qubits=SPEC.qubits, clifford: bool = True) -> qhelm.Circuit:
    """In each layer some CZs, and a pulse on every other qubit."""
    rng, operations = np.random.default_rng(depth), []
    pairs = [pair for pair in PAIRS if set(pair) <= set(qubits)]
    for _ in range(depth):
        free = dict.fromkeys(qubits)
        for at in rng.permutation(len(pairs))[: 1 + len(qubits) // 6]:
            if all(qubit in free for qubit in pairs[at]):
                operations.append(("cz", pairs[at]))
                free = {qubit: None for qubit in free if qubit not in pairs[at]}
        for qubit in free:
            turns = rng.integers(0, 3, 3) if clifford else 2 * rng.random(3)
            operations.append(("phased_xz", qubit, tuple(turns * np.pi / 2)))
    return qhelm.Circuit([*operations, ("measure", tuple(qubits))])


def peak_mib(action, *arguments) -> float:
    tracemalloc.start()
    action(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def scaling() -> None:
    print("| Layers | Gates | Constant rules | Function rules | 1000 shots on Stim | Memory |")
    print("|--:|--:|--:|--:|--:|--:|")
    for depth in (100, 300, 1000, 3000):
        circuit = layers(depth)
        times = (
            seconds(noise.insert_noise, circuit, SPEC),
            seconds(noise.insert_noise, circuit, DRIFTING),
            seconds(noise.simulate, circuit, SPEC, 1000, seed=0),
        )
        each = " | ".join(f"{1e6 * t / len(circuit):.1f} µs" for t in times)
        memory = peak_mib(noise.insert_noise, circuit, SPEC)
        print(f"| {depth} | {len(circuit):,} | {each} | {memory:.0f} MiB |")


def beside_cirq() -> None:
    properties = cirq_google.engine.load_device_noise_properties("willow_pink")
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    simulator = cirq.DensityMatrixSimulator(noise=model, seed=0)
    whole = layers(100)
    small = layers(50, ("4_4", "4_5", "4_6", "5_4", "5_5", "5_6"), clifford=False)
    whole_in_cirq, small_in_cirq = whole.to_cirq(), small.to_cirq()
    rows = {
        "Insert noise: 105 qubits, 100 layers": (
            seconds(noise.insert_noise, whole, SPEC),
            seconds(whole_in_cirq.with_noise, model),
        ),
        "1000 exact shots: 6 qubits, 50 layers": (
            seconds(noise.simulate, small, SPEC, 1000, seed=0),
            seconds(simulator.run, small_in_cirq, repetitions=1000),
        ),
    }
    print("| Task | qhelm | Cirq | Times faster |")
    print("|---|--:|--:|--:|")
    for task, (ours, theirs) in rows.items():
        print(f"| {task} | {ours:.3f} s | {theirs:.2f} s | {theirs / ours:.0f} |")


if __name__ == "__main__":
    scaling()
    print()
    beside_cirq()
