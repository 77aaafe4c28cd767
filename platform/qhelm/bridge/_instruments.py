"""Qibolab's instruments behind qhelm's contract."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, Field, PrivateAttr

from qhelm_drivers import Instrument, LocalOscillator
from qhelm_drivers._instrument import Results, TimelineController
from qhelm_parameters import InputError
from qhelm_parameters._errors import suggestion
from qhelm_parameters._job import Job, make_job

from .._execution._plan import _checked_results
from .._execution._software_loop import Piece, masked, slices, store
from . import _outward, _quirks, _timing


class _Wrapping(BaseModel):
    """Attributes that qhelm does not know are read from the driver, and set on it."""

    driver: Any = Field(repr=False)

    @property
    def signature(self) -> str:
        return str(self.driver.signature)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            try:
                return super().__getattr__(name)
            except AttributeError:
                if name.startswith("_") or "driver" not in self.__dict__:
                    raise
            return getattr(self.driver, name)

        def __setattr__(self, name, value):
            cls = type(self)
            if name.startswith("_") or name in cls.model_fields or hasattr(cls, name):
                super().__setattr__(name, value)
            if not name.startswith("_") and (name == "address" or name not in cls.model_fields):
                setattr(self.driver, name, value)


class QibolabInstrument(_Wrapping, Instrument):
    """Any instrument that is neither a controller nor an oscillator."""

    def connect(self) -> None:
        self.driver.connect()

    def disconnect(self) -> None:
        self.driver.disconnect()

    def setup(self, *args: Any, **config: Any) -> None:
        self.driver.setup(*args, **config)


class _Source:
    """Qibolab's oscillator as the connection of ours. It is on for as long as it is connected."""

    def __init__(self, driver: Any) -> None:
        self._driver = driver

    def set(self, name: str, value: Any, /) -> None:
        try:
            self._driver.setup(**{name: value})
        except BaseException:
            # It has already noted the value, and would skip the next attempt.
            setattr(self._driver.settings, name, None)
            raise

    def on(self) -> None:
        pass

    off = on

    def close(self) -> None:
        self._driver.disconnect()


class QibolabOscillator(_Wrapping, LocalOscillator):
    """It learns its frequency and power before it connects, which is when it comes on."""

    def create(self) -> _Source:
        self.driver.setup(**{name: value for name, value in self.settings if value is not None})
        try:
            self.driver.connect()
        except BaseException:
            with suppress(Exception):
                self.driver.disconnect()
            raise
        return _Source(self.driver)

    def disconnect(self) -> None:
        self.driver.turn_off_on_disconnect = self.turn_off_on_disconnect
        super().disconnect()


class QibolabController(QibolabInstrument, TimelineController):
    """Gets checked input in Qibolab's own classes."""

    applies_filters_: bool = True

    # Qibolab's registry is global, and the next platform that is opened may reset it.
    _kinds: _outward.Kinds = PrivateAttr(default_factory=_outward.registered_kinds)

    @property
    def sampling_rate(self) -> float:
        return self.driver.sampling_rate  # type: ignore[no-any-return]

    @property
    def applies_filters(self) -> bool:
        return self.applies_filters_

    def _compile(self, job: Job) -> Callable[[], Results]:
        quirks = _quirks.quirks_of(self.driver)
        axes = _quirks.spoilt_axes(job, quirks) or _timing.unsweepable_axes(job, quirks.real_time)
        if not axes:
            return self._converted(_quirks.with_distinct_ids(job), quirks)
        options = job.options.model_copy(update={"updates": []})
        steps = []
        for where, configs, sequences, sweepers in slices(job, axes):
            part = make_job(configs, sequences, options, sweepers, job.wiring)
            steps.append((where, part, self._compile(part)))

        def run() -> Results:
            results: Results = {}
            pieces: list[Piece] = []
            try:
                for where, part, play in steps:
                    returned = _checked_results(self.signature, part, play())
                    pieces.append((where, store(results, job, where, returned)))
            except BaseException as error:
                if pieces:
                    error.__dict__["partial_results"] = masked(job, pieces)
                raise
            return results

        return run

    def _converted(self, job: Job, quirks: _quirks.Quirks) -> Callable[[], Results]:
        for name in self.channels.keys() - self.driver.channels.keys():
            hint = suggestion(name, self.driver.channels)
            raise InputError(f"the driver {self.signature} has no channel {name!r}. {hint}")
        kinds = _outward.registered_kinds() | dict(self._kinds)
        exporter = _outward.Exporter(job.wiring.sampling_rate)
        sequences, sweepers = _timing.laid_out(job, quirks.real_time)
        configs = {name: _outward.config(name, each, kinds) for name, each in job.configs.items()}
        batch = [exporter.sequence(sequence) for sequence in sequences]
        options = _outward.options(job.options)
        levels = [[exporter.sweeper(each) for each in level] for level in sweepers]

        def play(some: list[Any]) -> Any:
            return _quirks.cropped(self.driver.play(configs, some, options, levels), job, quirks)

        if _quirks.plays_apart(job, quirks):
            return lambda: {id_: data for each in batch for id_, data in play([each]).items()}
        return lambda: play(batch)
