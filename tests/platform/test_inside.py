import numpy as np
import pytest
import qutip

from qhelm import Delay, InputError, VirtualZ, evolution, gate_quality
from support import emulated, pulse, read, seq, turn

F = 5e9


def with_gates(platform, **gates):
    section = "two_qubit.0-1" if len(platform.qubits) > 1 else "single_qubit.0"
    platform.update({f"native_gates.{section}": gates})
    return platform


@pytest.mark.parametrize("phase", [0, 1.0])
def test_a_pulse_turns_the_state_about_the_axis_of_its_phase(phase):
    seen = evolution(emulated({0: {"frequency": F}}), turn(2.5, phase))
    axis = np.cos(phase) * qutip.sigmax() + np.sin(phase) * qutip.sigmay()
    expected = [
        ((-0.125j * time * axis).expm() * qutip.basis(2)).proj().full() for time in seen.times
    ]
    assert seen.states == pytest.approx(np.array(expected), abs=1e-6)
    assert seen.populations[0][:, 1] == pytest.approx(np.sin(seen.times / 8) ** 2, abs=1e-7)


def test_a_readout_removes_the_coherence_and_leaves_the_populations():
    seen = evolution(emulated({0: {"frequency": F}}), turn(np.pi / 2) | read(), times=[10, 15])
    assert np.abs(seen.states) == pytest.approx(
        np.array([[[0.5, 0.5], [0.5, 0.5]], [[0.5, 0], [0, 0.5]]]), abs=1e-7
    )


def test_a_cz_passes_through_level_two(transmon2):
    a, b = (transmon2.natives.single_qubit[q] for q in (0, 1))
    sequence = (a.RX() + b.RX()) | transmon2.natives.two_qubit[0, 1].CZ()
    populations = evolution(transmon2, sequence, qubits=[1, 0]).populations
    assert populations[1][:, 2].max() > 0.98
    assert populations[1][-1, 1] > 0.99


def test_an_overrotation_and_a_wrong_frame_cost_their_closed_forms():
    qubit = {0: {"frequency": F}}
    platform = with_gates(
        emulated(qubit),
        RX=turn(np.pi + 0.2),
        RX90=turn(np.pi / 2) + seq(("0/drive", VirtualZ(phase=0.3))),
    )
    assert gate_quality(platform, "RX", 0) == pytest.approx(
        (np.cos(0.1) ** 2, (2 * np.cos(0.1) ** 2 + 1) / 3, 0), abs=1e-7
    )
    assert gate_quality(platform, "RX90", 0).process_fidelity == pytest.approx(np.cos(0.15) ** 2)


def test_fidelity_and_leakage_of_a_lossy_qutrit_agree_with_qutip():
    platform = emulated({0: {"frequency": F, "anharmonicity": -150e6, "t1": {"0-1": 300}}}, 3)
    a = qutip.destroy(3)
    hamiltonian = -0.15 * np.pi * a.dag() ** 2 * a**2 + np.pi / 20 * (a + a.dag())
    channel = qutip.propagator(hamiltonian, 10, [qutip.projection(3, 0, 1) / 300**0.5])
    ends = {(j, k): channel(qutip.projection(3, j, k)).full() for j in (0, 1) for k in (0, 1)}
    quality = gate_quality(with_gates(platform, RX=turn(np.pi)), "RX", 0)
    assert quality.process_fidelity == pytest.approx(
        sum(end[1 - j, 1 - k] for (j, k), end in ends.items()).real / 4, abs=1e-4
    )
    assert quality.leakage == pytest.approx(
        (ends[0, 0][2, 2] + ends[1, 1][2, 2]).real / 2, abs=1e-4
    )


def test_a_static_zz_makes_a_perfect_cz():
    platform = emulated(
        {0: {"frequency": F}, 1: {"frequency": 6e9}}, pairs={"0-1": {"coupling": 0, "zz": 5e6}}
    )
    assert gate_quality(
        with_gates(platform, CZ=seq(("0/drive", Delay(duration=100)))), "CZ", 1, 0
    ).process_fidelity == pytest.approx(1)


def test_the_bundled_gates_are_good(transmon2):
    assert (
        min(
            gate_quality(transmon2, gate, q).average_fidelity
            for gate in ("RX", "RX90")
            for q in (0, 1)
        )
        > 0.9995
    )
    assert gate_quality(transmon2, "CZ", 0, 1).average_fidelity > 0.998


def test_bad_requests_are_refused(mock, transmon2):
    with pytest.raises(InputError, match="no emulator"):
        gate_quality(mock, "RX", 0)
    with pytest.raises(InputError, match="acts on 2"):
        gate_quality(transmon2, "CZ", 0)
    with pytest.raises(InputError, match="rising"):
        evolution(transmon2, seq(("0/drive", pulse())), times=[5, 1])


def test_slow_noise_dephases_a_state_that_is_only_watched():
    times = np.array([100, 200, 500, 2000])
    seen = evolution(
        emulated({0: {"frequency": F, "frequency_noise": 1e6}}), turn(np.pi / 2), times=times
    )
    expected = np.exp(-((2e-3 * np.pi * (times - 10 + 20 / np.pi)) ** 2) / 2) / 2
    assert np.abs(seen.states[:, 0, 1]) == pytest.approx(expected, abs=1e-3)
