import math

import numpy as np
import pytest

from qhelm import Drag, InputError, IqConfig, Parameters
from support import SAMPLES

RX = "native_gates.single_qubit.0.RX.0.1"


def test_values_objects_and_new_entries_can_be_set(mock):
    before = mock.parameters
    mock.update(
        {
            "configs.0/drive.frequency": np.float64(5e9),
            "configs.extra": IqConfig(frequency=1),
            "configs.0/acquisition.kernel": np.ones(3),
            "native_gates.single_qubit.0.RX.-1.1.amplitude": 0.2,
            f"{RX}.envelope.beta": 0.5,
            f"{RX}.envelope.kind": "drag",
            "native_gates.two_qubit.0-1": {"CZ": mock.natives.two_qubit[0, 2].CZ()},
            "settings.nshots": 1e4,
        }
    )
    pulse = mock.natives.single_qubit[0].RX()[0][1]
    assert (pulse.amplitude, pulse.envelope) == (0.2, Drag(rel_sigma=0.2, beta=0.5))
    assert (mock.config("0/drive").frequency, mock.config("extra").frequency) == (5e9, 1)
    assert mock.natives.two_qubit[1, 0].CZ == mock.natives.two_qubit[0, 2].CZ
    assert repr(mock.settings.nshots) == "10000"
    assert before.configs["0/drive"].frequency == 4e9
    assert Parameters.load(mock.dump("lab")) == mock.parameters


def test_a_name_may_contain_dots():
    parameters = Parameters(configs={"v1.5/drive": IqConfig(frequency=1)})
    assert (
        parameters.replace({"configs.v1.5/drive.frequency": 2}).configs["v1.5/drive"].frequency == 2
    )


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("configs.0/drive.frequency", math.nan, "configs.0/drive.frequency: must be a finite"),
        ("configs.0/drive.frequency", None, "configs.0/drive.frequency: must be a finite"),
        ("configs.0/drive.frequency", "abc", "configs.0/drive.frequency: must be a valid number"),
        ("configs.0/drive.frequency", True, "real number"),
        ("configs.0/drive.frequncy", 4e9, "Did you mean 'frequency'"),
        ("configs.0/drve.frequency", 4e9, "Did you mean '0/drive'"),
        ("configs.0/drive", {"kind": "iq", "frequency": 1, "scale": 2}, "Did you mean 'scale_q'"),
        ("configs.0/acquisition.kernel", [np.nan], "kernel: must be finite"),
        (f"{RX}.amplitude", 7, f"{RX}.amplitude: must be within ±1"),
        (f"{RX}.duration", -7, f"{RX}.duration"),
        (f"{RX}.envelope", {"kind": "gausian"}, "must be one of"),
        ("native_gates.single_qubit.0.RX.3.1.duration", 7, "RX has no '3'"),
        ("native_gates.single_qubit.0.CP.0.1.duration", 7, "CP is None"),
        ("settings.nshots", -1, "settings.nshots"),
        ("settings.nshots", 2.5, "whole number"),
        ("setings.nshots", 1, "Did you mean 'settings'"),
    ],
)
def test_a_refused_update_sets_nothing(mock, path, value, cause):
    before = mock.parameters.model_dump_json()
    with pytest.raises(InputError, match=cause):
        mock.update({"configs.1/drive.frequency": 1e9, path: value})
    assert mock.parameters.model_dump_json() == before


def test_a_bad_value_can_be_repaired_while_others_stay_bad():
    parameters = Parameters.load(SAMPLES / "format0.json")
    assert parameters.replace({"configs.7/flux.offset": 0.1}).configs["7/flux"].offset == 0.1
    with pytest.raises(InputError, match="within ±1"):
        parameters.replace({"native_gates.single_qubit.A1.RX.0.1.amplitude": 1.7})


def test_an_update_is_judged_by_what_it_breaks(transmon2):
    with pytest.raises(InputError, match=r"qubits.0.t2.0-1.*2·T1"):
        transmon2.update({"configs.hamiltonian.qubits.0.t1.0-1": 1000})
