import json
import runpy
from pathlib import Path

import pytest

from qhelm import Parameters, create_platform
from support import ROOT, SAMPLES

FREQUENCY = "configs.0/drive.frequency"


def test_the_demo_recovers_the_chip_within_its_errors(command):
    Path("qhelm-demo").mkdir()
    code, out, _ = command("demo", "--json")
    report = json.loads(out)
    assert (code, report["folder"], len(report["fits"])) == (0, "qhelm-demo-2", 6)
    for fit in report["fits"]:
        assert abs(fit["fitted"] - fit["true"]) <= fit["error"] < 0.05 * fit["true"]
        assert fit["before"] is None or abs(fit["before"] - fit["true"]) > 10 * fit["error"]
    assert report["counts"]["00"] + report["counts"]["11"] > 0.9 * sum(report["counts"].values())
    assert Path(report["plot"]).read_bytes().startswith(b"\x89PNG")
    assert (
        create_platform(report["folder"]).config("0/drive").frequency == report["fits"][0]["fitted"]
    )
    assert "not an empty folder" in command("demo", "--out", report["folder"])[2]


def test_the_lab_scripts_calibrate_a_runcard(command, monkeypatch, transmon2):
    amplitude = "native_gates.single_qubit.0.RX.0.1.amplitude"
    true = transmon2.config("0/drive").frequency
    command("new", "lab")
    command("set", "lab", f"{FREQUENCY}={true - 1e6}", f"{amplitude}=0.25")
    monkeypatch.setattr("sys.argv", ["script", "lab", "0"])
    found = [
        runpy.run_path(str(ROOT / "scripts" / f"{name}.py")) for name in ("ramsey", "rabi", "t1")
    ]
    lab = create_platform("lab")
    assert lab.config("0/drive").frequency == pytest.approx(true, abs=5e3)
    expected = transmon2.natives.single_qubit[0].RX[0][1].amplitude
    assert lab.natives.single_qubit[0].RX[0][1].amplitude == pytest.approx(expected, rel=0.01)
    assert found[2]["results"][0].t1.value == pytest.approx(72e3, rel=0.06)


def test_set_diff_history_and_restore(command):
    assert command("new", "lab", "--from", "mock")[0] == 0
    assert (
        command("set", "lab", f"{FREQUENCY}=5e9")[1]
        == f"{FREQUENCY}: 4000000000.0 -> 5000000000.0\n"
    )
    assert command("set", "lab/parameters.json", "configs.0/flux.offset", "-0.3")[0] == 0
    assert json.loads(command("diff", "mock", "lab", "--json")[1])["changes"] == [
        {"path": FREQUENCY, "old": 4e9, "new": 5e9},
        {"path": "configs.0/flux.offset", "old": -0.1, "new": -0.3},
    ]
    versions = json.loads(command("history", "lab", "--json")[1])["versions"]
    assert [each["version"] for each in versions] == [1, 2]
    assert command("restore", "lab", 1)[0] == 0
    assert command("diff", "mock", "lab")[1] == "No differences\n"
    assert "3.json" in command("history", "lab")[1]


@pytest.mark.parametrize(
    "name",
    [path.name for path in (ROOT / "runcards").glob("*/") if (path / "platform.py").exists()],
)
def test_bundled_runcards_pass_check(command, name):
    code, out, _ = command("check", name, "--json")
    assert (code, json.loads(out)["problems"], json.loads(out)["notes"]) == (0, [], [])


def test_check_names_each_problem_and_fails(command):
    code, out, _ = command("check", SAMPLES / "format0.json")
    assert code == 1
    assert "problem: native_gates.single_qubit.A1.RX.0.1.amplitude: must be within ±1" in out
    command("new", "lab")
    command("set", "lab", "native_gates.single_qubit.0.RX.0.0=0/drve")
    assert "Did you mean '0/drive'" in command("check", "lab")[1]


def test_show_prints_an_overview_a_part_or_json(command):
    assert "amplitude 1.7, gaussian(rel_sigma=0.2)" in command("show", SAMPLES / "format0.json")[1]
    assert (
        command("show", "mock", "settings")[1]
        == "settings.nshots = 1024\nsettings.relaxation_time = 0\n"
    )
    assert json.loads(command("show", "mock", "--json")[1])["configs"]["twpa_pump"]["power"] == 10


def test_names_are_printed_as_text(command):
    Parameters.model_validate({"configs": {"[/bold]\x1b[2J": {"kind": "[red]"}}}).dump("lab")
    out = command("show", "lab")[1]
    assert "[/bold]\\x1b[2J" in out
    assert "[red]" in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["check", "absent.json"], "absent.json: cannot be read"),
        (["show", "moc"], "Did you mean 'mock'"),
        (["show", "lab", "configs.0/drve"], "Did you mean 'configs.0/drive'"),
        (["set", "lab", "settings.nshots=5", f"{FREQUENCY}=NaN"], "finite"),
        (["set", "lab", FREQUENCY], "KEY=VALUE"),
        (["set", "mock", "settings.nshots=5"], "read-only"),
        (["restore", "lab"], "history is empty"),
        (["new", "lab"], "already exists"),
    ],
)
def test_an_error_is_one_message_and_changes_nothing(command, arguments, cause):
    command("new", "lab")
    before = {path: path.read_bytes() for path in Path("lab").iterdir()}
    code, out, err = command(*arguments, "--json")
    assert (code, out) == (1, "")
    assert err.startswith("error: ")
    assert cause in err
    assert {path: path.read_bytes() for path in Path("lab").iterdir()} == before
