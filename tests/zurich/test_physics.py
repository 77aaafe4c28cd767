"""The virtual rack against the same chip emulated directly, and against what it is sent."""

import numpy as np
import pytest

from qhelm import (
    Acquisition,
    AcquisitionType,
    AveragingMode,
    Conditional,
    Delay,
    Gaussian,
    PulseSequence,
    Readout,
    create_platform,
)
from support import ROOT, pulse, seq, sweep
from zurich_support import emulated_directly, small_rack

SHOTS = 40_000
IQ = {"acquisition_type": AcquisitionType.INTEGRATION}


def means(platform, sequences, levels=None, **options):
    options = {"nshots": SHOTS, "averaging_mode": AveragingMode.CYCLIC} | options
    results = platform.execute(sequences, levels, **options).values()
    return [each if options["averaging_mode"].average else each.mean(axis=0) for each in results]


def agree(platform, sequences, levels=None, spread=0.5, **options):
    """Within five standard errors of a share, or of the clouds of 0 and 1, which lie 0.05 apart."""
    ours, direct = (
        means(p, sequences, levels, **options) for p in (platform, emulated_directly(platform))
    )
    scale = 0.06 if "acquisition_type" in options else 1
    for got, expected in zip(ours, direct, strict=True):
        assert got == pytest.approx(
            expected, abs=5 * scale * (0.5 / options.get("nshots", SHOTS)) ** 0.5
        )
    assert np.ptp(np.concatenate([each.ravel() for each in direct])) > spread * scale


def ramsey(gates):
    wait = Delay(duration=0)
    return gates.RX90() | seq(("0/drive", wait)) | gates.RX90() | gates.MZ(), wait


@pytest.mark.parametrize("flux", [True, False], ids=["under a PQSC", "alone"])
@pytest.mark.parametrize("mode", AveragingMode)
def test_rabi(flux, mode):
    rack = small_rack(flux)
    gates = rack.natives.single_qubit[0]
    drive = gates.RX()
    levels = [[sweep("amplitude", np.linspace(0, 0.6, 9), drive[0][1])]]
    agree(rack, [drive | gates.MZ()], levels, averaging_mode=mode)


@pytest.mark.parametrize("waits", [np.arange(0, 400, 8), np.arange(0, 400, 13.5), [0, 3, 90, 5e4]])
def test_ramsey_on_and_off_the_grid(rack, gates, waits):
    sequence, wait = ramsey(gates)
    detuned = [{"0/drive": {"frequency": rack.config("0/drive").frequency + 4e6}}]
    agree(rack, [sequence], [[sweep("duration", waits, wait)]], updates=detuned)


def test_the_sign_of_a_detuning_against_that_of_a_phase(rack, gates):
    sequence, wait = ramsey(gates)
    last = [each for _, each in sequence if each.kind == "pulse"][-1]
    frequencies = rack.config("0/drive").frequency + np.array([-3e6, 0, 1e6, 3e6])
    levels = [
        [sweep("frequency", frequencies, "0/drive")],
        [sweep("relative_phase", [-1.5, 0, 1.5], last)],
        [sweep("duration", [20, 45], wait)],
    ]
    agree(rack, [sequence], levels)


@pytest.mark.parametrize("qubits", [[0], [0, 1]], ids=["spectroscopy mode", "multiplexed"])
def test_resonator_spectroscopy(rack, qubits, tap):
    sequence = sum((rack.natives.single_qubit[q].MZ() for q in qubits), PulseSequence())
    span = np.linspace(-8e6, 8e6, 17)
    levels = [
        [
            sweep("frequency", rack.config(f"{q}/probe").frequency + span, f"{q}/probe")
            for q in qubits
        ]
    ]
    agree(rack, [sequence], levels, **IQ)
    assert {value for _, value in tap.to("qachannels/0/mode")} == {len(qubits) - 1}


def test_punch_out_with_a_long_probe(rack):
    readout = Readout.from_probe(pulse(5000, 0.1))
    levels = [
        [sweep("frequency", np.linspace(7.597e9, 7.605e9, 5), "0/probe")],
        [sweep("amplitude", [0.05, 0.9], readout)],
    ]
    agree(rack, [seq(("0/acquisition", readout))], levels, **IQ)


def test_a_chevron_with_a_swept_bias(rack):
    a, b = rack.natives.single_qubit.values()
    flux = pulse(20, 0.387)
    sequence = (a.RX() + b.RX()) | seq(("1/flux", flux)) | (a.MZ() + b.MZ())
    levels = [
        [sweep("offset", [-0.08, -0.079], "1/flux")],
        [sweep("duration", [5, 25.5, 51, 300], flux)],
        [sweep("amplitude", [0.38, 0.387], flux)],
    ]
    agree(rack, [sequence], levels)


def test_two_oscillators_on_one_output_with_only_the_second_swept(rack, gates):
    # Off the grid, the end of one pulse and the start of the other share a wave.
    sequence = seq(("0/drive", Delay(duration=3))) | gates.RX() | gates.RX12()
    sequence |= seq(("0/drive", Delay(duration=2))) | gates.MZ()
    frequencies = rack.config("0/drive12").frequency + np.linspace(-4e7, 4e7, 5)
    agree(rack, [sequence], [[sweep("frequency", frequencies, "0/drive12")]], **IQ)


def test_two_outputs_at_one_frequency_keep_their_relative_phase():
    rack = small_rack()
    crosstalk = {
        "configs.hamiltonian.lines.1/drive.crosstalk": {0: 0.8},
        "configs.1/lo.frequency": 4.6e9,
    }
    rack.update(crosstalk | {"configs.1/drive.frequency": rack.config("0/drive").frequency})
    second, wait = pulse(32, 0.15, Gaussian(rel_sigma=0.2)), Delay(duration=0)
    gates = rack.natives.single_qubit[0]
    sequence = gates.RX90() | seq(("1/drive", second), ("1/drive", wait)) | gates.MZ()
    levels = [[sweep("relative_phase", [0, 1, 2, 3], second)], [sweep("duration", [0, 1.5], wait)]]
    agree(rack, [sequence], levels)


def test_a_kernel_a_separate_probe_and_a_late_second_qubit(rack, gates):
    kernel = np.linspace(0, 3, 1320) * np.exp(1j * np.linspace(0, 1, 1320))
    rack.update({"configs.0/acquisition.kernel": kernel})
    other = seq(
        ("1/probe", Delay(duration=41.5)),
        ("1/probe", pulse(400, 0.1, phase=1.0)),
        ("1/acquisition", Delay(duration=50)),
        ("1/acquisition", Acquisition(duration=300)),
    )
    agree(rack, [gates.RX() | (gates.MZ() + other)], **IQ)


@pytest.mark.parametrize("mode", AveragingMode)
def test_several_readouts_in_the_sequences_of_a_batch(rack, gates, mode):
    other, wait = rack.natives.single_qubit[1], Delay(duration=0)
    first = gates.RX() | gates.MZ() | seq(("0/drive", wait)) | (gates.MZ() + other.MZ())
    levels = [[sweep("duration", [0, 20_001, 90_002], wait)]]
    agree(rack, [first, other.RX90() | other.MZ()], levels, averaging_mode=mode, nshots=8000)


@pytest.mark.parametrize("mode", AveragingMode)
def test_raw_traces(rack, gates, mode):
    drive = gates.RX()
    run = [drive | gates.MZ()], [[sweep("amplitude", [0, drive[0][1].amplitude], drive[0][1])]]
    options = {"acquisition_type": AcquisitionType.RAW, "averaging_mode": mode, "nshots": 250}
    ours, direct = (means(p, *run, **options)[0] for p in (rack, emulated_directly(rack)))
    smooth = [each.reshape(2, 11, 120, 2).mean(axis=2) for each in (ours, direct)]
    assert smooth[0] == pytest.approx(smooth[1], abs=0.012)
    assert np.abs(np.diff(smooth[1], axis=0)).max() > 0.05


@pytest.mark.parametrize("flux", [True, False], ids=["under a PQSC", "alone"])
def test_active_reset_of_two_qubits(flux):
    rack = small_rack(flux)
    rack.update({f"configs.hamiltonian.qubits.{q}.thermal_population": 0.3 for q in (0, 1)})
    a, b = rack.natives.single_qubit.values()
    wait = Delay(duration=0)
    sequence = a.RX() | seq(("0/drive", wait)) | (a.MZ() + b.MZ())
    agree(rack, [sequence], [[sweep("duration", [0, 8000, 16000], wait)]], fast_reset=True)
    assert means(rack, [b.MZ()], fast_reset=True)[0] < 0.03 < 0.25 < means(rack, [b.MZ()])[0]


@pytest.mark.parametrize("outcome", [0, 1])
def test_feedback_through_the_pqsc_shot_by_shot(outcome):
    rack = create_platform("zurich5")
    a, b, far = (rack.natives.single_qubit[q] for q in (0, 1, 3))
    flip = Conditional(pulse=far.RX()[0][1], on="1/acquisition", latency=640, outcome=outcome)
    sequence = b.RX90() | (a.MZ() + b.MZ()) | seq(("3/drive", flip)) | far.MZ()
    _, cause, effect = rack.execute([sequence], nshots=2000).values()
    assert 0.4 < cause.mean() < 0.6
    assert np.mean(effect == (cause == outcome)) > 0.98


def test_a_bell_circuit_on_zurich5():
    rack = create_platform("zurich5")
    ours, direct = (
        platform.run(ROOT / "runcards/circuits/bell.qasm", 20_000).counts
        for platform in (rack, emulated_directly(rack))
    )
    assert ours == pytest.approx(direct, abs=400)
    assert ours["00"] + ours["11"] > 19_600


@pytest.mark.parametrize(
    ("ending", "spoil"),
    [
        (
            "commandtable/data",
            lambda t: t.replace('"amplitude01":{"value":-', '"amplitude01":{"value":').replace(
                '"amplitude10":{"value":', '"amplitude10":{"value":-'
            ),
        ),
        ("waveform/waves/0", lambda wave: (wave.view(np.int16) // 2).view(np.uint16)),
        ("awg/outputamplitude", lambda _: 0.5),
        ("synthesizers/1/centerfreq", lambda hertz: hertz + 1e8),
        ("sgchannels/0/output/range", lambda dbm: dbm - 5),
        ("weights/0/wave", lambda weights: -weights),
    ],
)
def test_a_wrong_upload_gives_wrong_physics(rack, gates, tap, ending, spoil):
    assert means(rack, [gates.RX() | gates.MZ()])[0] > 0.98
    tap.before = lambda _, path, v: spoil(v) if path.endswith(ending) and v is not None else v
    assert means(rack, [gates.RX() | gates.MZ()])[0] < 0.7
