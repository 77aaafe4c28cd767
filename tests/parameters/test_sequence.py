import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from qhelm import (
    Acquisition,
    Align,
    Channel,
    Delay,
    ExecutionParameters,
    InputError,
    NativeGates,
    Parameters,
    PulseSequence,
    Readout,
    SingleQubitNatives,
    VirtualZ,
)
from qhelm_parameters._job import Wiring, make_job
from qhelm_parameters._swept import at_points, bounds
from support import pulse, seq, sweep

CHANNELS = "abcd"


def timeline(sequence, sweepers=()):
    wiring = Wiring({name: Channel() for name in CHANNELS}, 1)
    return make_job(
        {}, [sequence], ExecutionParameters(nshots=1), list(sweepers), wiring
    ).timelines[0]


def starts(sequence, sweepers=(), point=()):
    plays = timeline(sequence, sweepers).plays
    return {name: [float(at_points(p.start, point)) for p in each] for name, each in plays.items()}


blocks = st.lists(st.tuples(st.sampled_from(CHANNELS), st.integers(1, 30)), max_size=3)
recipes = st.lists(st.tuples(st.sampled_from(["+", "|", "<<", "align"]), blocks), max_size=8)


def built(recipe):
    sequence = PulseSequence()
    for operator, block in recipe:
        entries = [(channel, pulse(length)) for channel, length in block]
        if operator == "+":
            sequence += entries
        elif operator == "|":
            sequence |= entries
        elif operator == "<<":
            sequence <<= entries
        else:
            sequence.align(channel for channel, _ in block)
    return sequence


def expected_starts(recipe):
    """The meaning of each operator, with no barriers at all."""
    clocks, found = {}, {}
    for operator, block in recipe:
        waiting = {channel for channel, _ in block} | (set(clocks) if operator == "|" else set())
        if operator != "+":
            clocks |= dict.fromkeys(waiting, max((clocks.get(c, 0) for c in waiting), default=0))
        for channel, length in block if operator != "align" else ():
            found.setdefault(channel, []).append(clocks.get(channel, 0))
            clocks[channel] = clocks.get(channel, 0) + length
    return found, max(clocks.values(), default=0)


@given(recipes)
def test_operators_give_their_timing_in_every_form(recipe):
    sequence, (expected, duration) = built(recipe), expected_starts(recipe)
    gates = NativeGates(single_qubit={0: SingleQubitNatives(RX=sequence)})
    stored = Parameters.model_validate_json(Parameters(native_gates=gates).model_dump_json())
    adapter = TypeAdapter(PulseSequence)
    for form in (
        sequence,
        sequence.align_to_delays(),
        PulseSequence(sorted(sequence, key=lambda entry: entry[0])),
        PulseSequence.from_json(sequence.to_json()),
        adapter.validate_json(adapter.dump_json(sequence)),
        pickle.loads(pickle.dumps(sequence)),
        copy.deepcopy(sequence),
        stored.native_gates.single_qubit[0].RX(),
    ):
        assert (starts(form), form.duration) == (expected, duration)


@given(recipes, st.data())
def test_barriers_are_resolved_at_each_point_of_a_sweep(recipe, data):
    sequence = built([("+", [("a", 3), ("b", 4)]), *recipe])
    pulses = [each for _, each in sequence if each.kind == "pulse"]
    chosen = data.draw(st.permutations(pulses))[:3]
    values = [data.draw(st.lists(st.integers(1, 60), min_size=2, max_size=2)) for _ in chosen]
    sweepers = [sweep("duration", v, target) for v, target in zip(values, chosen, strict=True)]
    levels, durations = [sweepers[:1], sweepers[1:]], []
    for point in np.ndindex(2, 2):
        lengths = {
            p.id: v[point[k > 0]] for k, (p, v) in enumerate(zip(chosen, values, strict=True))
        }
        fixed = PulseSequence(
            (c, pulse(lengths[i.id]) if i.id in lengths else i) for c, i in sequence
        )
        assert starts(sequence, levels, point) == starts(fixed)
        durations.append(fixed.duration)
    assert bounds(timeline(sequence, levels).duration) == (min(durations), max(durations))


def test_events_behind_a_swept_delay_share_its_values():
    wait = Delay(duration=1)
    sequence = seq(*[("a", wait), ("a", pulse())] * 50) | seq(("b", pulse()))
    plays = timeline(sequence, [[sweep("duration", np.arange(1000), wait)]]).plays
    assert len({id(array) for p in plays["a"] + plays["b"] for array, _ in p.start.terms}) == 1


def test_a_repeated_sequence_repeats_its_barrier():
    block = seq(("a", pulse(10))) | seq(("b", pulse(5)))
    assert starts(block * 2) == {"a": [0, 10], "b": [10, 20]}


def test_barriers_in_opposite_orders_are_refused():
    x, y = Align(), Align()
    with pytest.raises(InputError, match="a, b.*forever"):
        timeline(seq(("a", x), ("a", y), ("b", y), ("b", x)))


@pytest.mark.parametrize(
    "edit",
    [
        lambda s: s.__setitem__(0, ("c", pulse(50))),
        lambda s: s.insert(0, ("c", pulse(50))),
        lambda s: (s.pop(), s.append(("c", pulse(50)))),
        lambda s: (s.clear(), s.extend([("c", pulse(50)), ("a", pulse(1))])),
        lambda s: s.data.append(("c", pulse(50))),
    ],
)
def test_a_join_sees_edits_made_in_place(edit):
    sequence = seq(("a", pulse(10)))
    assert sequence.channels == {"a"}
    edit(sequence)
    assert starts(sequence | seq(("b", pulse())))["b"] == [50]


def test_only_the_in_place_operators_change_their_operand():
    a, b = seq(("a", pulse())), seq(("b", pulse()))
    assert all(type(x) is PulseSequence for x in (a + b, a | b, a << b, list(b) + a, a[:1], a * 2))
    assert len(a) == len(b) == 1


def test_queries():
    readout, drive = Readout.from_probe(pulse(100)), pulse(30)
    sequence = seq(("a", drive)) | seq(("b", readout), ("a", Delay(duration=5)))
    assert (sequence.channel_duration("a"), sequence.channel_duration("z")) == (35, 0)
    assert sequence.acquisitions == [("b", readout)]
    assert sequence.pulse_channels(drive.id) == ["a"]
    assert sequence.by_channel["b"] == list(sequence.channel("b")) == [Align(), readout]
    assert sequence.trim() == sequence[:-1]


def test_moving_phases_about_keeps_the_phase_of_every_pulse():
    sequence = seq(
        ("a", VirtualZ(phase=0.1)),
        ("a", VirtualZ(phase=0.2)),
        ("a", pulse(phase=0.3)),
        ("b", pulse(phase=1)),
        ("a", VirtualZ(phase=0.4)),
        ("a", pulse()),
    )
    for form in (
        sequence,
        sequence.to_vzs(),
        sequence.to_relative_phases(),
        sequence.collect_vzs(),
    ):
        phases = [play.phase for plays in timeline(form).plays.values() for play in plays]
        assert phases == pytest.approx([0.6, 0.7, 1])
    assert (len(sequence.to_relative_phases()), len(sequence.collect_vzs())) == (3, 5)
    assert not any(getattr(each, "relative_phase", 0) for _, each in sequence.to_vzs())


def test_split_readouts_keeps_the_timing_of_probes_and_acquisitions():
    readout = Readout(acquisition=Acquisition(duration=100), probe=pulse(80), time_of_flight=20)
    sequence = seq(("a", pulse(30))) | seq(
        ("q/acquisition", readout), ("q/acquisition", readout.new())
    )
    split = sequence.split_readouts.align_to_delays().trim()
    assert [each.duration for each in split.channel("q/probe")] == [30, 80, 40, 80]
    assert [each.duration for each in split.channel("q/acquisition")] == [30, 20, 100, 20, 100]
