"""The worked examples of QuESTlink's guide to device specifications."""

import json
from math import pi

import numpy as np
import pytest
import sympy
from sympy import exp

from qhelm import DeviceSpec, InputError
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
    schedule,
    simulate,
    unsupported,
)
from support import SHARED, needs_shared

pytestmark = needs_shared

FILE = SHARED / "data" / "schedule_examples.json"
DATA = json.loads(FILE.read_text()) if FILE.exists() else {"examples": [], "rejected": []}
EXAMPLES = {each["id"]: each for each in DATA["examples"]}
TOO_TIGHT = EXAMPLES.pop("forced_schedule_too_tight", None)

f, g = sympy.Function("f"), sympy.Function("g")
CHOSEN_FUNCTIONS = {
    "drifting": {"f": lambda t: 0.01 * t, "g": lambda dt: 0.05 * dt},
    "t_counter": {"f": lambda n: 0.01 * n, "g": lambda n: 0.15 * n},
}


def device(nqubits=5, **rules):
    return DeviceSpec(qubits=range(nqubits), noise=NoiseRules(**rules))


def adjacent(e):
    return abs(e.qubits[0] - e.qubits[1]) == 1


def cnot(when=adjacent, after=None):
    after = after or depolarize(0.01)
    return GateRule(gate="cx", when=when, duration=lambda e: 1 + e.qubits[1], after=after)


OVERROTATED = GateRule(
    gate="rx",
    duration=lambda e: abs(e.angle) / (2 * pi),
    becomes=lambda e: [("rx", e.qubit, e.angle + pi / 10)],
)


def a_matrix(e):
    c, s, phase = np.cos(e.angle), np.sin(e.angle), np.exp(1j * e.angle)
    return [
        (
            "unitary",
            e.qubit,
            np.array([[(c - s) / phase, c + s], [c + s, phase * (s - c)]]) / 2**0.5,
        )
    ]


def count_gate(e):
    e.variables["count"][e.qubit] += 1


def count_rotation(e):
    count_gate(e)
    e.variables["rotation"] += abs(e.angle)


DEVICES = {
    "empty": device(1),
    "line": device(gates=[OVERROTATED, cnot(lambda e: adjacent(e) and e.qubits[0] != 0)]),
    "line_with_idle_noise": device(
        gates=[OVERROTATED, cnot()],
        idle=[
            IdleRule(on=2, noise=lambda e: depolarize(0.5 * (1 - exp(-e.duration)))),
            IdleRule(
                when=lambda e: e.qubit != 3,
                noise=lambda e: dephase((1 + e.qubit) ** 2 * (1 - exp(-e.duration))),
            ),
        ],
    ),
    "drifting": device(
        gates=[
            GateRule(
                gate="rx",
                duration=lambda e: e.time**2 + abs(e.angle) / (2 * pi),
                becomes=lambda e: [("rx", e.qubit, e.angle + e.time * e.duration * pi / 10)],
            ),
            cnot(after=lambda e: depolarize(0.5 * exp(-e.time))),
        ],
        idle=[IdleRule(noise=lambda e: dephase(0.3 * (1 - exp(-f(e.time) - g(e.duration)))))],
    ),
    "aliased": device(
        aliases=[
            Alias(name="A", parameters=["theta"], steps=a_matrix),
            Alias(
                name="B",
                steps=[
                    ("A", Own(0), pi / 3),
                    ("A", Own(1), pi / 3),
                    ("swap", (Own(0), Own(1))),
                    ("A", Own(0), -pi / 3),
                    ("A", Own(1), -pi / 3),
                ],
            ),
            Alias(name="Init", steps=[damp(1), ("h", Own(0))]),
        ],
        gates=[
            GateRule(
                gate="A",
                when=lambda e: e.qubit % 2 == 0 and e.angle <= pi / 3,
                duration=1,
                after=lambda e: damp(e.angle / 100),
            ),
            GateRule(
                gate="B",
                when=lambda e: (e.qubits[0] - e.qubits[1]) % 2 == 1,
                duration=1,
                before=[("A", Own(0), pi / 10), depolarize(0.1)],
            ),
            GateRule(gate="Init", duration=1),
        ],
        idle=[IdleRule(noise=lambda e: [dephase(e.duration), ("A", e.qubit, e.duration)])],
    ),
    "t_counter": device(
        variables={"n": 0},
        gates=[
            GateRule(
                gate="t",
                duration=1,
                after=lambda e: dephase(f(e.variables["n"])),
                update=lambda e: {"n": e.variables["n"] + 1},
            ),
            GateRule(gate="rx", duration=lambda e: g(e.variables["n"])),
        ],
    ),
    "three_variables": device(
        variables={"rotation": 0, "idle": 0, "count": [0] * 5},
        gates=[
            GateRule(
                gate="t",
                duration=1,
                after=lambda e: dephase(e.variables["idle"]),
                update=count_gate,
            ),
            GateRule(gate="rx", duration=lambda e: e.variables["rotation"], update=count_rotation),
        ],
        idle=[
            IdleRule(
                noise=lambda e: dephase(e.variables["count"][e.qubit]),
                update=lambda e: {"idle": e.variables["idle"] + e.duration},
            )
        ],
    ),
    "hidden_qubit": device(
        hidden=[5],
        aliases=[Alias(name="cs", steps=[("cp", (Own(0), Own(1)), pi / 2)])],
        gates=[
            GateRule(gate="t", duration=1, after=[("crz", (Own(0), 5), 0.01)]),
            GateRule(
                gate="cs",
                duration=1,
                after=[dephase(0.1, (Own(0), 5)), depolarize(0.1, (Own(1), 5))],
            ),
        ],
        idle=[IdleRule(on=5, noise=damp(0.02)), IdleRule(noise=dephase(0.01))],
    ),
}
NAMES = {"Deph": "dephase", "Depol": "depolarize", "A": "A", "B": "B", "Init": "Init"}


def ours(listed):
    return [
        (
            "c" * len(each["controls"]) + NAMES.get(each["name"], each["name"].lower()),
            (*each["controls"], *each["targets"]),
            tuple(each["params"]),
        )
        for each in listed
    ]


def given(example):
    if "circuit" in example:
        return ours(example["circuit"])
    return [(each["start"], ours(each["gates"])) for each in example["forced_schedule"]]


def close(values):
    return pytest.approx(values, rel=1e-9, abs=1e-12)


def assert_same(operations, expected):
    assert [each[:2] for each in operations] == [each[:2] for each in ours(expected)]
    assert [each[2] for each in operations] == [close(each[2]) for each in ours(expected)]


def assert_matches(found, example, noisy=True):
    assert found.duration == close(example["end_time"])
    for column, expected in zip(found, example["columns"], strict=True):
        assert (column.start, column.duration) == close((expected["start"], expected["duration"]))
        assert [entry.duration for entry in column.busy] == close(expected["gate_durations"])
        assert_same(column.gates, expected["gates"])
        assert_same(column.active, expected["active" if noisy else "gates"])
        assert_same(column.passive, expected["passive"] if noisy else [])
        waits = [entry.duration for entry in column.idle for _ in entry.operations]
        for wait, each in zip(waits, expected["passive"], strict=noisy):
            start = column.start + column.duration - wait
            assert (start, wait) == close((each["idle_start"], each["idle_duration"]))


def inserted(example, circuit=None, **options):
    found = insert_noise(circuit or given(example), DEVICES[example["device"]], **options)
    return found.bind(CHOSEN_FUNCTIONS.get(example["device"], {}))


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_noisy_schedule_is_questlinks(name):
    example = EXAMPLES[name]
    for _ in range(2):
        assert_matches(inserted(example, check_probabilities=False), example)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_times_alone_and_the_columns_alone_are_questlinks(name):
    example = EXAMPLES[name]
    timed = schedule(given(example), spec := DEVICES[example["device"]])
    functions = CHOSEN_FUNCTIONS.get(example["device"], {})
    assert_matches(timed.bind({k: functions[k] for k in timed.parameters}), example, noisy=False)
    assert check_schedule(timed, spec)
    if "circuit" in example:
        split = columns(given(example))
        assert_matches(inserted(example, split, check_probabilities=False), example)


@pytest.mark.parametrize("name", [name for name in EXAMPLES if "chosen_values" in EXAMPLES[name]])
def test_symbolic_angles_give_the_same_once_they_are_bound(name):
    example = EXAMPLES[name]
    values = example["chosen_values"]
    symbols = {value: symbol for symbol, value in values.items()}
    circuit = [(n, on, tuple(map(symbols.get, params))) for n, on, params in given(example)]
    symbolic = inserted(example, circuit, check_probabilities=False)
    assert symbolic.parameters == ["a", "b", "c"]
    assert_matches(symbolic.bind(values), example)


@pytest.mark.parametrize("name", EXAMPLES)
def test_probabilities_are_refused_just_where_they_are_out_of_range(name):
    example = EXAMPLES[name]
    if example["probabilities_in_range"]:
        assert_matches(inserted(example), example)
        return
    complaint = r"(gate|idle) rule \d.*, for .* at time [\d.]+: the probability of"
    with pytest.raises(InputError, match=complaint):
        inserted(example)
    with pytest.raises(InputError, match=complaint):
        simulate(inserted(example, check_probabilities=False))


def test_a_forced_schedule_that_is_too_tight_is_refused():
    spec = DEVICES[TOO_TIGHT["device"]]
    complaint = "too tight: cx on 0, 1 starts at 0 and lasts 2, but the next column starts at 1.5"
    with pytest.raises(InputError, match=complaint):
        insert_noise(given(TOO_TIGHT), spec, check_probabilities=False)
    assert complaint in str(check_schedule(given(TOO_TIGHT), spec))


@pytest.mark.parametrize("example", DATA["rejected"], ids=lambda each: each["device"])
def test_the_rejections_are_questlinks(example):
    circuit, spec = given(example), DEVICES[example["device"]]
    assert [each.position for each in unsupported(circuit, spec)] == example["unsupported"]
    with pytest.raises(InputError, match=f"refuses {len(example['unsupported'])} operation"):
        insert_noise(circuit, spec)


def test_nested_aliases_are_written_out():
    flat = expand_aliases([("Init", 0), ("B", (0, 1))], DEVICES["aliased"])
    assert [each.name for each in flat] == ["damp", "h", *["unitary"] * 2, "swap", *["unitary"] * 2]
