"""The mock controller and the mock oscillator."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, Field, PrivateAttr

from qhelm_parameters import IqChannel
from qhelm_parameters._errors import (
    InputError,
    InstrumentError,
    InstrumentTimeoutError,
    suggestion,
)
from qhelm_parameters._job import Job

from .._instrument import Results, TimelineController, TriggeredController
from .._oscillator import LocalOscillator
from ._signals import made_up

_RECORDED_RUNS = 100


class _Failing(BaseModel):
    _STAGES: ClassVar[tuple[str, ...]]
    _faults: Counter[str] = PrivateAttr(default_factory=Counter)

    def fail(self, stage: str, times: int = 1) -> None:
        """Make the next `times` attempts at a stage raise `InstrumentError`."""
        if stage not in self._STAGES:
            hint = suggestion(stage, self._STAGES)
            raise InputError(f"{type(self).__name__} cannot fail at {stage!r}. {hint}")
        self._faults[stage] = times

    def _attempt(self, stage: str) -> None:
        if self._faults[stage] > 0:
            self._faults[stage] -= 1
            if stage == "timeout":
                raise InstrumentTimeoutError(f"{type(self).__name__} timed out, as requested")
            raise InstrumentError(f"{type(self).__name__} failed to {stage}, as requested")


class MockController(_Failing, TimelineController, TriggeredController):
    """Returns seeded random data of the right shape, whatever the pulses are.

    It can `fail` at "connect", "arm", "play", "timeout" and "disconnect".
    """

    address: str = "mock"
    seed: int | None = Field(default=0, ge=0)
    sampling_rate_: float = Field(default=1.0, gt=0, allow_inf_nan=False)
    feedback_latency_: float | None = Field(default=0.0, ge=0, allow_inf_nan=False)
    is_connected: bool = False
    played: list[Job] = Field(default_factory=list, exclude=True, repr=False)
    """The last 100 runs, each with `sequences`, `sweepers`, `options` and `configs`."""

    _STAGES = ("connect", "arm", "play", "timeout", "disconnect")
    _armed: Callable[[], Results] | None = PrivateAttr(None)

    def arm(self, configs: Any, sequences: Any, options: Any, sweepers: Any) -> None:
        self._attempt("arm")
        self._armed = self._compiled(configs, sequences, options, sweepers)

    def collect(self) -> Results:
        run, self._armed = self._armed, None
        if run is None:
            raise InstrumentError(f"{self.signature} has not been armed")
        return run()

    def stop(self) -> None:
        self._armed = None

    @property
    def sampling_rate(self) -> float:
        return self.sampling_rate_

    @property
    def feedback_latency(self) -> float | None:
        return self.feedback_latency_

    def connect(self) -> None:
        self._attempt("connect")
        self.is_connected = True

    def disconnect(self) -> None:
        self.is_connected = False
        self._attempt("disconnect")

    def _compile(self, job: Job) -> Callable[[], Results]:
        for timeline in job.timelines:
            for channel in timeline.plays.keys() & self.channels.keys() - job.configs.keys():
                if isinstance(self.channels[channel], IqChannel):
                    raise InputError(f"{channel} has no config, and so no frequency to play at")
        return partial(self._run, job)

    def _run(self, job: Job) -> Results:
        self._attempt("play")
        self.played.append(job)
        del self.played[:-_RECORDED_RUNS]
        self._attempt("timeout")
        rng = np.random.default_rng(self._next_seed(self.seed))
        return {
            capture.id: made_up(
                job.result_shapes[capture.id], job.options, job.configs.get(capture.channel), rng
            )
            for capture in job.captures
        }


class MockOscillator(_Failing, LocalOscillator):
    """Records what it is sent. It can `fail` at "connect", "set" and "disconnect"."""

    address: str = "mock"
    sent: list[tuple[str, Any]] = Field(default_factory=list, exclude=True, repr=False)
    """In order: `("frequency", 7e9)`, `("power", 3.0)`, `("output", True)`, …"""

    _STAGES = ("connect", "set", "disconnect")

    @property
    def is_connected(self) -> bool:
        """Whether the connection is open."""
        return self.device is not None

    def create(self) -> "_MockSource":
        self._attempt("connect")
        return _MockSource(self)


class _MockSource:
    def __init__(self, oscillator: MockOscillator) -> None:
        self._oscillator = oscillator

    def set(self, name: str, value: Any) -> None:
        self._oscillator._attempt("set")
        self._oscillator.sent.append((name, value))

    def on(self) -> None:
        self._oscillator.sent.append(("output", True))

    def off(self) -> None:
        self._oscillator.sent.append(("output", False))

    def close(self) -> None:
        self._oscillator._attempt("disconnect")
