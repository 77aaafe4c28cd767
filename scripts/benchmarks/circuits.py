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


def once(action, collecting: bool = True) -> float:
    """Seconds for one run. Left to itself, `timeit` turns the garbage collector off."""
    return timeit.timeit(action, "import gc; gc.enable()" if collecting else "pass", number=1)


def seconds(action, *arguments, collecting: bool = True, **options) -> float:
    """The best of five runs."""
    return min(once(lambda: action(*arguments, **options), collecting) for _ in range(5))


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

    loaded = list(map(qhelm.Circuit.load, circuits))

    contenders = {
        "Qibolab": (lambda each: backend.compiler.compile(each, backend.platform), circuits),
        "qhelm, from Qibo circuits": (platform.compile, circuits),
        "qhelm, from its own circuits": (platform.compile, loaded),
    }

    def times(compile_one, batch: list) -> list[float]:
        def drop() -> None:
            for each in batch:
                compile_one(each)

        def keep() -> list:
            return list(map(compile_one, batch))

        return [once(drop), once(keep, collecting=False), once(keep)]

    # In turns, so that a change in the machine's speed reaches all alike.
    best = np.min([[times(*each) for each in contenders.values()] for _ in range(5)], axis=0)
    print("| Compiler | One at a time | All kept, collector off | All kept, collector on |")
    print("|---|--:|--:|--:|")
    for title, row in zip(contenders, best, strict=True):
        cells = (f"{own:.2f} s, {peer / own:.0f}×" for own, peer in zip(row, best[0], strict=True))
        print(f"| {title} | {' | '.join(cells)} |")
    short, long = (
        seconds(platform.compile, qhelm.Circuit.load(native_circuit(rng, n)), collecting=False)
        for n in (2_000, 20_000)
    )
    print(f"\nFrom 2,000 to 20,000 gates the time grows {long / short:.1f} times")


if __name__ == "__main__":
    transpiling()
    compiling()
