import numpy as np
import pytest

from qhelm import InputError, InstrumentError
from support import pulse, seq, sweep
from zurich_support import HD, small_rack, state

OUTPUT = f"/{HD}/sigouts/1"


def levels(tap):
    return [level for _, level in tap.to(f"{OUTPUT}/offset")]


@pytest.mark.parametrize(("on_disconnect", "after"), [("hold", -0.16), ("zero", 0)])
def test_a_bias_ramps_from_the_level_read_back(tap, on_disconnect, after):
    rack = small_rack(on_disconnect=on_disconnect)
    with rack:
        state(rack).update({f"{OUTPUT}/on": 1, f"{OUTPUT}/range": 2.0, f"{OUTPUT}/offset": -0.1})
        assert not levels(tap)
        rack.execute([rack.natives.single_qubit[0].MZ()], nshots=1)
        assert levels(tap) == pytest.approx([-0.12, -0.14, -0.16])
    assert state(rack)[f"{OUTPUT}/offset"] == pytest.approx(after)
    assert np.abs(np.diff(levels(tap))).max() == pytest.approx(0.02)


@pytest.mark.parametrize(("on", "volts"), [(0, 2.0), (1, 5.0)])
def test_an_output_is_switched_on_or_changes_range_only_at_zero(rack, gates, tap, on, volts):
    with rack:
        state(rack).update({f"{OUTPUT}/on": on, f"{OUTPUT}/range": volts, f"{OUTPUT}/offset": 0.3})
        rack.execute([gates.MZ()], nshots=1)
    writes = tap.to(*(f"{OUTPUT}/{node}" for node in ("offset", "range", "on")))
    switch = writes.index((f"{OUTPUT}/range", 2))
    assert [value for _, value in writes[switch - 1 : switch + 2]] == [0, 2, 1]
    assert np.abs(np.diff([0.3 * on, *levels(tap)])).max() < 0.02001


def test_the_clock_of_a_biased_hdawg_is_left_alone(rack, tap):
    state(rack).update({f"/{HD}/sigouts/5/on": 1, f"/{HD}/sigouts/5/offset": 0.25})
    with pytest.raises(InstrumentError, match="has to change its clock.*output 5 holds 0.25 V"):
        rack.connect()
    assert not [path for path, _ in tap.writes if HD in path]


def test_outputs_that_the_runcard_does_not_list_are_never_touched(rack, gates, tap):
    rack.execute([seq(("1/flux", pulse())) | gates.MZ()], nshots=1)
    assert {path.split("/")[3] for path, _ in tap.writes if "/sigouts/" in path} == {"0", "1"}


def test_after_a_sweep_the_stored_bias_is_back(rack, gates, tap):
    with rack:
        rack.execute([gates.MZ()], [[sweep("offset", [0.1, 0.2], "1/flux")]], nshots=1)
        assert (max(levels(tap)), levels(tap)[-1]) == pytest.approx((0.4, -0.16))


def test_a_limit_that_the_last_point_breaks_stops_the_first(rack, gates, tap):
    sequence = seq(("1/flux", pulse(20, 0.5))) | gates.MZ()
    with pytest.raises(InputError, match="1/flux.*limits"):
        rack.execute([sequence], [[sweep("offset", [0, 0.2, 0.45], "1/flux")]])
    assert not tap.writes
