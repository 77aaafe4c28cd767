import os
import sys
from pathlib import Path

import numpy as np
import pytest

import qhelm
from qhelm import InputError, Parameters, create_platform, locate_platform
from qhelm._runcard import copy_runcard
from support import exact

QIBOLAB_STYLE = """
import pathlib
from qhelm import ConfigKinds, Platform, Qubit, IqChannel
from qhelm.instruments.dummy import DummyInstrument
from qhelm.instruments.emulator import HamiltonianConfig
from qhelm.platform import Hardware

ConfigKinds.extend([HamiltonianConfig])

def create():
    controller = DummyInstrument(address="0.0.0.0", channels={"0/drive": IqChannel()})
    return Platform.load(pathlib.Path(__file__).parent, {"c": controller}, {"0": Qubit.default(0)})
"""


def test_the_dummy_is_a_star_of_five():
    dummy = create_platform("dummy")
    assert (str(dummy), dummy.nqubits, dummy.sampling_rate) == ("dummy", 5, 1)
    assert dummy.pairs == dummy.ordered_pairs == [(0, 2), (1, 2), (2, 3), (2, 4)]
    assert [pair for pair in dummy.pairs if dummy.natives.two_qubit[pair].CNOT] == [(2, 3)]
    assert (dummy.qubit_channels["4/drive12"], dummy.coupler_channels["coupler_3/flux"]) == (4, 3)
    assert dummy.components == {*dummy.channels, "twpa_pump"}


def test_an_id_is_never_a_position(mock):
    assert mock.coupler(3) == (3, mock.couplers[3])
    assert mock.qubit("2") == (2, mock.qubits[2])
    with pytest.raises(InputError, match="no coupler 2; its couplers: 0, 1, 3, 4"):
        mock.coupler(2)


def test_transmon2_is_realistic_and_its_gates_work(transmon2):
    for name, transmon in transmon2.config("hamiltonian").qubits.items():
        assert max(*transmon.t1.values(), *transmon.t2.values()) <= 100e3
        assert -320e6 <= transmon.anharmonicity <= -180e6
        gates = transmon2.natives.single_qubit[name]
        assert gates.RX.duration >= 20
        drives = [
            gates.RX(),
            gates.RX90(),
            gates.R(np.pi) + gates.RX(),
            gates.RX() | gates.RX12() | gates.RX(),
        ]
        got = exact(transmon2, [drive | gates.MZ() for drive in drives])
        assert got == pytest.approx([1, 0.5, 0, 1], abs=0.012)


@pytest.mark.parametrize(("control", "target"), [(0, 1), (1, 0)])
@pytest.mark.parametrize("raised", [0, 1])
def test_the_cz_of_transmon2_makes_a_cnot(transmon2, control, target, raised):
    a, b = (transmon2.natives.single_qubit[q] for q in (control, target))
    cnot = b.R(np.pi / 2, 1) | transmon2.natives.two_qubit[0, 1].CZ() | b.R(-np.pi / 2, 1)
    got = exact(transmon2, a.R(raised * np.pi) | cnot | (a.MZ() + b.MZ()))
    assert got == pytest.approx([raised, raised], abs=0.015)


def test_names_are_searched_on_both_variables_in_order(monkeypatch, tmp_path):
    for folder in ("b/one", "c/one", "c/two"):
        copy_runcard("mock", tmp_path / folder)
    monkeypatch.setenv("QHELM_PLATFORMS", os.pathsep.join(["a", "b"]))
    monkeypatch.setenv("QIBOLAB_PLATFORMS", "c")
    assert [locate_platform(name) for name in ("one", "two")] == [Path("b/one"), Path("c/two")]
    assert locate_platform("one", [Path("c")]) == Path("c/one")
    with pytest.raises(InputError, match="Known: mock, one, .*two"):
        create_platform("absent")


def test_a_platform_file_in_qibolabs_style_runs():
    copy_runcard("mock", Path("lab"))
    Path("lab/platform.py").write_text(QIBOLAB_STYLE, "utf-16", newline="\r\n")
    path = list(sys.path)
    platform = create_platform("lab")
    assert (platform.name, platform.qubit(0)[0], sys.path) == ("lab", "0", path)
    assert platform.execute([platform.natives.single_qubit["0"].RX()]) == {}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x = 1", "must define"),
        ("def create(): return 1", "must return"),
        ("\nimport absent", "line 2: ModuleNotFoundError"),
    ],
)
def test_a_broken_platform_file_is_named(source, cause):
    copy_runcard("mock", Path("lab"))
    Path("lab/platform.py").write_text(source)
    with pytest.raises(InputError, match=f"platform.py.*{cause}"):
        create_platform("lab")


def test_reset_writes_a_skeleton_and_keeps_the_old_parameters(mock):
    copy_runcard("mock", Path("lab"))
    qhelm.reset_parameters("lab", natives={"RX", "MZ", "CZ"}, pairs=["0-2"])
    blank = create_platform("lab")
    assert blank.components == mock.components
    gates = blank.natives.single_qubit[1]
    assert (gates.RX.duration, gates.RX90, blank.pairs) == (0, None, [(0, 2)])
    assert len(blank.execute([gates.RX() | blank.natives.two_qubit[0, 2].CZ() | gates.MZ()])) == 1
    assert Parameters.restore("lab") == mock.parameters
    with pytest.raises(InputError, match="read-only"):
        qhelm.reset_parameters("mock")
