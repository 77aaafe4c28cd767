import base64
import io
import json
import math
import tracemalloc
from typing import Literal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qhelm import (
    AcquisitionConfig,
    Config,
    ConfigKinds,
    DcConfig,
    Gaussian,
    InputError,
    IqConfig,
    NativeGates,
    OscillatorConfig,
    Parameters,
    SingleQubitNatives,
    TwoQubitNatives,
)
from qhelm_parameters._arrays import encode
from qhelm_parameters._model import children
from qhelm_parameters._review import review
from support import SAMPLES

TEXT = (SAMPLES / "format0.json").read_text("utf-8")


def dumped(parameters):
    return json.loads(parameters.dump("out.json").read_text())


def refusal(content, tmp_path):
    file = tmp_path / "bad.json"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError) as caught:
        Parameters.load(file)
    assert str(file) in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("format*.json")), ids=lambda path: path.name)
def test_every_format_comes_back_as_it_was_written(sample):
    assert json.dumps(dumped(Parameters.load(sample))) == json.dumps(
        json.loads(sample.read_bytes())
    )


def test_an_update_changes_nothing_else_in_the_file():
    expected = json.loads(TEXT)
    expected["configs"]["A1/acquisition"] |= {"gain": 12, "threshold": 0.5}
    expected["native_gates"]["two_qubit"]["A1-7"]["CZ"][0][1]["amplitude"] = 0.2
    update = {
        "configs.A1/acquisition.gain": np.int64(12),
        "configs.A1/acquisition.threshold": 0.5,
        "native_gates.two_qubit.A1-7.CZ.0.1.amplitude": 0.2,
    }
    assert json.dumps(dumped(Parameters.model_validate_json(TEXT).replace(update))) == json.dumps(
        expected
    )


def test_a_vendors_kind_gives_its_common_fields():
    configs = Parameters.model_validate_json(TEXT).configs
    kinds = {
        "drive": IqConfig,
        "lo": OscillatorConfig,
        "flux": DcConfig,
        "acquisition": AcquisitionConfig,
    }
    assert all(isinstance(configs[f"A1/{name}"], kind) for name, kind in kinds.items())
    assert (configs["A1/drive"].kind, configs["A1/drive"].attenuation) == ("qblox-iq", 26)
    assert (configs["A1/flux"].filters[0].tau, configs["A1/acquisition"].kernel) == (731, None)
    assert configs["rack/bounds"].waveforms == 40000


def test_review_judges_what_opening_does_not():
    found = review(Parameters.model_validate_json(TEXT), 1, None)
    assert {
        problem.path.removeprefix("native_gates.single_qubit.") for problem in found.problems
    } == {
        "configs.7/flux.offset",
        "A1.RX.0.1.amplitude",
        "A1.RX12.0.1.envelope.kind",
        "A1.MZ.0.1.kind",
    }
    assert "configs.7/flux.filter: is kept, but has no effect; did you mean 'filters'?" in map(
        str, found.notes
    )


def test_a_registered_kind_opens_as_its_class():
    class Bounds(Config):
        kind: Literal["bounds"] = "bounds"
        waveforms: float
        readout: int

    ConfigKinds.extend([Bounds | IqConfig])
    assert Parameters.model_validate_json(TEXT).configs["rack/bounds"] == Bounds(
        waveforms=4e4, readout=30
    )
    ConfigKinds.reset()
    assert Bounds | IqConfig not in ConfigKinds.registered()
    assert not isinstance(Parameters.model_validate_json(TEXT).configs["rack/bounds"], Bounds)


def test_the_format_key_is_written_only_for_what_qibolab_lacks(mock, transmon2):
    assert "qhelm_format" not in dumped(mock.parameters)
    assert dumped(transmon2.parameters)["qhelm_format"] == 1
    plain = {"configs.hamiltonian": {"kind": "hamiltonian", "qubits": {0: {"frequency": 5e9}}}}
    assert "qhelm_format" not in dumped(transmon2.parameters.replace(plain))
    warm = plain | {"configs.hamiltonian.qubits.0.thermal_population": 0.1}
    assert dumped(mock.parameters.replace(warm))["qhelm_format"] == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_change_nothing(encoding, tmp_path):
    (tmp_path / "parameters.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert Parameters.load(str(tmp_path)) == Parameters.model_validate_json(TEXT)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            TEXT.replace('    "configs"', '<<<<<<< HEAD\n    "configs"'),
            "line 4: git conflict marker",
        ),
        (
            TEXT.replace('"gain": 10', '"gain": 10,\n"gain": 1'),
            "line 18: the key 'gain' is repeated in configs.A1/acquisition (first on line 17)",
        ),
        (
            TEXT.replace('"rel_sigma": 0.2', '"sigma": 8'),
            "single_qubit.A1.RX.0.1.envelope.rel_sigma: this field is required",
        ),
        (TEXT.replace('"kind": "log", ', ""), "configs.log: the field 'kind' is required"),
        (
            TEXT.replace('"offset": null', '"offset": "high"'),
            "configs.7/flux.offset: must be a valid number",
        ),
        (TEXT.replace('"A1-7"', '"A17"'), "in two_qubit, 'A17' cannot be read as exactly one pair"),
        (TEXT.replace("2048,", "2048,,"), "line 3, column 33: not valid JSON"),
        (TEXT.encode("latin-1"), "line 2: is not valid UTF-8"),
        ('{"nqubits": 1, "settings": {}, "topology": [], "native_gates": {}}', "Qibolab 0.1"),
        ('{"qhelm_format": 99, "configs": {}}', "upgrade qhelm"),
        ('{"single_qubits": {}}', "not a parameter file"),
        ("[]", "not a parameter file"),
        ("", "is empty"),
        ('{"configs":\n' + "[" * 100_000, "line 2: nesting is deeper than the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_broken_file_is_refused_with_place_and_cause(content, expected, tmp_path):
    assert expected in refusal(content, tmp_path)


def test_a_file_cut_anywhere_is_called_truncated():
    for end in range(1, len(TEXT.rstrip()), 7):
        with pytest.raises(InputError, match=r"line \d+.*truncated"):
            Parameters.model_validate_json(TEXT[:end])


def with_kernel(header, data=b""):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"fortran_order": False} | header)
    kernel = base64.b64encode(stream.getvalue() + data).decode()
    return json.dumps(
        {"configs": {"a": {"kind": "acquisition", "delay": 0, "smearing": 0, "kernel": kernel}}}
    )


def test_oversized_and_pickled_content_is_refused_before_memory_is_taken(tmp_path):
    with (tmp_path / "huge.json").open("wb") as stream:
        stream.truncate(2**31)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit of 64 MiB"):
        Parameters.load(tmp_path / "huge.json")
    assert "limit" in refusal(with_kernel({"descr": "<f8", "shape": (10**12,)}), tmp_path)
    assert "holds 8 bytes" in refusal(
        with_kernel({"descr": "<f8", "shape": (10**6,)}, bytes(8)), tmp_path
    )
    assert "unpickled" in refusal(with_kernel({"descr": "|O", "shape": (1,)}), tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=4,
)


def slots(node):
    for key, child in children(node):
        yield node, key
        yield from slots(child)


@settings(max_examples=400)
@given(
    st.data(),
    json_values,
    st.sampled_from(["replace", "remove", "add"]),
    st.sampled_from(sorted(SAMPLES.glob("format*"))),
)
def test_any_damage_is_refused_by_us_or_survives_whole(data, value, action, sample):
    document = json.loads(sample.read_bytes())
    places = list(slots(document))
    holder, key = places[data.draw(st.integers(0, 9972)) * 7919 % len(places)]
    if action == "remove":
        del holder[key]
    else:
        holder["stray" if action == "add" and isinstance(holder, dict) else key] = value
    try:
        parameters = Parameters.model_validate_json(json.dumps(document))
    except InputError:
        return
    review(parameters, 1, None)
    written = json.loads(parameters._content())
    for each in (document, written):
        each.pop("qhelm_format", None)
    assert json.dumps(written) == json.dumps(document)


@given(st.lists(st.text("01q-_. é", min_size=1, max_size=4), min_size=2, max_size=4, unique=True))
def test_qubit_names_survive_exactly_or_are_refused_at_creation(names):
    singles = dict.fromkeys(names, SingleQubitNatives())
    try:
        gates = NativeGates(single_qubit=singles, two_qubit={tuple(names[:2]): TwoQubitNatives()})
    except InputError:
        assert "-" in names[0] + names[1]
        return
    loaded = Parameters.model_validate_json(Parameters(native_gates=gates)._content()).native_gates
    assert [str(name) for name in loaded.single_qubit] == names
    assert [[str(name) for name in pair] for pair in loaded.two_qubit] == [names[:2]]


def test_names_that_look_alike_stay_apart():
    singles = dict.fromkeys(["01", "1", "1_0", "q-1", "q-2"], SingleQubitNatives())
    gates = NativeGates(single_qubit=singles, two_qubit={("q-1", "q-2"): TwoQubitNatives()})
    loaded = Parameters.load(Parameters(native_gates=gates).dump("lab")).native_gates
    assert list(loaded.single_qubit) == ["01", 1, "1_0", "q-1", "q-2"]
    assert list(loaded.two_qubit) == [("q-1", "q-2")]


def test_a_nan_slipped_past_update_is_not_written(mock):
    configs = mock.parameters.configs
    configs["0/drive"] = configs["0/drive"].model_copy(update={"frequency": math.nan})
    with pytest.raises(InputError, match="configs.0/drive.frequency"):
        mock.dump("lab")


def test_nothing_in_any_spelling_and_text_in_an_array_open_and_come_back():
    text_array = encode(np.array("[0.0, 0.0]"))
    document = json.loads(TEXT.replace('"q_": [0, 0]', f'"q_": "{text_array}"'))
    document["configs"]["A1/acquisition"]["kernel"] = ""
    document["configs"]["7/flux"]["filters"] = None
    document["configs"]["A1/drive"]["frequency"] = "abc"
    document["native_gates"] |= {"coupler": None}
    document["native_gates"]["single_qubit"] |= {"8": None, "9": {"RX": {}}}
    parameters = Parameters.model_validate_json(json.dumps(document))
    assert dumped(parameters) == document
    problems = "\n".join(map(str, review(parameters, 1, None).problems))
    assert "envelope.q_: must be an array of numbers" in problems
    assert "configs.A1/drive: frequency: must be a valid number" in problems


def test_what_a_vendors_field_is_given_gets_written():
    parameters = Parameters.model_validate({"configs": {"b": {"kind": "x", "on": 1, "taps": 0}}})
    parameters = Parameters.load(parameters.dump("lab")).replace(
        {"configs.b.on": True, "configs.b.taps": np.ones(2)}
    )
    assert (
        json.dumps(dumped(parameters)["configs"]["b"])
        == '{"kind": "x", "on": true, "taps": [1.0, 1.0]}'
    )


def test_an_envelope_of_the_users_own_class_is_not_written_as_another(mock):
    class Inverted(Gaussian):
        def i(self, samples):
            return -super().i(samples)

    mock.update({"native_gates.single_qubit.0.RX.0.1.envelope": Inverted(rel_sigma=0.2)})
    with pytest.raises(InputError, match="RX.0.1.envelope cannot be written.*Inverted"):
        mock.dump("lab")
