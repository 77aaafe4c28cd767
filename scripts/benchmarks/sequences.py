"""Time long sequences and the import, and weigh a large sweep, beside Qibolab.

pip install qibolab==0.2.17
python scripts/benchmarks/sequences.py
"""

import operator
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import qibolab

import qhelm

JOINS = {"+=": operator.iadd, "\\|=": operator.ior, "<<=": operator.ilshift}
LENGTHS = (1_000, 10_000, 100_000)
# Qibolab's time grows with the square of the length.
PEER_LENGTH = 500


def best_of(count: int, action) -> float:
    seconds = []
    for _ in range(count):
        start = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def long_sequence(lib, join, pulses: int) -> float:
    """Seconds to build a sequence two pulses at a time, read its duration and execute it."""
    platform = lib.create_platform("dummy")
    a, b = (platform.natives.single_qubit[q] for q in (1, 2))

    def run() -> None:
        sequence = lib.PulseSequence()
        for _ in range(pulses // 2):
            sequence = join(sequence, a.RX() + b.RX())
        sequence |= a.MZ()
        _ = sequence.duration
        platform.execute([sequence], nshots=1)

    return best_of(3, run)


def sweep_memory(lib, platform_name: str) -> float:
    """The peak memory of a 1000 × 1000 sweep, as a multiple of its result."""
    platform = lib.create_platform(platform_name)
    gates = platform.natives.single_qubit[0]
    pulse = lib.Pulse(duration=20, amplitude=0.1, envelope=lib.Rectangular())
    sequence = lib.PulseSequence([("0/drive", pulse)]) | gates.MZ()
    axis = np.linspace(0, 1, 1000)
    sweepers = [
        [lib.Sweeper(parameter=lib.Parameter.amplitude, values=axis, pulses=[pulse])],
        [lib.Sweeper(parameter=lib.Parameter.duration, values=np.arange(1, 1001), pulses=[pulse])],
    ]
    platform.execute([sequence])
    tracemalloc.start()
    results = platform.execute([sequence], sweepers, averaging_mode=lib.AveragingMode.CYCLIC)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / sum(data.nbytes for data in results.values())


def import_seconds(name: str) -> float:
    return best_of(5, lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True))


def main() -> None:
    sizes = " | ".join(f"{length:,} pulses" for length in LENGTHS)
    print(f"| Join | {sizes} | Growth per tenfold | Ratio to Qibolab at {PEER_LENGTH} |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, join in JOINS.items():
        seconds = np.array([long_sequence(qhelm, join, length) for length in LENGTHS])
        ratio = long_sequence(qibolab, join, PEER_LENGTH) / long_sequence(qhelm, join, PEER_LENGTH)
        times = " | ".join(f"{each * 1e3:,.0f} ms" for each in seconds)
        growth = ", ".join(f"{each:.1f}" for each in seconds[1:] / seconds[:-1])
        print(f"| `{name}` | {times} | {growth} | {ratio:.1f} |", flush=True)
    print("\nPeak memory of a 1000 × 1000 sweep, as a multiple of its result:")
    for lib, name in ((qhelm, "mock"), (qhelm, "transmon2"), (qibolab, "dummy")):
        print(f"  {lib.__name__} {name}: {sweep_memory(lib, name):.2f}")
    ours, theirs = import_seconds("qhelm"), import_seconds("qibolab")
    print(f"\nImport: qhelm {ours:.2f} s, qibolab {theirs:.2f} s, ratio {theirs / ours:.1f}")


if __name__ == "__main__":
    main()
