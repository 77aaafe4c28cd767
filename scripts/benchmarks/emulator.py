"""Time the emulator beside Qibolab's on seven calibration experiments.

    pip install 'qibolab[emulator]==0.2.17'
    python scripts/benchmarks/emulator.py WORKLOADS [NAME...]

WORKLOADS is the folder with `experiments.py` and `reference.json`. Each library runs each
experiment in a process of its own, twice, each time on a freshly built platform. The ratio is
of the second runs, so compilation is left out and no result is reused.
"""

import importlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

NAMES = ["rabi", "ramsey", "t1", "chevron", "cross_resonance", "coupler", "random_gates"]


def measure(workloads: str, library: str, name: str) -> None:
    """In the child process: print the seconds of both runs, and the second one's error."""
    sys.path.insert(0, workloads)
    experiments, lib = importlib.import_module("experiments"), importlib.import_module(library)
    (first, _), (second, values) = (experiments.run(lib, name) for _ in range(2))
    reference = json.loads((Path(workloads) / "reference.json").read_text())[name]
    error = np.abs(values - reference["populations"]).max()
    print(json.dumps([first, second, error, reference["allowed_error"]]))


def in_child(workloads: str, library: str, name: str, cache: str) -> list[float]:
    command = [sys.executable, __file__, "--child", workloads, library, name]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    output = subprocess.run(command, env=environment, capture_output=True, text=True)
    if output.returncode:
        sys.exit(output.stderr)
    return json.loads(output.stdout.splitlines()[-1])


def main(workloads: str, *names: str) -> None:
    print("| Experiment | Qibolab | qhelm | Ratio | Error (allowed) | Qibolab's error ", end="")
    print("| First run | First run, no cache |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    ratios = []
    for name in names or NAMES:
        with tempfile.TemporaryDirectory() as cache:
            cold = in_child(workloads, "qhelm", name, cache)[0]
            first, ours, error, allowed = in_child(workloads, "qhelm", name, cache)
            _, theirs, their_error, _ = in_child(workloads, "qibolab", name, cache)
        ratios.append(theirs / ours)
        print(
            f"| {name} | {theirs:.1f} s | {ours * 1e3:.1f} ms | {ratios[-1]:,.0f} "
            f"| {error:.1e} ({allowed}) | {their_error:.1e} | {first:.1f} s | {cold:.0f} s |",
            flush=True,
        )
    print(f"\nGeometric mean of the ratios: {np.exp(np.log(ratios).mean()):,.0f}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    measure(*sys.argv[2:]) if sys.argv[1] == "--child" else main(*sys.argv[1:])
