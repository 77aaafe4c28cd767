"""Time the way from sequences to compiled binaries, beside LabOne Q. Neither connects to anything.

pip install laboneq==26.7.0
python scripts/benchmarks/zurich.py
"""

import time
from functools import cache

import laboneq.simple as lq
import numpy as np
from laboneq.core.utilities.compile_experiment import compile_experiment

import qhelm
from qhelm_drivers.zurich import SHFQC, ZurichController

SERIAL, SHOTS, REST_NS = "dev12001", 1024, 100_000
DRIVE_HZ, DRIVE_LO_HZ, PROBE_HZ, PROBE_LO_HZ = 4.85e9, 4.8e9, 7.1e9, 7e9
GATE_NS, PROBE_NS = 32, 800
AMPLITUDES = np.linspace(0, 0.9, 100)
RANDOM = np.random.default_rng(0)
# The π and π/2 turns about ±x and ±y, as amplitude and phase.
GATES = np.array([(size, np.pi / 2 * turns) for size in (0.3, 0.6) for turns in range(4)])
# Sequences of pulses, or None for the sweep. With each, the parts in which LabOne Q is quickest:
# the waves of random pulses do not fit in fewer than 7.
EXPERIMENTS = {
    "Rabi, 100 points": (None, 1),
    "100 × 100 pulses of random amplitude and phase": (
        RANDOM.uniform([0.1, 0], [0.9, 2 * np.pi], (100, 100, 2)).tolist(),
        100,
    ),
    "100 × 100 pulses drawn from 8 gates": (RANDOM.choice(GATES, (100, 100)).tolist(), 1),
}


def our_platform() -> qhelm.Platform:
    channels = {
        "drive": qhelm.IqChannel(device=SERIAL, path="SGCHANNELS/0/OUTPUT", lo="drive_lo"),
        "probe": qhelm.IqChannel(device=SERIAL, path="QACHANNELS/0/OUTPUT", lo="probe_lo"),
        "input": qhelm.AcquisitionChannel(device=SERIAL, path="QACHANNELS/0/INPUT", probe="probe"),
    }
    configs = {
        "drive": qhelm.IqConfig(frequency=DRIVE_HZ),
        "probe": qhelm.IqConfig(frequency=PROBE_HZ),
        "input": qhelm.AcquisitionConfig(delay=0, smearing=0),
        "drive_lo": qhelm.OscillatorConfig(frequency=DRIVE_LO_HZ, power=0),
        "probe_lo": qhelm.OscillatorConfig(frequency=PROBE_LO_HZ, power=0),
    }
    rack = ZurichController(address="unused", devices=[SHFQC(serial=SERIAL)], channels=channels)
    qubit = qhelm.Qubit(drive="drive", probe="probe", acquisition="input")
    return qhelm.Platform("one", qhelm.Parameters(configs=configs), {"rack": rack}, {0: qubit})


def our_run(rows: list | None) -> tuple[list, list]:
    shape = qhelm.Gaussian(rel_sigma=1 / 6)
    probe = qhelm.Pulse(duration=PROBE_NS, amplitude=0.1, envelope=qhelm.Rectangular())

    @cache
    def gate(size: float, phase: float) -> qhelm.Pulse:
        return qhelm.Pulse(duration=GATE_NS, amplitude=size, relative_phase=phase, envelope=shape)

    def measured(row: list) -> qhelm.PulseSequence:
        drives = qhelm.PulseSequence(("drive", gate(*each).new()) for each in row)
        return drives | [("input", qhelm.Readout.from_probe(probe.new()))]

    if rows:
        return list(map(measured, rows)), []
    rabi, parameter = measured([(0.5, 0.0)]), qhelm.Parameter.amplitude
    return [rabi], [[qhelm.Sweeper(parameter=parameter, values=AMPLITUDES, pulses=[rabi[0][1]])]]


def ours(run: tuple[list, list]) -> list[float]:
    """The seconds on a new controller, and again once it remembers the SeqC compiler's output."""
    platform, seconds = our_platform(), []
    for _ in range(2):
        start = time.perf_counter()
        # This makes every check, program, table, wave and binary that `execute` would.
        platform.preview(
            *run,
            nshots=SHOTS,
            relaxation_time=REST_NS,
            acquisition_type=qhelm.AcquisitionType.INTEGRATION,
            averaging_mode=qhelm.AveragingMode.CYCLIC,
        )
        seconds.append(time.perf_counter() - start)
    return seconds


def their_setup() -> lq.DeviceSetup:
    setup = lq.DeviceSetup("one")
    setup.add_dataserver("unused", 8004)
    setup.add_instruments(lq.SHFQC(uid="qc", address=SERIAL, device_options="SHFQC/QC6CH"))
    setup.add_connections(
        "qc",
        lq.create_connection(to_signal="q/drive", ports="SGCHANNELS/0/OUTPUT"),
        lq.create_connection(to_signal="q/probe", ports="QACHANNELS/0/OUTPUT"),
        lq.create_connection(to_signal="q/input", ports="QACHANNELS/0/INPUT"),
    )
    lines = setup.logical_signal_groups["q"].logical_signals
    for name, hertz, centre, modulation in (
        ("drive", DRIVE_HZ, DRIVE_LO_HZ, lq.ModulationType.HARDWARE),
        ("probe", PROBE_HZ, PROBE_LO_HZ, lq.ModulationType.SOFTWARE),
        ("input", PROBE_HZ, PROBE_LO_HZ, lq.ModulationType.SOFTWARE),
    ):
        lines[name].calibration = lq.SignalCalibration(
            oscillator=lq.Oscillator(frequency=hertz - centre, modulation_type=modulation),
            local_oscillator=lq.Oscillator(frequency=centre),
            range=0,
        )
    return setup


def their_experiment(setup: lq.DeviceSetup, rows: list | None) -> lq.Experiment:
    lines = setup.logical_signal_groups["q"].logical_signals
    run = lq.Experiment(signals=[lq.ExperimentSignal(n, map_to=line) for n, line in lines.items()])
    gate = lq.pulse_library.gaussian(uid="gate", length=GATE_NS * 1e-9)
    probe = lq.pulse_library.const(uid="probe", length=PROBE_NS * 1e-9, amplitude=0.1)
    weights = lq.pulse_library.const(uid="weights", length=PROBE_NS * 1e-9)

    def drive(row: list) -> None:
        # As in qhelm, each shot of each sequence starts at the same phase.
        run.reset_oscillator_phase()
        for amplitude, phase in row:
            run.play("drive", gate, amplitude=amplitude, phase=phase)

    def read(after: str) -> None:
        with run.section(play_after=after):
            run.play("probe", probe)
            run.acquire("input", handle=after, kernel=weights)
            run.delay("probe", REST_NS * 1e-9)
            run.reserve("drive")

    with run.acquire_loop_rt(SHOTS):
        if not rows:
            with run.sweep(parameter=lq.SweepParameter(values=AMPLITUDES)) as amplitude:
                with run.section(uid="rabi"):
                    drive([(amplitude, 0.0)])
                read("rabi")
        for at, row in enumerate(rows or ()):
            with run.section(uid=f"sequence{at}"):
                drive(row)
            read(f"sequence{at}")
    return run


def theirs(setup: lq.DeviceSetup, run: lq.Experiment) -> float:
    start = time.perf_counter()
    compiled = compile_experiment(setup, run, {"LOG_REPORT": False})
    seconds = time.perf_counter() - start
    if not all(each["elf"] for each in compiled.scheduled_experiment.artifacts.src):
        raise RuntimeError("LabOne Q has not made the binaries, so its time is not comparable")
    return seconds


if __name__ == "__main__":
    print("| Experiment | LabOne Q | qhelm | Ratio | qhelm, binaries remembered |")
    print("|---|--:|--:|--:|--:|")
    for title, (rows, count) in EXPERIMENTS.items():
        setup, own_run = their_setup(), our_run(rows)
        parts = [their_experiment(setup, rows and rows[at::count]) for at in range(count)]
        times = [
            (sum(theirs(setup, each) for each in parts), *ours(own_run))
            for _ in range(5 if rows else 30)
        ]
        peer, own, again = 1e3 * np.min(times, axis=0)
        print(f"| {title} | {peer:.1f} ms | {own:.1f} ms | {peer / own:.1f} | {again:.1f} ms |")
