import contextlib
from itertools import permutations

import numpy as np
import pytest

from qhelm import (
    Controller,
    Custom,
    DcChannel,
    ExponentialFilter,
    FluxCrosstalkConfig,
    InputError,
    InstrumentError,
    IqChannel,
    Rectangular,
    Snz,
)
from qhelm_drivers.mock import MockController
from support import pulse, read, seq, sweep


class Leader(MockController):
    def play(self, *arguments):
        self.follower_was_armed = self.follower._armed is not None
        return super().play(*arguments)


@pytest.fixture
def pair(mock):
    fluxes = {name: channel for name, channel in mock.channels.items() if "flux" in name}
    follower = MockController(channels=fluxes, sampling_rate_=2.4)
    rest = {name: channel for name, channel in mock.channels.items() if name not in fluxes}
    mock.instruments = {"rf": Leader(channels=rest, follower=follower), "awg": follower}
    return mock


def test_each_controller_gets_its_channels_and_is_armed_before_the_trigger(pair, gates):
    flux = pulse(30, 0.1)
    sequence = gates.RX() | seq(("0/flux", flux)) | gates.MZ()
    (got,) = pair.execute([sequence], [[sweep("duration", [10, 50], flux)]], nshots=3).values()
    leader, follower = pair.instruments.values()
    ours, theirs = leader.played[-1].timelines[0], follower.played[-1].timelines[0]
    assert (got.shape, leader.follower_was_armed, theirs.channels) == ((3, 2), True, ["0/flux"])
    assert theirs.plays["0/flux"][0][:2] == (22.3453, 50)
    assert ours.captures[0].start == pytest.approx(72.3453)
    assert ours.duration == pytest.approx(theirs.duration)


@pytest.mark.parametrize(
    ("name", "stage"), [("rf", "play"), ("rf", "timeout"), ("awg", "arm"), ("awg", "timeout")]
)
def test_after_a_fault_nothing_stays_armed_and_the_next_run_works(pair, gates, name, stage):
    pair.instruments[name].fail(stage)
    with pytest.raises(InstrumentError):
        pair.execute([seq(("0/flux", pulse())) | gates.MZ()])
    assert pair.instruments["awg"]._armed is None
    assert len(pair.execute([seq(("0/flux", pulse())) | gates.MZ()])) == 1


def test_a_controller_that_cannot_wait_for_a_trigger_plays_only_alone(pair, gates):
    class Plain(Controller):
        sampling_rate = property(lambda self: 1)

        def connect(self): ...

        def disconnect(self): ...

        def play(self, *arguments): ...

    pair.instruments = pair.instruments | {
        "awg": Plain(address="x", channels=pair.instruments["awg"].channels)
    }
    assert pair.execute([seq(("0/flux", pulse()))]) == {}
    with pytest.raises(InputError, match="'awg'.*cannot wait for a trigger"):
        pair.execute([seq(("0/flux", pulse())) | gates.MZ()])


FLUX, BIPOLAR, DRIVE = pulse(20, 0.3), pulse(20, 0.1, Snz(t_idling=2)), pulse(20, 0.3)
MIXING = FluxCrosstalkConfig(channels=["0/flux", "1/flux"], matrix=[[1, 0.9], [0, 1]])


@pytest.mark.parametrize(
    ("update", "sweepers", "cause"),
    [
        ({}, [], None),
        ({"configs.0/flux.offset": 1000}, [], "the offset reaches 1000"),
        ({"configs.0/flux.offset": 0.05}, [], "offset plus waveform reaches 0.35"),
        ({}, [[sweep("amplitude", [0, 0.25], BIPOLAR)]], "reaches -0.35"),
        ({}, [[sweep("offset", [0, 0.2], "0/flux"), sweep("amplitude", [0.3, 0.1], FLUX)]], None),
        (
            {},
            [[sweep("offset", [0, 0.2], "0/flux")], [sweep("amplitude", [0.3, 0.1], FLUX)]],
            "reaches 0.5",
        ),
        (
            {"configs.0/flux.filters": [ExponentialFilter(amplitude=-0.3, tau=50)]},
            [],
            "offset plus waveform",
        ),
        ({"configs.mixing": MIXING, "configs.1/flux.offset": 0.5}, [], "the offset reaches -0.55"),
        ({}, [[sweep("amplitude", [-0.6], DRIVE)]], "0/drive, the waveform reaches -0.6"),
    ],
)
def test_limits_hold_for_the_finished_waveform_over_the_whole_sweep(mock, update, sweepers, cause):
    controller = mock.instruments["dummy"]
    controller.channels |= {
        "0/flux": DcChannel(limits=(-0.3, 0.3)),
        "0/drive": IqChannel(limit=0.5),
    }
    mock.update(update)
    sequence = seq(("0/flux", FLUX), ("0/flux", BIPOLAR), ("0/drive", DRIVE)) | read()
    with pytest.raises(InputError, match=cause) if cause else contextlib.nullcontext():
        mock.execute([sequence], sweepers)
    assert len(controller.played) == (cause is None)


@pytest.mark.parametrize("amplitudes", [*permutations([0.1, 0.25, -0.35])])
def test_one_pulse_too_large_is_found_among_its_like(mock, amplitudes):
    mock.instruments["dummy"].channels["0/flux"] = DcChannel(limits=(-0.2, 0.5))
    mock.update({"configs.0/flux.offset": 0.1})
    flat, tall = Rectangular(), Custom(i_=np.full(20, 3.0), q_=np.zeros(20))
    for channel, shape, cause in (("0/flux", flat, "reaches -0.25"), ("0/drive", tall, "1.05")):
        with pytest.raises(InputError, match=cause):
            mock.execute([seq(*((channel, pulse(20, each, shape)) for each in amplitudes))])
