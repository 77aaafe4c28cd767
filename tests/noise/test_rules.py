"""Rules as data: what is refused when they are written, and their JSON."""

import json
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from qhelm import Argument, DeviceSpec, InputError, QhelmWarning
from qhelm.noise import (
    Alias,
    GateRule,
    IdleRule,
    NoiseRules,
    Own,
    check_spec,
    damp,
    dephase,
    depolarize,
    insert_noise,
    kraus,
    misread,
    relax,
    simulate,
)
from support import SAMPLES

SAMPLE = SAMPLES / "device_spec2.json"


def device(**rules):
    return DeviceSpec(qubits=range(3), noise=NoiseRules(**rules))


def test_the_stored_format_keeps_its_meaning():
    flip = np.array([[0, -1j], [1j, 0]])
    rules = NoiseRules(
        gates=[
            GateRule(
                gate="rx",
                arguments=[Argument(name="theta", ranges=[(0, 3.2)])],
                duration=30,
                after=[relax(50_000, 40_000), depolarize("p")],
            ),
            GateRule(
                name="noisy pair",
                gate="cz",
                on=[("A", "B")],
                before=[dephase(0.02, (Own(1), "tls"))],
                after=[kraus([0.8 * np.eye(2), 0.6 * flip], Own(0))],
            ),
            GateRule(gate="measure", after=misread(0.01, 0.03)),
            GateRule(gate="tilt", duration=100),
            GateRule(gate="rz"),
        ],
        idle=[IdleRule(on="tls", noise=damp(0.1)), IdleRule(noise=relax(t2=9000, excited=0.01))],
        aliases=[Alias(name="tilt", parameters="a", steps=[damp(1), ("ry", Own(0), "a")])],
        hidden=["tls"],
        virtual=["rz"],
        measure_last=True,
        notes=["Cooldown 7."],
    )
    spec = DeviceSpec.load(SAMPLE)
    assert spec.noise == rules
    assert json.loads(spec.dump("again.json").read_text())["qhelm_spec"] == 2
    assert DeviceSpec.load("again.json") == spec == pickle.loads(pickle.dumps(spec))
    tilted = simulate([("tilt", "A", np.pi), ("measure", "A")], spec, 4000, seed=0)
    assert tilted.samples.mean() == pytest.approx(0.97, abs=0.01)


def test_a_specification_without_rules_stays_in_the_first_format():
    written = DeviceSpec.load(SAMPLES / "device_spec1.json").dump("plain.json")
    assert json.loads(written.read_text())["qhelm_spec"] == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_reads_alike(encoding, tmp_path):
    (tmp_path / "w.json").write_bytes(SAMPLE.read_text().replace("\n", "\r\n").encode(encoding))
    assert DeviceSpec.load("w.json") == DeviceSpec.load(SAMPLE)


@pytest.mark.parametrize(
    ("rules", "place"),
    [
        ({"gates": [GateRule(gate="x", when=lambda e: True)]}, "gates.0.when"),
        ({"idle": [IdleRule(noise=lambda e: [])]}, "idle.0.noise"),
        ({"gates": [GateRule(after=damp(sympy.Symbol("p") / 2))]}, "gates.0.after"),
        ({"gates": [GateRule(duration=sympy.Symbol("t", positive=True))]}, "gates.0.duration"),
        ({"variables": {"n": 0}}, "variables"),
    ],
)
def test_what_only_python_can_hold_is_not_saved(rules, place, tmp_path):
    with pytest.raises(InputError, match=f"noise.{place} cannot be saved"):
        device(**rules).dump("spec.json")
    assert not (tmp_path / "spec.json").exists()


def test_googles_format_says_that_it_drops_the_rules():
    with pytest.warns(QhelmWarning, match="no place for noise rules"):
        DeviceSpec.load(SAMPLE).dump("spec.txt")


@pytest.mark.parametrize(
    "rule",
    [
        {"when": "open('ran', 'w')"},
        {"update": "lambda e: open('ran', 'w')"},
        {"duration": "open('ran', 'w')"},
        {"after": "[open('ran', 'w')]"},
        {"after": [{"name": "damp", "params": ["open('ran', 'w')"]}]},
        {"after": [{"name": "kraus", "params": [[["open('ran', 'w')", 0], [0, 1]]]}]},
    ],
)
def test_text_in_a_file_is_never_run(rule, tmp_path):
    with pytest.raises(InputError, match=r"noise\.gates\.0"):
        DeviceSpec.load(json.dumps({"qubits": [0], "noise": {"gates": [rule]}}))
    assert not (tmp_path / "ran").exists()


def places(node, path=()):
    yield path
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, child in children:
        yield from places(child, (*path, key)) if isinstance(child, dict | list) else [(*path, key)]


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["", "A", "x", "own"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["name", "own", "params"]), inner)
    ),
    max_leaves=4,
)


@given(st.sampled_from(list(places(json.loads(SAMPLE.read_text())["noise"], ("noise",)))), JSON)
def test_a_damaged_file_is_refused_or_usable(path, value):
    node = document = json.loads(SAMPLE.read_text())
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    try:
        spec = DeviceSpec.load(json.dumps(document))
    except InputError:
        return
    assert DeviceSpec.load(spec.dump("again.json")) == spec
    assert str(check_spec(spec))


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: GateRule(duration=-1), "duration must not be negative, got -1"),
        (lambda: GateRule(duration=float("nan")), "must be a finite real number"),
        (lambda: GateRule(when=lambda: True), "when: must be a function of one argument"),
        (lambda: GateRule(update=3), "update: must be a Python function"),
        (lambda: GateRule(noisy=[]), "has no field 'noisy'"),
        (lambda: GateRule(after=0.1), "must be a list of gates and channels"),
        (lambda: GateRule(after=[("rx", 0)]), "rx takes theta"),
        (lambda: GateRule(after=kraus([np.eye(2), np.eye(2)])), "must keep the trace"),
        (lambda: GateRule(after=kraus([np.eye(3)])), "square matrices"),
        (lambda: GateRule(after=kraus([np.eye(32)])), "at most 4 qubits"),
        (lambda: IdleRule(on=0), "noise: this field is required"),
        (lambda: Alias(name="h", steps=[]), "'h' has a meaning already"),
        (lambda: Own(-1), "a position from 0 up"),
        (lambda: NoiseRules(variables=lambda n: {}), "a function of no arguments"),
        (lambda: device(gates=[GateRule(gate="CZ")]), "gates.0.gate: .*Did you mean 'cz'"),
        (lambda: device(gates=[GateRule(gate="cx", on=(0, 1))]), r"written \[\(0, 1\)\]"),
        (lambda: device(gates=[GateRule(gate="x", on=7)]), "no working qubit 7"),
        (lambda: device(idle=[IdleRule(noise=damp(0.1, 7))]), "idle.0.noise: .* qubit 7"),
        (lambda: device(idle=[IdleRule(noise=[("depolarise", 0, 0.1)])]), "mean 'depolarize'"),
        (lambda: device(gates=[GateRule(gate="rx", arguments=[{"name": "t"}])]), "no parameter"),
        (lambda: device(hidden=[2]), "2 is one of the device's qubits already"),
        (lambda: device(virtual=["zz"]), "virtual: there is no gate"),
        (lambda: device().with_noise([]), "takes NoiseRules"),
        (
            lambda: NoiseRules(
                aliases=[Alias(name="a", steps=[("b", ())]), Alias(name="b", steps=[("a", ())])]
            ),
            "form a cycle: a → b → a",
        ),
    ],
)
def test_unsound_rules_are_refused_by_name(build, complaint):
    with pytest.raises(InputError, match=complaint):
        build()


def test_added_rules_come_first_and_keep_the_others():
    base = device(gates=[GateRule(after=damp(0.1))], variables=lambda: {"a": 1})
    rule = GateRule(gate="x", duration=lambda e: e.variables["a"] + e.variables["b"])
    (column,) = insert_noise(
        [("x", 0), ("y", 1)], base.with_noise(NoiseRules(gates=[rule], variables={"b": 2}))
    )
    assert column.duration == 3
    assert [each.name for each in column.active] == ["x", "y", "damp"]


def test_a_drop_out_takes_its_rules_out_of_use():
    pair = GateRule(gate="cz", on=[(1, 2)], after=damp(0.1, 2))
    spec = device(gates=[pair, GateRule(gate="x")], idle=[IdleRule(noise=damp(0.2))]).without(2)
    assert insert_noise([("x", 0)], spec)[0].passive == (damp(0.2, 0), damp(0.2, 1))
    with pytest.raises(InputError, match="list it under hidden"):
        device(gates=[GateRule(gate="x", after=damp(0.1, 2))]).without(2)


def broken(**fields):
    return {"gates": [GateRule(gate="rx", **fields)]}


def aliased(steps):
    return {"aliases": [Alias(name="a", steps=steps)]}


@pytest.mark.parametrize(
    ("rules", "problem"),
    [
        (broken(when=lambda e: e.time > 1), "when must not depend on the time"),
        (broken(when=lambda e: e.duration > 1), "when must not depend on the duration"),
        (broken(when=lambda e: None), "when must return True or False"),
        (broken(duration=lambda e: e.duration), "duration must not depend on the duration"),
        (broken(duration=lambda e: e.angle), "must not be negative, got -0.3"),
        (broken(after=lambda e: damp(0.1, e.qubit + 1)), "no working qubit 3"),
        (broken(after=dephase(0.6)), "must be from 0 to 0.5, got 0.6"),
        (broken(after=relax(10, 30)), "at most 2·t1"),
        (broken(after=damp(0.1, Own(1))), "needs more than 1 qubit"),
        (broken(after=misread(0.1)), "misread belongs in a rule for measure"),
        (broken(duration=5, after=lambda e: damp(e.time)), "at time 5: the probability of damp"),
        (broken(after=lambda e: e.variables.update(n=1)), "after raised AttributeError"),
        (broken(update=lambda e: {"n": 1}), "there is no variable 'n'"),
        (broken(update=lambda e: 1), "update must return new values by name"),
        ({"gates": [GateRule(gate="measure", becomes=[])]}, "must still measure"),
        ({"gates": [GateRule(gate="rz", duration=1)], "virtual": "rz"}, "takes no time"),
        ({"gates": [GateRule(), GateRule(gate="x", on=1)]}, r"gate rule 1 (x) never applies"),
        ({"idle": [IdleRule(noise=lambda e: 0.1)]}, "must be a list of gates and channels"),
        ({"variables": lambda: 1 / 0}, "variables raised ZeroDivisionError"),
        (aliased(lambda e: damp(e.time)), "alias 'a' must not depend on the time"),
        (aliased(lambda e: damp(e.variables["n"])), "must not depend on the variables"),
        (aliased(lambda e: [("a", e.qubits)]), "aliases form a cycle: a → a"),
        (aliased([relax(100)]), "relax needs a duration of its own"),
        (aliased([("measure", Own(0))]), "no bit to write"),
    ],
)
def test_the_check_finds_the_fault_of_a_rule(rules, problem):
    verdict = check_spec(device(**rules))
    assert not verdict
    assert [problem in each for each in verdict.problems] == [True]


def test_the_check_tries_a_gate_within_the_devices_ranges():
    rules = NoiseRules(gates=[GateRule(gate="ms", after=depolarize(0.99)), GateRule()])
    (problem,) = check_spec(DeviceSpec.load("aria").with_noise(rules)).problems
    assert "gate rule 0 (ms)" in problem


def test_the_check_says_what_it_could_not_try_and_what_has_no_rule():
    assert check_spec(SAMPLE)
    rules = NoiseRules(gates=[GateRule(gate="x", when=lambda e: False), GateRule(gate="y", on=0)])
    verdict = check_spec(DeviceSpec(qubits=[0, 1], gates=["x", "y"], noise=rules))
    assert verdict.problems == ("the device has y on 1, but no rule covers it",)
    assert "Assumed: gate rule 0 (x) is sound" in str(verdict)
    assert "no noise rules" in str(check_spec("aria"))
    assert "there is no field 'noise.gatez'" in str(
        check_spec({"qubits": [0], "noise": {"gatez": 1}})
    )
