"""How long the programs are, what is sent again, and how a run is split to fit."""

import json
import re
from importlib.resources import files

import jsonschema
import numpy as np
import pytest

from qhelm import AveragingMode, Custom, Delay, Gaussian, Platform, PulseSequence, Qubit, VirtualZ
from qhelm_drivers.zurich import _figures
from support import pulse, seq, sweep
from zurich_support import QC, compiled, small_rack

HEAVY = ("elf/data", "commandtable/data", "/wave", *(f"waves/{at}" for at in range(9)))


def lines(rack, sequence, levels=(), **options):
    _, (upload,) = compiled(rack, [sequence], levels, **options)
    return {core: each.source.count("\n") for core, each in upload.programs.items()}


@pytest.mark.parametrize("mode", AveragingMode)
@pytest.mark.parametrize("parameter", ["amplitude", "relative_phase", "frequency", "duration"])
def test_a_program_grows_with_neither_shots_nor_points(rack, gates, mode, parameter):
    drive, wait = gates.RX(), Delay(duration=0)
    sequence = drive | seq(("0/drive", wait)) | gates.MZ()
    target, first, step = {
        "frequency": ("0/drive", rack.config("0/drive").frequency, 1e4),
        "duration": (wait, 64, 8),
    }.get(parameter, (drive[0][1], 0, 1e-3))
    short, long = (
        lines(rack, sequence, [[sweep(parameter, first + step * np.arange(n), target)]], **options)
        for n, options in ((3, {"nshots": 2}), (500, {"nshots": 1000}))
        for options in [options | {"averaging_mode": mode}]
    )
    assert short == long
    assert max(long.values()) < 40


def test_pulses_that_differ_in_amplitude_or_phase_share_a_wave(rack):
    shape = Gaussian(rel_sigma=0.2)
    pulses = [pulse(32, 0.01 * n, shape, 0.1 * n) for n in range(1, 60)]
    _, (upload,) = compiled(rack, [PulseSequence(("0/drive", each) for each in pulses)])
    assert [len(each.waves) for each in upload.programs.values()] == [1]


def test_the_rounding_of_many_virtual_zs_makes_no_new_entries(rack):
    turns = np.random.default_rng(0).integers(-2, 3, 3000) * np.pi / 2
    steps = (("0/drive", each) for z in turns for each in (VirtualZ(phase=z), pulse(16, 0.1)))
    _, (upload,) = compiled(rack, [PulseSequence(steps)])
    (program,) = upload.programs.values()
    assert sum("phase" in entry for entry in json.loads(program.table)) == 4


def test_only_what_has_changed_is_sent_again(rack, gates, tap):
    def sent(amplitude, **options):
        tap.writes.clear()
        drive = seq(("0/drive", pulse(32, amplitude)), ("1/flux", pulse(32, 0.1)))
        rack.execute([drive | gates.MZ()], **options)
        return [path for path, _ in tap.writes if not path.endswith(("enable", "reset"))]

    with rack:
        assert len([path for path in sent(0.1) if path.endswith(HEAVY)]) == 9
        assert {path.rpartition("/")[2] for path in sent(0.1)} <= {"holdoff", "repetitions"}
        changed = [path for path in sent(0.2) if QC in path]
        assert changed == [f"/{QC}/sgchannels/0/awg/commandtable/data"]
        retuned = sent(0.2, updates=[{"0/drive": {"frequency": 4.7e9}}])
        assert f"/{QC}/sgchannels/0/oscs/0/freq" in retuned
        assert not [path for path in retuned if path.endswith(HEAVY)]


def turns(gates, count):
    """Sequences with waves of their own, each turning the qubit a little further."""
    calibrated, rng = gates.RX()[0][1], np.random.default_rng(0)
    for share in np.linspace(0, 1, count):
        noise = Custom(i_=rng.uniform(-1, 1, 40_000), q_=np.zeros(40_000))
        turn = calibrated.model_copy(update={"amplitude": share * calibrated.amplitude})
        yield seq(("0/drive", pulse(20_000, 1e-5, noise)), ("0/drive", turn)) | gates.MZ()


def test_a_batch_is_split_to_fit_the_wave_memory(rack, gates):
    batch = list(turns(gates, 5))
    assert len(compiled(rack, batch)[1]) == 3
    shares = rack.execute(batch, nshots=4000, averaging_mode=AveragingMode.CYCLIC).values()
    assert list(shares) == pytest.approx(np.sin(np.linspace(0, np.pi / 2, 5)) ** 2, abs=0.04)


@pytest.mark.parametrize("mode", AveragingMode)
@pytest.mark.parametrize("limit", ["table", "results"])
def test_a_sweep_and_its_shots_are_split_to_fit(rack, gates, monkeypatch, mode, limit):
    if limit == "table":
        monkeypatch.setitem(_figures.TABLE_ENTRIES, "sg", 7)
    else:
        monkeypatch.setattr(_figures, "RESULTS", 9000)
        monkeypatch.setattr(_figures, "AVERAGES", 1500)
    drive, shares = gates.RX(), np.linspace(0, 1, 11)
    run = [drive | gates.MZ()], [[sweep("amplitude", shares * drive[0][1].amplitude, drive[0][1])]]
    options = {"nshots": 4000, "averaging_mode": mode}
    assert sum(each.starts for each in compiled(rack, *run, **options)[1]) > 2
    (data,) = rack.execute(*run, **options).values()
    excited = data if mode.average else data.mean(axis=0)
    assert excited == pytest.approx(np.sin(np.pi / 2 * shares) ** 2, abs=0.04)


def test_a_wait_longer_than_one_instruction_holds_does_not_wrap(rack, gates):
    _, (upload,) = compiled(rack, [gates.MZ()], nshots=1, relaxation_time=3 * 10**9)
    (program,) = upload.programs.values()
    assert max(map(int, re.findall(r"playZero\((\d+)\)", program.source))) < 2**31
    assert upload.seconds == pytest.approx(3, rel=1e-5)


def test_tables_keep_to_the_schemas_that_the_toolkit_ships(rack, gates):
    sequence = gates.RX() | seq(("1/flux", pulse(21.5, -0.3))) | gates.RX12() | gates.MZ()
    _, (upload,) = compiled(rack, [sequence], fast_reset=True)
    tables = {core.kind: each.table for core, each in upload.programs.items() if each.table}
    assert tables.keys() == {"sg", "awg"}
    for kind, name in (("sg", "shfsg"), ("awg", "hdawg")):
        schema = json.loads(
            (files("zhinst.toolkit") / f"resources/ct_schema_{name}.json").read_text()
        )
        version = schema["definitions"]["header"]["properties"]["version"]["enum"][0]
        table = {"header": {"version": version}, "table": json.loads(tables[kind])}
        jsonschema.validate(table, schema, jsonschema.Draft4Validator)


def test_no_name_from_a_runcard_reaches_the_instruments(tap):
    plain, hostile = small_rack(), '0/drive"); setDIO(1); /* {} \n'
    controller, parameters = plain.instruments["rack"], plain.parameters
    controller.channels[hostile] = controller.channels.pop("0/drive")
    parameters.configs[hostile] = parameters.configs.pop("0/drive")
    rack = Platform("setDIO", parameters, plain.instruments, {0: Qubit(drive=hostile)})
    rack.execute([seq((hostile, pulse()))], [[sweep("frequency", [4.7e9, 4.8e9], hostile)]])
    assert tap.to("elf/data")
    assert not [path for path, value in tap.writes if "setDIO" in f"{path}{value}"]


def test_compile_writes_what_would_be_uploaded(command, tmp_path):
    from zhinst.core import compile_seqc

    assert command("compile", "bell", "--platform", "zurich5", "--out", "out")[0] == 0
    out = tmp_path / "out"
    programs = sorted(path.stem for path in out.glob("*.seqc"))
    assert programs == ["dev12001-qa0", "dev12001-sg0", "dev12001-sg2", "dev8001-awg0"]
    source = (out / "dev12001-sg0.seqc").read_text()
    assert not compile_seqc(source, "SHFQC", "", 0, sequencer="sg")[1]["messages"]
    table = json.loads((out / "dev12001-sg0.table.json").read_text())["table"]
    used = {entry["waveform"].get("index") for entry in table} - {None}
    with np.load(out / "dev12001-sg0.waves.npz") as waves:
        assert set(map(int, waves)) == used
    assert json.loads((out / "nodes.json").read_text())["/dev8001/sigouts/1/offset"] == -0.08

    (out / "dev12002-sg0.seqc").write_text("")
    code, _, error = command("compile", "bell", "--platform", "zurich5", "--out", "out")
    assert code
    assert "from another compilation" in error
