import json

import numpy as np
import pytest

from qhelm import AcquisitionType, Conditional, InputError, Parameters, PulseSequence
from support import emulated, exact, pulse, read, seq, turn


def flip(on=0, qubit=0, latency=0, **fields):
    return seq(
        (
            f"{qubit}/drive",
            Conditional(pulse=pulse(10, 0.5), on=f"{on}/acquisition", latency=latency, **fields),
        )
    )


def test_a_conditional_waits_for_its_readout_and_the_latency(mock):
    sequence = read() + flip(latency=200)
    for form in (sequence, sequence.align_to_delays(), PulseSequence.from_json(sequence.to_json())):
        assert form.duration == 220
        mock.execute([form])
        (play,) = mock.instruments["dummy"].played[-1].timelines[0].plays["0/drive"]
        assert (play.start, play.condition) == (210, (0, 1, 200))


def test_a_reset_is_stored_as_a_native_gate(mock, gates):
    mock.update({"native_gates.single_qubit.0.RESET": gates.reset(300)})
    file = mock.dump("lab")
    assert json.loads(file.read_text())["qhelm_format"] == 1
    stored = Parameters.load(file).native_gates.single_qubit[0]
    assert stored.reset(0).duration == pytest.approx(2000 + 300 + 22.3453)


@pytest.mark.parametrize(
    ("latency", "sequence", "options", "cause"),
    [
        (None, read() + flip(), {}, "no feedback"),
        (None, read(), {"fast_reset": True}, "fast_reset needs feedback"),
        (100, read() + flip(latency=50), {}, "latency of 50 ns.*needs 100 ns"),
        (0, flip() + read(), {}, "earlier readout"),
        (0, read() + flip(back=1), {}, "needs 2 earlier"),
    ],
)
def test_feedback_that_cannot_be_done_is_refused(mock, latency, sequence, options, cause):
    mock.instruments["dummy"].feedback_latency_ = latency
    with pytest.raises(InputError, match=cause):
        mock.execute([sequence], **options)


def test_fast_reset_resets_the_qubits_in_use_and_hides_its_readouts(mock, gates):
    measure = gates.MZ()
    results = mock.execute([mock.natives.single_qubit[3].RX() | measure], fast_reset=True)
    (timeline,) = mock.instruments["dummy"].played[-1].timelines
    assert list(results) == [measure[0][1].id]
    assert [name for name, plays in timeline.plays.items() if plays[0].condition] == [
        "0/drive",
        "3/drive",
    ]


@pytest.mark.parametrize("outcome", [0, 1])
def test_a_readout_steers_another_qubit_shot_by_shot(outcome):
    platform = emulated({0: {"frequency": 5e9}, 1: {"frequency": 6e9}})
    sequence = (
        turn(2) | read(0) | turn(np.pi) | read(0) | flip(qubit=1, outcome=outcome, back=1) | read(1)
    )
    first, _, steered = platform.execute([sequence], nshots=500).values()
    assert ((first == outcome) == steered).all()
    assert exact(platform, sequence)[2] == pytest.approx(
        abs(1 - outcome - np.sin(1) ** 2), abs=1e-6
    )


def test_what_a_reset_leaves_is_what_decayed_during_the_latency():
    platform = emulated({0: {"frequency": 5e9, "t1": {"0-1": 1e5}}})
    left = exact(platform, turn(np.pi) | read() | flip(latency=5000) | read())[1]
    assert left == pytest.approx(-np.expm1(-5010 / 1e5), abs=2e-4)


def test_many_resets_in_a_row_do_not_multiply_the_work():
    sequence = PulseSequence()
    for _ in range(40):
        sequence |= turn(np.pi / 2) | read() | flip()
    assert exact(emulated({0: {"frequency": 5e9}}), sequence) == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("qubit", [0, 1])
def test_active_reset_takes_transmon2_below_three_percent(transmon2, qubit):
    gates = transmon2.natives.single_qubit[qubit]
    before, after = exact(transmon2, gates.RX() | gates.reset(200) | gates.MZ())
    assert before > 0.98
    assert after < 0.03


@pytest.mark.parametrize("kind", ["INTEGRATION", "RAW"])
def test_the_signal_of_a_shot_agrees_with_the_decision_taken_on_it(transmon2, kind):
    transmon2.update(
        {
            "configs.hamiltonian.qubits.0.resonator.noise": 1.5,
            "configs.hamiltonian.qubits.1.resonator.noise": 0.01,
        }
    )
    a, b = (transmon2.natives.single_qubit[q] for q in (0, 1))
    steer = seq(("1/drive", Conditional(pulse=b.RX()[0][1], on="0/acquisition", latency=200)))
    results = transmon2.execute(
        [a.RX90() | a.MZ() | steer | b.MZ()], nshots=1000, acquisition_type=AcquisitionType[kind]
    )
    bits = []
    for qubit, data in enumerate(results.values()):
        config, signal = (
            transmon2.config(f"{qubit}/acquisition"),
            data.reshape(1000, -1, 2).mean(axis=1) @ [1, 1j],
        )
        bits.append((signal * np.exp(1j * config.iq_angle)).real > config.threshold)
    assert (bits[0] == bits[1]).mean() > 0.98


def test_fast_reset_repairs_a_relaxation_time_that_is_too_short(transmon2):
    transmon2.update(
        {"configs.hamiltonian.incomplete_reset": True, "settings.relaxation_time": 1000}
    )
    gates = transmon2.natives.single_qubit[0]
    assert exact(transmon2, gates.RX() | gates.MZ()) == pytest.approx([0.5], abs=0.02)
    assert exact(transmon2, gates.RX() | gates.MZ(), fast_reset=True)[0] > 0.97
