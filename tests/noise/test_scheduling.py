"""Columns, times, symbols, aliases and views."""

import math

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from qhelm import Argument, Circuit, DeviceSpec, GateSpec, InputError, Operation, noise
from qhelm.noise import (
    Alias,
    GateRule,
    IdleRule,
    NoiseRules,
    Own,
    check_schedule,
    columns,
    damp,
    dephase,
    depolarize,
    expand_aliases,
    insert_noise,
    kraus,
    relax,
    schedule,
    spec_table,
    unsupported,
)
from support import ROOT

LENGTHS = {"x": 20, "h": 30, "cz": 70, "rz": 0, "measure": 500}


def device(gates=None, **rules):
    rules = {"idle": [IdleRule(noise=relax(1000))]} | rules
    timed = [GateRule(gate=name, duration=length) for name, length in LENGTHS.items()]
    return DeviceSpec(qubits=range(4), noise=NoiseRules(gates=gates or timed, **rules))


def names(split):
    return [[(each.name, *each.qubits) for each in column] for column in split]


QUBIT = st.integers(0, 3)
PAIR = st.lists(QUBIT, min_size=2, max_size=2, unique=True).map(tuple)
OPERATIONS = st.lists(
    st.tuples(st.sampled_from(["x", "h", "measure"]), QUBIT)
    | st.tuples(st.sampled_from(["cz", "barrier"]), PAIR)
    | st.tuples(st.sampled_from(["rz", "delay"]), QUBIT, st.integers(0, 99)),
    max_size=25,
)


@given(OPERATIONS, st.booleans())
def test_each_qubit_keeps_its_order_and_accounts_for_all_of_the_time(operations, realistic):
    circuit = Circuit(operations)
    spec = device(virtual=["rz"], measure_last=True) if realistic else device()
    noisy = insert_noise(circuit, spec)
    for qubit in range(4):
        own = [each for each in circuit if qubit in each.qubits and each.name != "barrier"]
        assert [gate for c in noisy for gate in c.gates if qubit in gate.qubits] == own
        waits = [each.params[3] for c in noisy for each in c.passive if qubit in each.qubits]
        assert sum(waits) + sum(LENGTHS.get(each.name, 0) for each in own) == noisy.duration
    assert insert_noise(columns(circuit, spec), spec).columns == noisy.columns
    assert insert_noise(schedule(circuit, spec), spec).columns == noisy.columns


@given(OPERATIONS)
def test_the_columns_are_as_many_as_qiskits_depth(operations):
    circuit = Circuit([each for each in operations if each[0] != "delay"], qubits=4)
    assert len(columns(circuit)) == circuit.to_qiskit().depth()


def test_virtual_gates_and_last_measurements_do_not_stagger_the_qubits():
    circuit = [("measure", 2), ("rz", 0, 1.0), ("x", 0), ("x", 1), ("measure", (0, 1))]
    assert schedule(circuit, device()).duration == 1020
    together = schedule(circuit, device(virtual=["rz"], measure_last=True))
    assert names(column.gates for column in together) == [
        [("rz", 0), ("x", 0), ("x", 1)],
        [("measure", 2), ("measure", 0), ("measure", 1)],
    ]
    assert together.duration == 520


def test_a_condition_waits_for_its_bit_and_idles_when_it_fails():
    flip = Operation("x", (1,), condition=(0, 1))
    spec = device([GateRule(gate="x", duration=20, after=damp(0.1)), GateRule(gate="measure")])
    _, second = insert_noise([("measure", 0), flip], spec)
    assert second.active == (flip, damp(0.1, 1)._replace(condition=(0, 1)))
    waits = [(each.condition, each.params[3]) for each in second.passive if each.qubits == (1,)]
    assert waits == [((0, 0), 20), (None, 0)]


def test_rules_follow_the_devices_gates_and_durations():
    gates = [GateSpec(name="gpi2", duration_ps=40_000, durations_ps=[((1,), 25_500)]), "rz", "cz"]
    plain = DeviceSpec(qubits=range(3), gates=gates, pairs=[(0, 1)])
    assert schedule([("sx", 1), ("t", 1), ("delay", 1, 7)], plain).duration == 32.5
    rules = [
        GateRule(gate="gpi2", after=lambda e: dephase(e.angle / 10)),
        GateRule(gate="cz", on=[(0, 1)], after=damp(0.1, Own(0))),
        GateRule(after=damp(0.5)),
    ]
    spec = plain.with_noise(NoiseRules(gates=rules))
    played = insert_noise([("sxdg", 0), ("cz", (1, 0)), ("delay", 0, 5)], spec).operations
    assert played[1::2] == (dephase(math.pi / 10, 0), damp(0.1, 1))
    (refused,) = unsupported([("sx", 0), ("cz", (1, 2))], spec)
    assert (refused.position, refused.reason) == (1, "the device has no cz on 1, 2")


def test_conditions_see_parameters_and_variables():
    small = Argument(name="theta", ranges=[(0, 1)])
    rules = [
        GateRule(gate="rx", arguments=[small], duration=1),
        GateRule(
            gate="rx",
            when=lambda e: e.variables["used"] < 2,
            duration=10,
            update=lambda e: {"used": e.variables["used"] + 1},
        ),
    ]
    spec = device(rules, variables={"used": 0})
    assert schedule([("rx", 0, 2.0), ("rx", 0, 0.5), ("rx", 0, 2.0)], spec).duration == 21
    assert [each.position for each in unsupported([("rx", 0, 2.0)] * 3, spec)] == [2]
    with pytest.raises(InputError, match="theta is limited, so it must be bound"):
        schedule([("rx", 0, "a")], spec)


def test_a_device_without_feedback_refuses_a_gate_after_a_measurement():
    spec = DeviceSpec.load("aria").with_noise(NoiseRules(gates=[GateRule()]))
    (refused,) = unsupported([("measure", 0), ("gpi_turns", 0, 0.0)], spec)
    assert "measures only at the end" in refused.reason


@pytest.mark.parametrize(
    ("given_", "complaint"),
    [
        ([[("x", 0), ("cz", (0, 1))]], "in column 0, x on 0 and cz on 0, 1 share qubit 0"),
        ([[("x", 0)], ("x", 1)], "column 1 must be a list of gates"),
        ([(0, [("x", 0)]), [("x", 1)]], r"lists \(time, gates\)"),
        ([(-1, [("x", 0)])], "must not be negative"),
        ([(5, [("x", 0)]), (5, [("x", 1)])], "must rise, but 5.0 follows 5.0"),
        ([(float("inf"), [("x", 0)])], "must be a finite real number"),
        ({0: [("h", 0)], 29: [("x", 1)]}, "too tight: h on 0 starts at 0 and lasts 30"),
        ([("y", 0), ("x", 9)], r"refuses 2 operation\(s\):\n.*no rule for y.*\n.*no qubit 9"),
    ],
)
def test_impossible_columns_and_times_are_refused(given_, complaint):
    with pytest.raises(InputError, match=complaint):
        insert_noise(given_, device())


def test_a_forced_time_may_be_out_by_its_rounding():
    spec = device([GateRule(gate="x", duration=0.2)])
    noisy = insert_noise([(0.1, [("x", 0)]), (0.3, [("x", 0)])], spec)
    assert noisy[1].passive[0].params[3] == 0


def test_symbolic_times_leave_assumptions_that_binding_checks():
    t = sympy.Symbol("t")
    forced = [(0, [("h", 0)]), (t, [("x", 0)])]
    verdict = check_schedule(forced, device())
    assert verdict
    assert verdict.assumptions == (t >= 30.0,)
    noisy = insert_noise(forced, device())
    assert noisy.bind(t=50) == insert_noise([(0, [("h", 0)]), (50, [("x", 0)])], device())
    with pytest.raises(InputError, match="too tight: h on 0"):
        noisy.bind(t=29)
    assert "must rise" in str(check_schedule([(1, []), (0, [])], device()))
    with pytest.raises(InputError, match="must be a Schedule or a list of"):
        check_schedule([("x", 0)], device())


def test_a_word_is_a_forced_time_if_gates_follow_it():
    forced = {"t": [("h", 0)], "u": [], "v": [("t", [1])]}
    spec = device([GateRule(duration=30)])
    assert check_schedule(forced, spec)
    for written in (forced, list(forced.items())):
        bound = insert_noise(written, spec).bind(t=5, u=50, v=60)
        assert [column.start for column in bound] == [0, 5, 50, 60]
    assert schedule([("t", [1])], spec).parameters == []


def test_binding_in_steps_gives_the_times_of_the_bound_circuit():
    spec = device([GateRule(duration=lambda e: abs(e.angle), after=lambda e: damp(e.time / 99))])
    circuit = Circuit([("rx", 0, "a"), ("rx", 1, 2.0), ("rx", 0, "b"), ("rx", 0, "a")])
    bound = insert_noise(circuit, spec).bind(b=-4).bind(a=3)
    assert [column.start for column in bound] == [0, 3, 7]
    assert [each.params for each in bound.operations] == [
        pytest.approx(each.params)
        for each in insert_noise(circuit.bind({"a": 3, "b": -4}), spec).operations
    ]


def test_times_alone_need_no_noise_from_any_source(mock):
    flip = Circuit([("x", 0)])
    # A specification holds whole picoseconds.
    length = round(mock.compile(flip).sequence.duration, 3)
    assert schedule(flip, mock).duration == schedule(flip, "mock").duration == length > 0
    assert [each.position for each in unsupported([("gpi_turns", 0, 0), ("h", 0)], "aria")] == [1]


def test_symbolic_strengths_and_durations_are_checked_when_they_are_bound():
    p = sympy.Symbol("p")
    flip = kraus([sympy.sqrt(1 - p) * sympy.eye(2), sympy.sqrt(p) * sympy.Matrix([[0, 1], [1, 0]])])
    spec = device([GateRule(gate="x", name="slow", duration="d", after=[dephase(p), flip])])
    noisy = insert_noise([("x", 0), ("x", 0)], spec)
    assert noisy.parameters == ["d", "p"]
    assert noisy.bind(d=4).parameters == ["p"]
    bound = noisy.bind({p: 0.36}, d=4)
    assert bound.duration == 8
    assert bound[1].active[2].params[1] == ((0, pytest.approx(0.6)), (pytest.approx(0.6), 0))
    for values, complaint in [
        ({"p": 0.6}, r"gate rule 0 \(slow\), for x on 0 at time 0: the probability of dephase"),
        ({"d": -1}, "duration must not be negative, got -1"),
        ({"q": 1}, "there is no parameter 'q'"),
        ({"d": "1/2"}, "the value of d must be a finite real number"),
        ({"d": abs}, "d is a symbol, so it takes a number"),
    ]:
        with pytest.raises(InputError, match=complaint):
            noisy.bind(values)


@pytest.mark.parametrize(
    ("rule", "complaint"),
    [
        (GateRule(when=lambda e: e.angle < 1), "when cannot decide a < 1; bind a first"),
        (GateRule(duration=lambda e: math.cos(e.angle)), "use SymPy's functions on symbols"),
    ],
)
def test_a_rule_that_needs_a_number_says_so(rule, complaint):
    with pytest.raises(InputError, match=complaint):
        insert_noise([("rx", 0, "a")], device([rule]))


def test_a_fault_in_a_function_keeps_its_cause():
    with pytest.raises(InputError, match="for x on 1 at time 0: after raised ZeroDiv") as raised:
        insert_noise([("x", 1)], device([GateRule(after=lambda e: damp(1 / e.time))]))
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


def ghz(e):
    *others, last = e.qubits
    return [("ghz", others), ("cx", (others[-1], last))] if others else [damp(1), ("h", last)]


def test_aliases_may_recur_and_stay_until_they_are_expanded():
    spec = device([GateRule(gate="ghz", after=damp(0.1))], aliases=[Alias(name="ghz", steps=ghz)])
    flat = [("damp", 2), ("h", 2), ("cx", 2, 0), ("cx", 0, 1)]
    assert names([expand_aliases([("ghz", (2, 0, 1))], spec)]) == [flat]
    noisy = insert_noise([("ghz", (2, 0, 1))], spec)
    assert noisy[0].active[0].name == "ghz"
    extracted = expand_aliases(noisy).extract()
    assert names([extracted])[0][:7] == [*flat, ("damp", 2), ("damp", 0), ("damp", 1)]
    assert extracted.qubits == (0, 1, 2, 3)
    assert "damp(0.1)" in str(extracted)


def test_aliases_cannot_grow_without_bound():
    doubling = [Alias(name=f"a{n}", steps=[(f"a{n - 1}", ())] * 2) for n in range(1, 30)]
    spec = device([GateRule()], aliases=[Alias(name="a0", steps=[("x", ())]), *doubling])
    with pytest.raises(InputError, match="alias 'a14' expands to more operations than the limit"):
        insert_noise([("a29", 0)], spec)
    endless = Alias(name="a", parameters="n", steps=lambda e: [("a", (), e.angle + 1)])
    with pytest.raises(InputError, match="aliases form a cycle: a → a"):
        insert_noise([("a", 0, 0)], device([GateRule()], aliases=[endless]))


def test_a_schedules_table_has_its_times_and_its_noise():
    spec = device([GateRule(gate="x", duration=20, after=damp(0.1))], idle=[])
    assert str(insert_noise([("x", 0), ("x", 0)], spec)).splitlines() == [
        "Schedule on the device, in ns",
        "start  duration  gates   noisy form",
        "─────  ────────  ──────  ──────────────",
        "0      20        x on 0  x on 0",
        "                         damp(0.1) on 0",
        "20     20        x on 0  x on 0",
        "                         damp(0.1) on 0",
        "40               end",
    ]
    long = insert_noise([("x", 0)] * 100, spec)
    assert "and 76 more columns" in str(long)
    assert str(long.table()).count("damp") == 100


def test_a_specifications_table_shows_each_lambda_as_written():
    rule = GateRule(gate="rx", when=lambda e: e.qubit > 1, after=lambda e: depolarize(e.angle / 9))
    text = str(spec_table(device([rule], hidden=["tls"], aliases=[Alias(name="g", steps=ghz)])))
    for part in (
        "e.qubit > 1",
        "depolarize(e.angle / 9)",
        "relax(t1=1000)",
        "ghz()",
        "hidden  tls",
    ):
        assert part in text


def test_names_stay_text_in_tables_and_figures(tmp_path):
    name = "<b>$\\x\x1b$"
    rules = NoiseRules(
        gates=[GateRule(gate=name, name=name, after=dephase(0.1, (Own(0), "tls")))],
        idle=[IdleRule(noise=damp(0.1))],
        aliases=[Alias(name=name, steps=[])],
        hidden=["tls"],
        notes=[name],
    )
    spec = DeviceSpec(name=name, qubits=[name, 0], noise=rules)
    noisy = insert_noise([(name, (name, 0))], spec)
    for view in (noisy, spec_table(spec)):
        assert "<b>" not in view._repr_html_()
        assert "&lt;b&gt;" in view._repr_html_()
        assert "\x1b" not in str(view)
    boxes = [text.get_text() for text in noisy.draw("time.png").axes[0].texts]
    assert (boxes.count("dephase\n0.1"), boxes.count("damp\n0.1")) == (2, 3)
    links = noisy.draw_connections("links.png")
    assert len(links.axes[0].patches) == 2
    assert [text.get_text() for text in links.legends[0].texts][1:] == ["dephase", "hidden qubit"]
    assert {path.name for path in tmp_path.iterdir()} == {"time.png", "links.png"}


def test_an_empty_schedule_shows_and_a_huge_one_is_not_drawn():
    empty = insert_noise([], device())
    assert (len(empty), empty.duration, empty.operations) == (0, 0, ())
    assert "end" in str(empty)
    assert not empty.draw().axes[0].texts
    with pytest.raises(InputError, match="too large for one figure"):
        insert_noise([("x", 0)] * 1000, device()).draw()


def test_the_manual_lists_every_name():
    manual = (ROOT / "docs" / "noise.md").read_text("utf-8")
    assert [n for n in noise.__all__ if f"`{n}`" not in manual and f"`{n}(" not in manual] == []
