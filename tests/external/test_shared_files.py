"""Other people's calibration files and the shared workloads."""

import importlib
import json

import numpy as np
import pytest

import qhelm
from qhelm import InputError, Parameters
from support import SHARED, assignment_fidelity, measured_t1, needs_shared

pytestmark = needs_shared

DATA = SHARED / "data"
FILES = sorted(
    [
        *DATA.glob("dumps/*.json"),
        *DATA.glob("emulator/*.json"),
        *DATA.glob("labs/*/parameters.json"),
    ]
)
REFUSED = {
    "qibolab-0.1-qpu14-d231956": "Qibolab 0.1",
    "iqm5q-f488835": r"lo.power: this field is required",
    "qpu184-7614f41": r"lo.frequency: this field is required",
}


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_real_files_come_back_whole(file, command):
    if file.stem in REFUSED:
        with pytest.raises(InputError, match=REFUSED[file.stem]):
            Parameters.load(file)
        return
    expected = json.loads(file.read_bytes())
    expected["settings"]["nshots"] = 7
    written = Parameters.load(file).replace({"settings.nshots": 7}).dump("lab")
    assert json.dumps(json.loads(written.read_bytes())) == json.dumps(expected)
    assert command("show", file)[0] == 0
    assert json.loads(command("check", file, "--json")[1])["path"] == str(file)


@pytest.mark.parametrize(
    "name", ["rabi", "ramsey", "t1", "chevron", "cross_resonance", "coupler", "random_gates"]
)
def test_workloads_are_within_their_allowed_error(name, monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "workloads")
    reference = json.loads((SHARED / "workloads" / "reference.json").read_text())[name]
    _, values = importlib.import_module("experiments").run(qhelm, name)
    assert np.abs(values - reference["populations"]).max() <= reference["allowed_error"]


@pytest.mark.parametrize("folder", sorted(DATA.glob("labs/*")), ids=lambda folder: folder.name)
def test_a_labs_twin_has_its_readout_and_its_t1(folder):
    made = qhelm.twin(folder)
    unmatched = [note.path for note in made.unmatched if note.path.startswith("native_gates")]
    assert unmatched == (["native_gates.single_qubit.3.MZ"] if folder.name == "qpu169" else [])
    for name, figures in json.loads((folder / "calibration.json").read_text())[
        "single_qubits"
    ].items():
        assert measured_t1(made, int(name)) == pytest.approx(figures["t1"][0], rel=0.02)
        if f"native_gates.single_qubit.{name}.MZ" not in unmatched:
            expected = (1 + figures["readout"]["fidelity"]) / 2
            assert assignment_fidelity(made, int(name)) == pytest.approx(expected, abs=0.005)
