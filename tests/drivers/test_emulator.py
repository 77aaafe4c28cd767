import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhelm
from qhelm import (
    AcquisitionType,
    AveragingMode,
    Custom,
    Delay,
    Gaussian,
    GaussianSquare,
    InputError,
    PulseSequence,
    Qubit,
    Readout,
    VirtualZ,
)
from support import emulated, exact, pulse, read, seq, sweep, turn

F = 5e9


def qubit(**fields):
    return emulated({0: {"frequency": F} | fields})


def test_detuned_rabi_follows_the_closed_form():
    drive, detunings, times = pulse(10, 0.2), np.linspace(-30e6, 30e6, 7), np.arange(0, 200, 7)
    sweepers = [[sweep("duration", times, drive)], [sweep("frequency", F + detunings, "0/drive")]]
    (got,) = exact(qubit(), seq(("0/drive", drive)) | read(), sweepers)
    rate = np.hypot(20e6, detunings)
    expected = (20e6 / rate * np.sin(np.pi * rate * times[:, None] * 1e-9)) ** 2
    assert got == pytest.approx(expected, abs=1e-6)


def test_relaxation_is_exponential_from_nanoseconds_to_milliseconds():
    wait, waits = Delay(duration=0), np.array([0, 0.3, 17.5, 1e3, 5e4, 123456.789, 5e6])
    sequence = (turn(np.pi) + seq(("0/drive", wait))) | read()
    (got,) = exact(qubit(t1={"0-1": 50e3}), sequence, [[sweep("duration", waits, wait)]])
    assert got == pytest.approx(got[0] * np.exp(-waits / 50e3), abs=1e-6)


@pytest.mark.parametrize("t1", [{"0-1": 1e6}, {"0-1": 5e5}, {}], ids=["plain", "T2=2T1", "no T1"])
def test_ramsey_fringes_decay_with_t2(t1):
    wait, waits = Delay(duration=0), np.linspace(0, 3e6, 13)
    sequence = (turn(np.pi / 2) + seq(("0/drive", wait)) + turn(np.pi / 2)) | read()
    platform = qubit(t1=t1, t2={"0-1": 1e6})
    platform.update({"configs.0/drive.frequency": F + 700})
    (got,) = exact(platform, sequence, [[sweep("duration", waits, wait)]])
    fringes = np.exp(-waits / 1e6) * np.cos(2 * np.pi * 700e-9 * waits)
    assert got == pytest.approx((1 + fringes) / 2, abs=1e-4)


def test_a_bias_sweep_finds_the_frequency_of_the_flux_formula():
    platform = qubit(anharmonicity=-200e6, asymmetry=0.3, sweetspot=0.1)
    tuned = 5.2e9 * (0.09 + 0.91 * np.cos(np.pi * 0.15) ** 2) ** 0.25 - 200e6
    platform.update({"configs.0/drive.frequency": tuned, "configs.0/flux.voltage_to_flux": 0.5})
    (got,) = exact(platform, turn(np.pi) | read(), [[sweep("offset", [-0.1, 0.2, 0.5], "0/flux")]])
    assert got[[0, 2]] == pytest.approx(1, abs=1e-6)
    assert got[1] < 0.04


def test_resonant_qubits_exchange_an_excitation():
    platform = emulated({0: {"frequency": F}, 1: {"frequency": F}}, pairs={"0-1": 1e4})
    wait, waits = Delay(duration=0), np.linspace(0, 5e4, 9)
    sequence = (turn(np.pi) + seq(("0/drive", wait))) | read(0, 1)
    got = exact(platform, sequence, [[sweep("duration", waits, wait)]])
    assert got[1] == pytest.approx(np.sin(2 * np.pi * 1e-5 * waits) ** 2, abs=1e-3)
    assert got.sum(axis=0) == pytest.approx(1, abs=1e-6)


def test_a_virtual_z_adds_to_later_phases():
    z, angles = VirtualZ(phase=0), np.linspace(0, 6, 7)
    sequence = (turn(np.pi / 2) + seq(("0/drive", z)) + turn(np.pi / 2, 0.4)) | read()
    (got,) = exact(qubit(), sequence, [[sweep("phase", angles, z)]])
    assert got == pytest.approx(np.cos((angles + 0.4) / 2) ** 2, abs=1e-6)


def test_q_leads_by_a_quarter_turn_except_in_qibolabs_kind():
    on_q = pulse(10, 0.25, Custom(i_=np.zeros(10), q_=np.ones(10)))
    sequence = (seq(("0/drive", on_q)) + turn(np.pi / 2, np.pi / 2)) | read()
    platform = qubit()
    assert exact(platform, sequence) == pytest.approx([0], abs=1e-6)
    platform.update(
        {
            "configs.0/drive": qhelm.IqConfig(frequency=F),
            "configs.hamiltonian.lines.0/drive": {"rabi_frequency": 100e6},
        }
    )
    assert exact(platform, sequence) == pytest.approx([1], abs=1e-6)


@pytest.mark.parametrize("parameter", ["duration", "duration_interpolated"])
def test_a_readout_follows_a_swept_duration(parameter):
    drive = pulse(5, 0.25)
    (got,) = exact(
        qubit(), seq(("0/drive", drive)) | read(), [[sweep(parameter, [5, 10, 20], drive)]]
    )
    assert got == pytest.approx([np.sin(np.pi / 8) ** 2, 0.5, 1], abs=1e-6)


def test_an_interpolated_duration_stretches_a_custom_shape():
    drive = pulse(4, 0.1, Custom(i_=[0.2, 1, 1, 0.2], q_=np.zeros(4)))
    sweepers = [[sweep("duration_interpolated", [4, 8, 40], drive)]]
    (got,) = exact(qubit(), seq(("0/drive", drive)) | read(), sweepers)
    assert got == pytest.approx(np.sin(np.pi * 0.01 * 0.6 * np.array([4, 8, 40])) ** 2, abs=1e-6)


@settings(max_examples=15)
@given(st.permutations(range(4)), st.lists(st.integers(12, 400), min_size=3, max_size=3))
def test_a_sweep_equals_separate_runs_of_its_points(order, lengths):
    lossy = {"anharmonicity": -200e6, "t1": {"0-1": 900, "1-2": 400}, "t2": {"0-1": 700}}
    platform = emulated(
        {0: {"frequency": F} | lossy, 1: {"frequency": 5.15e9} | lossy}, 3, {"0-1": 9e6}
    )
    edges, bell = GaussianSquare(risefall=4, sigma=2), Gaussian(rel_sigma=0.2)

    def build(length, amplitude, wait, phase):
        parts = pulse(length, 0.1, edges), pulse(20, amplitude, bell), Delay(duration=wait)
        last = pulse(10, 0.25, phase=phase)
        entries = zip(("0/drive", "1/drive", "1/drive"), parts, strict=True)
        return (*parts, last), PulseSequence(entries) | seq(("0/drive", last)) | read(0, 1)

    axes = [lengths, [0.0, 0.4], [3.5, 180.0], [0.0, 2.0]]
    names = ["duration", "amplitude", "duration", "relative_phase"]
    targets, sequence = build(20, 0.1, 1, 0)
    got = exact(platform, sequence, [[sweep(names[k], axes[k], targets[k])] for k in order])
    got = got.transpose(0, *(1 + np.argsort(order))).reshape(2, -1).T
    points = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 4)
    expected = [exact(platform, build(*point)[1]) for point in points]
    assert got == pytest.approx(np.array(expected), abs=2e-5)


def test_a_sweep_larger_than_a_batch_keeps_its_order():
    drive, amplitudes, times = pulse(), np.linspace(0, 1, 150), np.arange(1, 200)
    sweepers = [[sweep("duration", times, drive)], [sweep("amplitude", amplitudes, drive)]]
    (got,) = exact(qubit(), seq(("0/drive", drive)) | read(), sweepers)
    assert np.abs(got - np.sin(0.1 * np.pi * np.outer(times, amplitudes)) ** 2).max() < 1e-6


def test_any_excited_level_reads_one_and_integration_returns_it_as_i():
    second = {
        "0/drive12": {"kind": "drive-emulator", "frequency": F - 300e6, "rabi_frequency": 1e7}
    }
    platform = emulated({0: {"frequency": F, "anharmonicity": -300e6}}, 3, rabi=1e7, configs=second)
    up = seq(("0/drive", pulse(500, 0.1))) | seq(("0/drive12", pulse(500, 0.1 / 2**0.5)))
    got = exact(platform, up | read(), acquisition_type=AcquisitionType.INTEGRATION)
    assert got[0] == pytest.approx([1, 0], abs=1e-3)


def test_averages_carry_binomial_shot_noise():
    idle = Delay(duration=0)
    sequence, points = (turn(np.pi / 2) + seq(("0/drive", idle))) | read(), np.zeros(4000)
    for shots in (1, 100):
        (got,) = (
            qubit()
            .execute(
                [sequence],
                [[sweep("duration", points, idle)]],
                nshots=shots,
                averaging_mode=AveragingMode.SEQUENTIAL,
            )
            .values()
        )
        assert got * shots == pytest.approx(np.round(got * shots))
        assert got.std() == pytest.approx(0.5 / shots**0.5, rel=0.05)


def test_single_shots_follow_the_populations_at_each_point():
    sequence, amplitudes = turn(0) | read(), np.array([0, 0.125, 0.25, 0.5])
    sweepers = [[sweep("amplitude", amplitudes, sequence[0][1])]]
    (got,) = qubit().execute([sequence], sweepers, nshots=100_000).values()
    assert got.shape == (100_000, 4)
    assert got.mean(axis=0) == pytest.approx(np.sin(np.pi * amplitudes) ** 2, abs=0.006)


def test_shots_of_entangled_qubits_are_correlated():
    platform = emulated({0: {"frequency": F}, 1: {"frequency": F}}, pairs={"0-1": 1e4})
    sequence = (turn(np.pi) + seq(("0/drive", Delay(duration=12500)))) | read(0, 1)
    a, b = platform.execute([sequence], nshots=4000).values()
    assert (a != b).all()
    assert a.mean() == pytest.approx(0.5, abs=0.03)


def test_a_measurement_collapses_the_state():
    half = np.pi / 2
    assert exact(qubit(), turn(half) | read() | turn(half) | read()) == pytest.approx(
        [0.5, 0.5], abs=1e-6
    )
    first, second = qubit().execute([turn(half) | read() | read()], nshots=2000).values()
    assert (first == second).all()


def test_a_seed_fixes_a_series_of_runs():
    def series(seed):
        platform = emulated({0: {"frequency": F}}, seed=seed)
        runs = [platform.execute([turn(np.pi / 2) | read()], nshots=64) for _ in range(2)]
        return [next(iter(run.values())).tolist() for run in runs]

    assert series(1) == series(1) != series(2)
    assert series(1)[0] != series(1)[1]


def test_nothing_to_measure_gives_no_results():
    assert qubit().execute([]) == qubit().execute([turn(1)]) == qubit().execute([seq()]) == {}


def test_uncoupled_qubits_are_simulated_apart():
    platform = emulated({f"Q{k}": {"frequency": F + k * 1e7} for k in range(20)})
    drives = seq(*((f"Q{k}/drive", pulse(10, k / 40)) for k in range(20)))
    got = exact(platform, drives | read(*platform.qubits))
    assert got == pytest.approx(np.sin(np.pi * np.arange(20) / 40) ** 2, abs=1e-6)


def test_the_wiring_decides_the_qubit_before_the_channels_name():
    platform = emulated({0: {"frequency": F}, 1: {"frequency": F}})
    platform.qubits = {0: Qubit.default(0, drive="1/drive"), 1: Qubit.default(1, drive="0/drive")}
    assert exact(platform, turn(np.pi) | read(0, 1)) == pytest.approx([0, 1], abs=1e-6)


def test_a_couplers_channel_acts_on_the_element_of_its_number():
    bias = {"coupler_0/flux": {"kind": "flux-emulator", "offset": 0.3}}
    platform = emulated({0: {"frequency": F}}, configs=bias)
    assert exact(platform, turn(np.pi) | read())[0] < 0.01


def test_a_probe_that_no_instrument_owns_is_harmless():
    readout = seq(("0/acquisition", Readout.from_probe(pulse())))
    assert exact(qubit(), turn(np.pi) | readout) == pytest.approx([1], abs=1e-6)


@pytest.mark.parametrize(
    ("update", "options", "cause"),
    [
        ({}, {"acquisition_type": AcquisitionType.RAW}, "RAW"),
        ({"configs.0/drive.rabi_frequency": 1e18}, {}, "100 GHz"),
        ({"configs.hamiltonian.lines.0/drve": {}}, {}, "Did you mean"),
        ({"configs.0/drive": qhelm.IqConfig(frequency=F)}, {}, "rabi_frequency"),
        ({"configs.0/drive": qhelm.IqConfig(frequency=F, scale_q=0.9)}, {}, "scale_q"),
        ({"configs.hamiltonian": qhelm.LogConfig(path=".")}, {}, "config named 'hamiltonian'"),
        ({"configs.hamiltonian.transmon_levels": 500}, {}, "limit of 32"),
        ({"configs.hamiltonian.qubits": {}}, {}, "belongs to no transmon"),
    ],
)
def test_what_is_not_modelled_is_refused(update, options, cause):
    platform = qubit()
    platform.update(update)
    with pytest.raises(InputError, match=cause):
        platform.execute([turn(1) | read()], **options)


def test_a_chirp_and_a_probe_sweep_are_refused():
    chirped = pulse().model_copy(update={"chirp": (1, "Hz/nsec")})
    with pytest.raises(InputError, match="chirp"):
        qubit().execute([seq(("0/drive", chirped)) | read()])
    readout = Readout.from_probe(pulse())
    with pytest.raises(InputError, match="would change nothing"):
        qubit().execute([seq(("0/acquisition", readout))], [[sweep("amplitude", [0, 1], readout)]])


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"t1": {"0-1": 100}, "t2": {"0-1": 201}}, r"qubits.0.t2.0-1.*2·T1"),
        ({"t1": {"0-1": -5}}, r"qubits.0.t1.0-1.*positive"),
        ({"t1": {"0-1": 30e-6}}, r"qubits.0.t1.0-1.*in ns"),
        (
            {"resonator": {"frequency": 7e9, "linewidth": -1, "shifts": [0, 1]}},
            "qubits.0.resonator.linewidth",
        ),
        ({"thermal_population": 0.7}, "qubits.0.thermal_population"),
        ({"anharmonicty": -2e8}, r"qubits.0.anharmonicty.*'anharmonicity'"),
    ],
)
def test_an_unphysical_chip_opens_and_is_refused_with_its_path(fields, place):
    platform = qubit(**fields)
    with pytest.raises(InputError, match=place):
        platform.execute([read()])
