import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qhelm import (
    AcquisitionType,
    AveragingMode,
    Delay,
    ExecutionParameters,
    InputError,
    Parameter,
    PulseSequence,
    Sweeper,
)
from support import pulse, seq, sweep


@given(st.floats(-1e10, 1e10), st.floats(1e-3, 1e9), st.integers(1, 300), st.sampled_from([1, -1]))
def test_irange_gives_back_exactly_the_values(start, span, count, sign):
    values = np.linspace(start, start + sign * max(span, abs(start) * 1e-6), count)
    again = np.arange(*sweep("offset", values, "a").irange)
    assert again == pytest.approx(values, rel=1e-9, abs=span * 1e-9)


def test_arithmetic_keeps_values_and_range_together_and_checks_again():
    sweeper = Sweeper(parameter=Parameter.amplitude, range=(0, 0.5, 0.1), pulses=[pulse()])
    assert (sweeper * 2).irange == pytest.approx((0, 1, 0.2))
    assert (np.float64(2) * (sweeper - 0.1) / 4 + 0.05).values == pytest.approx(sweeper.values / 2)
    assert (sweeper / 2).pulses[0].id == sweeper.pulses[0].id
    with pytest.raises(InputError, match="1.6"):
        sweeper * 4


def test_uneven_values_have_no_range():
    sweeper = sweep("offset", [1, 2, 5], "a")
    assert (len(sweeper), sweeper.range) == (3, None)
    with pytest.raises(InputError, match="evenly"):
        _ = sweeper.irange


def test_a_sweeper_does_not_follow_the_array_that_it_was_given():
    values = np.zeros(3)
    sweeper = sweep("amplitude", values, pulse())
    values[:] = 5
    assert not sweeper.values.any()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"values": [np.nan, 0.5]}, "finite"),
        ({"values": [0, 5]}, "within ±1"),
        ({"values": []}, "non-empty"),
        ({"values": [[0.1]]}, "flat"),
        ({}, "values or range"),
        ({"values": [0, 1], "range": (0, 1, 0.5)}, "disagree"),
        ({"range": (0, 1, 0)}, "step"),
        ({"range": (0, 1, 1e-12)}, "limit"),
        ({"values": [0], "pulses": [Delay(duration=1)]}, "Delay has no amplitude"),
        ({"values": [0], "channels": ["a"]}, "no channels"),
        ({"values": [0, 4e-8], "parameter": "duration"}, "seconds"),
        ({"values": [0], "parameter": "frequency"}, "needs channels"),
        ({"values": [0], "parameter": "phase"}, "Pulse has no phase"),
    ],
)
def test_bad_sweepers_are_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        Sweeper(**{"parameter": Parameter.amplitude, "pulses": [pulse()]} | fields)


def test_a_whole_experiment_survives_json(mock, gates):
    sequence = gates.RX() | gates.MZ()
    drive, readout = sequence[0][1], sequence[-1][1]
    sweepers = [sweep("duration", [30, 40], drive), sweep("amplitude", [0.1, 0.2], readout.probe)]
    options = ExecutionParameters(
        nshots=1e2,
        acquisition_type=AcquisitionType.INTEGRATION,
        updates=[{"0/acquisition": {"kernel": np.ones(3), "threshold": np.float32(0.5)}}],
    )
    loaded = [Sweeper.model_validate_json(each.model_dump_json()) for each in sweepers]
    assert loaded == sweepers
    results = mock.execute(
        [PulseSequence.from_json(sequence.to_json())],
        [loaded],
        **dict(ExecutionParameters.model_validate_json(options.model_dump_json())),
    )
    assert results[readout.id].shape == (100, 2, 2)
    job = mock.instruments["dummy"].played[-1]
    assert job.configs["0/acquisition"].kernel.tolist() == [1, 1, 1]
    assert repr(job.timelines[0].captures[0].start) == "Swept(30 to 40)"


def test_options_give_shapes_and_durations():
    levels = [[sweep("offset", range(5), "a")], [sweep("offset", range(3), "b")]]
    raw = ExecutionParameters(nshots=7, relaxation_time=100, acquisition_type=AcquisitionType.RAW)
    assert raw.bins(levels) == (7, 5, 3)
    assert raw.results_shape(levels, 10) == (7, 5, 3, 10, 2)
    assert ExecutionParameters(averaging_mode=AveragingMode.CYCLIC).results_shape([]) == ()
    assert raw.estimate_duration([seq(("a", pulse(20)))] * 2, levels, 5) == pytest.approx(
        2 * 125 * 105e-9
    )
