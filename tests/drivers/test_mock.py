import numpy as np
import pytest

from qhelm import AcquisitionType, AveragingMode, InputError, InstrumentError, create_platform
from qhelm_drivers.mock import MockOscillator


def test_the_seed_fixes_the_data():
    def data(seed):
        platform = create_platform("mock")
        platform.instruments["dummy"].seed = seed
        return next(
            iter(platform.execute([platform.natives.single_qubit[0].MZ()]).values())
        ).tolist()

    assert data(4) == data(4) != data(5)


def test_values_are_plausible(mock, gates):
    def run(**options):
        return next(iter(mock.execute([gates.MZ()], **options).values()))

    assert set(run().tolist()) == {0, 1}
    assert run(nshots=10, averaging_mode=AveragingMode.CYCLIC) * 10 in range(11)
    updates = [{"0/acquisition": {"threshold": 3, "iq_angle": 1}}]
    i, q = run(acquisition_type=AcquisitionType.INTEGRATION, updates=updates).T
    assert 0.15 < np.mean(i * np.cos(1) - q * np.sin(1) > 3) < 0.85


def test_runs_are_recorded_as_they_were_played(mock, gates):
    sequence = gates.RX() | gates.MZ()
    mock.execute([sequence], nshots=5, updates=[{"0/drive": {"frequency": 4.5e9}}])
    written = sequence.copy()
    sequence.clear()
    (run,) = mock.instruments["dummy"].played
    assert (run.sequences, run.options.nshots, run.configs["0/drive"].frequency) == (
        [written],
        5,
        4.5e9,
    )


@pytest.mark.parametrize(
    ("stage", "error"),
    [("connect", InstrumentError), ("play", InstrumentError), ("timeout", TimeoutError)],
)
def test_a_fault_strikes_once(mock, gates, stage, error):
    mock.instruments["dummy"].fail(stage)
    with pytest.raises(error, match="as requested"):
        mock.execute([gates.MZ()])
    assert len(mock.execute([gates.MZ()])) == 1
    with pytest.raises(InputError, match="Did you mean 'play'"):
        mock.instruments["dummy"].fail("plai")


def test_an_oscillator_is_configured_before_it_is_switched_on(mock):
    with mock:
        assert mock.instruments["twpa_pump"].sent == [
            ("frequency", 8e9),
            ("power", 10),
            ("output", True),
        ]
    assert mock.instruments["twpa_pump"].sent[-1] == ("output", False)


def test_an_oscillator_without_settings_stays_off():
    source = MockOscillator(address="a", power=3, turn_off_on_disconnect=False)
    source.connect()
    assert source.sent == [("power", 3)]
    source.frequency = 5e9
    source.disconnect()
    assert source.sent[1:] == [("frequency", 5e9), ("output", True)]


def test_a_failed_write_is_not_taken_as_done():
    source = MockOscillator(frequency=5e9, power=0)
    source.connect()
    source.fail("set")
    with pytest.raises(InstrumentError):
        source.frequency = 6e9
    assert source.frequency == 5e9
    source.frequency = 6e9
    source.setup(frequency=6e9, power=0)
    assert source.sent[3:] == [("frequency", 6e9)]
    with pytest.raises(InputError, match="finite"):
        source.setup(power=5, frequency=float("nan"))
    assert source.power == 0
