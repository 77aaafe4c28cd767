"""Rules from platforms and calibrations, and the command line."""

import json
import math

import cirq
import cirq_google
import numpy as np
import pytest

from qhelm import Circuit, DeviceSpec, InputError, create_platform, transpile
from qhelm.noise import (
    GateRule,
    NoiseRules,
    check_spec,
    depolarize,
    insert_noise,
    misread,
    noisy_spec,
    simulate,
)

BELL = Circuit([("h", 0), ("cx", (0, 1)), ("measure", (0, 1))])


def calibration():
    def qubit(t1, rb):
        times = {"t1": [t1, 100], "t2": [20_000, 100], "t2_spin_echo": [30_000, None]}
        return times | {"rb_fidelity": [rb, None], "readout": {"fidelity": 0.9}}

    return {
        "single_qubits": {"0": qubit(40_000, 0.995), "1": qubit(0, 0), "2": qubit(60_000, 0.99)},
        "two_qubits": {
            "2-0": {"cz_fidelity": [0.98, 0.001]},
            "1-2": {"cz_fidelity": [0, None], "rb_fidelity": [0.94, 0.01]},
        },
    }


def superoperator(circuit, qubits):
    """By Cirq, of those of its operations that lie on some qubits."""
    own = [each for each in circuit.all_operations() if set(each.qubits) <= set(qubits)]
    return np.linalg.multi_dot(
        [np.eye(4 ** len(qubits))]
        + [cirq.Moment(each).expand_to(qubits)._superoperator_() for each in reversed(own)]
    )


def infidelity(spec, gate):
    ideal = Circuit([gate]).to_cirq()
    qubits = sorted(ideal.all_qubits())
    noisy = superoperator(insert_noise([gate], spec).to_cirq(), qubits)
    return 1 - np.vdot(superoperator(ideal, qubits), noisy).real / 4 ** len(qubits)


def test_an_emulated_platform_and_its_rules_give_the_same_counts(transmon2):
    spec = noisy_spec(transmon2)
    assert check_spec(transmon2)
    assert noisy_spec(transmon2.parameters).noise == spec.noise
    decay = Circuit([("x", 1), ("delay", 1, 40_000), ("measure", 1)])
    echo = [("sx", 0), ("delay", 0, 15_000), ("x", 0), ("delay", 0, 15_000), ("sx", 0)]
    for circuit in (BELL, decay, Circuit([*echo, ("measure", 0)])):
        played = transmon2.run(circuit, 20_000)
        simulated = simulate(played.circuit, spec, 20_000, seed=0)
        for bits, count in played.counts.items():
            assert simulated.counts[bits] == pytest.approx(count, abs=6 * count**0.5 + 40)
        duration = transmon2.compile(played.circuit).sequence.duration
        assert insert_noise(played.circuit, spec).duration == pytest.approx(duration)


def test_deriving_rules_leaves_the_platform_untouched(transmon2):
    noisy_spec(transmon2)
    fresh = create_platform("transmon2")
    assert (transmon2.run(BELL, 100).samples == fresh.run(BELL, 100).samples).all()


def test_figures_can_be_given_for_a_platform_that_has_none(mock):
    with pytest.raises(InputError, match="no T1, T2, readout or gate error"):
        noisy_spec(mock)
    spec = noisy_spec(mock, t1={0: 1000, "1": 3000}, readout=(0.0, 0.1))
    assert "The median T1 stands in on qubit 2, 3, 4." in spec.noise.notes
    result = simulate([("x", 2), ("delay", 2, 1000), ("measure", 2)], spec, 40_000, seed=0)
    waited = 1000 + spec.duration_ps(Circuit([("x", 2)]).operations[0]) / 1000
    assert result.samples.mean() == pytest.approx(0.9 * math.exp(-waited / 2000), abs=0.01)


@pytest.mark.parametrize(
    ("figures", "complaint"),
    [
        ({"t1": -1}, "t1 must be a time above 0"),
        ({"t1": True}, "t1 must be a time above 0"),
        ({"t1": math.nan}, "t1 must be a time above 0"),
        ({"t1": 10, "t2": 30}, "at most 2·T1 = 20"),
        ({"t2": {9: 100}}, "t2 names no qubit of the device: 9"),
        ({"readout": (0.1, 2)}, "one or two probabilities"),
        ({"calibration": {"qubits": []}}, "is not a calibration"),
        ({"calibration": {"single_qubits": {"D1": {}}}}, "names none of the device's qubits"),
    ],
)
def test_impossible_figures_are_refused(mock, figures, complaint):
    with pytest.raises(InputError, match=complaint):
        noisy_spec(mock, **figures)


def test_qibocals_fidelities_become_the_errors_of_gates(mock):
    spec = noisy_spec(mock, calibration())
    assert infidelity(spec, ("gpi2", 0, 0.0)) == pytest.approx(1.5 * 0.005 / 1.875)
    assert infidelity(spec, ("cz", (0, 2))) == pytest.approx(1.25 * 0.02)
    assert infidelity(spec, ("cz", (2, 1))) == pytest.approx(1.25 * 0.06 / 1.5)
    (column,) = insert_noise([("measure", 0)], spec)
    assert column.active[1].params == pytest.approx((0.05, 0.05))
    assert [each.params[:2] for each in column.passive[:2]] == [(40_000, 20_000), (50_000, 20_000)]
    assert "The median T1 stands in on qubit 1, 3, 4." in spec.noise.notes
    assert DeviceSpec.load(spec.dump("spec.json")) == spec == noisy_spec("spec.json")
    assert check_spec(spec.without(1))


def test_a_labs_folder_is_read_without_running_its_platform(mock, tmp_path):
    lab = mock.dump("lab").parent
    (lab / "calibration.json").write_text(json.dumps(calibration()), "utf-16")
    expected = noisy_spec(mock, lab).noise.idle
    for source in (lab, "lab/calibration.json", "lab/parameters.json"):
        assert noisy_spec(source).noise.idle == expected
    (lab / "platform.py").write_text("raise SystemExit")
    assert noisy_spec("lab").pairs == mock.spec.pairs


def test_a_calibration_alone_says_which_gates_it_assumes(tmp_path):
    (tmp_path / "today.json").write_text(json.dumps(calibration()))
    spec = noisy_spec("today.json")
    assert (spec.name, spec.qubits, spec.pairs) == ("today", (0, 1, 2), [(2, 0), (1, 2)])
    assert "gates and durations are assumed: gpi2 40 ns" in spec.noise.notes[0]
    assert noisy_spec(calibration()).noise == spec.noise


@pytest.mark.parametrize(("processor", "gate"), [("willow_pink", "cz"), ("weber", "sqrt_iswap")])
def test_googles_gates_suffer_what_they_do_in_cirqs_model(processor, gate):
    spec = noisy_spec(processor)
    properties = cirq_google.engine.load_device_noise_properties(processor)
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    pulses = [("phased_xz", qubit, (0.3, 0.2, 0.1)) for qubit in spec.qubits[::12]]
    pairs = spec.pairs[::20]
    if gate == "sqrt_iswap":
        # Cirq's model has the Z phases on file for only some of the pairs.
        phased = [key.qubits for key, error in properties.fsim_errors.items() if error.zeta]
        pairs = sorted(tuple(f"{q.row}_{q.col}" for q in on) for on in phased if on[0] < on[1])[::5]
    assert len(pairs) > 5
    for each in (*pulses, *((gate, pair) for pair in pairs)):
        ideal = Circuit([each]).to_cirq()
        qubits = sorted(ideal.all_qubits())
        ours = superoperator(insert_noise([each], spec).to_cirq(), qubits)
        difference = np.abs(ours - superoperator(ideal.with_noise(model), qubits)).max()
        # Cirq adds up the parts of an error, where we compound them.
        assert difference < infidelity(spec, each) ** 2
    (column,) = insert_noise([("measure", spec.qubits[0])], spec)
    qubit = cirq.GridQubit(*map(int, spec.qubits[0].split("_")))
    assert list(column.active[1].params) == properties.readout_errors[qubit]
    assert column.duration == properties.gate_times_ns[cirq.MeasurementGate]


def test_all_of_willow_runs_on_stim_and_a_corner_of_it_on_aer():
    spec = noisy_spec("willow")
    flips = [("x", qubit) for qubit in spec.qubits]
    whole = Circuit([*flips, *(("cz", pair) for pair in spec.pairs), ("measure", spec.qubits)])
    result = simulate(whole, spec, 1000, seed=0)
    assert (result.method, result.twirled) == ("stim", True)
    assert 0.95 < result.samples.mean() < 0.99
    bell = simulate(transpile(BELL, spec), spec, 1000, seed=0)
    assert (bell.method, bell.twirled) == ("aer", False)
    assert 950 < bell.counts["00"] + bell.counts["11"] < 1000


def test_the_command_simulates_a_runcard(command, tmp_path):
    code, out, errors = command("run", "bell", "--device", "transmon2", "--plot", "bell.png")
    assert code == 0
    assert "on Aer, with exact noise" in out
    assert "note: From the emulated chip" in errors
    assert (tmp_path / "bell.png").exists()
    arguments = ("run", "bell", "--device", "transmon2", "--method", "stim", "--shots", 50)
    assert "on Stim, with its noise twirled" in command(*arguments)[1]
    document = json.loads(command(*arguments, "--json")[1])
    assert (sum(document["counts"].values()), document["twirled"]) == (50, True)


def test_the_command_transpiles_for_rules_alone_and_sets_their_symbols(command):
    rules = [
        GateRule(gate="u"),
        GateRule(gate="cz", on=[("B", "C")], after=depolarize("p")),
        GateRule(gate="measure", on=["B", "C"], after=misread(0)),
    ]
    DeviceSpec(qubits=["B", "C"], noise=NoiseRules(gates=rules)).dump("chip.json")
    arguments = ("run", "bell", "--device", "chip.json", "--shots", 10_000, "--json")
    document = json.loads(command(*arguments, "--set", "p=0.3")[1])
    assert (document["method"], document["twirled"]) == ("stim", False)
    assert document["counts"]["01"] + document["counts"]["10"] == pytest.approx(1600, abs=150)
    assert "--set p=" in command(*arguments)[2]
    assert "at time 0: the probability of depolarize" in command(*arguments, "--set", "p=1")[2]


def test_the_command_shows_and_saves_derived_rules(command):
    assert "misread(" in command("device", "transmon2", "--noise", "--out", "chip.json")[1]
    assert DeviceSpec.load("chip.json") == noisy_spec("transmon2")
    assert json.loads(command("device", "chip.json", "--json")[1])["noise"]["measure_last"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ((), "give either --platform"),
        (("--platform", "mock", "--device", "weber"), "give either --platform"),
        (("--platform", "mock", "--twirl"), "are for a simulation"),
        (("--device", "weber", "--plot", "none/a.png"), "there is no folder none"),
        (("--device", "aria"), "aria has no noise rules"),
        (("--device", "nowhere"), "neither a file nor one of rainbow, weber, willow_pink"),
    ],
)
def test_the_command_refuses_without_a_traceback(command, arguments, complaint):
    code, out, errors = command("run", "bell", *arguments)
    assert (code, out) == (1, "")
    assert complaint in errors
