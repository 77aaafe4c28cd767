"""Miscalibrate a runcard at random, run `qhelm calibrate` on it, and judge the gates it leaves.

    python scripts/benchmarks/calibration.py [RUNCARD [RUNS [FIRST_SEED]]]

Each run is the whole command in a process of its own, with its data and its report. Odd seeds put
every error at one of its extremes.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from qhelm import Drag, Platform, Pulse, Readout, VirtualZ, create_platform, gate_quality
from qhelm.experiments import Calibration

FREQUENCY, AMPLITUDE, OFFSET, BETA = 30e6, 0.3, 0.05, 1.0
ONE_QUBIT_TARGET, CZ_TARGET = 0.999, 0.99


def miscalibrate(platform: Platform, seed: int) -> None:
    """Shift every frequency, offset and amplitude, and replace thresholds, DRAG and CZ phases."""
    rng, update = np.random.default_rng(seed), {}

    def error() -> float:
        return rng.choice([-1.0, 1.0]) if seed % 2 else rng.uniform(-1, 1)

    def spoil(path: str, gate, fluxes=()) -> None:
        for at, (channel, each) in enumerate(gate or ()):
            here = f"{path}.{at}.1"
            if isinstance(each, Readout):
                here, each = f"{here}.probe", each.probe
            if isinstance(each, Pulse) and (not fluxes or channel in fluxes):
                amplitude = each.amplitude * (1 + AMPLITUDE * error())
                update[f"{here}.amplitude"] = np.clip(amplitude, -1, 1)
                if isinstance(each.envelope, Drag):
                    update[f"{here}.envelope.beta"] = BETA * error()
            if isinstance(each, VirtualZ) and each.phase:
                update[f"{here}.phase"] = rng.uniform(-np.pi, np.pi)

    for name, qubit in platform.qubits.items():
        for channel in filter(None, (qubit.drive, qubit.probe, qubit.drive_extra.get((1, 2)))):
            frequency = platform.config(channel).frequency + FREQUENCY * error()
            update[f"configs.{channel}.frequency"] = frequency
        if qubit.flux:
            offset = platform.config(qubit.flux).offset + OFFSET * error()
            update[f"configs.{qubit.flux}.offset"] = offset
        update[f"configs.{qubit.acquisition}.threshold"] = 0.02 * error()
        update[f"configs.{qubit.acquisition}.iq_angle"] = rng.uniform(-np.pi, np.pi)
        for gate in ("RX", "RX90", "RX12", "MZ"):
            native = getattr(platform.natives.single_qubit[name], gate)
            spoil(f"native_gates.single_qubit.{name}.{gate}", native)
    for (a, b), gates in platform.natives.two_qubit.items():
        fluxes = [platform.qubits[each].flux for each in (a, b)]
        spoil(f"native_gates.two_qubit.{a}-{b}.CZ", gates.CZ, fluxes)
    platform.update(update)


def worst_fidelities(platform: Platform) -> tuple[float, float]:
    """The least process fidelity of a rotation, and of a CZ."""
    natives = platform.natives
    rotations = [
        gate_quality(platform, gate, qubit).process_fidelity
        for qubit in platform.qubits
        for gate in ("RX", "RX90")
        if getattr(natives.single_qubit[qubit], gate)
    ]
    pairs = [pair for pair in platform.pairs if natives.two_qubit[pair].CZ]
    czs = [gate_quality(platform, "CZ", *pair).process_fidelity for pair in pairs]
    return min(rotations), min(czs, default=np.nan)


def command(*arguments: object) -> None:
    done = subprocess.run(
        [sys.executable, "-m", "qhelm", *map(str, arguments)], capture_output=True
    )
    if done.returncode not in (0, 3):
        sys.exit(done.stderr.decode())


def main(runcard: str = "transmon2", runs: str = "10", first_seed: str = "0") -> None:
    best = worst_fidelities(create_platform(runcard))
    print(f"{runcard} as stored: rotations {best[0]:.5f}, CZ {best[1]:.5f}\n")
    print("| Seed | Seconds | Worst rotation | Worst CZ | Steps that failed |\n" + "|---" * 5 + "|")
    passed = 0
    for seed in range(int(first_seed), int(first_seed) + int(runs)):
        with tempfile.TemporaryDirectory() as place:
            rough, out = Path(place, "rough"), Path(place, "out")
            command("new", rough, "--from", runcard)
            miscalibrate(platform := create_platform(rough), seed)
            platform.dump(rough)
            before, start = worst_fidelities(platform), time.perf_counter()
            command("calibrate", "--platform", rough, "--out", out)
            seconds = time.perf_counter() - start
            after = worst_fidelities(create_platform(out))
            failed = [f"{each.step} {each.target}" for each in Calibration.load(out).failures]
        passed += after[0] >= ONE_QUBIT_TARGET and not after[1] < CZ_TARGET
        figures = " | ".join(f"{a:.3f} → {b:.5f}" for a, b in zip(before, after, strict=True))
        print(f"| {seed} | {seconds:.0f} | {figures} | {', '.join(failed) or 'none'} |", flush=True)
    print(f"\n{passed} of {runs} reach {ONE_QUBIT_TARGET:.1%} and {CZ_TARGET:.0%}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
