import copy
import pickle

import numpy as np
import pytest

from qhelm import Acquisition, Delay, InputError, InstrumentError, Qubit
from support import emulated, pulse, read, seq, sweep, turn


def test_results_are_a_dict_and_copies_are_plain(mock, gates):
    results = mock.execute([gates.MZ()], nshots=3)
    assert isinstance(results, dict)
    assert repr(results) == repr(dict(results))
    for other in (pickle.loads(pickle.dumps(results)), copy.deepcopy(results), results | {}):
        assert type(other) is dict
        assert other.keys() == results.keys()


def test_a_rabi_curve_is_found_by_qubit_and_amplitude():
    chip = emulated({"a": {"frequency": 5e9}, "b": {"frequency": 6e9}})
    drive = turn(1, qubit="b")
    amplitudes = np.linspace(0, 0.5, 6)
    data = chip.execute(
        [drive | read("a", "b")],
        [[sweep("amplitude", amplitudes, drive[0][1])]],
        nshots=10**15,
        averaging_mode="CYCLIC",
    ).to_dataset()
    assert data.probability.dims == ("qubit", "amplitude")
    assert data.amplitude.attrs == {"channels": "b/drive", "units": "full scale"}
    assert data.probability.sel(qubit="b").values == pytest.approx(
        np.sin(np.pi * amplitudes) ** 2, abs=1e-5
    )
    assert data.probability.sel(qubit="a", amplitude=0.5) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("averaging", ["SINGLESHOT", "CYCLIC"])
@pytest.mark.parametrize("kind", ["DISCRIMINATION", "INTEGRATION", "RAW"])
def test_every_kind_of_result_keeps_its_values(mock, kind, averaging):
    wait, other = Delay(duration=0), Delay(duration=0)
    sequence = seq(("0/drive", wait), ("0/drive", other)) | read(3, 1)
    levels = [[sweep("duration", [0, 4], wait)], [sweep("duration", [1, 2, 3], other)]]
    results = mock.execute(
        [sequence], levels, nshots=4, acquisition_type=kind, averaging_mode=averaging
    )
    data = results.to_dataset()
    shots, time = ["shot"] * (averaging == "SINGLESHOT"), ["time"] * (kind == "RAW")
    for (id_, expected), qubit in zip(results.items(), (3, 1), strict=True):
        own = data.sel(qubit=qubit)
        assert own.acquisition == str(id_)
        assert {each.dims for each in own.values()} == {(*shots, "duration", "duration_2", *time)}
        stacked = np.stack([each.values for each in own.values()], -1)
        assert np.array_equal(stacked.reshape(expected.shape), expected)


def test_each_qubit_has_its_own_frequencies(mock):
    level = [sweep("frequency", [q * 1e9, q * 2e9], f"{q}/probe") for q in (2, 1)]
    data = mock.execute([read(1, 2)], [level], nshots=1).to_dataset()
    assert data.state.dims == ("qubit", "shot", "sweep_0")
    assert data.sel(qubit=1).frequency.values.tolist() == [1e9, 2e9]
    assert data.sel(qubit=2).frequency.values.tolist() == [2e9, 4e9]


def test_sweepers_that_move_together_share_a_dimension(mock):
    first, second = pulse(), pulse()
    level = [
        sweep("duration", [10, 20], first),
        sweep("duration", [10, 20], second),
        sweep("amplitude", [0.1, 0.2], first),
        sweep("amplitude", [0.3, 0.4], second),
    ]
    sequence = seq(("0/drive", first), ("0/flux", second)) | read()
    data = mock.execute([sequence], [level], nshots=1).to_dataset()
    assert data.duration.channels == "0/drive, 0/flux"
    assert data.sel(duration=20).amplitude_2 == 0.4
    assert data.amplitude_2.channels == "0/flux"


def test_what_was_not_measured_is_nan(mock):
    sequences = [read(0) + read(0), seq(("1/acquisition", Acquisition(duration=4)))]
    results = mock.execute(sequences, acquisition_type="RAW", averaging_mode="CYCLIC")
    data = results.to_dataset()
    assert data.I.dims == ("sequence", "qubit", "readout", "time")
    assert data.I.count("time").values.tolist() == [[[10, 10], [0, 0]], [[0, 0], [4, 0]]]
    second = results[sequences[0][1][1].id]
    assert np.array_equal(data.Q.sel(sequence=0, qubit=0, readout=1), second[:, 1])


def test_a_channel_without_a_single_owner_goes_by_its_name(mock):
    mock.qubits = {0: Qubit.default(0), 1: Qubit(acquisition="0/acquisition"), 2: Qubit.default(2)}
    data = mock.execute([read(0, 2)], nshots=1).to_dataset()
    assert data.qubit.values.tolist() == ["0/acquisition", "2"]


def test_the_dataset_is_of_the_run_and_not_of_later_edits(mock, gates):
    sequence = gates.MZ()
    results = mock.execute([sequence], nshots=2)
    before = results.to_dataset()
    sequence += gates.MZ()
    mock.update({"configs.0/probe.frequency": 1e9})
    assert results.to_dataset().identical(before)
    results |= mock.execute([gates.MZ()])
    with pytest.raises(InputError, match="added to these results"):
        results.to_dataset()
    with pytest.raises(InputError, match="no acquisition"):
        mock.execute([gates.RX()]).to_dataset()


def test_an_interrupted_loop_gives_a_dataset_of_what_it_measured(mock, monkeypatch):
    pump = mock.instruments["twpa_pump"]
    setup = pump.setup

    def failing(**config):
        if config["frequency"] == 3e9:
            raise InstrumentError("unplugged")
        setup(**config)

    monkeypatch.setitem(pump.__dict__, "setup", failing)
    with pytest.raises(InstrumentError) as stopped:
        mock.execute([read()], [[sweep("frequency", [1e9, 2e9, 3e9], "twpa_pump")]], nshots=5)
    data = stopped.value.partial_results.to_dataset()
    assert data.state.count(["qubit", "shot"]).values.tolist() == [5, 5, 0]
