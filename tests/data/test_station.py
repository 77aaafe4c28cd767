import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from qcodes.dataset import connect, do1d, load_by_id, load_or_create_experiment
from qcodes.parameters import Parameter as QcodesParameter
from qcodes.station import Station

from qhelm import InputError, IqConfig, Parameters, QhelmError
from qhelm.data import Experiment
from qhelm.station import PlatformInstrument, record
from support import read, sweep


@pytest.fixture(autouse=True)
def _own_station(monkeypatch):
    monkeypatch.setattr(Station, "default", None)
    yield
    PlatformInstrument.close_all()


def test_the_snapshot_follows_the_platform(mock):
    station = Station(chip := PlatformInstrument("chip", mock))
    station.snapshot()
    mock.update({"configs.0/drive.frequency": 4.5e9})
    snapshot = json.loads(json.dumps(station.snapshot()))["instruments"]["chip"]
    frequency = snapshot["submodules"]["q0_drive"]["parameters"]["frequency"]
    assert (frequency["value"], frequency["unit"]) == (4.5e9, "Hz")
    assert Parameters.model_validate(snapshot["platform"]["parameters"]) == mock.parameters
    assert chip.IDN()["model"] == "mock"


def test_setting_a_parameter_is_a_checked_update(mock):
    chip = PlatformInstrument("chip", mock)
    chip.q1_MZ.amplitude(0.25)
    chip.nshots(np.float64(12))
    assert mock.natives.single_qubit[1].MZ[0][1].probe.amplitude == 0.25
    assert mock.settings.nshots == 12
    with pytest.raises(InputError, match="full scale"):
        chip.parameter("native_gates.single_qubit.1.MZ.0.1.probe.amplitude")(1.5)
    assert chip.q1_MZ.amplitude() == 0.25
    with pytest.raises(InputError, match="Did you mean 'configs.0/flux.offset'"):
        chip.parameter("configs.0/flux.ofset")


def test_any_name_gets_a_parameter_of_its_own(mock):
    names = ["a/b", "a-b", "close", "nshots", "量子", "x.y"]
    mock.update({"configs": {name: IqConfig(frequency=at) for at, name in enumerate(names)}})
    chip = PlatformInstrument("chip", mock)
    assert [chip.parameter(f"configs.{name}.frequency")() for name in names] == list(range(6))
    assert chip.a_b_2.frequency() == 1


def test_a_station_loads_a_runcard_from_its_yaml():
    Path("station.yaml").write_text(
        "instruments:\n  chip:\n    type: qhelm.station.PlatformInstrument\n"
        "    init: {platform: mock}\n    parameters:\n      nshots: {initial_value: 5}\n"
    )
    chip = Station(config_file="station.yaml", use_monitor=False).load_instrument("chip")
    assert chip.platform.settings.nshots == 5


def test_qcodes_sweeps_a_platform(mock):
    chip = PlatformInstrument("chip", mock)
    excited = QcodesParameter("p", get_cmd=lambda: np.mean([*mock.execute([read()]).values()]))
    experiment = load_or_create_experiment("flux", "mock", conn=connect("lab.db"))
    do1d(chip.q0_flux.offset, 0, 0.2, 3, 0, excited, exp=experiment, do_plot=False)
    played = mock.instruments["dummy"].played
    assert [job.configs["0/flux"].offset for job in played] == [0, 0.1, 0.2]


@pytest.mark.parametrize("kind", ["DISCRIMINATION", "INTEGRATION", "RAW"])
def test_a_run_is_read_back_from_the_database(mock, kind):
    station = Station(PlatformInstrument("chip", mock))
    level = [sweep("frequency", [q * 1e9, q * 2e9], f"{q}/probe") for q in (1, 2)]
    results = mock.execute([read(1, 2)], [level], nshots=3, acquisition_type=kind)
    run_id = record(results, "scan", database="data/lab.db", station=station).run_id
    with closing(connect("data/lab.db")) as connection:
        run = load_by_id(run_id, connection)
        name, expected = "q2_state", list(results.values())[1]
        if kind != "DISCRIMINATION":
            name, expected = "q2_Q", expected[..., 1]
        columns = run.get_parameter_data()[name]
        assert np.array_equal(columns[name], expected)
        assert columns["q2_frequency"][0].reshape(2, -1)[:, 0].tolist() == [2e9, 4e9]
        assert run.paramspecs["q2_frequency"].unit == "Hz"
        assert (run.completed, run.name, run.sample_name) == (True, "scan", "mock")
        assert "q0_drive" in run.snapshot["station"]["instruments"]["chip"]["submodules"]
        assert Experiment.load(run.to_xarray_dataset()).run(mock).keys() == results.keys()


def test_the_returned_run_holds_the_data_that_qcodes_plots(mock):
    levels = [[sweep("offset", [0, 0.1, 0.2], "0/flux")], [sweep("offset", [0, 0.1], "1/flux")]]
    results = mock.execute([read(0, 1)], levels, averaging_mode="CYCLIC")
    cached = record(results, database="lab.db").cache.data()
    for name, expected in zip(("q0_probability", "q1_probability"), results.values(), strict=True):
        assert np.array_equal(cached[name][name], expected)


def test_a_single_number_and_one_qubit_of_a_dataset_are_recorded(mock):
    data = mock.execute([read(0, 1)], averaging_mode="CYCLIC").to_dataset("<b>'; --")
    run = record(data.sel(qubit=1), database="lab.db")
    assert (
        run.get_parameter_data()["q1_probability"]["q1_probability"] == data.probability[1].item()
    )
    assert run.metadata["qhelm_notes"] == "<b>'; --"


def test_a_full_database_says_so_and_keeps_its_runs(mock):
    experiment = load_or_create_experiment("day", "mock", conn=connect("lab.db"))
    first = record(mock.execute([read()], nshots=4), experiment=experiment)
    (pages,) = experiment.conn.execute("PRAGMA page_count").fetchone()
    experiment.conn.execute(f"PRAGMA max_page_count = {pages + 50}")
    with pytest.raises(QhelmError, match="could not be recorded"):
        record(mock.execute([read()], nshots=10**5), experiment=experiment)
    with closing(connect("lab.db")) as connection:
        assert load_by_id(first.run_id, connection).to_xarray_dataset().q0_state.size == 4
    with closing(sqlite3.connect("lab.db")) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)


def test_what_is_no_database_or_no_run_is_refused(mock):
    Path("notes.db").write_text("my notes\n" * 100)
    with pytest.raises(QhelmError, match="notes.db.*not a database"):
        record(mock.execute([read()]), database="notes.db")
    assert Path("notes.db").read_text() == "my notes\n" * 100
    with pytest.raises(InputError, match="record takes what execute returns"):
        record({}, database="lab.db")
    assert not Path("lab.db").exists()
