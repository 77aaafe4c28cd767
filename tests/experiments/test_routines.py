"""Each routine against the emulator's model, which it cannot see."""

import numpy as np
import pytest

from qhelm import InputError, Native, create_platform, gate_quality
from qhelm import experiments as routines
from qhelm.experiments import Estimate
from support import assignment_fidelity, emulated

CHIP = "configs.hamiltonian"
GATES = "native_gates.single_qubit"
CZ = "native_gates.two_qubit.0-1.CZ"
COUPLING = 8e6
# The coupling pushes the two levels apart by g²/Δ.
FREQUENCIES = {0: 4.8e9 - COUPLING**2 / 0.9e9, 1: 5.7e9 + COUPLING**2 / 0.9e9}


def agrees(estimate, true, error_below, systematic=0.0):
    """Whether it is precise, and as near to the truth as its error bar says."""
    assert 0 < estimate.error < error_below
    return abs(estimate.value - true) < 4 * estimate.error + systematic


def applied(platform, results):
    for result in results.values():
        assert result.ok, result.reason
        platform.update(result.updates)
    return results


def infidelity(platform, gate, *qubits):
    return 1 - gate_quality(platform, gate, *qubits).process_fidelity


@pytest.mark.parametrize(("linewidth", "skew"), [(3e6, 0), (8e6, 0.5)])
def test_resonator_spectroscopy_finds_a_plain_or_lopsided_dip(transmon2, linewidth, skew):
    resonator = {"frequency": 7.069e9, "linewidth": linewidth, "skew": skew}
    transmon2.update({f"{CHIP}.qubits.0.resonator.{k}": v for k, v in resonator.items()})
    found = applied(transmon2, routines.resonator_spectroscopy(transmon2, [0]))[0]
    # Level 0 shifts it by 3 MHz. The ring-up within the tone widens the line.
    assert agrees(found.frequency, 7.072e9, 50e3, systematic=0.01 * linewidth)
    assert found.linewidth.value == pytest.approx(linewidth, abs=0.3e6)
    assert transmon2.config("0/probe").frequency == round(found.frequency.value)


def test_spectroscopy_finds_both_transitions(transmon2):
    transmon2.update({"configs.0/drive.frequency": 4.69e9, "configs.1/drive.frequency": 5.85e9})
    transmon2.update({"configs.0/drive12.frequency": 4.62e9})
    for qubit, found in applied(transmon2, routines.qubit_spectroscopy(transmon2)).items():
        assert agrees(found.frequency, FREQUENCIES[qubit], 20e3)
    second = routines.qubit_spectroscopy(transmon2, [0], level=2)[0]
    pushed = 2 * COUPLING**2 / 1.12e9
    assert agrees(second.frequency, 2 * 4.8e9 - 220e6 - pushed - FREQUENCIES[0], 20e3)
    assert list(second.updates) == ["configs.0/drive12.frequency"]


def test_the_sweet_spot_is_found_from_the_slope(transmon2):
    transmon2.update({"configs.1/flux.offset": 0.08})
    applied(transmon2, routines.qubit_spectroscopy(transmon2, [1]))
    assert transmon2.config("1/drive").frequency < 5.65e9
    found = applied(transmon2, routines.sweet_spot(transmon2, [1]))[1]
    assert agrees(found.offset, -0.03 / 0.5, 2e-4)
    assert transmon2.config("1/drive").frequency == pytest.approx(FREQUENCIES[1], abs=0.2e6)


@pytest.mark.parametrize("stored", [0.03, 0.22, -0.41, 0.9])
def test_rabi_gives_the_amplitude_whose_area_is_half_a_turn(transmon2, stored):
    transmon2.update({f"{GATES}.0.RX.0.1.amplitude": stored})
    area = transmon2.natives.single_qubit[0].RX[0][1].envelope.i(32).sum()
    found = routines.rabi(transmon2, [0])[0]
    # The third level slows a strong pulse a little.
    assert found.pi_amplitude.value == pytest.approx(np.sign(stored) / (0.2 * area), rel=0.01)
    assert found.half_pi_amplitude.value == pytest.approx(abs(found.pi_amplitude.value) / 2)


@pytest.mark.parametrize("detuning", [-9e6, 40e3, 6e6])
def test_ramsey_gives_the_frequency_from_either_side(transmon2, detuning):
    transmon2.update({"configs.0/drive.frequency": 4.8e9 + detuning})
    found = routines.ramsey(transmon2, [0])[0]
    assert agrees(found.frequency, FREQUENCIES[0], 300, systematic=100)
    assert agrees(found.t2_star, 60e3, 4e3)


@pytest.mark.parametrize("t1", [900, 72e3, 600e3])
def test_t1_and_echo_suit_their_waits_to_the_qubit(transmon2, t1):
    times = {"t1": {"0-1": t1}, "t2": {"0-1": 0.8 * t1}}
    transmon2.update({f"{CHIP}.qubits.0.{name}": each for name, each in times.items()})
    relaxed, echoed = routines.t1(transmon2, [0])[0], routines.echo(transmon2, [0])[0]
    assert agrees(relaxed.t1, t1, 0.06 * t1)
    assert agrees(echoed.t2, 0.8 * t1, 0.1 * t1)
    assert any("relaxation_time" in note for note in relaxed.notes) == (t1 > 100e3)
    assert not relaxed.updates


def test_error_bars_match_the_scatter_of_repeated_measurements(transmon2):
    with transmon2:
        found = [routines.t1(transmon2, [0], nshots=300)[0].t1 for _ in range(40)]
    pulls = np.array([(each.value - 72e3) / each.error for each in found])
    assert abs(pulls.mean()) < 0.5
    assert 0.6 < pulls.std() < 1.3


def test_classification_finds_the_threshold_and_says_how_good_it_is(transmon2):
    transmon2.update({f"{CHIP}.qubits.0.resonator.noise": 0.5})
    best = assignment_fidelity(transmon2, 0)
    transmon2.update({"configs.0/acquisition.iq_angle": 1, "configs.0/acquisition.threshold": 1})
    found = applied(transmon2, routines.classification(transmon2, [0]))[0]
    assert assignment_fidelity(transmon2, 0) > best - 0.002
    assert agrees(found.fidelity, best, 0.004)


def test_readout_tuning_puts_the_probe_between_the_two_resonances(transmon2):
    transmon2.update({"configs.0/probe.frequency": 7.105e9})
    transmon2.update({f"{GATES}.0.MZ.0.1.probe.amplitude": 0.06})
    weak, good = applied(transmon2, routines.readout_tuning(transmon2)).values()
    assert weak.frequency.value == pytest.approx(7.1e9 + (3e6 + 1e6) / 2, abs=0.1e6)
    assert (weak.amplitude.value > 0.07, good.amplitude.value) == (True, 0.1)
    assert assignment_fidelity(transmon2, 0) > 0.99


def test_a_probe_beside_its_acquisition_is_tuned_like_a_readout(transmon2):
    readout = transmon2.natives.single_qubit[0].MZ[0][1]
    weak = readout.probe.model_copy(update={"amplitude": 0.06})
    split = Native([("0/probe", weak), ("0/acquisition", readout.acquisition)])
    transmon2.update({f"{GATES}.0.MZ": split, "configs.0/probe.frequency": 7.13e9})
    found = applied(transmon2, routines.resonator_spectroscopy(transmon2, [0]))[0]
    assert found.frequency.value == pytest.approx(7.103e9, abs=50e3)
    applied(transmon2, routines.readout_tuning(transmon2, [0]))
    assert transmon2.natives.single_qubit[0].MZ[0][1].amplitude > 0.07
    assert assignment_fidelity(transmon2, 0) > 0.99


@pytest.mark.parametrize("routine", [routines.qubit_spectroscopy, routines.rabi])
def test_an_rx12_on_the_first_drive_does_not_retune_it(transmon2, routine):
    transmon2.update({f"{GATES}.0.RX12": transmon2.natives.single_qubit[0].RX})
    found = routine(transmon2, [0], level=2)[0]
    assert str(found) == "skipped: its RX12 is on 0/drive, which has the 0-1 frequency"


def test_drag_and_fine_amplitude_reach_the_limit_of_coherence(transmon2):
    limits = {gate: infidelity(transmon2, gate, 0) for gate in ("RX", "RX90")}
    for gate, amplitude in (("RX", 0.33), ("RX90", 0.15)):
        pulse = f"{GATES}.0.{gate}.0.1"
        transmon2.update({f"{pulse}.amplitude": amplitude, f"{pulse}.envelope.beta": 1.0})
    assert infidelity(transmon2, "RX", 0) > 0.01
    found = applied(transmon2, routines.drag(transmon2, [0]))[0]
    applied(transmon2, routines.fine_amplitude(transmon2, [0]))
    # To first order, 1/(2α) with α in radians per sample cancels the phase.
    assert found.pi_beta.value == pytest.approx(1 / (4 * np.pi * -0.22), rel=0.15)
    for gate, limit in limits.items():
        assert infidelity(transmon2, gate, 0) < limit + 1e-5


@pytest.mark.parametrize(("coupling", "factor"), [(8e6, 1.3), (11e6, 0.7)])
def test_a_cz_is_tuned_for_the_coupling_that_the_chip_has(transmon2, coupling, factor):
    transmon2.update(
        {f"{CHIP}.pairs.0-1.coupling": coupling, f"{CZ}.0.1.amplitude": 0.434 * factor}
    )
    chevron = applied(transmon2, routines.cz_chevron(transmon2))[0, 1]
    assert chevron.coupling.value == pytest.approx(coupling, rel=0.02)
    phases = applied(transmon2, routines.cz_phases(transmon2, ["1-0"]))[0, 1]
    assert agrees(phases.conditional_phase, np.pi, 0.02)
    assert infidelity(transmon2, "CZ", 0, 1) < 0.003


def test_rb_sees_the_error_that_the_emulator_computes(transmon2):
    transmon2.update({f"{CHIP}.qubits.0.t1": {"0-1": 10e3}, f"{CHIP}.qubits.0.t2": {"0-1": 10e3}})
    # With virtual Zs, 20 of the 24 Cliffords take one pulse of 32 ns and the others none.
    idle = 32 * (1 / 10e3 + 2 / 10e3) / 6
    assert agrees(routines.one_qubit_rb(transmon2, [0])[0].error_per_clifford, idle * 20 / 24, 1e-4)


def test_qubits_share_their_runs_unless_they_would_disturb_each_other():
    platform = create_platform("transmon5")
    together = routines.rabi(platform, [0, 1])
    assert together[0].runs[0] is together[1].runs[0]
    # A neighbour's state would shift the frequency, through ZZ.
    runs = {q: each.runs[0] for q, each in routines.ramsey(platform, [0, 1, 4]).items()}
    assert runs[0] is runs[4]
    assert runs[0] is not runs[1]


def test_a_routine_leaves_the_platform_as_it_was_and_plots_its_scans(transmon2):
    before = transmon2.parameters
    found = routines.sweet_spot(transmon2, [0])[0]
    assert (transmon2.parameters, transmon2.is_connected) == (before, False)
    titles = [axes.get_title() for axes in found.plot("arc.png").axes]
    assert titles[:2] == ["Following the line", "Sweet spot"]
    assert found.scans[1]["drive_frequency"].units == "Hz"


DOUBTFUL = {
    "no resonator in reach": (
        routines.resonator_spectroscopy,
        {"configs.0/probe.frequency": 7.2e9},
        "no resonance within 50 MHz of 7.2000 GHz",
    ),
    "a resonator just past the edge": (
        routines.resonator_spectroscopy,
        {"configs.0/probe.frequency": 7.155e9},
        "no resonance within 50 MHz",
    ),
    "no qubit in reach": (
        routines.qubit_spectroscopy,
        {"configs.0/drive.frequency": 4.3e9},
        "nothing answers the drive within 200 MHz",
    ),
    "a qubit just past the edge": (
        routines.qubit_spectroscopy,
        {"configs.0/drive.frequency": 5.008e9},
        "",
    ),
    "only the two-photon line in reach": (
        routines.qubit_spectroscopy,
        {"configs.0/drive.frequency": 4.55e9, f"{CHIP}.lines.0/drive.rabi_frequency": 0.23e9},
        "as narrow as only a two-photon transition",
    ),
    "an open flux line": (
        routines.sweet_spot,
        {f"{CHIP}.lines.0/flux.voltage_to_flux": 0.0, f"{CHIP}.qubits.0.sweetspot": 0.0},
        "does not depend on the flux",
    ),
    "a drive that is too weak": (
        routines.rabi,
        {f"{CHIP}.lines.0/drive.rabi_frequency": 25e6},
        "lengthen the pulse",
    ),
    "a drive far from the qubit": (routines.ramsey, {"configs.0/drive.frequency": 4.83e9}, ""),
    "a readout of noise": (
        routines.classification,
        {f"{CHIP}.qubits.0.resonator.noise": 20.0},
        "told apart in only",
    ),
    "an amplitude that puts another peak in the middle": (
        routines.fine_amplitude,
        {f"{GATES}.0.RX.0.1.amplitude": 0.316 * 5 / 3},
        "3 × RX",
    ),
}


@pytest.mark.parametrize(("routine", "fault", "reason"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_doubtful_fit_updates_nothing_and_spares_the_other(transmon2, routine, fault, reason):
    transmon2.update(fault)
    bad, good = routine(transmon2).values()
    assert (bad.status, bad.updates, bad.estimates) == ("failed", {}, {})
    assert bad.reason
    assert reason in str(bad)
    assert bad.scans
    assert good.ok
    assert good.updates


@pytest.mark.parametrize(
    ("routine", "fault", "reason"),
    [
        (routines.cz_chevron, {f"{CZ}.0.1.amplitude": 0.2}, "11 does not meet 02"),
        (routines.cz_phases, {f"{CZ}.0.1.amplitude": 0.4}, "run cz_chevron first"),
        (routines.cz_phases, {f"{CZ}.0.1.duration": 40.0}, "does not come back"),
    ],
)
def test_a_doubtful_cz_updates_nothing(transmon2, routine, fault, reason):
    transmon2.update(fault)
    found = routine(transmon2)[0, 1]
    assert (found.status, found.updates) == ("failed", {})
    assert reason in found.reason


@pytest.mark.parametrize(
    "name",
    [
        "resonator_spectroscopy",
        "qubit_spectroscopy",
        "sweet_spot",
        "rabi",
        "readout_tuning",
        "ramsey",
        "drag",
        "fine_amplitude",
        "t1",
        "echo",
        "cz_chevron",
        "cz_phases",
    ],
)
def test_nothing_is_found_in_the_noise_of_a_mock(mock, name):
    results = getattr(routines, name)(mock, nshots=200).values()
    assert results
    assert [each.target for each in results if each.ok or each.updates] == []


def test_a_qubit_without_the_gate_is_skipped():
    found = routines.rabi(emulated({0: {"frequency": 5e9}}))[0]
    assert str(found) == "skipped: it has no native gate RX or RX90"


@pytest.mark.parametrize(
    ("routine", "arguments", "message"),
    [
        (routines.rabi, {"qubits": [7]}, "7"),
        (routines.rabi, {"qubits": 0}, "must be a list of names"),
        (routines.rabi, {"level": 3}, "level must be 1 or 2"),
        (routines.t1, {"nshots": 1}, "nshots must be from 50"),
        (routines.qubit_spectroscopy, {"reach": 200}, "reach must be from 2e.07 to 1e.09 Hz"),
        (routines.sweet_spot, {"reach": float("nan")}, "reach must be from"),
        (routines.cz_chevron, {"pairs": [(0, 5)]}, "no pair 0-5; its pairs: 0-1"),
    ],
)
def test_bad_arguments_are_refused(transmon2, routine, arguments, message):
    with pytest.raises(InputError, match=message):
        routine(transmon2, **arguments)


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(71_030, 1_720, "ns"), "71.0 ± 1.7 µs"),
        (Estimate(4_799_929_012, 81, "Hz"), "4.799929012 GHz ± 81 Hz"),
        (Estimate(2.073e-4, 6.3e-6), "(2.073 ± 0.063)e-4"),
        (Estimate(0.5, 0), "0.5"),
        (Estimate(np.nan, np.nan), "unknown"),
    ],
)
def test_an_estimate_shows_two_digits_of_its_error(estimate, text):
    assert str(estimate) == text
