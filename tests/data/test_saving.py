import errno
import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import qhelm
from qhelm import Custom, Delay, Gaussian, InputError, QhelmError, VirtualZ, create_platform
from qhelm.data import Experiment, load, save
from support import SAMPLES, emulated, exact, pulse, read, seq, sweep, turn


class Ramp(Gaussian):
    def i(self, samples):
        return np.linspace(0, 1, samples)


@pytest.fixture
def results(mock, gates):
    return mock.execute([gates.RX() | gates.MZ()], nshots=500, acquisition_type="INTEGRATION")


def test_a_file_is_plain_netcdf_with_its_circumstances(results, mock):
    notes = "cooldown <b>7</b>\n=1+1 é"
    file = results.save("day/one.nc", notes)
    with xarray.open_dataset(file) as opened:
        assert opened.identical(results.to_dataset(notes))
    data = load(file)
    assert (data.notes, data.platform, data.nshots) == (notes, "mock", 500)
    assert json.loads(data.versions)["qhelm"] == qhelm.__version__
    assert Experiment.load(file).parameters == mock.parameters


def test_a_file_is_replaced_only_on_request(results):
    file = results.save("run.nc", "first")
    with pytest.raises(FileExistsError, match="run.nc already exists.*overwrite=True"):
        results.save(file, "second")
    assert load(file).notes == "first"
    save(load(file).assign_attrs(notes="third"), file, overwrite=True)
    assert load(file).notes == "third"
    assert list(Path().iterdir()) == [file]


def test_nothing_is_replaced_without_hard_links_either(results, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", unsupported)
    file = results.save("run.nc", "first")
    with pytest.raises(InputError, match="already exists"):
        results.save(file)
    assert load(file).notes == "first"


def test_a_full_disk_loses_nothing(results, monkeypatch):
    file = results.save("run.nc", "first")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", full)
        for name in (file, "other.nc"):
            with pytest.raises(QhelmError, match="unchanged: No space left"):
                results.save(name, "second", overwrite=True)
    assert list(Path().iterdir()) == [file]
    assert load(file).notes == "first"
    assert load(results.save("other.nc")).I.size == 500


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda results: results.save("."), "is a folder"),
        (lambda results: results.save("a.nc", "nul\0"), "netCDF cannot hold"),
        (lambda results: results.save("a.nc", True), "notes must be text"),
        (lambda results: save(results, "a.nc"), "takes a Dataset"),
        (lambda results: load("a.nc"), "a.nc: cannot be read"),
        (lambda results: Experiment.load(results), "from a path or a Dataset"),
        (lambda results: Experiment.load(xarray.Dataset()), "no attribute 'qhelm_experiment'"),
    ],
)
def test_bad_arguments_write_nothing(results, attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(results)
    assert not list(Path().iterdir())


def test_damage_is_noticed(results):
    content = results.save("run.nc").read_bytes()
    at = content.index(next(iter(results.values()))[:, 0].tobytes())
    flipped = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
    for damaged in (b"", b"{}", content[: len(content) // 2], flipped):
        Path("bad.nc").write_bytes(damaged)
        with pytest.raises(InputError, match="bad.nc: is damaged"):
            load("bad.nc")


def test_a_later_format_and_a_huge_file_are_refused(results):
    save(results.to_dataset().assign_attrs(qhelm_data_format=2), "new.nc")
    with pytest.raises(InputError, match="is 2.*upgrade qhelm"):
        load("new.nc")
    with h5py.File("huge.nc", "w") as file:
        file.create_dataset("I", (10**11,), "f8", chunks=(1000,))
    with pytest.raises(InputError, match="past the limit of 8 GiB"):
        load("huge.nc")


def test_the_sample_of_format_1_opens_and_runs(transmon2):
    data = load(SAMPLES / "data1.nc")
    assert data.probability.sel(qubit=0).idxmax() == pytest.approx(0.3)
    again = Experiment.load(SAMPLES / "data1.nc").run(transmon2).to_dataset()
    xarray.testing.assert_allclose(again, data, atol=0.01)


def test_a_run_repeats_with_its_own_configs_and_leaves_the_platforms(transmon2):
    gates, wait = transmon2.natives.single_qubit[0], Delay(duration=0)
    sequence = (gates.RX90() + seq(("0/drive", wait)) + gates.RX90()) | gates.MZ()
    first = transmon2.execute(
        [sequence],
        [[sweep("duration", [0, 100, 250], wait)]],
        nshots=10**12,
        averaging_mode="CYCLIC",
        updates=[{"0/drive": {"frequency": np.float64(4.802e9)}}],
    )
    stored, ((id_, expected),) = Experiment.load(first.save("ramsey.nc")), first.items()
    transmon2.update({"configs.0/flux.offset": 0.2, "configs.0/acquisition.threshold": 9})
    drifted = transmon2.parameters
    again = stored.run(transmon2)
    assert again[id_] == pytest.approx(expected, abs=1e-4)
    assert transmon2.parameters is drifted
    assert stored.run(transmon2, configs="current")[id_].max() == 0
    third = Experiment.load(again.to_dataset()).run(
        transmon2, averaging_mode="SINGLESHOT", nshots=2
    )
    assert third[id_].shape == (2, 3)


def test_stored_biases_are_held_to_todays_limits_and_crosstalk(mock, results):
    stored = Experiment.load(results.to_dataset())
    offset = mock.config("1/flux").offset
    mock.update({"configs.1/flux.offset": offset + 0.2})
    mock.instruments["dummy"].channels["1/flux"] = qhelm.DcChannel(limits=(offset + 0.1, 1))
    with pytest.raises(InputError, match="past the channel's limits"):
        stored.run(mock)
    mock.update({"configs.x": qhelm.FluxCrosstalkConfig(channels=["0/flux"], matrix=[[2]])})
    with pytest.raises(InputError, match="crosstalk matrix 'x'"):
        stored.run(mock)


def test_an_envelope_of_ones_own_is_kept_as_samples():
    chip = emulated({0: {"frequency": 5e9}})
    ramp = pulse(10, 0.5, Ramp(rel_sigma=1))
    sequence = seq(("0/drive", ramp)) | read()
    natives = {0: qhelm.SingleQubitNatives(RX=[("0/drive", ramp)])}
    chip.parameters = chip.parameters.model_copy(
        update={"native_gates": qhelm.NativeGates(single_qubit=natives)}
    )
    stored = Experiment.load(chip.execute([sequence]).to_dataset())
    assert exact(chip, stored.sequences) == pytest.approx(0.5, abs=1e-4)
    samples = stored.parameters.native_gates.single_qubit[0].RX[0][1].i(1)
    assert samples == pytest.approx(ramp.i(1))
    resized = chip.execute([sequence], [[sweep("duration", [4, 8], ramp)]]).to_dataset()
    with pytest.raises(InputError, match="class Ramp"):
        Experiment.load(resized).run(chip)


def test_a_long_sequence_costs_a_number_for_each_entry(mock):
    sequence = seq(*(entry for _ in range(2000) for entry in turn(1))) | read()
    assert len(mock.execute([sequence], nshots=1).to_dataset().qhelm_experiment) < 5000


_TIMES = st.integers(1, 50)
_INSTRUCTIONS = st.one_of(
    st.builds(pulse, _TIMES, st.floats(-1, 1), phase=st.floats(-7, 7)),
    st.builds(lambda n: pulse(n, 1, Custom(i_=np.ones(n) / 3, q_=np.zeros(n))), _TIMES),
    st.builds(lambda n: Delay(duration=n), _TIMES),
    st.builds(lambda phase: VirtualZ(phase=phase), st.floats(-7, 7)),
)
_BLOCKS = st.lists(st.tuples(st.sampled_from(["0/drive", "1/drive"]), _INSTRUCTIONS), max_size=3)


@settings(max_examples=20)
@given(st.lists(_BLOCKS, max_size=4), st.booleans())
def test_any_experiment_comes_back(blocks, reset):
    platform, swept = create_platform("mock"), Delay(duration=0)
    sequence = seq(("0/drive", swept), ("1/drive", Delay(duration=0)))
    for block in blocks:
        sequence |= block
    sequence = sequence * 2 | platform.natives.single_qubit[0].reset(0)
    sweepers = [[sweep("duration", [3, 90], swept)]]
    results = platform.execute([sequence], sweepers, nshots=1, fast_reset=reset)
    stored = Experiment.load(results.to_dataset())
    assert (stored.sequences, stored.sweepers) == ([sequence], sweepers)
    assert stored.run(platform).keys() == results.keys()
    first, second = (job.timelines[0] for job in platform.instruments["dummy"].played)
    assert repr(first.duration) == repr(second.duration)


@pytest.mark.parametrize(
    "edit",
    [
        {"sequences": [[99]]},
        {"sequences": [[True]]},
        {"sequences": [0]},
        {"entries": [["0/drive", {"kind": "pulse"}]]},
        {"sweepers": [[{"parameter": "colour", "values": [1]}]]},
        {"sweepers": [[7]]},
        {"options": {"averaging_mode": "often"}},
        {"options": None},
    ],
)
def test_an_edited_experiment_is_refused_by_name(results, edit):
    data = results.to_dataset()
    data.attrs["qhelm_experiment"] = json.dumps(json.loads(data.qhelm_experiment) | edit)
    with pytest.raises(InputError, match="attribute 'qhelm_experiment'"):
        Experiment.load(data)
