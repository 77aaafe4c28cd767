"""Unmodified Qibocal on qhelm's platforms, judged by the emulator's model."""

import json
from pathlib import Path

import pytest

import qhelm
from qhelm import Parameters, gate_quality
from qhelm._inside import transition_frequency
from qhelm.bridge import as_qibolab
from support import SHARED, assignment_fidelity, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::DeprecationWarning")

RX = "native_gates.single_qubit.0.RX.0.1"
# Qibocal's fit fails at a point where no shot reads 1, which many shots make rare.
RABI = {"min_amp": 0.01, "max_amp": 0.8, "step_amp": 0.025, "nshots": 8000}


@pytest.fixture
def protocol():
    """Runs one on a platform's qubit, with its update, and gives the fit."""
    executor = pytest.importorskip("qibocal.auto.execute").Executor

    def run(platform, name, qubit=0, **parameters):
        with executor.open(Path(name), platform=as_qibolab(platform), targets=[qubit]) as opened:
            return getattr(opened, name)(**parameters).results

    return run


def test_resonator_spectroscopy(transmon2, protocol):
    resonator = transmon2.config("hamiltonian").qubits[0].resonator
    protocol(transmon2, "resonator_spectroscopy", freq_width=2e7, freq_step=2e5, power_level="low")
    dressed = resonator.frequency + resonator.shifts[0]
    assert transmon2.config("0/probe").frequency == pytest.approx(dressed, abs=1e5)


def test_qubit_spectroscopy(transmon2, protocol):
    transmon2.update({"configs.0/drive.frequency": 4.804e9})
    window = {"freq_width": 2e7, "freq_step": 2e5}
    protocol(transmon2, "qubit_spectroscopy", **window, drive_duration=500, drive_amplitude=0.002)
    model = transition_frequency(transmon2, 0)
    assert transmon2.config("0/drive").frequency == pytest.approx(model, abs=1e5)


def test_rabi(transmon2, protocol):
    transmon2.update({f"{RX}.amplitude": 0.25})
    protocol(transmon2, "rabi_amplitude", **RABI)
    assert gate_quality(transmon2, "RX", 0).average_fidelity > 0.999


def test_ramsey(transmon2, protocol):
    model = transition_frequency(transmon2, 0)
    transmon2.update({"configs.0/drive.frequency": model + 3e4})
    fit = protocol(transmon2, "ramsey", delay=[16, 120_000, 1000], detuning=1e5, nshots=4000)
    assert transmon2.config("0/drive").frequency == pytest.approx(model, abs=200)
    assert fit.t2[0][0] == pytest.approx(
        transmon2.config("hamiltonian").qubits[0].t2[0, 1], rel=0.05
    )


def test_t1(transmon2, protocol):
    waits = {"start": 0, "end": 300_000, "step": 10_000}
    waits = {f"delay_before_readout_{name}": value for name, value in waits.items()}
    fit = protocol(transmon2, "t1", **waits, nshots=4000)
    assert fit.t1[0][0] == pytest.approx(
        transmon2.config("hamiltonian").qubits[0].t1[0, 1], rel=0.05
    )


def test_classification(transmon2, protocol):
    best = assignment_fidelity(transmon2, 0)
    transmon2.update({"configs.0/acquisition.iq_angle": 0, "configs.0/acquisition.threshold": 1})
    fit = protocol(transmon2, "single_shot_classification", nshots=4000)
    assert fit.assignment_fidelity[0] == pytest.approx(best, abs=0.005)
    assert assignment_fidelity(transmon2, 0) == pytest.approx(best, abs=0.002)


def test_drag(transmon2, protocol):
    best = transmon2.natives.single_qubit[0].RX[0][1].envelope.beta
    transmon2.update({f"{RX}.envelope.beta": 0.5})
    protocol(transmon2, "drag_tuning", beta=[-2, 1, 0.1], nflips=5, nshots=4000)
    assert transmon2.natives.single_qubit[0].RX[0][1].envelope.beta == pytest.approx(best, abs=0.03)


def test_standard_rb(transmon2, protocol):
    # A shorter life shows the decay within a few hundred gates.
    chip = "configs.hamiltonian.qubits.0"
    transmon2.update({f"{chip}.t1": {"0-1": 4000, "1-2": 2000}, f"{chip}.t2": {"0-1": 4000}})
    depths = [1, 20, 50, 100, 200, 400]
    fit = protocol(transmon2, "standard_rb", depths=depths, niter=4, nshots=4000, seed=1)
    error = 1 - gate_quality(transmon2, "RX90", 0).average_fidelity
    assert 1 - fit.pulse_fidelity[0] == pytest.approx(error, rel=0.2)


@needs_shared
def test_rabi_on_a_labs_twin(protocol):
    twin = qhelm.twin(SHARED / "data" / "labs" / "qpu169")
    qubit = next(iter(twin.qubits))
    calibrated = twin.natives.single_qubit[qubit].RX[0][1].amplitude
    span = {"min_amp": 0, "max_amp": 2 * calibrated, "step_amp": calibrated / 15}
    fit = protocol(twin, "rabi_amplitude", qubit, **span)
    assert fit.amplitude[qubit][0] == pytest.approx(calibrated, rel=0.03)


@pytest.fixture
def qq():
    command = pytest.importorskip("qibocal.cli._base").command
    actions = [{"id": "rabi", "operation": "rabi_amplitude", "parameters": RABI}]
    Path("actions.yml").write_text(json.dumps({"targets": [0, 1], "actions": actions}))
    return lambda *arguments: command.main(list(arguments), standalone_mode=False)


def amplitude(folder):
    return Parameters.load(folder).native_gates.single_qubit[0].RX[0][1].amplitude


def test_qq_runs_and_updates_a_decorated_runcard(qq, command, monkeypatch):
    command("new", "labs/chip")
    command("set", "labs/chip", f"{RX}.amplitude=0.25")
    chip = qhelm.create_platform("labs/chip")
    chip.update({"native_gates.single_qubit.1.RESET": chip.natives.single_qubit[1].reset(200)})
    chip.dump("labs/chip")
    file = Path("labs/chip/platform.py")
    decorated = "from qhelm.bridge import qibolab_runcard\n@qibolab_runcard\ndef create"
    file.write_text(file.read_text().replace("def create", decorated))
    monkeypatch.setenv("QIBOLAB_PLATFORMS", str(Path("labs").absolute()))
    qq("run", "actions.yml", "-o", "out", "--platform", "chip")
    assert Path("out/index.html").is_file()
    assert amplitude("labs/chip") == 0.25
    qq("update", "out", "--skip-qubits", "1")
    assert Parameters.load("labs/chip").native_gates.single_qubit[1] == chip.natives.single_qubit[1]
    assert amplitude("labs/chip") == pytest.approx(
        amplitude(qhelm.locate_platform("transmon2")), rel=0.01
    )
    assert gate_quality(qhelm.create_platform("chip"), "RX", 0).average_fidelity > 0.999


def test_qq_runs_any_runcard_through_the_backend(qq, command):
    command("new", "elsewhere/chip")
    command("set", "elsewhere/chip", f"{RX}.amplitude=0.25")
    platform = "--backend", "qhelm.bridge", "--platform", "elsewhere/chip"
    qq("acquire", "actions.yml", "-o", "out", *platform)
    qq("fit", "out")
    assert amplitude("out/platform") == 0.25
    assert amplitude("out/new_platform") == pytest.approx(
        amplitude(qhelm.locate_platform("transmon2")), rel=0.01
    )
