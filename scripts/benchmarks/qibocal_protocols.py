"""Time unmodified Qibocal's acquisitions on qhelm's emulator beside Qibolab's.

    pip install 'qibolab[emulator]==0.2.17' qibocal==0.2.6
    python scripts/benchmarks/qibocal_protocols.py FILE

FILE is the `parameters.json` of an emulated qubit 0, such as Qibolab's `qutrit.json`. Each library
runs Rabi, Ramsey and T1 once, in a new process, with 30 points of 1000 shots. The times are those
that Qibocal itself records for acquiring. Opening the platform and connecting it are shown too.
"""

import importlib
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROTOCOLS = {
    "rabi_amplitude": {"min_amp": 0.02, "max_amp": 0.61, "step_amp": 0.02},
    "ramsey": {"delay": [0, 1200, 40], "detuning": 3e6},
    "t1": {
        "delay_before_readout_start": 0,
        "delay_before_readout_end": 3000,
        "delay_before_readout_step": 100,
    },
}
FITTED = {"rabi_amplitude": "amplitude", "ramsey": "frequency", "t1": "t1"}
CHANNELS = {"drive-emulator": "IqChannel", "iq": "IqChannel", "flux-emulator": "DcChannel"}


def open_platform(library: str, file: str):
    lib = importlib.import_module(library)
    emulator = importlib.import_module(f"{library}.instruments.emulator")
    kinds = emulator.HamiltonianConfig, emulator.DriveEmulatorConfig, emulator.FluxEmulatorConfig
    lib.ConfigKinds.extend(kinds)
    parameters = lib.Parameters.model_validate_json(Path(file).read_bytes())
    channels = {
        name: getattr(lib, CHANNELS[config.kind])()
        for name, config in parameters.configs.items()
        if config.kind in CHANNELS
    }
    channels["0/acquisition"] = lib.AcquisitionChannel(probe="0/probe")
    instruments = {"emulator": emulator.EmulatorController(address="none", channels=channels)}
    platform = lib.Platform("chip", parameters, instruments, {0: lib.Qubit.default(0)})
    return lib.bridge.as_qibolab(platform) if library == "qhelm" else platform


def measure(library: str, file: str) -> None:
    """In the child process: print the seconds and the fitted value of each protocol."""
    from qibocal.auto.execute import Executor

    logging.disable(logging.INFO)
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        os.environ["QIBOLAB_PLATFORMS"] = folder
        Path(folder, "chip").mkdir()
        started = time.perf_counter()
        platform = open_platform(library, file)
        with Executor.open(Path(folder, "out"), [0], platform=platform, update=False) as executor:
            rows["opening"] = time.perf_counter() - started, None
            for name, parameters in PROTOCOLS.items():
                done = getattr(executor, name)(**parameters, nshots=1000)
                rows[name] = done.data_time, getattr(done.results, FITTED[name]).get(0, [None])[0]
    print(json.dumps(rows))


def in_child(library: str, file: str) -> dict[str, list[float]]:
    command = [sys.executable, __file__, "--child", library, file]
    output = subprocess.run(command, capture_output=True, text=True)
    if output.returncode:
        sys.exit(output.stderr)
    return json.loads(output.stdout.splitlines()[-1])


def main(file: str) -> None:
    # The first run fills Numba's cache, as the first use after installing does.
    _, ours, theirs = (in_child(library, file) for library in ("qhelm", "qhelm", "qibolab"))
    for rows in (ours, theirs):
        rows["all three"] = [sum(rows[name][0] for name in PROTOCOLS), None]
    print("| Protocol | Qibolab | qhelm | Ratio | Qibolab's fit | qhelm's fit |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in [*PROTOCOLS, "all three"]:
        (slow, their_fit), (fast, our_fit) = theirs[name], ours[name]
        fits = " | ".join("" if fit is None else f"{fit:.6g}" for fit in (their_fit, our_fit))
        print(f"| {name} | {slow:.1f} s | {fast * 1e3:.0f} ms | {slow / fast:,.0f} | {fits} |")
    print(f"\nOpening and connecting: Qibolab {theirs['opening'][0]:.2f} s, ", end="")
    print(f"qhelm {ours['opening'][0]:.2f} s")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    measure(*sys.argv[2:]) if sys.argv[1] == "--child" else main(sys.argv[1])
