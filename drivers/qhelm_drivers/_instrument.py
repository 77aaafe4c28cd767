"""The contract between a platform and its instruments."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from qhelm_parameters import (
    AcquisitionType,
    Channel,
    ChannelId,
    Config,
    ExecutionParameters,
    ParallelSweepers,
    PulseId,
    PulseSequence,
    QhelmWarning,
    Result,
    Settings,
    Sweeper,
)
from qhelm_parameters._errors import lookalike
from qhelm_parameters._job import Job, Wiring, make_job

Results = dict[PulseId, Result]
Run = Callable[[], Mapping[PulseId, Result]]


class InstrumentSettings(BaseModel):
    """Base of the settings that an instrument remembers."""

    model_config = ConfigDict(arbitrary_types_allowed=True, extra="forbid")


class _Holders(set[object]):
    """The platforms that have an instrument open. A copy of the instrument is open to none."""

    claims: tuple[Any, ...] = ()
    """The locks on an exclusive instrument."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Holders, ()


class Instrument(BaseModel, ABC):
    """Anything that a platform connects to. A subclass may keep any attribute on itself."""

    model_config = ConfigDict(arbitrary_types_allowed=True, extra="allow")

    address: str
    settings: InstrumentSettings | None = None
    exclusive: bool = False
    """Whether a second process on this machine is refused the same address."""

    _holders: _Holders = PrivateAttr(default_factory=_Holders)

    @property
    def signature(self) -> str:
        """The class and the address."""
        return f"{type(self).__name__}@{self.address}"

    @abstractmethod
    def connect(self) -> None:
        """Open the connection."""

    @abstractmethod
    def disconnect(self) -> None:
        """Close the connection."""

    def setup(self, *args: Any, **config: Any) -> None:
        """Apply the fields of the config named like this instrument. Called before each run."""

    def _check_setup(self, config: dict[str, Any]) -> None:
        """Refuse what `setup` would refuse, without touching the instrument."""

    def _claimed(self) -> list[str]:
        """What no other process may connect to meanwhile."""
        return [self.address] if self.exclusive else []


class Controller(Instrument):
    """An instrument that plays sequences. A driver defines `sampling_rate` and `play`."""

    channels: dict[ChannelId, Channel] = Field(default_factory=dict)

    _keeps_biases: ClassVar[bool] = False
    """Whether its offsets outlast a run, so that they have to be put back after a change."""

    @property
    @abstractmethod
    def sampling_rate(self) -> float:
        """In GS/s."""

    @property
    def feedback_latency(self) -> float | None:
        """The least ns from a readout's end to a `Conditional` pulse; None without feedback."""
        return None

    @property
    def applies_filters(self) -> bool:
        """Whether it applies `DcConfig.filters` itself. If not, it gets filtered pulses."""
        return False

    @property
    def acquisition_types(self) -> Collection[AcquisitionType]:
        """Those that it can return. The platform refuses the others."""
        return tuple(AcquisitionType)

    @property
    def max_sequences(self) -> int | None:
        """The most that one `play` takes. The platform splits a longer batch."""
        return None

    def can_sweep(self, sweeper: Sweeper) -> bool:
        """Whether `play` takes a sweeper. If not, the platform steps its whole level."""
        return True

    @abstractmethod
    def play(
        self,
        configs: dict[str, Config],
        sequences: list[PulseSequence],
        options: ExecutionParameters,
        sweepers: list[ParallelSweepers],
    ) -> Results:
        """Play checked input and return, by acquisition id, arrays of `options.results_shape`."""

    def _prepare_job(self, job: Job) -> Run:
        """Refuse a job or return what runs it, without touching any output."""
        return partial(self.play, job.configs, job.sequences, job.options, job.sweepers)

    def _files(self, job: Job) -> Iterator[tuple[str, Any]]:
        """What it would upload, by file name: text, bytes, or a dict of arrays."""
        return iter(())


class TriggeredController(Controller):
    """A controller that can also wait for another to start it."""

    @abstractmethod
    def arm(
        self,
        configs: dict[str, Config],
        sequences: list[PulseSequence],
        options: ExecutionParameters,
        sweepers: list[ParallelSweepers],
    ) -> None:
        """Load what `play` would play, and return once waiting for the trigger."""

    @abstractmethod
    def collect(self) -> Results:
        """Wait, with a timeout, for the run to end, and return what `play` would."""

    @abstractmethod
    def stop(self) -> None:
        """Stop waiting or playing. It is called after any failure, so it must not mind either."""


class TimelineController(Controller):
    """A controller that reads a job's timelines rather than its sequences."""

    _wiring: Wiring | None = PrivateAttr(None)
    _seeds: tuple[int | None, np.random.SeedSequence] | None = PrivateAttr(None)

    def model_post_init(self, context: Any, /) -> None:
        for name in self.model_extra or ():
            if meant := lookalike(name, type(self).model_fields):
                message = f"{type(self).__name__} ignores {name!r}; did you mean {meant!r}?"
                warnings.warn(message, QhelmWarning, stacklevel=3)

    @abstractmethod
    def _compile(self, job: Job) -> Callable[[], Results]:
        """Refuse a job or return what runs it, without touching any output."""

    def _next_seed(self, seed: int | None) -> np.random.SeedSequence:
        """Fresh randomness for each run, which starts over whenever `seed` changes."""
        if self._seeds is None or self._seeds[0] != seed:
            self._seeds = seed, np.random.SeedSequence(seed)
        return self._seeds[1].spawn(1)[0]

    def play(
        self,
        configs: dict[str, Config],
        sequences: list[PulseSequence],
        options: ExecutionParameters,
        sweepers: list[ParallelSweepers],
    ) -> Results:
        return self._compiled(configs, sequences, options, sweepers)()

    def _compiled(
        self,
        configs: dict[str, Config],
        sequences: Any,
        options: ExecutionParameters,
        sweepers: Any,
    ) -> Callable[[], Results]:
        elements = self._wiring.elements if self._wiring else {}
        wiring = Wiring(self.channels, self.sampling_rate, elements, (), self.feedback_latency)
        return self._compile(
            make_job(configs, sequences, Settings().fill(options), sweepers, wiring)
        )

    def _prepare_job(self, job: Job) -> Run:
        play = (self.model_extra or {}).get("play", self.play)
        if getattr(play, "__func__", None) is TimelineController.play:
            return self._compile(job)
        # A user has overridden `play` and expects it to be called.
        self._wiring = job.wiring
        return partial(play, job.configs, job.sequences, job.options, job.sweepers)
