import json
from pathlib import Path

import pytest

from qhelm import FiniteImpulseResponseFilter, FluxCrosstalkConfig, Parameters

LIMITS = """

import qhelm

unlimited = create


class Bias(qhelm.BiasSource):
    def connect(self, *_):
        raise AssertionError("a check touches no instrument")

    read_level = write_level = close = connect


def create():
    hardware = unlimited()
    channels = hardware.instruments["emulator"].channels
    channels["0/flux"] = DcChannel(limits=(-0.2, 0.2))
    channels["1/flux"] = DcChannel(limits=(-0.2, 0.4))
    channels["0/drive"] = IqChannel(limit=0.4)
    channels["1/probe"] = IqChannel(limit=0.2)
    bias = Bias(address="coil", limits=(0, 1), on_disconnect="hold", ramp_step=1, ramp_rate=1)
    return Hardware(instruments={**hardware.instruments, "coil": bias}, qubits=hardware.qubits)
"""
GATES = "native_gates.single_qubit"
CZ = "native_gates.two_qubit.0-1.CZ"


@pytest.mark.parametrize(
    ("update", "paths"),
    [
        ({}, []),
        (
            {"configs.0/flux.offset": 0.3, "configs.1/flux.offset": 0.5},
            ["configs.0/flux", "configs.1/flux"],
        ),
        ({"configs.1/flux.offset": 0}, [CZ]),
        ({"configs.1/flux.filters": [FiniteImpulseResponseFilter(coefficients=[1.2])]}, [CZ]),
        (
            {"configs.x": FluxCrosstalkConfig(channels=["0/flux"], matrix=[[0.4]])},
            ["configs.0/flux"],
        ),
        (
            {f"{GATES}.0.RX.0.1.amplitude": 0.5, f"{GATES}.1.MZ.0.1.probe.amplitude": 0.3},
            [f"{GATES}.0.RX", f"{GATES}.1.MZ"],
        ),
        ({"configs.coil": {"kind": "dc", "offset": 2}}, ["configs.coil"]),
    ],
)
def test_check_holds_offsets_and_gates_to_the_limits(command, update, paths):
    command("new", "lab")
    with Path("lab/platform.py").open("a") as file:
        file.write(LIMITS)
    Parameters.load("lab").replace(update).dump("lab")
    code, output, _ = command("check", "lab", "--json")
    problems = json.loads(output)["problems"]
    assert [each["path"] for each in problems] == paths
    assert all("limits" in each["message"] for each in problems)
    assert code == bool(paths)


@pytest.mark.parametrize("value", ['"offset": 0.1,', '"frequency": 7102000000.0,'])
def test_an_impossible_value_is_reported_once(command, value):
    command("new", "lab")
    file = Path("lab/parameters.json")
    file.write_text(file.read_text().replace(value, f"{value.split()[0]} null,"))
    assert len(json.loads(command("check", "lab", "--json")[1])["problems"]) == 1
