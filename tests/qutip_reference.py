"""The emulator's model written directly in QuTiP, sharing no code with the emulator.

It integrates in the frame of the first transmon, one interval of held samples at a time.
"""

import itertools

import numpy as np
import qutip

TAU = 2 * np.pi * 1e-9


def _schedule(sequence):
    clocks, frames, pulses, reads = {}, {}, [], []
    for channel, each in sequence.align_to_delays():
        start = clocks.get(channel, 0.0)
        clocks[channel] = start + each.duration
        if each.kind == "virtualz":
            frames[channel] = frames.get(channel, 0.0) + each.phase
        elif each.kind == "pulse":
            pulses.append((channel, start, each, frames.get(channel, 0.0) + each.relative_phase))
        elif each.kind in ("acquisition", "readout"):
            reads.append((channel, start))
    return pulses, reads


def _wave(size, beat):
    return lambda t: size * np.exp(1j * beat * t)


def _collapse_operators(transmon, levels):
    relax = sum(
        qutip.projection(levels, i, j) / np.sqrt(t1)
        for (i, j), t1 in transmon.t1.items()
        if j < levels
    )
    dephase = sum(
        (qutip.projection(levels, i, i) - qutip.projection(levels, j, j))
        * np.sqrt((1 / t2 - 0.5 / transmon.t1.get((i, j), np.inf)) / 2)
        for (i, j), t2 in transmon.t2.items()
        if j < levels
    )
    return [each for each in (relax, dephase) if isinstance(each, qutip.Qobj)]


def excited_populations(platform, sequence):
    """For each acquisition in turn, collapsing the measured transmon onto its levels."""
    configs, rate = platform.parameters.configs, platform.sampling_rate
    chip = configs["hamiltonian"]
    levels, names = chip.transmon_levels, [str(name) for name in chip.qubits]
    transmons = dict(zip(names, chip.qubits.values(), strict=True))

    def on(name, operator):
        return qutip.tensor([operator if n == name else qutip.qeye(levels) for n in names])

    a = {name: on(name, qutip.destroy(levels)) for name in names}
    frame = transmons[names[0]].frequency
    fixed = sum(
        TAU * t.anharmonicity / 2 * a[n].dag() ** 2 * a[n] ** 2 for n, t in transmons.items()
    )
    for (p, q), pair in chip.pairs.items():
        hop = a[str(p)].dag() * a[str(q)]
        fixed += TAU * pair.coupling * (hop + hop.dag())
    losses = [on(n, c) for n, t in transmons.items() for c in _collapse_operators(t, levels)]

    pulses, reads = _schedule(sequence)
    edges = {0.0, *(time for _, time in reads)}
    for _, start, pulse, _ in pulses:
        edges.update(start + np.arange(len(pulse.i(rate)) + 1) / rate)
    edges = sorted({round(edge, 9) for edge in edges if edge <= max(t for _, t in reads) + 1e-9})

    def hamiltonian(time):
        flux = {name: configs[f"{name}/flux"].offset for name in names}
        terms = []
        for channel, start, pulse, phase in pulses:
            sample, name = int(np.floor((time - start) * rate)), channel.split("/")[0]
            if not 0 <= sample < len(pulse.i(rate)):
                continue
            i, q, config = pulse.i(rate)[sample], pulse.q(rate)[sample], configs[channel]
            if "flux" in channel:
                flux[name] += i
                continue
            # Of (I cos θ + Q sin θ)(−i)(a − a†), the terms that turn with the qubit.
            size = TAU * config.rabi_frequency / 2 * (i - 1j * q) * -1j * np.exp(1j * phase)
            beat = TAU * (config.frequency - frame)
            terms.append([a[name], _wave(size, beat)])
            terms.append([a[name].dag(), _wave(np.conj(size), -beat)])
        static = fixed
        for name, t in transmons.items():
            angle = np.pi * (configs[f"{name}/flux"].voltage_to_flux * flux[name] - t.sweetspot)
            tuning = (t.asymmetry**2 + (1 - t.asymmetry**2) * np.cos(angle) ** 2) ** 0.25
            frequency = (t.frequency - t.anharmonicity) * tuning + t.anharmonicity
            static = static + TAU * (frequency - frame) * a[name].dag() * a[name]
        return [static, *terms]

    state = qutip.tensor([qutip.fock_dm(levels, 0)] * len(names))
    found = {}
    options = {"atol": 1e-10, "rtol": 1e-9, "nsteps": 10**7, "method": "vern7"}
    for begin, end in itertools.pairwise([0.0, *edges]):
        if end > begin:
            h = hamiltonian((begin + end) / 2)
            state = qutip.mesolve(h, state, [begin, end], c_ops=losses, options=options).final_state
        for at, (channel, time) in enumerate(reads):
            if abs(time - end) < 1e-8:
                kept = [on(channel.split("/")[0], qutip.fock_dm(levels, k)) for k in range(levels)]
                found[at] = 1 - np.real(qutip.expect(kept[0], state))
                state = sum(each * state * each for each in kept)
    return np.array([found[at] for at in range(len(reads))])
