import dataclasses
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from qhelm import InstrumentError, Parameters, Platform, QhelmWarning, create_platform
from qhelm_drivers.mock import MockController, MockOscillator


def handlers():
    return signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)


@pytest.fixture(autouse=True)
def _handlers_are_restored():
    before = handlers()
    yield
    assert handlers() == before


def rack(*controllers):
    return Platform("rack", Parameters(), dict(zip("abc", controllers, strict=False)), {})


def connected(platform):
    return [platform.is_connected, *(each.is_connected for each in platform.instruments.values())]


def test_a_failed_connect_is_rolled_back():
    platform = rack(MockController(), MockController(), MockController())
    platform.instruments["b"].fail("connect")
    with pytest.raises(InstrumentError, match="'b' could not connect"):
        platform.connect()
    assert not any(connected(platform))
    with platform:
        assert all(connected(platform))


def test_every_disconnect_is_attempted():
    platform = rack(MockController(), MockController(), MockController())
    platform.connect()
    for name in "ac":
        platform.instruments[name].fail("disconnect")
    with pytest.raises(InstrumentError, match="'c' could not.*'a' could not"):
        platform.disconnect()
    assert not any(connected(platform))


def test_only_what_a_block_or_a_run_opened_is_closed(mock, gates):
    mock.instruments["dummy"].fail("play")
    with pytest.raises(InstrumentError):
        mock.execute([gates.MZ()])
    assert not any(connected(mock))
    mock.connect()
    with mock:
        mock.execute([gates.MZ()])
    assert all(connected(mock))
    mock.disconnect()


def test_a_failed_disconnect_does_not_hide_the_error_in_a_block():
    platform = rack(MockController())
    platform.instruments["a"].fail("disconnect")
    with pytest.raises(ZeroDivisionError, match="Disconnecting failed too"), platform:
        raise ZeroDivisionError


def test_ctrl_c_disconnects_every_platform_and_reaches_the_users_handler():
    calls, platforms = [], [create_platform("mock"), create_platform("mock")]

    def mine(number, frame):
        calls.append([platform.is_connected for platform in platforms])

    original = signal.signal(signal.SIGINT, mine)
    try:
        platforms[0].connect()
        with ThreadPoolExecutor() as pool:
            pool.submit(platforms[1].connect).result()
        signal.raise_signal(signal.SIGINT)
        assert calls == [[False, False]]
        assert signal.getsignal(signal.SIGINT) is mine
    finally:
        signal.signal(signal.SIGINT, original)


@pytest.mark.parametrize(
    ("number", "error"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
@pytest.mark.parametrize("stage", ["connect", "play", "disconnect"])
def test_a_signal_at_any_stage_leaves_nothing_connected(stage, number, error):
    class Interrupted(MockController):
        def connect(self):
            super().connect()
            self.reach("connect")

        def play(self, *arguments):
            try:
                self.reach("play")
            finally:
                self.could_clean_up = self.is_connected

        def disconnect(self):
            self.reach("disconnect")
            super().disconnect()

        def reach(self, here):
            if here == stage:
                signal.raise_signal(number)

    def use():
        platform.connect()
        platform.execute([[]])
        platform.disconnect()

    platform = rack(MockController(), Interrupted(could_clean_up=True), MockController())
    with pytest.raises(error):
        use()
    assert not any(connected(platform))
    assert platform.instruments["b"].could_clean_up


def test_threads_create_connect_and_share_a_platform():
    with ThreadPoolExecutor(8) as pool:
        platform = pool.submit(create_platform, "dummy").result()

        def work(_):
            with platform:
                results = platform.execute([platform.natives.single_qubit[0].MZ()], nshots=2)
                return len(results), all(connected(platform))

        assert set(pool.map(work, range(64))) == {(1, True)}
    assert not any(connected(platform))


class Slow(MockController):
    def play(self, *arguments):
        self.started.set()
        self.released.wait(0.3)
        self.stayed_connected = self.is_connected


def slow_rack():
    return rack(Slow(started=threading.Event(), released=threading.Event()))


def test_a_disconnect_waits_for_another_threads_run():
    platform = slow_rack()
    platform.connect()
    with ThreadPoolExecutor() as pool:
        run = pool.submit(platform.execute, [[]])
        platform.instruments["a"].started.wait()
        platform.disconnect()
    assert (run.result(), platform.instruments["a"].stayed_connected) == ({}, True)


def test_after_ctrl_c_other_threads_get_errors_and_do_not_reconnect():
    platform = slow_rack()
    platform.connect()
    with ThreadPoolExecutor(1) as pool:
        runs = [pool.submit(platform.execute, [[]]) for _ in range(2)]
        platform.instruments["a"].started.wait()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert all("by a signal" in str(run.exception()) for run in runs)
    assert not any(connected(platform))


def test_shared_and_added_instruments_stay_connected(mock, gates):
    mock.connect()
    dataclasses.replace(mock, is_connected=False).execute([gates.MZ()])
    mock.instruments = {**mock.instruments, "lo": MockOscillator(frequency=1e9, power=0)}
    mock.execute([gates.MZ()])
    assert all(connected(mock))
    mock.disconnect()
    assert not any(connected(mock))


def test_a_run_that_connects_brings_the_oscillator_up_at_its_own_power(mock, gates):
    mock.execute([gates.MZ()], updates=[{"twpa_pump": {"power": -20}}])
    assert mock.instruments["twpa_pump"].sent[1:] == [
        ("power", -20),
        ("output", True),
        ("output", False),
    ]


def test_data_survives_a_failed_disconnect(mock, gates):
    mock.instruments["dummy"].fail("disconnect")
    with pytest.warns(QhelmWarning, match="run is complete.*could not disconnect"):
        assert len(mock.execute([gates.MZ()])) == 1
