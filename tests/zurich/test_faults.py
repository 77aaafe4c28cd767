"""Whatever goes wrong, the sequencers stop, the biases are safe and the next run works."""

import signal
import subprocess
import sys

import numpy as np
import pytest

from qhelm import AveragingMode, InstrumentError
from qhelm_drivers.zurich import ZurichController
from qhelm_drivers.zurich._virtual import VirtualRack
from support import ROOT, sweep
from zurich_support import HD, HUB, QC, small_rack, state

BIAS = f"/{HD}/sigouts/1/offset"
# The first access to a node with this ending, and whether that is a write.
STAGES = {
    "connecting": ("referenceclock/in/source", True),
    "ramping": ("sigouts/1/offset", True),
    "uploading": ("commandtable/data", True),
    "arming": ("awg/sequencer/status", False),
    "triggering": ("execution/holdoff", True),
    "reading": ("result/data/0/wave", False),
}


def excited(rack, **options):
    gates = rack.natives.single_qubit[0]
    options |= {"averaging_mode": AveragingMode.CYCLIC}
    (share,) = rack.execute([gates.RX() | gates.MZ()], **options).values()
    return share


def running(rack):
    units = ("awg", "generator", "awgs/0", "result", "execution", "scopes/0")
    endings = tuple(f"{unit}/enable" for unit in units)
    return [path for path, on in state(rack).items() if path.endswith(endings) and on]


def once(tap, stage, fault):
    ending, is_write = STAGES[stage]

    def before(client, path, value):
        if path.endswith(ending) and (value is not None) == is_write:
            tap.before = lambda client, path, value: value
            fault(client)
        return value

    tap.before = before


def drop(tap):
    def fault(lost):
        def dead(client, path, value):
            if client is lost:
                raise RuntimeError("Connection invalid")
            return value

        tap.before = dead
        dead(lost, "", None)

    return fault


def time_out(_):
    raise TimeoutError("no answer")


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("fault", ["dropped", "timeout", "ctrl-c"])
@pytest.mark.parametrize("on_disconnect", ["hold", "zero"])
def test_a_fault_at_any_stage_leaves_a_safe_rack_that_works(tap, stage, fault, on_disconnect):
    rack = small_rack(on_disconnect=on_disconnect)
    stored = 2 * rack.config("1/flux").offset
    action, error, cause = {
        "dropped": (drop(tap), InstrumentError, "while .*Connection invalid"),
        "timeout": (time_out, InstrumentError, "while .*no answer"),
        "ctrl-c": (lambda _: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, None),
    }[fault]
    once(tap, stage, action)
    with pytest.raises(error, match=cause):
        excited(rack, updates=[{"1/flux": {"offset": 0.05}}])
    assert not running(rack)
    assert not rack.is_connected
    untouched = on_disconnect == "zero" or stage == "connecting"
    assert state(rack)[BIAS] == pytest.approx(0 if untouched else stored)
    assert np.abs(np.diff([0, *(level for _, level in tap.to(BIAS))])).max(initial=0) < 0.02001
    assert excited(rack) > 0.97


@pytest.mark.parametrize("stage", list(STAGES)[1:])
def test_a_connected_platform_recovers_by_itself_from_a_lost_connection(rack, tap, stage):
    with rack:
        once(tap, stage, drop(tap))
        with pytest.raises(InstrumentError, match="Connection invalid"):
            excited(rack)
        assert not running(rack)
        assert excited(rack) > 0.97


def test_a_rack_that_stays_unreachable_says_that_it_may_still_be_running(rack, tap):
    def unplug(_):
        tap.before = lambda *_: time_out(None)
        time_out(None)

    with rack:
        once(tap, "triggering", unplug)
        with pytest.raises(TimeoutError, match="may still be running"):
            excited(rack)
        assert running(rack)
        tap.before = lambda client, path, value: value
        assert excited(rack) > 0.97
        assert not running(rack)


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("execution/enable", "lack of a start trigger"),
        ("awg/enable", "sg0 did not begin to wait for its trigger"),
        ("generator/elf/data", "qa0 did not take its program"),
        ("commandtable/data", "did not take its command table|command table"),
    ],
)
def test_every_wait_ends(rack, tap, ending, cause):
    tap.before = lambda client, path, value: None if path.endswith(ending) else value
    with pytest.raises(InstrumentError, match=cause):
        excited(rack, nshots=10)
    tap.before = lambda client, path, value: value
    assert not running(rack)
    assert excited(rack) > 0.97


LOCKS = {
    QC: f"/{QC}/system/clocks/referenceclock/in/status",
    HUB: f"/{HUB}/system/clocks/referenceclock/in/status",
    HD: f"/{HD}/system/clocks/referenceclock/status",
}


@pytest.mark.parametrize("serial", LOCKS)
@pytest.mark.parametrize("stage", ["connecting", "uploading", "triggering"])
def test_no_result_comes_from_an_unlocked_clock(rack, tap, serial, stage):
    once(tap, stage, lambda _: state(rack).update({LOCKS[serial]: 1}))
    with pytest.raises(InstrumentError, match=f"{serial} (cannot lock to|has lost) its .*clock"):
        excited(rack)
    assert not running(rack)
    state(rack)[LOCKS[serial]] = 0
    assert excited(rack) > 0.97


@pytest.mark.parametrize(
    ("node", "value", "cause"),
    [
        (f"/{QC}/qachannels/0/input/overrangecount", 3, "clipped.*input/overrangecount"),
        (f"/{QC}/sgchannels/0/output/overrangecount", 1, "clipped.*sgchannels/0"),
        (f"/{QC}/qachannels/0/readout/result/errors", 2, "triggered 2 times while still busy"),
    ],
)
def test_error_counters_fail_a_run(rack, tap, node, value, cause):
    def counted_once_started(client, path, written):
        if path == node and tap.to("execution/holdoff"):
            state(rack)[node], tap.before = value, lambda client, path, value: value
        return written

    tap.before = counted_once_started
    with pytest.raises(InstrumentError, match=cause):
        excited(rack)
    assert not running(rack)
    assert excited(rack) > 0.97


def test_firmware_that_rounds_the_shots_is_noticed(rack, tap):
    tap.before = lambda _, path, value: 512 if path.endswith("averages") and value else value
    with pytest.raises(InstrumentError, match="set to 1000 but is 512"):
        excited(rack, nshots=1000)


@pytest.mark.parametrize(("parameter", "channel"), [("offset", "0/flux"), ("frequency", "0/lo")])
def test_the_points_of_a_stepped_sweep_survive_a_fault(rack, gates, tap, parameter, channel):
    stored = getattr(rack.config(channel), parameter)
    values = stored + np.arange(3) * {"offset": 1e-5, "frequency": -1e8}[parameter]

    def third_start_fails(client, path, value):
        if path.endswith("execution/enable") and value and tap.writes.count((path, 1)) == 2:
            time_out(None)
        return value

    tap.before = third_start_fails
    with pytest.raises(InstrumentError) as failed:
        excited(rack, sweepers=[[sweep(parameter, values, channel)]])
    (kept,) = failed.value.partial_results.values()
    assert kept.mask.tolist() == [False, False, True]
    assert kept.min() > 0.97
    assert state(rack)[f"/{HD}/sigouts/0/offset"] == pytest.approx(2 * rack.config("0/flux").offset)


def test_a_bias_that_cannot_be_put_back_does_not_cost_the_results(rack, tap):
    def stuck(client, path, value):
        return time_out(None) if path == BIAS and tap.to("execution/holdoff") else value

    tap.before = stuck
    with pytest.raises(InstrumentError, match="setting the biases") as failed:
        excited(rack, updates=[{"1/flux": {"offset": -0.075}}])
    assert next(iter(failed.value.partial_results.values())) > 0.97


def test_a_second_process_is_refused_the_same_instruments_under_any_address(monkeypatch, tmp_path):
    script = """
import zurich_support
from qhelm_drivers.zurich import ZurichController
ZurichController.connect = lambda self: print("connected")
zurich_support.small_rack(address="another-name.invalid").connect()
"""
    monkeypatch.setenv("QHELM_LOCKS", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    monkeypatch.setattr(ZurichController, "connect", lambda self: None)
    with small_rack(address="rack.invalid"):
        other = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert f"{QC} is in use by" in other.stderr
    assert not other.stdout


def test_another_instrument_than_the_declared_one_is_refused(rack, monkeypatch):
    install = VirtualRack._install

    def smaller(self, device, port):
        install(self, device, port)
        self.values[f"/{QC}/features/options"] = "QC2CH"

    monkeypatch.setattr(VirtualRack, "_install", smaller)
    with pytest.raises(InstrumentError, match="has 2 drive outputs .* declared with 6"):
        rack.connect()
