import copy
import math
import subprocess
import sys
import tracemalloc
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

from qhelm import (
    Acquisition,
    AcquisitionType,
    AveragingMode,
    Config,
    Controller,
    Delay,
    Drag,
    InputError,
    Instrument,
    InstrumentError,
    Parameter,
    Parameters,
    Platform,
    Pulse,
    QhelmWarning,
    Readout,
    Snz,
    VirtualZ,
)
from qhelm_drivers.mock import MockController
from support import pulse, seq, sweep


@pytest.mark.parametrize("parameter", Parameter)
@pytest.mark.parametrize("mode", AveragingMode)
@pytest.mark.parametrize(
    ("kind", "signal"),
    [
        (AcquisitionType.DISCRIMINATION, ()),
        (AcquisitionType.INTEGRATION, (2,)),
        (AcquisitionType.RAW, (2000, 2)),
    ],
)
def test_every_sweep_acquisition_and_averaging(mock, gates, parameter, mode, kind, signal):
    drive, turn, wait, readout = pulse(), VirtualZ(phase=0), Delay(duration=0), gates.MZ()
    sequence = seq(("0/drive", turn), ("0/drive", drive), ("0/drive", wait)) | readout
    target = {"frequency": "0/drive", "offset": "1/flux", "phase": turn}.get(parameter.name, drive)
    sweepers = [[sweep(parameter.name, [0, 1], target)], [sweep("duration", [1, 2, 3], wait)]]
    results = mock.execute(
        [sequence], sweepers, nshots=4e0, acquisition_type=kind, averaging_mode=mode
    )
    shots = (4,) if mode is AveragingMode.SINGLESHOT else ()
    assert {id_: data.shape for id_, data in results.items()} == {
        readout[0][1].id: (*shots, 2, 3, *signal)
    }


def edited(**fields):
    return [seq(("0/drive", pulse())), seq(("0/drive", pulse().model_copy(update=fields)))]


DRIVE, DRAG, SNZ = (
    pulse(),
    pulse(16, 0.4, Drag(rel_sigma=0.2, beta=10)),
    pulse(20, 0.1, Snz(t_idling=2)),
)
RETIRED = Pulse.model_validate(
    {"duration": 40, "amplitude": 0.1, "envelope": {"kind": "gaussian_square", "width": 0.7}}
)
PLAYED = [seq(("0/drive", DRIVE), ("0/drive", DRAG), ("0/flux", SNZ))]


@pytest.mark.parametrize(
    ("sequences", "sweepers", "options", "cause"),
    [
        (
            edited(amplitude=5),
            [],
            {},
            r"sequences\[1\]\[0\], the pulse on 0/drive: amplitude: must be within",
        ),
        (edited(amplitude=math.nan), [], {}, "finite"),
        (edited(amplitude="abc"), [], {}, "valid number"),
        (edited(amplitude=np.ones(2)), [], {}, "valid number"),
        (edited(relative_phase=math.inf), [], {}, "relative_phase"),
        (edited(duration=-40), [], {}, "duration"),
        (edited(duration=40e-9), [], {}, "seconds"),
        (edited(duration=0.5), [], {}, "shorter than one sample"),
        (edited(duration=1e9, envelope=DRAG.envelope), [], {}, "limit"),
        (edited(duration=16, amplitude=0.9, envelope=DRAG.envelope), [], {}, "peaks at 1.7"),
        ([seq(("0/drive", RETIRED))], [], {}, "envelope.width"),
        ([seq(("0/drve", DRIVE))], [], {}, "Did you mean '0/drive'"),
        ([seq(("0/acquisition", DRIVE))], [], {}, "input cannot play"),
        ([seq(("0/flux", DRAG))], [], {}, "envelope's Q"),
        ([seq(("0/flux", pulse(phase=1)))], [], {}, "cannot play a phase"),
        ([seq(DRIVE)], [], {}, r"must be \(channel, instruction\)"),
        (PLAYED[0], [], {}, r"execute\(\[sequence\]\)"),
        (PLAYED, [sweep("amplitude", [0], DRIVE)], {}, "list of non-empty lists"),
        (
            PLAYED,
            [[sweep("amplitude", [0] * 5, DRIVE), sweep("offset", [0] * 3, "0/flux")]],
            {},
            r"5 \(amplitude\) and 3 \(offset\)",
        ),
        (PLAYED, [[sweep("amplitude", [0], DRIVE.new())]], {}, "in no sequence"),
        (PLAYED, [[sweep("frequency", [1], "0/drve")]], {}, "Did you mean '0/drive'"),
        (PLAYED, [[sweep("offset", [1], "0/drive")]], {}, "has no offset"),
        (PLAYED, [[sweep("frequency", [1], "1/drive")]], {}, "no sequence uses"),
        (PLAYED, [[sweep("frequency", [-1e6, 1e6], "0/drive")]], {}, "absolute"),
        (
            PLAYED,
            [[sweep("duration", [4], DRIVE)], [sweep("duration_interpolated", [4], DRIVE)]],
            {},
            "another sweeper",
        ),
        (PLAYED, [[sweep("amplitude", [0.1, 0.9], DRAG)]], {}, "peaks at"),
        (PLAYED, [[sweep("duration", [16, 4], DRAG)]], {}, "peaks at"),
        (PLAYED, [[sweep("duration", [20, 21], SNZ)]], {}, "even number"),
        (
            PLAYED,
            [[sweep("amplitude", [0], DRIVE).model_copy(update={"values": [5]})]],
            {},
            "within ±1",
        ),
        (PLAYED, [], {"nshots": 0}, "nshots"),
        (PLAYED, [], {"nshot": 1}, "Did you mean 'nshots'"),
        (PLAYED, [], {"updates": [{"0/drive": {"frequncy": 4e9}}]}, "Did you mean 'frequency'"),
        (PLAYED, [], {"updates": [{"0/drive": {"frequency": "abc"}}]}, "updates.0/drive.frequency"),
        (PLAYED, [], {"updates": [{"1/drive": {"frequency": math.nan}}]}, "finite"),
        (PLAYED, [], {"updates": [{"twpa": {"power": 1}}]}, "no component 'twpa'"),
    ],
)
def test_a_refused_run_touches_no_instrument(mock, sequences, sweepers, options, cause):
    with pytest.raises(InputError, match=cause):
        mock.execute(sequences, sweepers, **options)
    assert mock.instruments["dummy"].played == mock.instruments["twpa_pump"].sent == []


def test_amplitude_and_duration_that_move_together_are_judged_together(mock):
    together = [sweep("duration", [4, 200], DRAG), sweep("amplitude", [0.1, 0.9], DRAG)]
    assert mock.execute(PLAYED, [together]) == {}
    with pytest.raises(InputError, match="peaks at"):
        mock.execute(PLAYED, [together[:1], together[1:]])


def test_an_acquisition_may_occur_once(mock, gates):
    with pytest.raises(InputError, match="occurs twice"):
        mock.execute([gates.MZ, gates.MZ])


def test_a_result_past_the_limit_is_refused_and_a_large_one_takes_only_its_size(mock, gates):
    sequence, axis = gates.RX() | gates.MZ(), np.linspace(0, 1, 1000)
    drive = sequence[0][1]
    sweepers = [[sweep("amplitude", axis, drive)], [sweep("duration", 1 + 99 * axis, drive)]]
    tracemalloc.start()
    with pytest.raises(InputError, match="GiB"):
        mock.execute([sequence], sweepers, nshots=10**6)
    (data,) = mock.execute([sequence], sweepers, averaging_mode=AveragingMode.CYCLIC).values()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * data.nbytes


def test_only_the_configs_that_a_run_uses_are_judged(mock, gates):
    document = mock.parameters.model_dump()
    document["configs"]["1/drive"]["frequency"] = None
    document["configs"]["0/drive"]["scale-q"] = 0.9
    mock.parameters = Parameters.model_validate(document)
    assert len(mock.execute([gates.MZ()])) == 1
    with pytest.raises(InputError, match="configs.1/drive: frequency"):
        mock.execute([mock.natives.single_qubit[1].RX()])
    with pytest.warns(QhelmWarning, match="scale-q has no effect"):
        mock.execute([gates.RX()])


def test_updates_last_for_one_run(mock, gates):
    with mock:
        mock.execute(
            [gates.MZ()], updates=[{"twpa_pump": {"power": 1}}, {"twpa_pump": {"power": 2}}]
        )
        mock.execute([gates.MZ()])
        assert mock.instruments["twpa_pump"].sent[3:] == [("power", 2), ("power", 10)]
    assert mock.config("twpa_pump").power == 10


class Answering(Controller):
    @property
    def sampling_rate(self):
        return 1

    def connect(self):
        self.log = []

    def disconnect(self):
        pass

    def play(self, configs, sequences, options, sweepers):
        return self.answer(sequences[0].acquisitions[0][1].id, options.results_shape(sweepers))


class Attenuator(Instrument):
    def connect(self):
        pass

    def disconnect(self):
        pass

    def setup(self, decibels):
        self.decibels = decibels


class Attenuation(Config):
    kind: Literal["attenuation"] = "attenuation"
    decibels: float


def test_users_own_classes_work(mock, gates):
    @dataclass
    class Mine(Platform):
        note: str = ""

        def __post_init__(self):
            self.note = "ready"

    controller = Answering(
        address="x", channels=mock.channels, answer=lambda id_, shape: {id_: np.ones(shape)}
    )
    platform = Mine(
        "mine", mock.parameters, {"c": controller, "pad": Attenuator(address="y")}, mock.qubits
    )
    platform.update({"configs.pad": Attenuation(decibels=20)})
    platform.update({"configs.pad.decibels": 30})
    (data,) = platform.execute([gates.MZ()], nshots=3).values()
    assert (data.tolist(), platform.instruments["pad"].decibels) == ([1, 1, 1], 30)
    assert isinstance(copy.deepcopy(platform).config("pad"), Attenuation)


def test_an_overridden_play_of_the_mock_is_called(mock, gates):
    class Doubling(MockController):
        def play(self, *arguments):
            return {id_: 2 * data for id_, data in super().play(*arguments).items()}

    mock.instruments = {"c": Doubling(channels=mock.channels)}
    assert next(iter(mock.execute([gates.MZ()]).values())).max() == 2


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda id_, shape: {id_: 0.5}, r"shape \(\) .* shape \(1024,\)"),
        (lambda id_, shape: {id_: np.ones(shape, complex)}, "complex"),
        (lambda id_, shape: {}, "no result"),
        (lambda id_, shape: {0: np.ones(shape)}, "no acquisition's id"),
        (lambda id_, shape: None, "None"),
    ],
)
def test_a_drivers_wrong_result_is_caught(mock, gates, answer, cause):
    mock.instruments = {"rack": Answering(address="x", channels=mock.channels, answer=answer)}
    with pytest.raises(InstrumentError, match=f"'rack' returned.*{cause}"):
        mock.execute([gates.MZ()])


def test_importing_loads_nothing_heavy():
    heavy = "{'numba', 'qiskit', 'qcodes', 'matplotlib', 'scipy', 'typer'}"
    code = f"import sys, qhelm, qhelm_drivers.emulator; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_overlapping_probes_may_not_add_up_past_full_scale(mock):
    readout = Readout(acquisition=Acquisition(duration=10), probe=pulse(100, 0.9))
    with pytest.raises(InputError, match="0/probe: pulses overlap at 10 ns.*1.8"):
        mock.execute([seq(("0/acquisition", readout), ("0/acquisition", readout.new()))])


def test_a_channel_needs_a_config_of_its_kind(mock, gates):
    mock.update({"configs.0/drive": {"kind": "dc", "offset": 0}})
    with pytest.raises(InputError, match="configs.0/drive: has no frequency"):
        mock.execute([gates.RX()])
    del mock.parameters.configs["0/drive"]
    with pytest.raises(InputError, match="0/drive has no config"):
        mock.execute([gates.RX()])


def test_a_swept_phase_that_reaches_no_pulse_draws_a_warning(mock, gates):
    turn = VirtualZ(phase=0)
    with pytest.warns(QhelmWarning, match="no pulse after it"):
        mock.execute([gates.RX() + seq(("0/drive", turn))], [[sweep("phase", [0, 1], turn)]])
