import json
from pathlib import Path

import numpy as np
import pytest

from qhelm import AcquisitionType, InputError, Parameters, create_platform, gate_quality, twin
from support import SAMPLES, assignment_fidelity, exact, measured_t1


def lab(calibration=None, **update):
    """The parameters of transmon2 as a lab would have them: with no chip, and its own names."""
    document = json.loads(create_platform("transmon2").parameters.model_dump_json())
    del document["configs"]["hamiltonian"]
    text = (
        json.dumps(document)
        .replace('"0/', "\"A'1/")
        .replace('"0"', '"A\'1"')
        .replace('"0-1"', '"A\'1-1"')
    )
    Parameters.model_validate_json(text).replace(update).dump("lab")
    if calibration:
        Path("lab/calibration.json").write_text(json.dumps(calibration), "utf-16")
    return "lab"


def test_a_twin_reproduces_what_is_on_file_and_lists_the_rest():
    figures = {
        "t1": ["21000", 900],
        "t2": [8000, 300],
        "t2_spin_echo": [19000, 0],
        "readout": {"fidelity": 0.8},
    }
    unmeasured = {"t1": [0, 0], "t2": None, "readout": {"fidelity": None, "ground_state": []}}
    made = twin(lab({"single_qubits": {"A'1": figures, "1": unmeasured}, "two_qubits": None}))
    assert (list(made.qubits), made.unmatched) == (["A'1", 1], [])
    assert made.natives == Parameters.load("lab").native_gates
    assert assignment_fidelity(made, "A'1") == pytest.approx(0.9, abs=2e-3)
    assert measured_t1(made, "A'1") == pytest.approx(21000, rel=0.01)
    assert gate_quality(made, "CZ", "A'1", 1).process_fidelity > 0.98
    assert made.config("hamiltonian").pairs["A'1", 1].coupling == pytest.approx(8e6, rel=0.02)
    assumed = {note.path.removeprefix("configs.hamiltonian.") for note in made.assumed}
    assert {"qubits.1.t1.0-1", "qubits.A'1.resonator.linewidth", "pairs.A'1-1.coupling"} <= assumed
    assert "qubits.A'1.t1.0-1" not in assumed


def test_a_twin_has_the_clouds_on_file():
    clouds = {"ground_state": [-0.002, 0.004], "excited_state": [0.003, 0.001]}
    made = twin(
        lab(
            {"single_qubits": {"1": {"readout": clouds}}},
            **{"configs.1/acquisition.threshold": 0, "configs.1/acquisition.iq_angle": 0},
        )
    )
    gates = made.natives.single_qubit[1]
    means = exact(
        made, [gates.MZ(), gates.RX() | gates.MZ()], acquisition_type=AcquisitionType.INTEGRATION
    )
    assert means == pytest.approx(np.array(list(clouds.values())), abs=1e-6)


def test_contradictions_keep_t1_and_are_listed():
    figures = {"t1": [700, 1], "t2": [5000, 1], "readout": {"fidelity": 0.99}}
    made = twin(
        lab(
            {"single_qubits": {"1": figures}},
            **{"native_gates.single_qubit.1.RX90.0.1.amplitude": 0.25},
        )
    )
    assert made.config("hamiltonian").qubits[1].t1[0, 1] == 700
    assert {note.path for note in made.unmatched} == {
        "qubits.1.t2",
        "native_gates.single_qubit.1.MZ",
        "native_gates.single_qubit.1.RX90",
    }


def test_uncalibrated_qubits_leave_a_twin_of_the_others():
    blank = {
        "configs.1/drive.frequency": 0,
        "configs.1/acquisition.threshold": None,
        "native_gates.single_qubit.1.RX.0.1.duration": 0,
    }
    made = twin(lab(**blank))
    assert assignment_fidelity(made, "A'1") == pytest.approx(0.95, abs=2e-3)
    assert "native_gates.single_qubit.1.RX" in {note.path for note in made.unmatched}
    cold, hot = ([{"hamiltonian": {"qubits.1.thermal_population": p}}] for p in (0, 0.5))
    measure = made.natives.single_qubit[1].MZ
    assert exact(made, measure(), updates=hot) - exact(made, measure(), updates=cold) > 0.4
    assert twin(SAMPLES / "format0.json").unmatched


def test_a_twins_line_has_the_distortion_that_the_labs_filters_undo():
    filters = [
        {"kind": "fir", "coefficients": [1.3, -0.4, 0.1]},
        {"kind": "exp", "amplitude": 0.04, "tau": 60},
    ]
    made = twin(lab(**{"configs.1/flux.filters": filters}))
    assert made.unmatched == []


def test_a_twin_is_saved_as_a_runcard(command):
    code, out, _ = command("new", "--twin", lab(), "--json")
    account = json.loads(out)
    assert (code, account.pop("folder")) == (0, "lab-twin")
    assert json.loads(Path("lab-twin/twin.json").read_text()) == account
    assert assignment_fidelity(create_platform("lab-twin"), "A'1") == pytest.approx(0.95, abs=2e-3)
    assert command("check", "lab-twin")[0] == 0


def test_a_file_with_a_chip_keeps_it_and_its_twin_shows_as_briefly_as_any_platform(transmon2):
    transmon2.dump("lab")
    made = twin("lab")
    assert (made.parameters, made.assumed, made.unmatched) == (transmon2.parameters, [], [])
    assert repr(made).startswith("<Twin 'lab-twin': 2 qubits")


def test_a_broken_calibration_file_is_named():
    Path(lab(), "calibration.json").write_text('{"single_qubits": {')
    with pytest.raises(InputError, match="calibration.json.*truncated"):
        twin("lab")
