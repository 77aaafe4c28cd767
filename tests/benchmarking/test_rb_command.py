import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from qhelm import Circuit, DeviceSpec, benchmarking
from qhelm._inside import process, quality
from qhelm.noise import GateRule, NoiseRules, depolarize
from rb_support import RING, chip, steps
from support import ROOT

RULES = NoiseRules(
    gates=[
        GateRule(gate="u", after=[depolarize(0.005)]),
        GateRule(gate="cz", after=[depolarize(0.02)]),
        GateRule(gate="measure"),
    ]
)
QUICK = ("--depths", "0,10,30", "--circuits", 5)


@pytest.fixture
def rb(command):
    """Runs the command on a noisy ring, and gives its JSON."""
    chip(RING, ["u", "cz"]).with_noise(RULES).dump("ring.json")

    def run(*arguments):
        code, printed, errors = command("rb", "--device", "ring.json", *arguments, "--json")
        assert code == 0, errors
        return json.loads(printed)

    return run


def infidelity_per_step(platform, design):
    """From the emulator's process of each layer, so that a qubit's waiting counts too."""

    @cache
    def infidelity(operations):
        layer = Circuit(operations, qubits=design.qubits)
        sequence = platform.compile(layer).sequence
        if not sequence.duration:
            return 0.0
        ends = process(platform, sequence, design.qubits)
        return 1 - quality(ends, layer.unitary()).process_fidelity

    depths = [each.depth for each in design.circuits]
    totals = [sum(infidelity(tuple(s)) for s in steps(each.circuit)) for each in design.circuits]
    return np.polyfit(depths, totals, 1)[0]


@pytest.mark.parametrize(("kind", "depth"), [("mirror", 200), ("direct", 300), ("clifford", 40)])
def test_the_rate_on_transmon2_is_that_of_its_gates(command, transmon2, kind, depth):
    design = ("--kind", kind, "--qubits", "0,1", "--depths", f"0,{depth}", "--circuits", 12)
    code, printed, _ = command("rb", "--platform", "transmon2", *design, "--out", "rb", "--json")
    found = json.loads(printed)
    assert (code, found["depths"], found["convention"]) == (0, [0, depth], "entanglement")
    expected = infidelity_per_step(transmon2, benchmarking.RBData.load("rb/data.json").design)
    assert abs(found["error_rate"] - expected) < 3 * found["stderr"] < 0.15 * expected


def test_depths_are_found_by_trial(rb):
    found = rb("--circuits", 5)
    assert (found["kind"], found["qubits"], found["supported"]) == ("mirror", [0, 1, 2, 3], True)
    assert 0.25 < found["decay"] ** found["depths"][-1] < 0.65
    assert found == rb("--circuits", 5)


@pytest.mark.parametrize(
    ("options", "sampler", "pairs"),
    [
        (["--density", 1], "EdgeGrab(density=1.0)", 2),
        (["--mean-gates", 0], "EdgeGrab(mean_gates=0.0)", 0),
        (["--elimination", 1], "QubitElimination(probability=1.0)", 2),
        (["--sets", '[[], [["cz", [0, 1]]]]', "--weights", "0,1", "--keep", 1], "Compatible", 1),
    ],
)
def test_each_sampler_can_be_chosen(rb, options, sampler, pairs):
    found = rb(*QUICK, *options)
    assert found["sampler"].startswith(sampler)
    assert found["gates_per_step"].get("cz", 0) == pytest.approx(pairs)


def test_simultaneous_and_interleaved_clifford_rb(rb):
    found = rb("--kind", "clifford", *QUICK, "--convention", "average", "--plot", "four.png")
    assert [group["qubits"] for group in found["groups"]] == [[0], [1], [2], [3]]
    assert found["error_rate"] == pytest.approx(0.005 * 23 / 24 * 2 / 3, abs=3 * found["stderr"])
    assert Path("four.png").exists()
    pairs = rb(
        *["--kind", "clifford", "--qubits", "0,1", "--qubits", "2,3", "--interleave", "cz"], *QUICK
    )
    assert [group["reference"]["per"] for group in pairs["groups"]] == ["Clifford"] * 2
    assert (
        rb(*["--kind", "clifford", "--qubits", "0,1", "--qubits", "2"], *QUICK)["error_rate"]
        is None
    )


def test_a_design_is_written_then_run_then_fitted_again(rb, command):
    assert rb("--kind", "direct", *QUICK, "--design-only", "--out", "d") == {
        "path": "d/design.json"
    }
    first = rb("--load", "d/design.json", "--out", "d")
    assert first == rb("--kind", "direct", *QUICK)
    assert {"data.json", "pygsti.txt", "decay.png"} < {each.name for each in Path("d").iterdir()}
    code, printed, _ = command("rb", "--load", "d/data.json", "--out", "d")
    assert code == 0
    assert f"Direct RB on 0, 1, 2, 3: error {first['error_rate']:.3g} ±" in printed


def test_the_counts_outlive_a_closed_pipe_and_a_second_run(rb, command, monkeypatch):
    def closed(_):
        raise OSError("the pipe is closed")

    monkeypatch.setattr("qhelm._cli._rb.print_json", closed)
    arguments = ("rb", "--device", "ring.json", *QUICK, "--out", "d", "--json")
    assert "the pipe is closed" in command(*arguments)[2]
    assert "d/data.json holds the counts of another run" in command(*arguments, "--seed", 1)[2]
    assert benchmarking.RBData.load("d/data.json").design.seed == 0


def test_a_design_is_written_for_a_labs_folder(command, mock):
    lab = mock.dump("lab").parent
    assert command("rb", "--device", lab, *QUICK, "--design-only", "--out", "d")[0] == 0
    assert benchmarking.RBDesign.load("d/design.json").qubits == mock.spec.qubits


def test_many_groups_are_drawn_side_by_side():
    spec = DeviceSpec(qubits=list(range(13)), gates=["u", "cz", "measure"], noise=RULES)
    data = benchmarking.clifford_rb(spec, [0, 40], ncircuits=3, seed=0).run(spec)
    (axes,) = data.plot("rates.png", resamples=10).axes
    assert [each.get_text() for each in axes.get_xticklabels()] == list(map(str, range(13)))


def test_random_bits_give_no_rate_but_the_data_are_kept(command):
    code, printed, _ = command("rb", "--platform", "mock", *QUICK, "--out", "kept", "--json")
    found = json.loads(printed)
    assert (code, found["error_rate"], found["supported"]) == (1, None, False)
    assert "random bits" in found["problem"]
    assert Path("kept/data.json").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either --platform"),
        ("--platform mock --device willow", "either --platform"),
        ("--platform mock --depths 0,3", "a mirror depth must be even"),
        ("--platform mock --depths 0,x", "--depths takes integers"),
        ("--platform mock --qubits 0,1", "disconnected"),
        ("--platform mock --qubits 0,9", "has no qubit 9"),
        ("--platform mock --density 0.9", "is not feasible"),
        ("--platform mock --density 0.1 --mean-gates 1", "each choose a sampler"),
        ("--platform mock --keep 0.5", "go with --sets"),
        ("--platform mock --sets [", "--sets"),
        ("--platform mock --interleave cz", "only --kind clifford"),
        ("--platform mock --kind clifford --density 0.1", "leave out --density"),
        ("--platform mock --kind clifford --interleave rz:0.3", "must be a Clifford"),
        ("--platform mock --circuits 0", "ncircuits must be"),
        ("--platform mock --method stim", "goes with --device"),
        ("--platform mock --plot decay.txt", "--plot must end in"),
        ("--platform mock --plot none/decay.png", "there is no folder none"),
        ("--platform mock --design-only", "needs --depths and --out"),
        ("--load x.json --kind direct", "leave out --kind"),
        ("--load x.json --shots 5", "only fitted; leave out --shots"),
        ("--device willow --batch 5", "goes with --platform"),
        ("--load x.json", "x.json: cannot be read"),
        ("--device aria", "no noise rules"),
    ],
)
def test_bad_options_are_refused_before_anything_plays(command, monkeypatch, arguments, message):
    monkeypatch.delattr("qhelm.Platform.execute")
    code, printed, errors = command("rb", *arguments.split())
    assert (code, printed) == (1, "")
    assert re.search(message, errors)


def test_the_manual_lists_every_name():
    page = (ROOT / "docs" / "benchmarking.md").read_text("utf-8")
    assert [name for name in benchmarking.__all__ if f"`{name}" not in page] == []
