import copy
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import qhelm
from qhelm import InputError, Parameters, QhelmWarning
from qhelm.bridge import as_qibolab, from_qibolab
from support import pulse, seq

qibolab = pytest.importorskip("qibolab")


def rebuilt(bridged):
    """A plain Qibolab platform of the same fields, which is what Qibocal works with."""
    plain = object.__new__(qibolab.Platform)
    plain.__dict__.update(vars(bridged))
    return plain


def ramsey(library, platform):
    gates, wait = platform.natives.single_qubit[1], library.Delay(duration=0)
    turn = library.VirtualZ(phase=0)
    sequence = gates.RX90() + library.PulseSequence([("1/drive", wait), ("1/drive", turn)])
    sequence = (sequence + gates.RX90()) | (readout := gates.MZ())
    sweepers = [
        [library.Sweeper(parameter=library.Parameter.duration, range=(0, 300, 100), pulses=[wait])],
        [library.Sweeper(parameter=library.Parameter.phase, range=(0, 2, 1), pulses=[turn])],
    ]
    results = platform.execute(
        [sequence],
        sweepers,
        nshots=10**15,
        averaging_mode=library.AveragingMode.CYCLIC,
        updates=[{"1/drive": {"frequency": 5.702e9}}],
    )
    return results[readout[0][1].id]


def test_a_qibolab_script_measures_what_a_qhelm_script_does(transmon2):
    before, handler = transmon2.parameters, signal.getsignal(signal.SIGINT)
    bridged = as_qibolab(transmon2)
    assert isinstance(bridged, qibolab.Platform)
    theirs = ramsey(qibolab, rebuilt(bridged))
    assert theirs == pytest.approx(ramsey(qhelm, transmon2), abs=1e-6)
    assert np.ptp(theirs) > 0.9
    assert transmon2.parameters is before
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("name", sorted(qhelm.MetaBackend().list_available()))
def test_every_bundled_runcard_crosses(name):
    ours = qhelm.create_platform(name)
    theirs = as_qibolab(ours)
    for member in ("name", "pairs", "components", "qubit_channels", "coupler_channels"):
        assert getattr(theirs, member) == getattr(ours, member)
    assert theirs.channels.keys() == ours.channels.keys()
    gates = theirs.natives.single_qubit[next(iter(theirs.qubits))]
    (shots,) = theirs.execute([gates.RX() | gates.MZ()], nshots=3).values()
    assert shots.shape == (3,)
    assert from_qibolab(theirs) is ours


def test_updates_go_both_ways(mock):
    theirs = rebuilt(as_qibolab(mock))
    gate = theirs.natives.two_qubit[2, 0].CZ()
    gate.append(("0/drive", qibolab.VirtualZ(phase=0.25)))
    filters = [qibolab.ExponentialFilter(amplitude=0.1, tau=9)]
    theirs.update(
        {
            "native_gates.two_qubit.0-2.CZ": gate,
            "native_gates.single_qubit.0.RX.0.1.envelope": qibolab.Drag(rel_sigma=0.2, beta=1),
            "configs.0/acquisition.kernel": np.arange(3.0),
            "configs.0/flux.filters": filters,
        }
    )
    assert mock.natives.two_qubit[0, 2].CZ[-1] == ("0/drive", qhelm.VirtualZ(phase=0.25))
    assert mock.natives.single_qubit[0].RX[0][1].envelope == qhelm.Drag(rel_sigma=0.2, beta=1)
    assert mock.config("0/acquisition").kernel.tolist() == [0, 1, 2]
    assert theirs.config("0/flux") == qibolab.DcConfig(
        offset=mock.config("0/flux").offset, filters=filters
    )
    mock.update({"configs.1/flux.offset": 0.33})
    assert theirs.config("1/flux").offset == 0.33
    theirs.execute([theirs.natives.single_qubit[0].MZ()])
    assert mock.instruments["dummy"].played[-1].configs["1/flux"].offset == 0.33


def test_a_failed_fit_changes_nothing_and_lets_qibocal_go_on(mock):
    before = mock.parameters
    with pytest.warns(QhelmWarning, match="finite"), pytest.raises(KeyError, match="finite"):
        as_qibolab(mock).update({"configs.0/drive.frequency": np.nan})
    assert mock.parameters is before


def test_a_dump_keeps_what_qibolab_has_no_field_for(transmon2):
    reset = transmon2.natives.single_qubit[0].reset(200)
    transmon2.update({"native_gates.single_qubit.0.RESET": reset})
    bridged = as_qibolab(transmon2)
    for theirs, folder in ((bridged, Path("a")), (rebuilt(bridged), Path("b"))):
        folder.mkdir()
        theirs.update({"settings.nshots": 77})
        theirs.dump(folder)
        assert Parameters.load(folder) == transmon2.parameters


def test_a_deep_copy_is_a_platform_of_its_own(mock):
    twin = copy.deepcopy(as_qibolab(mock))
    twin.update({"configs.0/flux.offset": 0.3})
    twin.execute([twin.natives.single_qubit[0].MZ()])
    assert mock.config("0/flux").offset != 0.3
    assert not mock.instruments["dummy"].played


def test_a_gates_barriers_keep_their_timing_and_positions(mock):
    gate = seq(("0/flux", pulse(30))) | seq(("2/flux", pulse(20)))
    mock.update({"native_gates.two_qubit.0-2.CZ": gate})
    theirs = as_qibolab(mock)
    assert theirs.natives.two_qubit[0, 2].CZ().duration == 50
    theirs.update({"native_gates.two_qubit.0-2.CZ.3.1.duration": 40})
    assert theirs.natives.two_qubit[0, 2].CZ().duration == 70


def test_our_checks_and_limits_hold(mock):
    mock.instruments["dummy"].channels["0/drive"] = qhelm.IqChannel(limit=0.5)
    theirs = as_qibolab(mock)
    strong = qibolab.Pulse(duration=10, amplitude=0.6, envelope=qibolab.Rectangular())
    misspelt = strong.model_copy(update={"amplitud": 0.1})
    for instruction, updates, message in (
        (strong, [], "past the channel's limits"),
        (misspelt, [], "amplitud: is not a field"),
        (qibolab.Delay(duration=-1), [], "must be between 0"),
        (qibolab.Delay(duration=1), [{"0/drive": {"frequncy": 1}}], "Did you mean 'frequency'"),
    ):
        with pytest.raises(InputError, match=message):
            theirs.execute([qibolab.PulseSequence([("0/drive", instruction)])], updates=updates)
    assert not mock.instruments["dummy"].played


def test_a_subclass_of_a_qibolab_envelope_keeps_its_shape(mock):
    class Ramp(qibolab.Rectangular):
        def i(self, samples):
            return np.arange(samples) / samples

    ramp = qibolab.Pulse(duration=4, amplitude=1, envelope=Ramp())
    as_qibolab(mock).execute([qibolab.PulseSequence([("0/drive", ramp)])])
    played = mock.instruments["dummy"].played[0].sequences[0][0][1]
    assert played.i(1).tolist() == [0, 0.25, 0.5, 0.75]


def test_connecting_respects_the_owner_and_a_pump_can_be_switched_off(mock):
    theirs, pump = as_qibolab(mock), mock.instruments["twpa_pump"]
    theirs.connect()
    assert mock.is_connected
    theirs.disconnect()
    assert not mock.is_connected
    with mock:
        theirs.connect()
        theirs.instruments["twpa_pump"].disconnect()
        theirs.execute([theirs.natives.single_qubit[0].MZ()])
        assert pump.device is None
        theirs.disconnect()
        assert mock.is_connected
        assert pump.device is not None


def test_qibocal_finds_a_calibration_and_no_folder_is_hidden(mock, monkeypatch, command):
    def calibration(name):
        return json.loads((qibolab.locate_platform(name) / "calibration.json").read_text())

    monkeypatch.setenv("QIBOLAB_PLATFORMS", str(Path("labs").absolute()))
    seeded = calibration(as_qibolab(mock, "../a/b").name)["single_qubits"]["3"]
    assert seeded["qubit"]["frequency_01"] == mock.config("3/drive").frequency
    assert os.environ["QIBOLAB_PLATFORMS"].startswith(str(Path("labs").absolute()))
    for folder in ("labs/fridge", "elsewhere/kept"):
        command("new", folder, "--from", "mock")
    Path("elsewhere/kept/calibration.json").write_text('{"single_qubits": {}}', "utf-16")
    assert calibration(as_qibolab(qhelm.create_platform("elsewhere/kept")).name) == {
        "single_qubits": {}
    }
    Path("elsewhere/kept/calibration.json").write_text("{,}")
    with pytest.raises(InputError, match="kept.calibration.json"):
        as_qibolab(qhelm.create_platform("elsewhere/kept"))
    as_qibolab(qhelm.create_platform("fridge"))
    assert qibolab.locate_platform("fridge").samefile("labs/fridge")
    assert len(calibration("fridge")["single_qubits"]) == 5


def test_a_namesake_on_the_path_is_not_taken_for_the_platform(monkeypatch, command):
    monkeypatch.setenv("QIBOLAB_PLATFORMS", str(Path("labs").absolute()))
    for folder in ("labs/fridge", "twins/fridge"):
        command("new", folder, "--from", "mock")
    name = as_qibolab(qhelm.create_platform("twins/fridge")).name
    assert qibolab.locate_platform(name).samefile("twins/fridge")
    assert not Path("labs/fridge/calibration.json").exists()


def test_a_bare_folder_on_the_path_gets_a_calibration(mock, monkeypatch):
    Path("labs/mock").mkdir(parents=True)
    monkeypatch.setenv("QIBOLAB_PLATFORMS", "labs")
    assert (qibolab.locate_platform(as_qibolab(mock).name) / "calibration.json").is_file()
    assert os.environ["QIBOLAB_PLATFORMS"] == "labs"


def test_a_used_platform_is_rebuilt_from_its_fields(mock):
    mock.update({"settings.nshots": 3})
    mock.run("OPENQASM 3; qubit q; bit c; c = measure q;")
    assert qhelm.Platform(**vars(mock)).settings.nshots == 3


def test_pairs_are_ordered_as_qibolab_orders_them(mock):
    mock.update({"native_gates.two_qubit": {"4-2": {}, "2-0": {}, "0-2": {}, "1-2": {}}})
    assert mock.ordered_pairs == as_qibolab(mock).ordered_pairs == [(0, 2), (1, 2), (2, 4)]


def test_only_a_platform_crosses():
    with pytest.raises(InputError, match="takes a qhelm Platform"):
        as_qibolab("transmon2")
