import numpy as np
import pytest

from qhelm import AveragingMode, Custom, Delay, Drag, Gaussian, QhelmWarning
from qutip_reference import excited_populations
from support import emulated, exact, pulse, read, seq, sweep, turn

F = 5e9


def ramsey(platform, waits, echo=False, before=None, phase=0.0):
    wait = Delay(duration=0)
    middle = seq(("0/drive", wait)) + (turn(np.pi) + seq(("0/drive", wait)) if echo else [])
    sequence = (before or seq()) | (turn(np.pi / 2) + middle + turn(np.pi / 2, phase)) | read()
    return exact(platform, sequence, [[sweep("duration", waits, wait)]])[0]


def test_a_warm_qubit_relaxes_to_its_thermal_population_with_the_same_t1():
    platform = emulated({0: {"frequency": F, "t1": {"0-1": 1e6}, "thermal_population": 0.08}})
    wait, waits = Delay(duration=0), np.linspace(0, 8e6, 9)
    sequences = [turn(angle) | seq(("0/drive", wait)) | read() for angle in (0, np.pi)]
    idle, raised = exact(platform, sequences, [[sweep("duration", waits, wait)]])
    assert idle == pytest.approx(0.08, abs=1e-6)
    assert raised == pytest.approx(0.08 + 0.84 * np.exp(-waits / 1e6), abs=1e-5)


@pytest.mark.parametrize("pause", [0, 3e5, 2e6])
def test_an_incomplete_reset_reaches_its_steady_state(pause):
    qubits = {0: {"frequency": F, "t1": {"0-1": 1e6}}}
    left = np.exp(-pause / 1e6)
    got = exact(
        emulated(qubits, incomplete_reset=True), turn(np.pi) | read(), relaxation_time=pause
    )
    assert got == pytest.approx([1 / (1 + left)], abs=2e-5)
    assert exact(emulated(qubits), turn(np.pi) | read(), relaxation_time=pause)[0] > 0.9999


def test_the_first_shot_starts_from_rest():
    platform = emulated({0: {"frequency": F}}, incomplete_reset=True)
    options = {"nshots": 1, "averaging_mode": AveragingMode.CYCLIC}
    assert list(platform.execute([turn(np.pi) | read()], **options).values()) == [1]


@pytest.mark.parametrize("longest", [2e3, 1e4, 3e4, 2e6])
def test_slow_noise_makes_ramsey_gaussian_and_leaves_echo_alone(longest):
    platform = emulated({0: {"frequency": F, "t2": {"0-1": 1e5}, "frequency_noise": 1e4}})
    waits = np.linspace(0, longest, 40)
    decay = np.exp(-waits / 1e5 - (2e-5 * np.pi * (waits + 40 / np.pi)) ** 2 / 2)
    assert ramsey(platform, waits) == pytest.approx((1 + decay) / 2, abs=2e-4)
    assert ramsey(platform, waits, echo=True) == pytest.approx(
        (1 - np.exp(-2 * waits / 1e5)) / 2, abs=2e-4
    )


def test_static_zz_shifts_a_qubit_when_its_neighbour_is_excited():
    platform = emulated(
        {0: {"frequency": F}, 1: {"frequency": 6e9}}, pairs={"0-1": {"coupling": 0, "zz": 1e4}}
    )
    waits = np.linspace(0, 1e5, 9)
    assert ramsey(platform, waits) == pytest.approx(1, abs=1e-6)
    shifted = ramsey(platform, waits, before=turn(np.pi, qubit=1), phase=np.pi / 2)
    assert shifted == pytest.approx((1 + np.sin(2e-5 * np.pi * waits)) / 2, abs=1e-3)


def test_a_drive_leaks_onto_a_neighbour():
    platform = emulated(
        {0: {"frequency": F}, 1: {"frequency": F}}, lines={"0/drive": {"crosstalk": {1: 0.2}}}
    )
    assert exact(platform, turn(np.pi) | read(0, 1)) == pytest.approx(
        [1, np.sin(0.1 * np.pi) ** 2], abs=1e-6
    )


def flux_phase(platform, flux, waits):
    """The Ramsey signal of qubit 0, 2 MHz per unit of flux away, under flux pulses."""
    wait = Delay(duration=0)
    sequence = (
        turn(np.pi / 2) | (flux + seq(("0/drive", wait))) | turn(np.pi / 2, np.pi / 2) | read()
    )
    return exact(platform, sequence, [[sweep("duration", waits, wait)]])[0]


def frequency(flux):
    return F * np.cos(np.pi * flux) ** 0.5


def test_flux_leaks_onto_a_neighbour_from_bias_and_pulses():
    platform = emulated(
        {0: {"frequency": F}, 1: {"frequency": 6e9}}, lines={"1/flux": {"crosstalk": {0: 0.1}}}
    )
    platform.update({"configs.1/flux.offset": 0.3, "configs.0/drive.frequency": frequency(0.03)})
    phase = 2e-9 * np.pi * (frequency(0.05) - frequency(0.03)) * 40
    assert flux_phase(platform, seq(("1/flux", pulse(40, 0.2))), [40]) == pytest.approx(
        (1 + np.sin(phase)) / 2, abs=1e-5
    )


def test_a_flux_pulse_is_distorted_by_the_step_response():
    platform = emulated(
        {0: {"frequency": F}}, lines={"0/flux": {"distortion": [{"amplitude": 0.2, "tau": 30}]}}
    )
    step = 1 + 0.2 * np.exp(-np.arange(200) / 30)
    seen = 0.05 * (step - np.append(np.zeros(50), step[:-50]))
    expected = pulse(200, 1, Custom(i_=seen, q_=np.zeros(200)))
    got = flux_phase(platform, seq(("0/flux", pulse(50, 0.05))), [60, 100])
    for wait, value in zip([60, 100], got, strict=True):
        drives = seq(("0/drive", Delay(duration=wait))) + turn(np.pi / 2, np.pi / 2)
        sequence = turn(np.pi / 2) | (drives | read()) + seq(("0/flux", expected))
        assert excited_populations(emulated({0: {"frequency": F}}), sequence) == pytest.approx(
            [value], abs=1e-5
        )


def test_a_dressed_readout_does_not_see_the_beat_between_coupled_qubits():
    def excited(**fields):
        platform = emulated(
            {0: {"frequency": F}, 1: {"frequency": 5.1e9}}, pairs={"0-1": 1e7}, **fields
        )
        wait = Delay(duration=0)
        sequence = turn(np.pi) | seq(("0/drive", wait)) | read() | seq(("0/drive", wait)) | read()
        return exact(platform, sequence, [[sweep("duration", np.arange(10), wait)]])

    assert np.ptp(excited()) > 0.01
    assert np.ptp(excited(dressed_readout=True)) < 1e-6


def test_dispersion_acts_as_a_drag_coefficient():
    def excited(envelope, **line):
        platform = emulated({0: {"frequency": F}}, lines={"0/drive": line})
        return exact(platform, seq(("0/drive", pulse(60, 0.2, envelope))) | read())

    expected = excited(Drag(rel_sigma=0.2, beta=4))
    assert expected < 0.9 * excited(Gaussian(rel_sigma=0.2))
    assert excited(Gaussian(rel_sigma=0.2), dispersion=4) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("update", [{"rabi_frequency": 1e9}, {"frequency": 5.0}])
def test_a_drive_outside_the_approximation_draws_a_warning(update):
    with pytest.warns(QhelmWarning, match="0/drive.*rotating-wave"):
        exact(emulated({0: {"frequency": F}}), turn(np.pi) | read(), updates=[{"0/drive": update}])


def test_slow_noise_on_a_resonant_partner_counts_without_a_pulse_of_its_own():
    platform = emulated(
        {0: {"frequency": F}, 1: {"frequency": F, "frequency_noise": 5e4}}, pairs={"0-1": 1e4}
    )
    (got,) = exact(platform, turn(np.pi) | seq(("0/drive", Delay(duration=25_000))) | read(1))
    detunings = np.linspace(-5, 5, 1001)
    rates, odds = np.hypot(2e4, 5e4 * detunings), np.exp(-(detunings**2) / 2)
    assert got == pytest.approx(
        np.average((2e4 / rates * np.sin(np.pi * rates * 25e-6)) ** 2, weights=odds), abs=1e-3
    )
