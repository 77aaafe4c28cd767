import json
import shutil
import signal
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhelm
from qhelm import Acquisition, Delay, Hardware, InputError, InstrumentError, create_platform
from qhelm.bridge import from_qibolab
from support import emulated, exact, pulse, read, seq, sweep

qibolab = pytest.importorskip("qibolab")
dummy = pytest.importorskip("qibolab.instruments.dummy")
DUMMY = Path(qibolab.__file__).parent / "_core" / "dummy"

pytestmark = pytest.mark.filterwarnings("ignore:Accessing the .model_fields. attribute")

CHANNELS = {
    "0/drive": qibolab.IqChannel(),
    "0/flux": qibolab.DcChannel(),
    "0/probe": qibolab.IqChannel(),
    "0/acquisition": qibolab.AcquisitionChannel(probe="0/probe"),
    "1/acquisition": qibolab.AcquisitionChannel(),
}


@pytest.fixture(autouse=True)
def _kinds_back():
    yield
    qibolab.ConfigKinds.reset()


class Stopwatch(dummy.DummyInstrument):
    """Resolves barriers before it sweeps, as Qblox's driver does, and gives each start time."""

    def play(self, configs, sequences, options, sweepers):
        self.calls = [*getattr(self, "calls", []), (configs, sequences, options, sweepers)]
        shape = options.results_shape(sweepers)
        results = {}
        for point in np.ndindex(shape):
            lengths = {
                each.id: np.arange(*sweeper.irange)[index]
                for index, level in zip(point, sweepers, strict=True)
                for sweeper in level
                if sweeper.parameter is qibolab.Parameter.duration
                for each in sweeper.pulses
            }
            for sequence in sequences:
                clocks = dict.fromkeys(self.channels, 0.0)
                for channel, each in sequence.align_to_delays():
                    if each.kind in ("acquisition", "readout"):
                        results.setdefault(each.id, np.zeros(shape))[point] = clocks[channel]
                    clocks[channel] += lengths.get(each.id, each.duration)
        return results


def rack(driver=None, **options):
    driver = driver or Stopwatch(address="rack", channels=CHANNELS)
    hardware = Hardware(
        instruments={"rack": from_qibolab(driver, **options) if options else driver},
        qubits={0: qibolab.Qubit.default(0)},
    )
    return qhelm.Platform("lab", qhelm.initialize_parameters(hardware), **vars(hardware)), driver


def lab_folder(create):
    Path("lab").mkdir()
    shutil.copy(DUMMY / "parameters.json", "lab")
    Path("lab/platform.py").write_text(
        "import pathlib\nimport qibolab\n"
        "from qibolab._core.dummy.platform import create_dummy_hardware\n"
        "FOLDER = pathlib.Path(__file__).parent\n"
        f"def create():\n    hardware = create_dummy_hardware()\n    {create}\n"
    )
    return "lab"


@pytest.mark.parametrize(
    "create", ["return hardware", "return qibolab.Platform.load(FOLDER, **vars(hardware))"]
)
def test_a_labs_folder_opens_as_it_is(create, command):
    handler = signal.getsignal(signal.SIGINT)
    platform = create_platform(lab_folder(create))
    assert signal.getsignal(signal.SIGINT) is handler
    assert type(platform) is qhelm.Platform
    assert (platform.nqubits, len(platform.couplers)) == (5, 4)
    gates = platform.natives.single_qubit[0]
    sequence = (drive := gates.RX()) | gates.MZ()
    levels = [
        [sweep("amplitude", [0, 0.1], drive[0][1])],
        [sweep("frequency", [1, 2, 3], "twpa_pump")],
    ]
    data = platform.execute([sequence], levels, nshots=4).to_dataset()
    assert data.state.shape == (1, 4, 2, 3)
    assert platform.instruments["twpa_pump"].driver.frequency == 3
    assert sum(platform.run("OPENQASM 3; qubit q; bit c; c = measure q;", 9).counts.values()) == 9
    assert json.loads(platform.dump("out").read_text()) == json.loads(
        (DUMMY / "parameters.json").read_text()
    )
    assert "lab: " in command("check", "lab")[1]


def test_what_create_has_changed_is_kept():
    platform = create_platform(
        lab_folder(
            "made = qibolab.Platform.load(FOLDER, **vars(hardware), name='fridge'); "
            "made.update({'settings.nshots': 3}); made.resonator_type = '3D'; return made"
        )
    )
    assert (platform.name, platform.settings.nshots, platform.resonator_type) == ("fridge", 3, "3D")


def test_a_subclass_whose_methods_would_be_skipped_is_refused():
    create = (
        "return type('Mine', (qibolab.Platform,), {'connect': id}).load(FOLDER, **vars(hardware))"
    )
    with pytest.raises(InputError, match="platform.py: Mine overrides connect"):
        create_platform(lab_folder(create))


def test_the_driver_gets_its_own_classes():
    class Output(qibolab.DcConfig):
        kind: Literal["vendor-output"] = "vendor-output"
        mode: Literal["direct", "amplified"] = "direct"

    qibolab.ConfigKinds.extend([Output | qibolab.IqConfig])
    platform, driver = rack()
    qibolab.ConfigKinds.reset()
    filters = [{"kind": "fir", "coefficients": [0.5]}]
    vendor = {"kind": "vendor-output", "offset": 0.1, "mode": "amplified", "filters": filters}
    platform.update({"configs.0/flux": vendor})
    flux = pulse(4, 0.2, qhelm.Custom(i_=np.ones(4), q_=np.zeros(4)))
    exact(platform, seq(("0/flux", flux)), updates=[{"0/flux": {"offset": 0.3}}])
    ((configs, (sequence,), options, _),) = driver.calls
    assert configs["0/flux"] == Output(**vendor | {"offset": 0.3})
    assert isinstance(sequence, qibolab.PulseSequence)
    assert (sequence[0][1].id, sequence[0][1].i(1).tolist()) == (flux.id, [0.2] * 4)
    assert options.averaging_mode is qibolab.AveragingMode.CYCLIC
    platform.update({"configs.0/flux.mode": "loud"})
    with pytest.raises(InputError, match="Output refuses configs.0/flux.mode"):
        exact(platform, read())


def test_nothing_reaches_the_driver_past_our_checks_and_limits():
    platform, driver = rack(limits={"0/flux": (-0.2, 0.2), "0/drive": 0.5})
    for sequence, options, message in (
        (seq(("0/flux", pulse(amplitude=0.3))), {}, "past the channel's limits"),
        (seq(("0/drive", pulse(amplitude=0.6))), {}, "past the channel's limits"),
        (read(), {"updates": [{"0/flux": {"offset": np.nan}}]}, "finite"),
        (read(), {"fast_reset": True}, "needs feedback"),
    ):
        with pytest.raises(InputError, match=message):
            platform.execute([sequence], **options)
    assert not hasattr(driver, "calls")
    for limits, message in (
        ({"0/flx": (0, 1)}, "Did you mean '0/flux'"),
        ({"0/flux": 1}, "limits of 0/flux"),
        ({"0/acquisition": 1}, "not an output"),
    ):
        with pytest.raises(InputError, match=message):
            from_qibolab(driver, limits=limits)


def test_a_wrong_shape_is_caught():
    class Short(dummy.DummyInstrument):
        def values(self, options, shape):
            return np.zeros(2)

    with pytest.raises(InstrumentError, match=r"shape \(2,\)"):
        rack(Short(address="rack", channels=CHANNELS))[0].execute([read()])


def test_qhelm_filters_for_a_driver_that_does_not():
    platform, driver = rack(applies_filters=False)
    platform.update({"configs.0/flux.filters": [{"kind": "fir", "coefficients": [0.5]}]})
    exact(platform, seq(("0/flux", pulse(2, 0.4))))
    ((configs, (sequence,), *_),) = driver.calls
    assert (configs["0/flux"].filters, sequence[0][1].i(1).tolist()) == ([], [0.2, 0.2])


_ENTRY = st.tuples(st.sampled_from(["0/drive", "0/flux"]), st.integers(1, 30), st.integers(0, 3))


@given(st.lists(st.lists(_ENTRY, max_size=3), max_size=3), st.integers(1, 2))
def test_barriers_follow_a_sweep_on_a_driver_that_fixes_them(blocks, repeats):
    sequence, swept = seq(), ([], [], [], [])
    for block in blocks:
        entries = [(channel, pulse(length)) for channel, length, _ in block]
        for (_, each), (*_, axis) in zip(entries, block, strict=True):
            swept[axis].append(each)
        sequence |= entries
    sequence = sequence * repeats | read()
    grids = [[4, 14, 24], [20, 10]]
    levels = [[sweep("duration", v, *on)] for v, on in zip(grids, swept, strict=False) if on]
    (starts,) = exact(rack()[0], sequence, levels)
    for point in np.ndindex(starts.shape):
        lengths = {
            each.id: float(level.values[index])
            for (level,), index in zip(levels, point, strict=True)
            for each in level.pulses
        }
        fixed = (
            (name, each.model_copy(update={"duration": lengths[each.id]}))
            if each.id in lengths
            else (name, each)
            for name, each in sequence
        )
        assert starts[point] == pytest.approx(seq(*fixed).duration - 10)


def test_a_ramsey_stays_one_sweep_on_the_instrument():
    platform, driver = rack()
    wait = Delay(duration=0)
    sequence = seq(("0/drive", pulse()), ("0/drive", wait)) | read(0, 1)
    assert exact(platform, sequence, [[sweep("duration", [0, 8], wait)]]).tolist() == [[20, 28]] * 2
    assert len(driver.calls) == 1


def test_a_driver_with_real_time_barriers_gets_them():
    class QmController(dummy.DummyInstrument):
        def play(self, configs, sequences, options, sweepers):
            self.kinds = [each.kind for _, each in sequences[0]], sweepers[0][0].parameter.name
            return super().play(configs, sequences, options, sweepers)

    platform, driver = rack(QmController(address="opx", channels=CHANNELS))
    levels = [[sweep("duration_interpolated", [16, 20], drive := pulse())]]
    platform.execute([seq(("0/drive", drive)) | read()], levels)
    assert driver.kinds == (["pulse", "align", "align", "acquisition"], "duration_interpolated")


def test_sweeps_that_drivers_would_ignore_are_stepped():
    platform, driver = rack()
    readout = qhelm.Readout(acquisition=Acquisition(duration=10), probe=pulse(10))
    edged = pulse(8, 0.5, qhelm.GaussianSquare(risefall=2, sigma=1))
    sequence = seq(("0/drive", edged)) | seq(("0/acquisition", readout))
    levels = [
        [sweep("duration_interpolated", [8, 16], edged)],
        [sweep("relative_phase", [0, 1], readout.probe)],
        [sweep("amplitude", [0.1, 0.2], readout.probe)],
    ]
    assert exact(platform, sequence, levels)[0, :, 0, 0].tolist() == [8, 16]
    _, (last,), _, ((amplitudes,),) = driver.calls[-1]
    assert len(driver.calls) == 4
    assert (len(last[0][1].envelope.i_), last[-1][1].probe.relative_phase) == (16, 1)
    assert [each.id for each in amplitudes.pulses] == [readout.id]


class Cluster(Stopwatch):
    """Has the name by which Qblox's driver is known."""


def test_edited_copies_of_a_pulse_get_ids_of_their_own():
    platform, driver = rack()
    weak = pulse(10, 0.2)
    strong = weak.model_copy(update={"amplitude": 0.7})
    sequence = seq(*(("0/drive", each) for each in (weak, strong, weak))) | read()
    assert exact(platform, sequence, [[sweep("duration", [4, 8], weak)]]).tolist() == [[12, 24]]
    ((_, (given,), *_),) = driver.calls
    amplitudes = {
        each.id: each.amplitude for each in given.channel("0/drive") if each.kind == "pulse"
    }
    assert sorted(amplitudes.values()) == [0.2, 0.7]


@given(st.floats(4, 40), st.integers(2, 40))
def test_a_driver_that_truncates_times_gets_whole_steps(length, points):
    platform, driver = rack()
    wait = Delay(duration=0)
    sequence = seq(("0/drive", pulse(length)), ("0/drive", wait)) | read()
    platform.execute(
        [sequence], [[sweep("duration", 4.0 * np.arange(points), wait)]], averaging_mode="CYCLIC"
    )
    ((*_, (level,)),) = driver.calls
    assert {(int(s.irange[2]), len(np.arange(*s.irange))) for s in level} == {(4, points)}


def test_a_driver_that_joins_a_batch_gets_swept_sequences_one_by_one():
    platform, driver = rack(Cluster(address="rack", channels=CHANNELS))
    drive = pulse()
    batch = [seq(("0/drive", drive)) | read(), seq(("0/flux", pulse(30))) | read()]
    assert exact(platform, batch, [[sweep("duration", [4, 8], drive)]]).tolist() == [
        [4, 8],
        [30, 30],
    ]
    exact(platform, batch, [[sweep("amplitude", [0, 1], drive)]])
    assert [len(sequences) for _, sequences, *_ in driver.calls] == [1, 1, 2]


def test_a_whole_scope_is_cut_to_the_acquisition():
    class Cluster(dummy.DummyInstrument):
        def values(self, options, shape):
            return np.arange(2 * 16384.0).reshape(-1, 2)

    platform, _ = rack(Cluster(address="rack", channels=CHANNELS))
    (trace,) = exact(platform, read(), acquisition_type="RAW")
    assert trace.ravel().tolist() == list(range(20))


def test_what_a_vendors_driver_sweeps_wrongly_is_stepped():
    first, last, turned = pulse(), pulse(), pulse(phase=1)
    probe = seq(("0/acquisition", qhelm.Readout.from_probe(pulse())))
    drives = seq(("0/drive", first), ("0/drive", last), ("0/flux", pulse()))
    for sequence, swept, calls in (
        (drives, sweep("amplitude", [0.1, 0.2, 0.3], first), 1),
        (drives, sweep("amplitude", [0.1, 0.2, 0.5], first), 3),
        (drives, sweep("relative_phase", [0, 1], last), 1),
        (drives, sweep("relative_phase", [0, 1], first), 2),
        (seq(("0/drive", turned)), sweep("relative_phase", [0, 1], turned), 2),
        (drives | probe, sweep("duration", [4, 8], first), 1),
        (probe | drives, sweep("duration", [4, 8], first), 2),
    ):
        platform, driver = rack(Cluster(address="rack", channels=CHANNELS))
        exact(platform, sequence, [[swept]])
        assert len(driver.calls) == calls


def test_a_stepped_sweep_that_fails_keeps_its_points():
    class Unplugged(Stopwatch):
        def play(self, *arguments):
            if hasattr(self, "calls"):
                raise OSError("unplugged")
            return super().play(*arguments)

    readout = qhelm.Readout.from_probe(pulse())
    platform, _ = rack(Unplugged(address="rack", channels=CHANNELS))
    with pytest.raises(OSError, match="unplugged") as stopped:
        exact(platform, seq(("0/acquisition", readout)), [[sweep("duration", [4, 8], readout)]])
    assert stopped.value.partial_results[readout.id].tolist() == [0, None]


def test_an_oscillator_comes_on_at_its_config_and_retries_a_failed_write(mock):
    log = []

    class Device:
        def set(self, name, value):
            log.append((name, value))
            if log.count(("power", 7)) == 1:
                raise OSError("timed out")

        def on(self):
            log.append("on")

        def off(self):
            log.append("off")

        def get(self, name): ...

        def close(self): ...

    class Pump(dummy.DummyLocalOscillator):
        def create(self):
            return Device()

    mock.instruments = {**mock.instruments, "twpa_pump": Pump(address="pump")}
    config = mock.config("twpa_pump")
    with mock:
        assert {*log[: log.index("on")]} == {
            ("frequency", config.frequency),
            ("power", config.power),
        }
        mock.update({"configs.twpa_pump.power": 7})
        with pytest.raises(OSError, match="timed out"):
            mock.execute([read()])
        mock.execute([read()])
    assert log[-3:] == [("power", 7), ("power", 7), "off"]


def test_attributes_are_the_drivers():
    platform, driver = rack()
    platform.instruments["rack"].gain = 3
    assert (driver.gain, platform.instruments["rack"].gain) == (3, 3)
    assert platform.instruments["rack"].signature == "Stopwatch@rack"


def test_qibolabs_emulator_turns_a_qubit_behind_a_swept_barrier():
    emulator = pytest.importorskip("qibolab.instruments.emulator")
    qibolab.ConfigKinds.extend(
        [emulator.HamiltonianConfig, emulator.DriveEmulatorConfig, emulator.FluxEmulatorConfig]
    )
    # It needs some decoherence to run at all.
    chip = emulated({0: {"frequency": 5e9, "t1": {"0-1": 1e6}}})
    chip.instruments = {"e": emulator.EmulatorController(address="none", channels=CHANNELS)}
    drive, lengths = pulse(2, 0.5), np.array([2, 6, 10])
    (excited,) = exact(
        chip, seq(("0/drive", drive)) | read(), [[sweep("duration", lengths, drive)]]
    )
    assert excited == pytest.approx(np.sin(np.pi * 0.05 * lengths) ** 2, abs=0.01)
