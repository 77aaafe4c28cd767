from math import pi

import pytest

from qhelm import Argument, DeviceSpec, InputError, Platform, gate_quality
from qhelm.benchmarking import EdgeGrab, clifford_rb, direct_rb, mirror_rb
from qhelm.noise import GateRule, NoiseRules, damp, depolarize, misread
from rb_support import RING, chip, entanglers, line

SINGLE, PAIR = 0.002, 0.02


def noisy(pairs, single=SINGLE, pair=PAIR):
    """Each one-qubit Clifford is one `u`, so that the injected error has a closed form."""
    rules = [
        GateRule(gate="u", after=[depolarize(single)]),
        GateRule(gate="cz", after=[depolarize(pair)]),
        GateRule(gate="measure", after=[misread(0.01, 0.04)]),
    ]
    return chip(pairs, ["u", "cz"]).with_noise(NoiseRules(gates=rules))


def recovers(fit, injected, precision):
    assert fit.supported, fit.problem
    return abs(fit.error_rate - injected) < 3 * fit.stderr < 3 * precision * injected


@pytest.mark.parametrize("protocol", [direct_rb, mirror_rb])
def test_the_error_of_a_layer_is_recovered(protocol):
    spec = noisy(RING)
    design = protocol(spec, [0, 8, 16, 32], sampler=EdgeGrab(mean_gates=1), seed=0)
    # Each of two grabbed pairs holds a CZ or two one-qubit gates; a Pauli is 3 times in 4 a gate.
    kept = ((1 - PAIR + (1 - SINGLE) ** 2) / 2) ** 2
    kept *= (1 - 0.75 * SINGLE) ** 4 if protocol is mirror_rb else 1
    data = design.run(spec, 500)
    assert not data.twirled
    assert recovers(data.fit(), 1 - kept, 0.04)


def test_simultaneous_rb_recovers_the_error_of_each_qubit():
    errors = {"a": 0.004, "b": 0.012}
    rules = [GateRule(gate="u", on=[q], after=[depolarize(p)]) for q, p in errors.items()]
    spec = DeviceSpec(qubits=["a", "b"], noise=NoiseRules(gates=[*rules, GateRule(gate="measure")]))
    data = clifford_rb(spec, [0, 20, 50, 100], ncircuits=10, seed=0).run(spec)
    for qubit, error in errors.items():
        # The identity takes no gate.
        assert recovers(data.fit(qubit), error * 23 / 24, 0.03)


@pytest.mark.parametrize("protocol", [direct_rb, mirror_rb])
def test_a_design_keeps_to_the_ranges_and_conditions_of_rules(protocol):
    quarter = Argument(name="theta", ranges=[(pi / 2, pi / 2)])
    rules = [
        GateRule(gate="rx", arguments=[quarter]),
        GateRule(gate="rz", when=lambda e: e.angle < 7 and e.variables["cold"]),
        GateRule(gate="cz", when=lambda e: e.qubits[0] == e.qubits[1] + 1, after=depolarize(PAIR)),
        GateRule(gate="measure"),
    ]
    spec = DeviceSpec(qubits=range(4), noise=NoiseRules(gates=rules, variables={"cold": True}))
    design = protocol(spec, [0, 20, 50], sampler=EdgeGrab(mean_gates=1), ncircuits=8, seed=0)
    pairs = {gate.qubits for each in design.circuits for gate in entanglers(each.circuit)}
    assert pairs == {(1, 0), (2, 1), (3, 2)}
    assert recovers(design.run(spec, 300).fit(), PAIR, 0.1)


def test_a_runcards_name_gives_the_design_of_its_platform(mock):
    assert mirror_rb("mock", [2], ncircuits=1, seed=0) == mirror_rb(mock, [2], ncircuits=1, seed=0)


def test_interleaved_rb_recovers_the_error_of_cz():
    spec = noisy(line(2), single=0)
    fit = clifford_rb(spec, [0, 4, 10, 20], [0, 1], interleaved="cz", seed=0).run(spec).fit()
    assert recovers(fit, PAIR, 0.05)
    decay = 1 - PAIR * 16 / 15
    per_clifford = (1 + 9 * decay + 9 * decay**2 + decay**3) / 20
    assert recovers(fit.reference, (1 - per_clifford) * 15 / 16, 0.05)


@pytest.mark.parametrize("method", ["aer", "stim"])
def test_damping_is_recovered_exactly_or_twirled(method):
    rules = NoiseRules(gates=[GateRule(gate="u", after=[damp(0.02)]), GateRule(gate="measure")])
    spec = DeviceSpec(qubits=[0], gates=["u", "measure"], noise=rules)
    data = clifford_rb(spec, [0, 20, 60], seed=0).run(spec, method=method)
    assert data.twirled == (method == "stim")
    assert recovers(data.fit(), (1 - (1 + 0.98**0.5) ** 2 / 4) * 23 / 24, 0.08)


def test_one_seed_fixes_circuits_shots_and_errors():
    def fit(**options):
        design = mirror_rb(noisy(RING), [0, 10], ncircuits=4, seed=7)
        return design.run(noisy(RING), 100, **options).fit().to_dict()

    assert fit() == fit() != fit(seed=8)


def test_mirror_rb_runs_on_all_of_willow():
    design = mirror_rb("willow", [0, 2, 6], ncircuits=4, seed=0)
    data = design.run("willow_pink", 2000, method="stim")
    assert (len(design.qubits), data.twirled) == (105, True)
    assert 0.1 < data.fit().error_rate < 0.2


def test_clifford_rb_on_the_emulator_agrees_with_its_gate_fidelities(transmon2):
    design = clifford_rb(transmon2, [0, 300, 1000], [0], ncircuits=15, seed=0)
    x, x90 = (1 - gate_quality(transmon2, gate, 0).process_fidelity for gate in ("RX", "RX90"))
    assert recovers(design.run(transmon2).fit(), (4 * x + 16 * x90) / 24, 0.06)


def test_circuits_reach_a_platform_unchanged_and_in_batches(mock, monkeypatch):
    batches, run = [], Platform.run

    def recording(self, circuits, *arguments, **options):
        batches.append(results := run(self, circuits, *arguments, **options))
        return results

    monkeypatch.setattr(Platform, "run", recording)
    design = direct_rb(mock, [0, 3], [4, 2, 1], ncircuits=4, seed=0)
    data = design.run(mock, 20, batch=3)
    assert list(map(len, batches)) == [3, 3, 2]
    played = [result.circuit.operations for batch in batches for result in batch]
    assert played == [each.circuit.operations for each in design.circuits]
    assert {sum(each.values()) for each in data.counts} == {20}
    assert (data.device, mock.is_connected) == ("mock", False)


def test_a_design_for_other_gates_is_refused_rather_than_rewritten(transmon2):
    with pytest.raises(InputError, match="transmon2 cannot play the design's .*design it again"):
        direct_rb("aria", [2], [0, 1]).run(transmon2)
    design = direct_rb(transmon2, [2], ncircuits=1)
    with pytest.raises(InputError, match="optimize is refused"):
        design.run(transmon2, optimize=True)
    with pytest.raises(InputError, match="batch must be"):
        design.run(transmon2, batch=0)
    with pytest.raises(InputError, match="but not relaxation_time"):
        design.run(noisy(RING), relaxation_time=0)
