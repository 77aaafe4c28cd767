import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from qhelm import Delay, Drag, InputError, Parameters, SingleQubitNatives, VirtualZ
from support import pulse


def rotation(theta, phi):
    return expm(-0.5j * theta * np.array([[0, np.exp(-1j * phi)], [np.exp(1j * phi), 0]]))


@given(
    st.floats(-20, 20),
    st.floats(-20, 20),
    st.sampled_from([0.8, -0.8, 0.2]),
    st.sampled_from(["RX", "RX90"]),
)
def test_r_plays_any_rotation_within_full_scale(theta, phi, amplitude, name):
    gates = SingleQubitNatives(**{name: [("d", pulse(amplitude=amplitude, phase=0.3))]})
    pulses = [each for _, each in gates.R(theta, phi)]
    played = np.eye(2)
    for each in pulses:
        angle = each.amplitude / amplitude * (np.pi if name == "RX" else np.pi / 2)
        played = rotation(angle, each.relative_phase - 0.3) @ played
    assert abs(np.trace(played.conj().T @ rotation(theta, phi))) == pytest.approx(2)
    assert all(abs(each.amplitude) <= 1 for each in pulses)
    assert len({each.id for each in pulses}) == len(pulses)


def test_r_splits_where_a_drag_would_pass_full_scale():
    gates = SingleQubitNatives(RX90=[("d", pulse(16, 0.4, Drag(rel_sigma=0.2, beta=10)))])
    assert [each.amplitude for _, each in gates.R()] == [0.4, 0.4]


def test_r_keeps_the_other_instructions_of_a_gate():
    gates = SingleQubitNatives(
        RX=[("d", Delay(duration=2)), ("d", pulse(phase=0.3)), ("d", Delay(duration=4))]
    )
    assert gates.R(np.pi / 2, 0.2) == [
        ("d", Delay(duration=2)),
        ("d", pulse(amplitude=0.25, phase=0.5)),
        ("d", Delay(duration=4)),
    ]


def test_r_refuses_to_scale_a_composite_gate():
    gates = SingleQubitNatives(
        RX=[("d", pulse(phase=0.3)), ("d", VirtualZ(phase=0.1)), ("d", pulse())]
    )
    assert gates.R() == gates.RX
    with pytest.raises(InputError, match="cannot scale"):
        gates.R(1.0)
    with pytest.raises(InputError, match="finite"):
        gates.R(np.nan)


def test_a_barrier_in_a_gate_survives_a_call_and_a_file(mock, gates, tmp_path):
    mock.update({"native_gates.single_qubit.0.MZ": gates.RX | gates.MZ})
    for parameters in (mock.parameters, Parameters.load(mock.dump(tmp_path))):
        gate = parameters.native_gates.single_qubit[0].MZ
        assert gate().duration == pytest.approx(2022.3453)
        assert {each.id for _, each in gate()}.isdisjoint(each.id for _, each in gate)


def test_a_pair_answers_reversed_only_if_symmetric(mock):
    pairs = mock.natives.two_qubit
    assert pairs[2, 0] is pairs[0, 2]
    with pytest.raises(KeyError, match="not symmetric"):
        pairs[3, 2]
    with pytest.raises(InputError, match=r"\(0, 1\) has no native gates"):
        pairs[0, 1]


def test_ensure_lists_what_there_is(gates):
    assert gates.ensure("RX") is gates.RX
    with pytest.raises(InputError, match="CP is not defined; defined: RX, RX90, RX12, MZ"):
        gates.ensure("CP")
