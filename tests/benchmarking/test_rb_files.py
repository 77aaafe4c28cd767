import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qhelm import DeviceSpec, InputError
from qhelm.benchmarking import RBData, RBDesign, clifford_rb, direct_rb, mirror_rb
from qhelm_parameters import _limits
from rb_support import chip, drawn_data, line
from support import ROOT

SAMPLE = ROOT / "tests" / "samples" / "rb1.json"
ODD = DeviceSpec(qubits=['a"\n', "é", 3], gates=["r", "cz", "measure"])


@pytest.mark.parametrize(
    "make",
    [
        lambda: mirror_rb(ODD, [0, 4], ncircuits=2),
        lambda: direct_rb(chip(line(3), ["h", "t", "cx"]), [3], random_targets=False),
        lambda: direct_rb("weber", [0, 2], ["4_4", "4_5"], ncircuits=2),
        lambda: clifford_rb("forte", [1, 2], [[0, 1], [5, 2]], ncircuits=2, interleaved="zz"),
    ],
)
def test_designs_and_data_come_back_equal(make):
    design = make()
    assert RBDesign.load(design.dump("design.json")) == design
    data = drawn_data(design, lambda each: 0.9)
    assert RBData.load(data.dump("data.json")) == data
    assert RBDesign.load("data.json") == design
    with pytest.raises(InputError, match="design.json: holds a design but no counts"):
        RBData.load("design.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_sample_of_format_1_loads(encoding):
    Path("copy.json").write_bytes(SAMPLE.read_text().replace("\n", "\r\n").encode(encoding))
    data = RBData.load("copy.json")
    assert (data.design.kind, data.design.groups, data.design.depths) == (
        "mirror",
        ((0, 1),),
        (0, 6),
    )
    assert data.fit().error_rate == pytest.approx(0.1 * 15 / 16, abs=0.005)


def edited(path, value):
    document = inner = json.loads(SAMPLE.read_text())
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value(inner[path[-1]]) if callable(value) else value
    Path("edited.json").write_text(json.dumps(document))
    return "edited.json"


def test_whole_counts_may_have_a_point():
    floats = edited(["results", "counts", 0], lambda old: {k: float(n) for k, n in old.items()})
    assert RBData.load(floats) == RBData.load(SAMPLE)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["qhelm_rb"], 2, "reads formats 1 to 1; upgrade"),
        (["kind"], "xeb", "kind: must be 'clifford'"),
        (["colour"], 1, "colour"),
        (["groups"], [[0, 0]], "distinct qubits"),
        (["interleaved"], "cz", "an interleaved gate is named"),
        (
            ["circuits", 1, "target"],
            lambda t: f"{1 - int(t[0])}{t[1]}",
            "circuits.1: its gates give",
        ),
        (["circuits", 1, "gates"], [999], "circuits.1: there is no gate 999"),
        (["circuits", 0, "depth"], -2, "circuits.0.depth"),
        (["gates", 0], ["t", [0], []], "is not a Clifford gate|its gates give"),
        (["gates", 0], ["reset", [0], []], "is not a Clifford gate"),
        (["gates", 0], ["h", [7], []], "gates: .*has no qubit 7"),
        (["results", "counts"], [], "but got counts for 0"),
        (["results", "counts", 2], {"000": 1}, r"counts\[2\]"),
    ],
)
def test_a_damaged_file_is_refused_by_place(path, value, message):
    with pytest.raises(InputError, match=f"edited.json: .*({message})"):
        RBData.load(edited(path, value))


def paths(node, path=()):
    keys = (
        node if isinstance(node, dict) else range(len(node))[:2] if isinstance(node, list) else ()
    )
    for key in keys:
        yield (*path, key)
        yield from paths(node[key], (*path, key))


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


@given(st.data(), VALUES)
def test_any_edit_loads_and_fits_or_is_refused(data, value):
    path = data.draw(st.sampled_from(list(paths(json.loads(SAMPLE.read_text())))))
    try:
        assert RBData.load(edited(path, value)).fit(resamples=10).kind == "mirror"
    except InputError as error:
        refusal = str(error)
    else:
        return
    assert refusal.startswith("edited.json")


def test_another_kind_of_file_is_refused():
    with pytest.raises(InputError, match="is not a benchmark's design or data"):
        RBDesign.load(ODD.dump("spec.json"))


def test_a_file_that_could_not_be_loaded_is_not_written(monkeypatch):
    data = RBData.load(SAMPLE)
    monkeypatch.setattr(_limits, "FILE_BYTES", 100)
    with pytest.raises(InputError, match="past the limit"):
        data.dump("large.json")
    assert not Path("large.json").exists()


def test_names_stay_within_the_comment_of_pygstis_text():
    data = drawn_data(mirror_rb(ODD, [0, 2], ncircuits=2, seed=0), lambda each: 1, 7)
    comment, *lines = data.to_pygsti("data.txt").read_text("ascii").splitlines()
    assert json.loads(comment[comment.index("[") :]) == list(ODD.qubits)
    for text, each in zip(lines, data.design.circuits, strict=True):
        notes = {"depth": each.depth, "target": each.target}
        assert text.endswith(f"@(Q0,Q1,Q2)  {each.target}:7  # {notes}")
