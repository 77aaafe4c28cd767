"""Time GHZ-5 on transmon5 beside QuTiP, and show how the emulator's cost scales.

    pip install qutip
    python scripts/benchmarks/large_chips.py

QuTiP solves the same rotating-wave model, in the interaction picture that suits it best, at the
loosest of several tolerances that keeps the populations within 0.001. Readout errors are left out
of both.
"""

import resource
import time

import numpy as np
import qutip

import qhelm
from qhelm_drivers.emulator import EmulatorController

TAU = 2e-9 * np.pi
SHOTS = 1000
ALLOWED_ERROR = 1e-3


def seconds(action) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def ghz(closed: bool = False) -> tuple[qhelm.Platform, qhelm.PulseSequence]:
    platform = qhelm.create_platform("transmon5")
    blank = {"resonator": None} | ({"t1": {}, "t2": {}} if closed else {})
    platform.update(
        {f"configs.hamiltonian.qubits.{q}.{k}": v for q in range(5) for k, v in blank.items()}
    )
    gates = platform.natives.single_qubit
    sequence = qhelm.PulseSequence(entry for q in range(5) for entry in gates[q].R(np.pi / 2))
    for q in range(1, 5):
        sequence = sequence | platform.natives.two_qubit[q - 1, q].CZ() | gates[q].R(-np.pi / 2)
    return platform, sequence


def measured(platform, sequence):
    return [sequence | [entry for q in range(5) for entry in platform.natives.single_qubit[q].MZ()]]


def qutip_model(platform, sequence):
    """Each transmon rotates at its drive's frequency, and the couplings oscillate."""
    chip, end = platform.config("hamiltonian"), round(sequence.duration)
    waves = {channel: np.zeros(end + 1, complex) for channel in platform.channels}
    for channel, instructions in sequence.align_to_delays().to_relative_phases().by_channel.items():
        now = 0
        for each in instructions:
            if each.kind == "pulse":
                samples = (each.i(1) + 1j * each.q(1)) * np.exp(1j * each.relative_phase)
                waves[channel][now : now + len(samples)] = samples
            now += round(each.duration)

    def on(q, operator):
        return qutip.tensor([operator if k == q else qutip.qeye(3) for k in range(5)]).to("csr")

    def held(samples):
        return qutip.coefficient(samples, tlist=np.arange(end + 1.0), order=0)

    a = [on(q, qutip.destroy(3)) for q in range(5)]
    frames = [platform.config(f"{q}/drive").frequency for q in range(5)]
    terms, losses = [], []
    for q, transmon in chip.qubits.items():
        drive, flux = f"{q}/drive", f"{q}/flux"
        bias = chip.lines[flux].voltage_to_flux * (platform.config(flux).offset + waves[flux].real)
        strength = -0.5j * TAU * chip.lines[drive].rabi_frequency * waves[drive]
        terms += [
            TAU * transmon.anharmonicity / 2 * a[q].dag() ** 2 * a[q] ** 2,
            [a[q].dag() * a[q], held(TAU * (transmon.frequency_at(bias) - frames[q]))],
            [a[q], held(strength)],
            [a[q].dag(), held(strength.conj())],
        ]
        if transmon.t1:
            losses.append(
                on(q, sum(qutip.projection(3, *k) / t**0.5 for k, t in transmon.t1.items()))
            )
            losses.append(
                on(q, qutip.qdiags([1, -1, 0], 0) * (transmon.dephasing_rate((0, 1)) / 2) ** 0.5)
            )
    fine = np.linspace(0, end, 40 * end + 1)
    for (p, q), pair in chip.pairs.items():
        beat = TAU * pair.coupling * np.exp(1j * TAU * (frames[p] - frames[q]) * fine)
        terms += [
            [a[p].dag() * a[q], qutip.coefficient(beat, tlist=fine)],
            [a[p] * a[q].dag(), qutip.coefficient(beat.conj(), tlist=fine)],
        ]
    excited = [1 - on(q, qutip.fock_dm(3, 0)) for q in range(5)]
    return qutip.QobjEvo(terms), qutip.basis([3] * 5, [0] * 5), [0, end], losses, excited


def compare_ghz() -> None:
    platform, sequence = ghz()
    platform.execute(measured(platform, sequence), nshots=SHOTS)
    platform, sequence = ghz()
    ours = seconds(lambda: platform.execute(measured(platform, sequence), nshots=SHOTS))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"GHZ-5, {SHOTS} shots: qhelm {ours:.3f} s, with {memory:.2f} GB for the whole process")

    def excited(solver, hamiltonian, state, times, losses, observables, tolerance, **more):
        options = {"rtol": tolerance, "atol": tolerance / 100, "nsteps": 10**8, "progress_bar": ""}
        options |= more.pop("options", {})
        result = solver(
            hamiltonian, state, times, losses, e_ops=observables, options=options, **more
        )
        return np.real(result.expect)[:, -1]

    def averaged(chip, played):
        results = chip.execute(
            measured(chip, played), nshots=10**12, averaging_mode=qhelm.AveragingMode.CYCLIC
        )
        return np.array(list(results.values()))

    closed = qutip_model(*ghz(closed=True))
    truth = excited(qutip.mesolve, *closed, 1e-10)
    error = np.abs(averaged(*ghz(closed=True)) - truth).max()
    print(f"Without decoherence qhelm is within {error:.1e} of QuTiP")
    tolerance = next(
        t
        for t in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
        if np.abs(excited(qutip.mesolve, *closed, t) - truth).max() < ALLOWED_ERROR
    )
    model, found = qutip_model(platform, sequence), []
    # Of 1000 shots only those that jump need a trajectory of their own.
    jumping = (
        int(
            SHOTS
            * -np.expm1(
                -sum(
                    qutip.expect(
                        c.dag() * c,
                        qutip.tensor([(qutip.basis(3, 0) + qutip.basis(3, 1)).unit()] * 5),
                    )
                    for c in model[3]
                )
                * model[2][1]
            )
        )
        + 1
    )
    sampling = {"ntraj": jumping, "seeds": 1, "options": {"improved_sampling": True}}
    theirs = seconds(lambda: found.append(excited(qutip.mcsolve, *model, tolerance, **sampling)))
    print(f"  mcsolve, {jumping} jumping: {theirs:.0f} s, ratio {theirs / ours:,.0f}")
    print(f"  Their averages differ by {np.abs(averaged(platform, sequence) - found[0]).max():.1e}")
    # The whole of it takes many minutes, and its pace is even.
    part = (*model[:2], [0, model[2][1] / 20], *model[3:])
    theirs = 20 * seconds(lambda: excited(qutip.mesolve, *part, tolerance))
    print(
        f"  mesolve, from a twentieth of the sequence: {theirs:.0f} s, ratio {theirs / ours:,.0f}"
    )


def rabi(count: int, points: int, **options) -> float:
    """Seconds for a simultaneous Rabi on a chain of coupled qutrits."""
    lossy = {"anharmonicity": -220e6, "t1": {"0-1": 5e4, "1-2": 2.5e4}, "t2": {"0-1": 4e4}}
    qubits = {q: {"frequency": 4.8e9 + 0.7e9 * (q % 2) + 1e7 * q} | lossy for q in range(count)}
    pairs = {(q, q + 1): {"coupling": 8e6} for q in range(count - 1)}
    configs = {
        "hamiltonian": {
            "kind": "hamiltonian",
            "transmon_levels": 3,
            "qubits": qubits,
            "pairs": pairs,
        }
    }
    channels = {f"{q}/acquisition": qhelm.AcquisitionChannel() for q in qubits}
    for q, fields in qubits.items():
        configs[f"{q}/drive"] = {
            "kind": "drive-emulator",
            "frequency": fields["frequency"],
            "rabi_frequency": 1e8,
        }
        channels[f"{q}/drive"] = qhelm.IqChannel()
    parameters = qhelm.Parameters.model_validate({"configs": configs})
    platform = qhelm.Platform("chain", parameters, {"e": EmulatorController(channels=channels)}, {})
    pulse = qhelm.Pulse(duration=40, amplitude=0, envelope=qhelm.Gaussian(rel_sigma=0.2))
    sequence = qhelm.PulseSequence((f"{q}/drive", pulse) for q in qubits)
    sequence |= [(f"{q}/acquisition", qhelm.Acquisition(duration=10)) for q in qubits]
    sweeper = qhelm.Sweeper(
        parameter=qhelm.Parameter.amplitude, values=np.linspace(0, 0.6, points), pulses=[pulse]
    )
    return min(
        seconds(lambda: platform.execute([sequence], [[sweeper]], **options)) for _ in range(5)
    )


def show_scaling() -> None:
    averaged = {"averaging_mode": qhelm.AveragingMode.CYCLIC}
    print(f"Rabi on 20 qubits over one: {rabi(20, 100, **averaged) / rabi(1, 100, **averaged):.1f}")
    for what, times in (
        ("points", [rabi(1, points, **averaged) for points in (100, 1000, 10_000)]),
        ("shots", [rabi(1, 100, nshots=shots) for shots in (1000, 10_000, 100_000)]),
    ):
        growth = np.divide(times[1:], times[:-1]).round(1)
        print(f"Ten times the {what}, twice over: {growth}")


if __name__ == "__main__":
    show_scaling()
    compare_ghz()
