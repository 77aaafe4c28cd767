import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qhelm import Delay, Drag, Gaussian, GaussianSquare, PulseSequence, Rectangular, VirtualZ
from qutip_reference import excited_populations
from support import emulated, exact, pulse, read, seq, sweep

TOLERANCE = 1e-4


def between(low, high):
    # On a grid, since Hypothesis otherwise spends its examples on zeros and denormals.
    return st.integers(0, 997).map(lambda k: low + (high - low) * (k * 617 % 997) / 997)


@st.composite
def chips(draw):
    count, levels = draw(st.sampled_from([(2, 3), (1, 3), (1, 2), (2, 2), (1, 5), (3, 2)]))
    qubits, configs = {}, {}
    for q in range(count):
        t1 = draw(between(150, 20_000))
        qubits[q] = {
            "frequency": 5e9 + q * draw(between(30e6, 450e6)),
            "anharmonicity": draw(between(-330e6, -180e6)),
            "asymmetry": draw(between(0, 0.6)),
            "sweetspot": draw(between(-0.05, 0.05)),
            "t1": draw(st.sampled_from([{"0-1": t1, "1-2": t1 / 2}, {"0-1": t1}, {}])),
            "t2": draw(st.sampled_from([{"0-1": t1 * 0.7}, {"0-1": t1, "1-2": t1 / 3}, {}])),
        }
        for line, shift in (("drive", 0), ("drive12", qubits[q]["anharmonicity"])):
            frequency = qubits[q]["frequency"] + shift + draw(between(-15e6, 15e6))
            configs[f"{q}/{line}"] = {
                "kind": "drive-emulator",
                "frequency": frequency,
                "rabi_frequency": 120e6,
            }
    pairs = {f"{q}-{q + 1}": draw(between(2e6, 40e6)) for q in range(count - 1)}
    return emulated(qubits, levels, pairs, draw(st.sampled_from([1, 2, 0.5])), configs=configs)


@st.composite
def sequences(draw, count):
    sequence = PulseSequence()
    for _ in range(draw(st.integers(3, 7))):
        q, duration = draw(st.integers(0, count - 1)), draw(between(8, 24))
        shape = draw(
            st.sampled_from(
                [Gaussian(rel_sigma=0.25), Rectangular(), GaussianSquare(risefall=2, sigma=1)]
            )
        )
        drive = f"{q}/" + draw(st.sampled_from(["drive", "drive", "drive12"]))
        match draw(st.sampled_from(["drive", "drag", "flux", "turn", "wait", "align", "drive"])):
            case "drive":
                sequence.append(
                    (drive, pulse(duration, draw(between(-0.8, 0.8)), shape, draw(between(0, 7))))
                )
            case "drag":
                drag = Drag(rel_sigma=0.25, beta=draw(between(-1, 1)))
                sequence.append((drive, pulse(duration, draw(between(0.2, 0.8)), drag)))
            case "flux":
                sequence.append((f"{q}/flux", pulse(duration, draw(between(-0.15, 0.15)), shape)))
            case "turn":
                sequence.append((drive, VirtualZ(phase=draw(between(-4, 4)))))
            case "wait":
                sequence.append((drive, Delay(duration=draw(between(0.1, 150)))))
            case "align":
                sequence.align(sequence.channels)
    return sequence


@settings(max_examples=40)
@given(st.data())
def test_random_sequences_agree_with_qutip(data):
    platform = data.draw(chips())
    qubits = list(platform.qubits)
    opening = seq(*((f"{q}/drive", pulse(8, 0.3)) for q in qubits))
    sequence = (opening + data.draw(sequences(len(qubits)))) | opening | read(*qubits)
    expected = excited_populations(platform, sequence)
    assert exact(platform, sequence) == pytest.approx(expected, abs=TOLERANCE)


@settings(max_examples=8)
@given(st.data())
def test_readouts_in_mid_sequence_agree_with_qutip(data):
    platform = data.draw(chips())
    qubits = list(platform.qubits)
    first, second = (data.draw(sequences(len(qubits))) for _ in range(2))
    sequence = (seq(("0/drive", pulse(8, 0.3))) + first) | (read(0) + second) | read(*qubits)
    expected = excited_populations(platform, sequence)
    assert exact(platform, sequence) == pytest.approx(expected, abs=TOLERANCE)


@pytest.fixture
def pair():
    lossy = {"anharmonicity": -220e6, "t1": {"0-1": 3000, "1-2": 3000}, "t2": {"0-1": 2000}}
    return emulated(
        {0: {"frequency": 4.9e9} | lossy, 1: {"frequency": 5.2e9} | lossy}, 3, {"0-1": 15e6}
    )


def test_a_long_flat_drive_crossed_by_squaring_agrees_with_qutip(pair):
    def sequence(duration):
        tone = pulse(duration, 0.05)
        return tone, seq(("0/drive", tone)) | seq(("1/drive", Delay(duration=900.5))) | read(0, 1)

    tone, swept = sequence(10)
    got = exact(pair, swept, [[sweep("duration", [500, 333], tone)]])
    assert got[:, 1] == pytest.approx(excited_populations(pair, sequence(333)[1]), abs=TOLERANCE)


def test_a_gate_reused_as_a_superoperator_agrees_with_qutip(pair):
    phases = np.random.default_rng(3).uniform(0, 7, 130)
    drag = Drag(rel_sigma=0.3, beta=0.5)
    sequence = seq(*(("1/drive", pulse(4, 0.4, drag, phase)) for phase in phases)) | read(0, 1)
    expected = excited_populations(pair, sequence)
    assert exact(pair, sequence) == pytest.approx(expected, abs=TOLERANCE)
