"""Transpile for IonQ beside cirq-ionq, and compile to pulses beside Qibolab.

pip install ".[cirq,qibo]"
python scripts/benchmarks/circuits.py
"""

import timeit

import cirq
import cirq_ionq
import numpy as np
import qibo
import qibolab
from qibo import gates

import qhelm

GATESETS = {"aria": cirq_ionq.AriaNativeGateset(), "forte": cirq_ionq.ForteNativeGateset()}


def seconds(action, *arguments, **options) -> float:
    """The best of three runs, with the garbage collector on."""
    timer = timeit.Timer(lambda: action(*arguments, **options), "import gc; gc.enable()")
    return min(timer.repeat(3, 1))


def ionq_circuits() -> dict[str, cirq.Circuit]:
    q = cirq.LineQubit.range(8)
    return {
        "QFT-5 without swaps": cirq.Circuit(
            cirq.decompose_once(cirq.qft(*q[:5], without_reverse=True))
        ),
        "QFT-5": cirq.Circuit(cirq.qft(*q[:5])),
        "GHZ-8": cirq.Circuit(cirq.H(q[0]), map(cirq.CX, q, q[1:])),
        "Random, 6 qubits, depth 20": cirq.testing.random_circuit(q[:6], 20, 1, random_state=1),
    }


def gate_counts(operations) -> np.ndarray:
    return np.bincount([len(each.qubits) for each in operations], minlength=3)[1:]


def infidelity(circuit: cirq.Circuit, native: qhelm.Circuit) -> float:
    """Of the native circuit followed by its frames, by Cirq's matrices."""
    frames = [("rz", qubit, angle) for qubit, angle in native.layout.frames.items()]
    played = qhelm.Circuit([*native, *frames]).to_cirq().unitary()
    return 1 - abs(np.vdot(played, circuit.unitary()) / len(played)) ** 2


def transpiling() -> None:
    print("| Circuit | Device | One-qubit gates | Entangling gates | Time | Times faster |")
    print("|---|---|--:|--:|--:|--:|")
    worst = 0.0
    for title, circuit in ionq_circuits().items():
        for name, gateset in GATESETS.items():
            native = qhelm.transpile(circuit, name)
            peer = cirq.optimize_for_target_gateset(circuit, gateset=gateset)
            ours, theirs = gate_counts(native), gate_counts(peer.all_operations())
            time = seconds(qhelm.transpile, circuit, name)
            ratio = seconds(cirq.optimize_for_target_gateset, circuit, gateset=gateset) / time
            worst = max(worst, abs(infidelity(circuit, native)))
            counts = " | ".join(f"{a} ({b})" for a, b in zip(ours, theirs, strict=True))
            print(f"| {title} | {name} | {counts} | {time * 1e3:.1f} ms | {ratio:.0f} |")
    print(f"\nLargest infidelity: {worst:.0e}\n")


def native_circuit(rng: np.random.Generator, length: int) -> qibo.Circuit:
    """Half GPI2, a quarter each of RZ and CZ, and a measurement of all five qubits."""
    circuit = qibo.Circuit(5)
    for kind in rng.integers(4, size=length - 1):
        if kind == 0:
            circuit.add(gates.CZ(*sorted([int(rng.choice([0, 1, 3, 4])), 2])))
        else:
            gate = gates.RZ if kind == 1 else gates.GPI2
            circuit.add(gate(int(rng.integers(5)), rng.uniform(0, 2 * np.pi)))
    circuit.add(gates.M(*range(5)))
    return circuit


def compiling() -> None:
    rng = np.random.default_rng(0)
    circuits = [native_circuit(rng, 200) for _ in range(100)]
    backend, platform = qibolab.MetaBackend.load("dummy"), qhelm.create_platform("dummy")

    def compile_all(batch: list) -> list:
        return [platform.compile(each) for each in batch]

    theirs = seconds(lambda: [backend.compiler.compile(c, backend.platform) for c in circuits])
    print("| 100 circuits of 200 gates | Time | Times faster |\n|---|--:|--:|")
    print(f"| Qibolab, from Qibo circuits | {theirs:.2f} s | |")
    loaded = list(map(qhelm.Circuit.load, circuits))
    for title, batch in (("Qibo circuits", circuits), ("its own circuits", loaded)):
        ours = seconds(compile_all, batch)
        print(f"| qhelm, from {title} | {ours:.2f} s | {theirs / ours:.0f} |")
    short, long = (qhelm.Circuit.load(native_circuit(rng, n)) for n in (2_000, 20_000))
    growth = seconds(platform.compile, long) / seconds(platform.compile, short)
    print(f"\nFrom 2,000 to 20,000 gates the time grows {growth:.1f} times")


if __name__ == "__main__":
    transpiling()
    compiling()
