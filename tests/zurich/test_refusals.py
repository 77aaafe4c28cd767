"""What a rack cannot play as it is written is refused before anything is sent."""

import numpy as np
import pytest

from qhelm import (
    Acquisition,
    AcquisitionChannel,
    Conditional,
    Custom,
    DcChannel,
    Delay,
    InputError,
    IqChannel,
    QhelmWarning,
    Readout,
)
from qhelm_drivers.zurich import HDAWG, PQSC, SHFQC, BiasOutput, ZurichController, _upload
from support import pulse, seq, sweep
from zurich_support import HD, HUB, QC

DRIVE = {"device": QC, "path": "SGCHANNELS/0/OUTPUT", "lo": "lo"}


@pytest.fixture(autouse=True)
def _nothing_is_sent(tap, request):
    yield
    assert bool(tap.writes) == ("warning" in request.node.name)


@pytest.mark.parametrize(
    ("update", "cause"),
    [
        ({"0/lo.frequency": 4.65e9}, "0/lo.frequency must be from 1 to 8 GHz in steps of 100 MHz"),
        ({"left/lo.frequency": 8.5e9}, "left/lo.frequency must be from 1 to 8 GHz"),
        ({"0/lo.frequency": 5.5e9}, "0/drive goes to .* outside the ±500 MHz"),
        ({"0/lo.power": 3}, "range of dev12001-sg0, which must be from -30 to 10 dBm"),
        ({"left/lo.power": 15}, "range of dev12001-qa0"),
        ({"0/drive.scale_q": 0.9}, "0/drive.scale_q corrects an external mixer"),
        ({"0/probe.phase_q": 0.1}, "0/probe.phase_q corrects an external mixer"),
        ({"0/acquisition.smearing": 8}, "no smearing"),
        ({"0/acquisition.threshold": None}, "no threshold"),
        ({"0/acquisition.kernel": np.ones(7)}, "kernel has 7 weights, but"),
    ],
)
def test_configs(rack, gates, update, cause):
    rack.update({f"configs.{path}": value for path, value in update.items()})
    with pytest.raises(InputError, match=cause):
        rack.execute([gates.RX() | gates.MZ()])


def test_the_band_holds_over_the_whole_sweep(rack, gates):
    frequencies = rack.config("0/lo").frequency + np.array([0, 4e8, 5.01e8])
    with pytest.raises(InputError, match="outside the ±500 MHz"):
        rack.execute([gates.RX() | gates.MZ()], [[sweep("frequency", frequencies, "0/drive")]])


def test_two_outputs_of_one_synthesiser_need_one_centre(rack, gates):
    channels = rack.instruments["rack"].channels
    channels["1/drive"] = IqChannel(device=QC, path="SGCHANNELS/1/OUTPUT", lo="1/lo")
    with pytest.raises(InputError, match="share a synthesiser of dev12001, so one frequency"):
        rack.execute([gates.RX() | gates.MZ()])


def read(duration=200, amplitude=0.1, qubit=0):
    return f"{qubit}/acquisition", Readout.from_probe(pulse(duration, amplitude))


CHIRPED = pulse().model_copy(update={"chirp": (1, "Hz/nsec")})
NOISE = np.random.default_rng(0).uniform(-1, 1, 100_000)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        (
            [("0/drive", pulse(envelope=CHIRPED.envelope)), ("0/drive", CHIRPED)],
            "cannot play the chirp",
        ),
        ([("0/drive", pulse(20, 0.6)), ("0/drive12", pulse(20, 0.6))], "add up to 1.2"),
        ([read(amplitude=0.6), read(amplitude=0.6, qubit=1)], "add up to 1.[12]"),
        ([read(3000), read(3000, qubit=1)], "past the limit of 2048 ns"),
        ([("0/acquisition", Acquisition(duration=0))], "has no length"),
        ([("0/drive", pulse(50_000, 0.5, Custom(i_=NOISE, q_=0 * NOISE)))], "98304 samples"),
        (
            [read(), ("1/flux", Conditional(pulse=pulse(), on="0/acquisition", latency=640))],
            "comes .* ns before the result of 0/acquisition can reach it",
        ),
    ],
)
def test_sequences(rack, entries, cause):
    with pytest.raises(InputError, match=cause):
        rack.execute([seq(*entries)])


def test_a_virtual_rack_does_not_start_a_run_without_end(rack, gates):
    with pytest.raises(InputError, match="past a virtual rack's limit"):
        rack.execute([gates.MZ()], nshots=10**15, averaging_mode="CYCLIC")


def test_a_message_of_the_compiler_is_a_failure(rack, gates, monkeypatch):
    monkeypatch.setattr(_upload, "_AFTER_TRIGGER", 100)
    with pytest.raises(InputError, match="the SeqC compiler warns"):
        rack.execute([gates.MZ()])


def test_a_start_between_samples_is_moved_with_a_warning(rack, gates):
    with pytest.warns(QhelmWarning, match="moves some starts by up to 0.2 ns"):
        rack.execute([seq(("0/drive", Delay(duration=3.2))) | gates.RX() | gates.MZ()], nshots=1)


BIAS = BiasOutput(range=1, on_disconnect="hold", ramp_step=0.01, ramp_rate=1)
RACK = [SHFQC(serial=QC, drive_outputs=2), HDAWG(serial=HD, outputs={0: BIAS}), PQSC(serial=HUB)]
FLUX = DcChannel(device=HD, path="SIGOUTS/0")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"devices": RACK[:2]}, "one SHFQC alone, or SHFQCs and HDAWGs with one PQSC"),
        ({"devices": [*RACK, SHFQC(serial=QC.upper())]}, "names a serial twice"),
        ({"address": "rack/../zi"}, "address must be"),
        ({"channels": {"a": IqChannel(**DRIVE | {"device": "dev1"})}}, "the rack has only"),
        ({"channels": {"a": IqChannel(**DRIVE | {"path": "SGCHANNELS/*/OUTPUT"})}}, "connectors"),
        ({"channels": {"a": IqChannel(**DRIVE | {"path": "SGCHANNELS/2/OUTPUT"})}}, "has only 2"),
        ({"channels": {str(n): IqChannel(**DRIVE) for n in range(9)}}, "8 oscillators"),
        ({"channels": {"a": IqChannel(device=HD, path="SIGOUTS/0")}}, "class DcChannel"),
        ({"channels": {"a": DcChannel(device=HD, path="SIGOUTS/1")}}, "needs a BiasOutput"),
        ({"channels": {"a": FLUX, "b": FLUX}}, "both on output 0"),
        ({"channels": {"a": AcquisitionChannel(device=QC, path="QACHANNELS/0/INPUT")}}, "probe"),
    ],
)
def test_wiring(fields, cause):
    with pytest.raises(ValueError, match=cause):
        ZurichController(**{"address": "virtual", "devices": RACK} | fields)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SHFQC(serial="dev1/*"), "'dev' and digits"),
        (lambda: SHFQC(serial=QC, input_range=-3), "steps of 5"),
        (lambda: HDAWG(serial=HD, model="HDAWG4", outputs={4: BIAS}), "no output 4"),
        (lambda: BiasOutput(range=1.5, on_disconnect="hold", ramp_step=1, ramp_rate=1), "range"),
        (lambda: BiasOutput(range=1, ramp_step=1, ramp_rate=1), "on_disconnect"),
    ],
)
def test_devices(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
