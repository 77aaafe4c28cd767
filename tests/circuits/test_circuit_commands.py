import json
from pathlib import Path

import numpy as np
import pytest

from circuit_support import QASM2, distance, distribution
from ionq_stand_in import simulate
from qhelm import Circuit, DeviceSpec, PulseSequence
from support import ROOT, SAMPLES

EXAMPLES = ROOT / "runcards" / "circuits"


def test_run_gives_the_counts_that_the_examples_promise(command):
    def counts(*arguments):
        code, out, _ = command(
            "run", *arguments, "--platform", "transmon2", "--shots", 4000, "--json"
        )
        assert code == 0
        return json.loads(out)["counts"]

    bell = counts(EXAMPLES / "bell.qasm")
    assert sum(bell.values()) == 4000
    assert min(bell["00"], bell["11"]) > 0.45 * 4000
    assert counts("grover2", "--layout", "1,0")["10"] > 0.9 * 4000
    kicked = {"01": np.cos(0.5) ** 2, "11": np.sin(0.5) ** 2}
    assert distance(counts("phase_kickback", "--set", "theta=1"), kicked) < 0.08
    assert "Qubits: 0 on 0, 1 on 1" in command("run", "bell", "--platform", "transmon2")[1]


@pytest.mark.parametrize("device", ["aria", "willow", "mock"])
@pytest.mark.parametrize("form", ["qasm", "qasm3"])
def test_transpile_writes_a_file_that_the_device_accepts(command, device, form):
    assert (
        command("transpile", "ghz5", "--device", device, "--format", form, "--out", "n.qasm")[0]
        == 0
    )
    assert command("device", device, "--check", "n.qasm")[0] == 0
    assert distance(distribution(Circuit.load("n.qasm")), {"00000": 1, "11111": 1}) < 1e-9


def test_transpile_prints_the_body_of_an_ionq_job(command):
    body = json.loads(command("transpile", "grover2", "--device", "forte", "--format", "ionq")[1])
    assert simulate(body["input"]) == [{"1": pytest.approx(1)}]


def test_compile_shows_and_saves_the_timeline(command, mock):
    Path("c.qasm").write_text(
        QASM2 + "qreg q[3]; creg c[1]; sx q[2]; cz q[1],q[2]; measure q[1]->c[0];"
    )
    report = json.loads(
        command("compile", "c.qasm", "--platform", "mock", "--out", "o", "--json")[1]
    )
    assert [(each["start_ns"], each["channel"], each["bit"]) for each in report["events"]] == [
        (0, "2/drive", None),
        (40, "2/flux", None),
        (40, "coupler_1/flux", None),
        (70, "1/acquisition", 0),
        (70, "1/probe", None),
    ]
    saved = PulseSequence.from_json(Path("o/sequence.json").read_text())
    assert saved.duration == report["duration_ns"] == 2070
    assert Path("o/timeline.png").read_bytes().startswith(b"\x89PNG")
    assert "Duration: 2070 ns" in command("compile", "c.qasm", "--platform", "mock")[1]


def test_device_describes_and_converts(command, mock):
    report = json.loads(
        command("device", "mock", "--json", "--out", "m.json", "--plot", "m.png")[1]
    )
    assert (report["qubits"], report["pairs"]) == (
        [0, 1, 2, 3, 4],
        [[0, 2], [1, 2], [2, 3], [2, 4]],
    )
    assert {gate["name"]: gate["duration_ps"] for gate in report["gates"]}["cz"] == 30_000
    assert DeviceSpec.load("m.json") == mock.spec
    out = command("device", SAMPLES / "device_spec1.json")[1]
    assert "theta in [0, 3.2]" in out
    assert "Drop-outs: A4" in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "ghz5", "--platform", "transmon2"], "has 5 qubits, but transmon2 has only 2"),
        (["run", "phase_kickback", "--platform", "mock"], "--set theta="),
        (["run", "phase_kickback", "--platform", "mock", "--set", "theta=nan"], "finite"),
        (["run", "bell", "--platform", "mock", "--shots", "0"], "nshots"),
        (["compile", "absent.qasm", "--platform", "mock", "--out", "o"], "cannot be read"),
        (["transpile", "bell", "--device", "mock", "--format", "ionq"], "IonQ cannot run"),
        (["transpile", "bell", "--device", "arya"], "nor one of aria, forte"),
        (["device", "aria", "--check", "bell", "--out", "a.json"], "h is not a gate of the device"),
        (["device", "aria", "--out", "a.yaml"], "must tell the format"),
    ],
)
def test_an_error_is_one_message_and_writes_nothing(command, arguments, cause):
    code, out, err = command(*arguments, "--json")
    assert (code, out, list(Path().iterdir())) == (1, "", [])
    assert err.startswith("error: ")
    assert cause in err


def test_an_ionq_job_is_refused_for_a_backend_with_other_gates(command):
    arguments = "transpile", "bell", "--device", "forte", "--format", "ionq", "--backend"
    code, _, errors = command(*arguments, "qpu.aria-1")
    assert code == 1
    assert "does not have the gates of 'forte'" in errors
    assert not command(*arguments, "qpu.forte-1")[0]
