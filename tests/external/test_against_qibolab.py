"""Qibolab as a black box: the same calls must give the same answers."""

import signal

import numpy as np
import pytest

import qhelm
from support import pulse, seq

qibolab = pytest.importorskip("qibolab")


@pytest.fixture(autouse=True)
def _signals_back():
    # Building a Qibolab platform takes them over.
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def test_every_name_and_member_exists():
    for name in {name for name in dir(qibolab) if name[0] != "_"} - {
        "Any",
        "backend",
        "MetaBackend",
    }:
        assert hasattr(qhelm, name), name
    for name in ("Platform", "PulseSequence", "Pulse", "Readout", "Qubit", "ExecutionParameters"):
        missing = set(dir(getattr(qibolab, name))) - set(dir(getattr(qhelm, name)))
        assert {member for member in missing if member[0] != "_"} <= {"termination_handler"}


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("Gaussian", {"rel_sigma": 0.17}),
        ("Drag", {"rel_sigma": 0.3, "beta": -1.2}),
        ("Exponential", {"tau": 4, "upsilon": -200, "g": 0.6}),
        ("GaussianSquare", {"risefall": 7, "sigma": 2.5}),
        ("Snz", {"t_idling": 3, "b_amplitude": 0.81}),
    ],
)
def test_envelopes_agree(name, fields):
    ours, theirs = (getattr(lib, name)(**fields).envelopes(41) for lib in (qhelm, qibolab))
    assert ours == pytest.approx(theirs, abs=1e-14)


@pytest.mark.parametrize("amplitude", [0.07, -0.2])
def test_filter_taps_agree(amplitude):
    ours, theirs = (
        lib.DcConfig(
            offset=0,
            filters=[lib.ExponentialFilter(amplitude=amplitude, tau=tau) for tau in (3, 90)],
        )
        for lib in (qhelm, qibolab)
    )
    assert [*ours.feedforward, *ours.feedback] == pytest.approx(
        [*theirs.feedforward, *theirs.feedback]
    )


def test_what_we_write_opens_in_qibolab(mock):
    gate = seq(("0/drive", pulse()))
    gate.align(["0/drive", "0/flux"])
    gate.align(["1/drive", "1/flux"])
    custom = qhelm.Custom(i_=np.ones(30), q_=np.zeros(30))
    mock.update(
        {
            "native_gates.two_qubit.0-2.iSWAP": gate,
            "native_gates.two_qubit.0-2.CZ.0.1.envelope": custom,
            "configs.0/acquisition.kernel": np.arange(3.0),
            "configs.0/flux.filters": [qhelm.ExponentialFilter(amplitude=0.1, tau=9)],
        }
    )
    theirs = qibolab.Parameters.model_validate_json(mock.dump("lab").read_text())
    assert qhelm.Parameters.model_validate_json(theirs.model_dump_json()) == qhelm.Parameters.load(
        "lab"
    )


def test_qibolabs_dummy_has_our_dummys_structure(mock):
    theirs = qibolab.create_platform("dummy")
    for name in ("pairs", "components", "qubit_channels", "coupler_channels", "resonator_type"):
        assert getattr(mock, name) == getattr(theirs, name)
    mock.parameters = qhelm.Parameters.model_validate_json(theirs.parameters.model_dump_json())
    gates = mock.natives
    sequence = gates.two_qubit[2, 0].CZ() | gates.single_qubit[1].RX() | gates.single_qubit[1].MZ()
    assert sequence.duration == 2070
    assert len(mock.execute([sequence])) == 1
