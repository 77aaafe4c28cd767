import numpy as np
import pytest
import qutip
from scipy.special import ndtr

from qhelm import Acquisition, AcquisitionType, Delay, Gaussian, InputError, QhelmWarning, Readout
from support import emulated, exact, pulse, read, seq, sweep, turn

F, R, KAPPA, SHIFTS = 5e9, 7e9, 4e6, [3e6, 1e6, -0.5e6]
IQ, RAW = ({"acquisition_type": AcquisitionType[name]} for name in ("INTEGRATION", "RAW"))


def chip(transmon=None, levels=2, **resonator):
    fields = {"frequency": R, "linewidth": KAPPA, "shifts": SHIFTS} | resonator
    platform = emulated(
        {0: {"frequency": F, "anharmonicity": -300e6, "resonator": fields} | (transmon or {})},
        levels,
    )
    platform.update({"configs.0/probe.frequency": R + 2e6})
    return platform


def readout(length=400, amplitude=0.1, flight=0, recorded=None, **shape):
    probe, acquisition = pulse(length, amplitude, **shape), Acquisition(duration=recorded or length)
    return seq(
        ("0/acquisition", Readout(probe=probe, acquisition=acquisition, time_of_flight=flight))
    )


def mean_signal(detuning, length, amplitude=0.1):
    """A rectangular probe on a notch resonator that starts empty, averaged over its length."""
    rate = 2e-9 * np.pi * (KAPPA / 2 + 1j * detuning)
    return amplitude * (
        1 - 0.9 * rate.real / rate * (1 + np.expm1(-rate * length) / (rate * length))
    )


def signals(platform, sequences, sweepers=None, kind=IQ):
    return exact(platform, sequences, sweepers, **kind) @ [1, 1j]


def discriminate(platform, zero, one):
    angle = -np.angle(one - zero)
    threshold = ((zero + one) / 2 * np.exp(1j * angle)).real
    platform.update(
        {"configs.0/acquisition.iq_angle": angle, "configs.0/acquisition.threshold": threshold}
    )


@pytest.mark.parametrize("level", [0, 1])
def test_spectroscopy_against_length_follows_the_closed_form(level):
    measure, tones, lengths = readout(), np.linspace(-8e6, 10e6, 19), np.array([50, 400, 3000])
    sweepers = [
        [sweep("duration", lengths, measure[0][1])],
        [sweep("frequency", R + tones, "0/probe")],
    ]
    (got,) = signals(chip(), turn(level * np.pi) | measure, sweepers)
    assert got == pytest.approx(mean_signal(tones - SHIFTS[level], lengths[:, None]), abs=1e-7)


def test_a_strong_probe_punches_out_to_the_bare_frequency():
    measure, tones = readout(4000), np.linspace(-2e6, 5e6, 71)
    sweepers = [
        [sweep("amplitude", [0.01, 0.2, 1], measure[0][1])],
        [sweep("frequency", R + tones, "0/probe")],
    ]
    (got,) = signals(chip(critical_amplitude=0.2), measure, sweepers)
    assert tones[np.abs(got).argmin(axis=1)] == pytest.approx([3e6, 1.5e6, 0], abs=1e5)


@pytest.mark.parametrize("how", ["offset", "amplitude"])
def test_the_resonance_moves_with_flux_as_one_over_the_detuning(how):
    tones, fluxes, flux = np.linspace(0, 4e6, 81), np.array([0, 0.2, 0.35]), pulse(4000, 0)
    sweepers = [
        [sweep(how, fluxes, "0/flux" if how == "offset" else flux)],
        [sweep("frequency", R + tones, "0/probe")],
    ]
    (got,) = signals(chip(), seq(("0/flux", flux)) + readout(4000), sweepers)
    tuned = (F + 300e6) * np.cos(np.pi * fluxes) ** 0.5 - 300e6
    assert tones[np.abs(got).argmin(axis=1)] == pytest.approx(3e6 * (R - F) / (R - tuned), abs=6e4)


def test_a_raw_trace_arrives_after_the_time_of_flight_and_agrees_with_qutip():
    shape = Gaussian(rel_sigma=0.25)
    platform = chip(time_of_flight=130, gain=2, phase=0.5)
    (got,) = signals(platform, readout(200, 0.1, 100, 400, envelope=shape, phase=0.3), kind=RAW)
    a, half, drive = (
        qutip.destroy(6),
        1e-9 * np.pi * KAPPA,
        np.append(0.1 * shape.i(200), np.zeros(171)),
    )
    envelope = qutip.coefficient(drive, tlist=np.arange(371.0), order=0)
    hamiltonian = [
        2e-9 * np.pi * (2e6 - SHIFTS[0]) * a.dag() * a,
        [1j * half * (a.dag() - a), envelope],
    ]
    times, options = np.arange(741) / 2, {"max_step": 0.05, "atol": 1e-12, "rtol": 1e-10}
    field = qutip.mesolve(
        hamiltonian, qutip.basis(6), times, [(2 * half) ** 0.5 * a], e_ops=[a], options=options
    ).expect[0]
    field = (field[:-1:2] + 4 * field[1::2] + field[2::2]) / 6
    assert np.abs(got[:30]).max() < 1e-7
    assert got[30:] == pytest.approx(2 * np.exp(0.8j) * (drive[:-1] - 0.9 * field), abs=2e-5)


def test_integration_is_the_raw_trace_weighted_by_the_kernel():
    platform, kernel = (
        chip({"t1": {"0-1": 500}}),
        np.exp(0.01j * np.arange(400)) * np.linspace(0, 1, 400),
    )
    platform.update({"configs.0/acquisition.kernel": kernel})
    sequence = turn(2) | readout()
    assert signals(platform, sequence) == pytest.approx(
        signals(platform, sequence, kind=RAW) @ kernel / 400, abs=1e-7
    )
    with pytest.raises(InputError, match="400 weights.*300 samples"):
        signals(platform, readout(300))


def test_the_configs_delay_and_a_separate_probe_place_the_recording_alike():
    platform = chip(time_of_flight=80)
    expected = mean_signal(2e6 - SHIFTS[0], 400)
    assert signals(
        platform, [readout(flight=80), readout(flight=80).split_readouts]
    ) == pytest.approx(expected, abs=1e-7)
    platform.update({"configs.0/acquisition.delay": 80})
    assert signals(platform, readout()) == pytest.approx(expected, abs=1e-7)


def test_relaxation_during_the_readout_mixes_the_two_signals():
    platform = chip({"t1": {"0-1": 3000}}, linewidth=400e6, shifts=[200e6, -200e6])
    zero, one = signals(
        chip(linewidth=400e6, shifts=[200e6, -200e6]), [readout(2000), turn(np.pi) | readout(2000)]
    )
    alive = 3000 / 2000 * -np.expm1(-2000 / 3000)
    for sequence in (turn(np.pi) | readout(2000), turn(np.pi) | readout(2000) | turn(1)):
        (got,) = signals(platform, sequence)
        assert ((got - zero) / (one - zero)).real == pytest.approx(alive, abs=3e-3)


def test_three_levels_give_three_clouds_of_the_amplifiers_width():
    platform = chip(levels=3, noise=0.1)
    platform.update(
        {
            "configs.0/drive12": platform.config("0/drive").model_copy(
                update={"frequency": F - 300e6}
            )
        }
    )
    platform.instruments["e"].channels["0/drive12"] = platform.channels["0/drive"]
    first, second = (
        seq(("0/drive", pulse(500, 0.01))),
        seq(("0/drive12", pulse(500, 0.01 / 2**0.5))),
    )
    clouds = platform.execute(
        [readout(), first | readout(), first | second | readout()], nshots=4000, **IQ
    )
    for cloud, shift in zip(clouds.values(), SHIFTS, strict=True):
        assert cloud.mean(axis=0) @ [1, 1j] == pytest.approx(
            mean_signal(2e6 - shift, 400), abs=4e-4
        )
        assert cloud.std(axis=0) == pytest.approx(0.1 / 400**0.5, rel=0.05)


def test_discrimination_is_the_threshold_on_the_clouds():
    platform, (zero, one) = chip(noise=0.4), (mean_signal(2e6 - shift, 400) for shift in SHIFTS[:2])
    with pytest.raises(InputError, match="no threshold"):
        platform.execute([readout()])
    discriminate(platform, zero, one)
    error = ndtr(-abs(one - zero) / 2 / (0.4 / 400**0.5))
    assert exact(platform, [readout(), turn(np.pi) | readout()]) == pytest.approx(
        [error, 1 - error], abs=1e-6
    )
    config = platform.config("0/acquisition")
    for kind in (IQ, RAW):
        (shots,) = platform.execute([readout()], nshots=5000, **kind).values()
        i, q = (shots.mean(axis=1) if kind is RAW else shots).T
        ones = i * np.cos(config.iq_angle) - q * np.sin(config.iq_angle) > config.threshold
        assert ones.mean() == pytest.approx(error, abs=0.02)


def test_two_readouts_agree_as_often_as_their_fidelity_predicts():
    platform = chip(noise=0.4)
    discriminate(platform, *(mean_signal(2e6 - shift, 400) for shift in SHIFTS[:2]))
    (error,) = exact(platform, readout())
    first, second = platform.execute(
        [turn(np.pi / 2) | readout() | readout()], nshots=10**5
    ).values()
    assert (first == second).mean() == pytest.approx(error**2 + (1 - error) ** 2, abs=0.005)


def test_readouts_that_a_sweep_moves_past_each_other_keep_their_data():
    lossy = {"frequency": F, "t1": {"0-1": 1000}}
    platform = emulated({0: lossy, 1: lossy | {"frequency": 6e9}}, pairs={"0-1": 1.0})
    wait, waits = Delay(duration=0), np.array([900, 0, 300, 700])
    sequence = (turn(np.pi) + turn(np.pi, qubit=1)) | seq(
        ("0/acquisition", wait), ("1/acquisition", Delay(duration=500))
    )
    got = exact(platform, sequence + read(0, 1), [[sweep("duration", waits, wait)]])
    assert got / got[0, 1] == pytest.approx(np.exp(-np.array([waits, [500] * 4]) / 1000), abs=1e-4)


def test_what_a_readout_cannot_follow_is_refused_or_pointed_out():
    with pytest.raises(InputError, match="several probe pulses"):
        signals(chip(), readout() + seq(("0/probe", pulse(30, 0.1))))
    with pytest.warns(QhelmWarning, match="0/drive plays while its qubit is probed"):
        signals(chip(), readout() + turn(1))
