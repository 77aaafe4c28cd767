"""The whole bring-up, its folder and its report."""

import base64
import errno
import json
import os
import shutil
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qhelm import (
    Controller,
    InputError,
    Parameters,
    Platform,
    QhelmError,
    create_platform,
    gate_quality,
)
from qhelm.data import load
from qhelm.experiments import Calibration, calibrate
from support import SAMPLES

SHORT = {"qubits": [0], "only": ["qubit_spectroscopy", "rabi", "t1"]}
COMMAND = "calibrate", "--platform", "lab", "--out", "out", "--only"


class Fridge(Controller):
    """A driver of the simplest kind, which keeps its chip to itself."""

    emulator: Any
    chip: Any

    @property
    def sampling_rate(self):
        return 1.0

    def connect(self): ...

    def disconnect(self): ...

    def play(self, configs, sequences, options, sweepers):
        configs = {**configs, "hamiltonian": self.chip}
        return self.emulator.play(configs, sequences, options, sweepers)


class Page(HTMLParser):
    """A report's elements and text."""

    def __init__(self, folder):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed((Path(folder) / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [given[attribute] for _, given in self.elements if attribute in given]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def statuses(record, target):
    return {each.step: each.status for each in record.findings if each.target == target}


@pytest.fixture
def rough(transmon2):
    transmon2.update({"configs.0/drive.frequency": 4.82e9})
    return transmon2


@pytest.fixture(scope="module")
def brought_up(tmp_path_factory):
    """A chip that only its controller knows, with the folder and record of its calibration."""
    true, folder = create_platform("transmon2"), tmp_path_factory.mktemp("day") / "out"
    document = json.loads(true.dump(folder.parent).read_text())
    del document["configs"]["hamiltonian"]
    rng = np.random.default_rng(5)

    def spoil(node):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            if isinstance(value, dict | list):
                spoil(value)
            elif key == "amplitude":
                node[key] *= rng.choice([0.7, 1.3])
            elif size := {"frequency": 30e6, "offset": 0.04, "threshold": 0.05}.get(key):
                node[key] += rng.choice([-size, size])
            elif key in ("beta", "phase", "iq_angle"):
                node[key] = 0.0

    spoil(document)
    emulator, chip = true.instruments["emulator"], true.config("hamiltonian")
    fridge = Fridge(address="fridge", channels=emulator.channels, emulator=emulator, chip=chip)
    platform = Platform("lab", Parameters.model_validate(document), {"rack": fridge}, true.qubits)
    return platform, folder, calibrate(platform, folder)


def test_a_chip_that_is_seen_only_through_its_controller_reaches_its_targets(brought_up, transmon2):
    platform, folder, record = brought_up
    assert {each.status for each in record.findings} == {"done"}
    found = Parameters.load(folder)
    assert found == platform.parameters
    configs = {**found.configs, "hamiltonian": transmon2.config("hamiltonian")}
    transmon2.parameters = found.model_copy(update={"configs": configs})
    for qubit in (0, 1):
        assert gate_quality(transmon2, "RX", qubit).process_fidelity > 0.999
        assert gate_quality(transmon2, "RX90", qubit).process_fidelity > 0.999
    cz = gate_quality(transmon2, "CZ", 0, 1)
    assert cz.process_fidelity > 0.997
    # A Clifford has one and a half CZs, and a few rotations.
    error = record.finding("two_qubit_rb", (0, 1)).estimates["error_per_clifford"].value
    assert 1.5 < error / (1 - cz.average_fidelity) < 3.5


def test_the_record_accounts_for_every_change(brought_up):
    platform, folder, record = brought_up
    assert Calibration.load(folder) == record
    changes = {path: new for each in record.findings for path, _, new in each.changes}
    initial = Parameters.load(folder / "initial-parameters.json")
    assert initial != platform.parameters == initial.replace(changes)


def test_the_data_are_kept_with_their_fits(brought_up):
    _, folder, record = brought_up
    scan = load(folder / "data" / "11-t1" / "scan-02-1.nc")
    assert (scan.target, scan["wait"].units) == ("1", "ns")
    curve = np.interp(scan["wait"], scan["fine"], scan["fit"][0])
    assert np.abs(curve - scan["measured"][0]).max() < 0.1 * np.ptp(curve)
    raw = load(folder / "data" / "11-t1" / "run-01.nc")
    assert len(scan["wait"]) in raw.sizes.values()
    assert len(list(folder.glob("data/*/scan-*.nc"))) == sum(f.scans for f in record.findings)


def test_the_report_holds_each_plot_figure_and_change_and_needs_no_other_file(brought_up):
    _, folder, record = brought_up
    page = Page(folder)
    pictures = [each.removeprefix("data:image/png;base64,") for each in page.values("src")]
    assert len({*pictures}) == len(record.findings) == 33
    assert all(base64.b64decode(each).startswith(b"\x89PNG") for each in pictures)
    assert {*page.values("href")} == {f"#{name}" for name in page.values("id")}
    for finding in record.findings:
        assert str(finding) in page.text
        assert all(change.path in page.text for change in finding.changes)


@pytest.mark.parametrize(
    ("fault", "step"),
    [
        ("configs.hamiltonian.lines.1/drive.rabi_frequency=1", "qubit_spectroscopy"),
        ("configs.1/probe.frequency=7.45e9", "resonator_spectroscopy"),
    ],
    ids=["dead qubit", "resonator out of range"],
)
def test_a_lost_qubit_is_reported_while_the_other_finishes(command, fault, step):
    command("new", "lab")
    command("set", "lab", fault, "configs.0/drive.frequency=4.82e9")
    lab = contents("lab")
    steps = "resonator_spectroscopy,qubit_spectroscopy,rabi,cz_chevron"
    code, out, _ = command(*COMMAND, steps)
    record = Calibration.load("out")
    assert (code, [(each.step, each.target) for each in record.failures]) == (3, [(step, 1)])
    assert f"Needs attention: {step}, qubit 1, failed: " in out
    assert record.failures[0].reason in Page("out").text
    assert {*statuses(record, 0).values()} == {"done"}
    assert str(record.finding("rabi", 1)) == f"skipped: {step} failed"
    assert str(record.finding("cz_chevron", (0, 1))) == f"skipped: {step} failed on qubit 1"
    before, after = create_platform("lab"), create_platform("out")
    assert after.config("0/drive").frequency == pytest.approx(4.8e9, abs=0.2e6)
    assert after.config("1/drive") == before.config("1/drive")
    assert after.natives.single_qubit[1] == before.natives.single_qubit[1]
    assert after.natives.two_qubit == before.natives.two_qubit
    assert contents("lab") == lab


def test_an_interrupted_command_resumes_without_measuring_again(command, monkeypatch):
    command("new", "lab")
    command("set", "lab", "configs.0/drive.frequency=4.82e9")
    execute, played, allowed = Platform.execute, [], [2]

    def counted(*arguments, **options):
        if len(played) == allowed[0]:
            raise KeyboardInterrupt
        played.append(execute(*arguments, **options))
        return played[-1]

    monkeypatch.setattr(Platform, "execute", counted)
    arguments = *COMMAND, "qubit_spectroscopy,rabi", "--qubits", "0", "--json"
    code, out, errors = command(*arguments)
    assert (code, out, "the same command resumes" in errors) == (130, "", True)
    assert "interrupted. Still to do: rabi" in Page("out").text
    assert create_platform("out").config("0/drive").frequency == pytest.approx(4.8e9, abs=0.2e6)
    kept, allowed[0] = contents("out/data"), None

    code, out, _ = command(*arguments)
    assert (code, json.loads(out)["ok"], len(played)) == (0, True, 3)
    assert kept.items() < contents("out/data").items()
    assert statuses(Calibration.load("out"), 0) == {"qubit_spectroscopy": "done", "rabi": "done"}
    assert len(Page("out").values("src")) == 2


def stop_after_a_step(record):
    if record.findings:
        raise KeyboardInterrupt


def test_only_the_same_run_is_resumed(rough):
    with pytest.raises(KeyboardInterrupt):
        calibrate(rough, "out", **SHORT, progress=stop_after_a_step)
    kept = contents("out")
    with pytest.raises(InputError, match="unfinished calibration with nshots = 1000, not 200"):
        calibrate(rough, "out", **SHORT, nshots=200)
    with pytest.raises(InputError, match="began with other parameters"):
        calibrate(create_platform("transmon2"), "out", **SHORT)
    assert contents("out") == kept
    assert calibrate(rough, "out", **SHORT).finished


def test_an_existing_folder_is_never_overwritten(transmon2):
    quick = {"qubits": [0], "only": ["t1"]}

    def intrude(_):
        with pytest.raises(InputError, match="another calibration is writing to done"):
            calibrate(create_platform("transmon2"), "done", **quick)

    calibrate(transmon2, "done", **quick, progress=intrude)
    transmon2.dump("lab")
    kept = contents(".")
    for out, message in [
        ("done", "holds a finished calibration"),
        ("lab", "is not an empty folder"),
        ("lab/parameters.json", "is not an empty folder"),
    ]:
        with pytest.raises(InputError, match=message):
            calibrate(transmon2, out, **quick)
    assert contents(".") == kept


def test_a_disk_that_fills_at_any_write_loses_no_earlier_step(monkeypatch):
    fsync, room, done, kept = os.fsync, [0], [], {}

    def filling(descriptor):
        if Path(f"/dev/fd/{descriptor}").is_file():
            if room[0] <= 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            room[0] -= 1
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", filling)
    for writes in range(40):
        platform, room[0] = create_platform("transmon2"), writes
        platform.update({"native_gates.single_qubit.0.RX.0.1.amplitude": 0.25})
        try:
            record = calibrate(platform, "out", qubits=[0], only=["rabi", "t1"])
            break
        except QhelmError as error:
            assert "No space left on device" in str(error)  # noqa: PT017
        assert not list(Path("out").rglob("*.tmp"))
        if Path("out/run.json").exists():
            found = Calibration.load("out").findings
            assert found[: len(done)] == done
            if (done := found) and not kept:
                kept = contents("out/data/04-rabi")
    assert writes > 4
    assert record.findings[: len(done)] == done != []
    assert kept == contents("out/data/04-rabi")
    amplitude = Parameters.load("out").native_gates.single_qubit[0].RX[0][1].amplitude
    assert amplitude == pytest.approx(0.316, rel=0.01)


def test_names_and_notes_stay_text(transmon2):
    name, note = "<img src=x onerror='a()'>$^{$ ..\\\x1b", '</p><script>alert("&amp;")</script>'
    document = json.loads(transmon2.dump("lab").read_text())
    gates = document["native_gates"]
    gates["single_qubit"][name] = gates["single_qubit"].pop("0")
    gates["two_qubit"] = {f"{name}-1": gates["two_qubit"]["0-1"]}
    qubits = {name: transmon2.qubits[0], 1: transmon2.qubits[1]}
    parameters = Parameters.model_validate(document)
    platform = Platform("</title><b>", parameters, transmon2.instruments, qubits)
    record = calibrate(platform, "out", only=["rabi", "cz_phases"], note=note)
    assert [len(each.changes) for each in record.findings] == [2, 2, 3]
    page = Page("out")
    assert not {"script", "b"} & {tag for tag, _ in page.elements}
    assert (len(page.values("src")), page.values("onerror")) == (3, [])
    for text in (note, "Calibration of </title><b>", name.replace("\x1b", "\\x1b")):
        assert text in page.text
    assert Calibration.load("out").finding("rabi", name).status == "done"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--only", "rabbi"], "there is no step 'rabbi'. Did you mean 'rabi'"),
        (["--qubits", "0,9"], "9"),
        (["--pairs", "0-2"], "no pair 0-2"),
        (["--shots", "0"], "nshots must be from 50"),
        (["--qubit-reach", "200"], "qubit_reach must be from"),
        (["--qubits", "0", "--only", "cz_chevron"], "nothing is left to calibrate"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(command, arguments, message):
    code, out, errors = command("calibrate", "--platform", "transmon2", "--out", "out", *arguments)
    assert (code, out, Path("out").exists()) == (1, "", False)
    assert message in errors


def test_the_sample_of_the_stored_format_opens():
    record = Calibration.load(SAMPLES / "calibration1")
    assert (record.platform, record.finished, record.note) == (
        "transmon2",
        True,
        "Cooldown 7, 9 mK",
    )
    rabi = record.finding("rabi", 0)
    assert rabi.estimates["pi_amplitude"].value == pytest.approx(0.316, rel=0.01)
    assert rabi.changes[0][:2] == ("native_gates.single_qubit.0.RX.0.1.amplitude", 0.25)
    assert [(each.step, each.target) for each in record.failures] == [("rabi", 1)]
    assert record.finding("cz_chevron", (0, 1)).status == "skipped"
    scan = load(SAMPLES / "calibration1" / "data" / "04-rabi" / "scan-01-1.nc")
    assert (scan.step, scan["measured"].dims) == ("rabi", ("series", "amplitude"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"qhelm_calibration_format": 1', '"qhelm_calibration_format": 2', "upgrade qhelm"),
        ("qhelm_calibration_format", "other", "is not the record of a calibration"),
        ('"step": "rabi"', '"step": "../rabi"', "must be one of"),
        ('"findings": [', '"findings": ', "run.json"),
    ],
)
def test_a_damaged_record_is_refused_and_kept(transmon2, old, new, message):
    file = Path(shutil.copytree(SAMPLES / "calibration1", "out"), "run.json")
    file.write_text(file.read_text().replace(old, new))
    kept = contents("out")
    with pytest.raises(InputError, match=message):
        calibrate(transmon2, "out")
    assert contents("out") == kept


@given(st.data())
def test_a_record_with_any_value_replaced_opens_or_is_refused(data):
    node = document = json.loads((SAMPLES / "calibration1" / "run.json").read_text())
    while True:
        key = data.draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node)))))
        if not (node[key] and isinstance(node[key], dict | list) and data.draw(st.integers(0, 3))):
            break
        node = node[key]
    node[key] = data.draw(st.sampled_from([None, -1, 1e300, "", "x", [], [[]], {}, {"a": 1}]))
    Path("run.json").write_text(json.dumps(document))
    try:
        assert all(map(str, Calibration.load(".").failures))
    except InputError as error:
        assert "run.json" in str(error)  # noqa: PT017
