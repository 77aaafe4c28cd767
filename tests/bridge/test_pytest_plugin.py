import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from qhelm_drivers.visa import SGS100A
from support import ROOT

EXAMPLE = ROOT / "scripts" / "ci"
PYTEST = [sys.executable, "-m", "pytest", "-q"]


@pytest.fixture(autouse=True)
def _only_our_plugin(monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setenv("PYTEST_ADDOPTS", "-p qhelm -p no:cacheprovider -W error")


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


def test_those_who_do_not_use_it_import_nothing():
    Path("test_other.py").write_text(
        "import sys\n"
        "def test_other():\n"
        "    assert 'pytest_qhelm' in sys.modules\n"
        "    assert not {'qhelm', 'qhelm_parameters', 'numpy', 'pydantic'} & sys.modules.keys()\n"
    )
    code, output = run(*PYTEST)
    assert code == 0, output


def shots(platform):
    gates = platform.natives.single_qubit[0]
    return next(iter(platform.execute([gates.RX90() | gates.MZ()], nshots=64).values())).tolist()


@pytest.mark.parametrize("qhelm_seed", [5])
def test_platforms_are_fresh_and_seeded(qhelm_mock, qhelm_emulator, qhelm_open, qhelm_seed):
    for platform in (qhelm_mock, qhelm_emulator):
        assert next(iter(platform.instruments.values())).seed == qhelm_seed
        assert shots(platform) == shots(qhelm_open(platform.name)) != shots(platform)


@pytest.mark.parametrize("qhelm_emulator", ["transmon5", "zurich5"], indirect=True)
def test_the_emulator_can_be_another_runcard(qhelm_emulator):
    assert qhelm_emulator.nqubits == 5


def test_a_real_instrument_is_refused(qhelm_open, mock):
    mock.instruments = {"pump": SGS100A(address="TCPIP::127.0.0.1::1::SOCKET")}
    with pytest.raises(ValueError, match="'pump' of mock is SGS100A.*no mock or emulator"):
        qhelm_open(mock)


def test_settings_are_read_and_a_missing_baseline_is_no_pass():
    Path("pytest.ini").write_text("[pytest]\nqhelm_seed = 9\n")
    Path("test_lab.py").write_text(
        "def test_seed(qhelm_seed):\n    assert qhelm_seed == 9\ndef test_twin(qhelm_twin): ...\n"
    )
    _, output = run(*PYTEST)
    assert "1 passed, 1 error" in output
    assert "a twin needs --qhelm-baseline" in output


@pytest.mark.skipif(not (shutil.which("git") and shutil.which("sh")), reason="needs git and sh")
def test_the_example_job_passes_a_drift_and_catches_a_slip(transmon2, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTEST_ADDOPTS", "-p qhelm -p no:cacheprovider")
    shutil.copytree(EXAMPLE, "ci")
    # A real chip's file has no model, and the twin has to find one.
    configs = {n: c for n, c in transmon2.parameters.configs.items() if n != "hamiltonian"}
    transmon2.update({"configs": configs, "native_gates.two_qubit": {}})
    transmon2.dump("chip")
    author = ["-c", "user.name=lab", "-c", "user.email=lab@example.org"]
    for step in (
        ["init"],
        ["add", "chip"],
        [*author, "commit", "--no-gpg-sign", "-m", "Calibrate"],
    ):
        assert run("git", *step)[0] == 0
    transmon2.update(
        {
            "configs.0/drive.frequency": transmon2.config("0/drive").frequency + 5e4,
            "native_gates.single_qubit.1.RX.0.1.amplitude": 0.0351121,
        }
    )
    transmon2.dump("chip")
    code, output = run("sh", "ci/check_parameters.sh", "chip", "HEAD")
    assert code == 1, output
    assert "RX on [1] falls from 0.99" in output
    assert "on [0]" not in output
    assert "1 failed, 2 passed" in output
