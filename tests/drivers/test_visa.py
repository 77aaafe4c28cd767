import contextlib
import os
import subprocess
import sys

import numpy as np
import pytest

from qhelm import DcConfig, InputError, InstrumentError, OscillatorConfig
from qhelm_drivers.visa import (
    GS200,
    SGS100A,
    QcodesBias,
    QcodesInstrument,
    ScpiBias,
    ScpiInstrument,
)
from scpi_server import ScpiServer
from support import sweep

LOOPBACK = {"visalib": "@py", "timeout": 0.3}
RAMP = {"limits": (-1, 1), "ramp_step": 0.1, "ramp_rate": 1000}
YOKOGAWA = {":SOUR:FUNC": "VOLT", ":SOUR:RANG": "1", ":SOUR:LEV": "0.25", "OUTPUT": "1"}


@pytest.fixture
def serve(mock, monkeypatch, tmp_path):
    monkeypatch.setenv("QHELM_LOCKS", str(tmp_path / "locks"))
    servers = []

    def start(state=None):
        servers.append(ScpiServer(state or {}))
        return servers[-1]

    yield start
    mock.disconnect()
    for server in servers:
        server.shutdown()
        server.server_close()


def attach(platform, name, instrument, config):
    platform.instruments = {**platform.instruments, name: instrument}
    platform.update({f"configs.{name}": config})


@pytest.fixture
def generator(mock, serve):
    server = serve()
    attach(
        mock,
        "0/lo; *RST",
        SGS100A(address=server.address, **LOOPBACK),
        OscillatorConfig(frequency=7e9, power=-3),
    )
    return server


def yokogawa(mock, serve, on_disconnect="hold", **state):
    server = serve(YOKOGAWA | state)
    source = GS200(
        address=server.address, mode="VOLT", on_disconnect=on_disconnect, **RAMP, **LOOPBACK
    )
    attach(mock, "bias", source, DcConfig(offset=0.5))
    return server


def test_an_oscillator_gets_exactly_what_changed(mock, gates, generator, capsys):
    with mock:
        mock.execute([gates.MZ()])
        mock.execute([gates.MZ()], [[sweep("frequency", [7e9, 7.1e9], "0/lo; *RST")]])
    expected = [
        "SOUR:FREQ 7000000000.00",
        "SOUR:POW -3.00",
        ":OUTP:STAT 1",
        "SOUR:FREQ 7100000000.00",
        ":OUTP:STAT 0",
    ]
    assert (generator.writes, capsys.readouterr().out) == (expected, "")


def test_a_setting_out_of_range_anywhere_in_a_sweep_sends_nothing(mock, gates, generator):
    with pytest.raises(InputError, match=r"frequency must be from 1e\+06 to 2e\+10"):
        mock.execute([gates.MZ()], [[sweep("frequency", [7e9, 3e10], "0/lo; *RST")]])
    assert generator.writes == []


@pytest.mark.parametrize(("line", "fault"), [("SOUR:FREQ 72", "drop"), ("SOUR:FREQ 72", "ignore")])
def test_a_lost_write_keeps_the_points_so_far_and_the_next_run_works(
    mock, gates, generator, line, fault
):
    def run():
        return mock.execute(
            [gates.MZ()], [[sweep("frequency", [7e9, 7.1e9, 7.2e9], "0/lo; *RST")]], nshots=2
        )

    with mock:
        generator.faults[line] = fault
        with pytest.raises(InstrumentError, match="SGS100A") as caught:
            run()
        (partial,) = caught.value.partial_results.values()
        assert partial.mask.tolist() == [[False, False, True]] * 2
        assert len(run()) == 1
        assert generator.state["SOUR:FREQ"] == "7200000000.00"


@pytest.mark.parametrize(
    ("on_disconnect", "after"), [("hold", []), ("zero", [0.4, 0.3, 0.2, 0.1, 0])]
)
def test_a_bias_ramps_from_the_level_read_back(mock, gates, serve, on_disconnect, after):
    server = yokogawa(mock, serve, on_disconnect)
    with mock:
        mock.execute([gates.MZ()])
        mock.execute([gates.MZ()])
    assert server.writes[:3] == [
        ":SOUR:LEV 3.33333e-01",
        ":SOUR:LEV 4.16667e-01",
        ":SOUR:LEV 5.00000e-01",
    ]
    assert server.values(":SOUR:LEV")[3:] == pytest.approx(after)


def test_an_output_that_is_off_comes_on_at_zero(mock, gates, serve):
    server = yokogawa(mock, serve, OUTPUT="0")
    mock.execute([gates.MZ()])
    assert server.writes[:3] == [":SOUR:LEV 0.00000e+00", "OUTPUT 1", ":SOUR:LEV 1.00000e-01"]


@pytest.mark.parametrize("fault", [None, "play", "drop"])
def test_after_a_bias_sweep_the_stored_bias_is_back(mock, gates, serve, fault):
    server = yokogawa(mock, serve)
    if fault == "play":
        mock.instruments["dummy"].fail("play")
    if fault == "drop":
        server.faults[":SOUR:LEV -"] = "drop"
    with pytest.raises(InstrumentError) if fault else contextlib.nullcontext():
        mock.execute([gates.MZ()], [[sweep("offset", [0.05, -0.3], "bias")]])
    levels = [0.25, *server.values(":SOUR:LEV")]
    assert levels[-1] == 0.5
    assert np.abs(np.diff(levels)).max() < 0.10001


@pytest.mark.parametrize(
    ("state", "offsets", "error", "cause"),
    [
        ({}, [0, 1.5], InputError, "limits of -1 to 1, got 1.5"),
        ({":SOUR:FUNC": "CURR"}, [0], InstrumentError, "in CURR mode"),
        ({":SOUR:RANG": "0.1"}, [0], InstrumentError, "range of 0.1"),
        ({":SOUR:LEV": "nan"}, [0], InstrumentError, "reads nan"),
    ],
)
def test_a_doubtful_bias_is_never_sent(mock, gates, serve, state, offsets, error, cause):
    server = yokogawa(mock, serve, **state)
    with pytest.raises(error, match=cause):
        mock.execute([gates.MZ()], [[sweep("offset", offsets, "bias")]])
    assert server.writes == []


def test_an_answer_that_does_not_come_times_out(mock, gates, serve):
    server = yokogawa(mock, serve)
    with mock:
        server.faults[":SOUR:LEV?"] = "ignore"
        with pytest.raises(TimeoutError, match="GS200"):
            mock.execute([gates.MZ()])


def test_any_scpi_instrument_in_a_few_lines_and_values_stay_values(mock, gates, serve):
    pad, supply = serve(), serve({"VOLT": "0.3"})
    commands = {"decibels": ":ATT {}", "path": ":ROUT {}"}
    attach(
        mock,
        "pad",
        ScpiInstrument(address=pad.address, commands=commands, **LOOPBACK),
        {"kind": "pad", "path": "B", "decibels": 20},
    )
    bias = ScpiBias(
        address=supply.address,
        command="VOLT {}",
        query="VOLT?",
        on_disconnect="hold",
        **RAMP,
        **LOOPBACK,
    )
    attach(mock, "supply", bias, DcConfig(offset=0.1))
    with mock:
        mock.execute([gates.MZ()])
        mock.execute([gates.MZ()])
        with pytest.raises(InputError, match="plain words"):
            mock.execute([gates.MZ()], updates=[{"pad": {"decibels": 0, "path": "A;*RST"}}])
    assert (pad.writes, supply.writes) == ([":ATT 20", ":ROUT B"], ["VOLT 0.2", "VOLT 0.1"])


@pytest.mark.parametrize("readable", [True, False])
def test_any_qcodes_parameter_but_no_ramp_from_an_unknown_level(mock, gates, serve, readable):
    from qcodes.instrument import Instrument

    levels, gains = [0.0], []

    def create(name):
        device = Instrument(name)
        device.add_parameter(
            "level", set_cmd=levels.append, get_cmd=(lambda: levels[-1]) if readable else None
        )
        device.add_parameter("gain", set_cmd=gains.append)
        return device

    attach(
        mock,
        "amplifier",
        QcodesInstrument(address="a", create=lambda: create("a"), parameters={"db": "gain"}),
        {"kind": "amplifier", "db": 3},
    )
    bias = QcodesBias(
        address="b", create=lambda: create("b"), parameter="level", on_disconnect="hold", **RAMP
    )
    attach(mock, "coil", bias, DcConfig(offset=0.2))
    with (
        contextlib.nullcontext()
        if readable
        else pytest.raises(InstrumentError, match="cannot be read")
    ):
        mock.execute([gates.MZ()])
    assert (levels, gains) == ([0, 0.1, 0.2] if readable else [0], [3])


def test_a_second_process_is_refused_and_told_who_holds_the_instrument(mock, generator):
    code = (
        "import sys, qhelm; from qhelm_drivers.mock import MockOscillator\n"
        "instruments = {'lo': MockOscillator(address=sys.argv[1], exclusive=True)}\n"
        "qhelm.Platform('other', qhelm.Parameters(), instruments, {}).connect()"
    )

    def other():
        return subprocess.run(
            [sys.executable, "-c", code, generator.address], capture_output=True, text=True
        )

    with mock:
        assert f"process {os.getpid()} " in other().stderr.splitlines()[-1]
    assert other().returncode == 0
