"""A rack of Zurich Instruments as a controller."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar

from pydantic import Field, PrivateAttr

from qhelm_parameters import (
    InputError,
    InstrumentError,
    Parameter,
    Sweeper,
)
from qhelm_parameters._job import Job

from .._instrument import Results, TimelineController
from ._compiling import Score, VendorCompiler, compile_job, files_of
from ._connection import Connection
from ._devices import HDAWG, PQSC, SHFQC
from ._feedback import usual_latency
from ._figures import RATE
from ._ports import Ports
from ._results import Collected
from ._station import Station

_VIRTUAL = "virtual"
# It follows every shot.
_MOST_VIRTUAL_SHOTS = 2**28


class ZurichController(TimelineController):
    """One SHFQC, or SHFQCs and HDAWGs under a PQSC.

    The address is that of the LabOne data server, as "host" or "host:port". With "virtual", a
    virtual rack plays what is uploaded to the chip in the config named `hamiltonian`.
    """

    devices: list[SHFQC | HDAWG | PQSC]
    exclusive: bool = True
    """Whether a second process is refused the same instruments. A virtual rack is never shared."""
    external_clock: bool = False
    """Whether the PQSC, or the one SHFQC, locks to a reference at its input."""
    timeout: float = Field(default=30.0, gt=0, allow_inf_nan=False)
    """For each wait, in seconds beyond the time that a run should take."""
    feedback_latency_: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    """In ns; by default the least for a drive, after readouts of one length."""
    seed: int | None = Field(default=None, ge=0)
    tolerance: float = Field(default=0.01, ge=0, le=1)
    """These two are the emulator's, behind a virtual rack."""

    _keeps_biases: ClassVar[bool] = True
    _compiler: VendorCompiler = PrivateAttr(default_factory=VendorCompiler)
    _station: Station | None = PrivateAttr(None)
    _rack: Any = PrivateAttr(None)

    def model_post_init(self, context: Any, /) -> None:
        super().model_post_init(context)
        self._server()
        Ports(self.devices, self.channels)

    @property
    def sampling_rate(self) -> float:
        return RATE

    @property
    def feedback_latency(self) -> float:
        if self.feedback_latency_ is not None:
            return self.feedback_latency_
        analyzers = sum(isinstance(device, SHFQC) for device in self.devices)
        return usual_latency(analyzers, len(self.devices) > 1)

    def can_sweep(self, sweeper: Sweeper) -> bool:
        """Biases have to ramp and synthesisers to settle, so those are not swept in real time."""
        synthesisers = {getattr(channel, "lo", None) for channel in self.channels.values()}
        retunes = synthesisers.intersection(sweeper.channels or ())
        return sweeper.parameter is not Parameter.offset and not retunes

    @property
    def _is_virtual(self) -> bool:
        return self.address == _VIRTUAL

    def _claimed(self) -> list[str]:
        # Two data servers, or two names of one, can reach the same instrument.
        real = self.exclusive and not self._is_virtual
        return [device.serial for device in self.devices] if real else []

    def _server(self) -> tuple[str, int]:
        found = re.fullmatch(r"([\w.-]+)(?::([0-9]{1,5}))?", self.address)
        if not found:
            raise InputError(
                f"address must be 'host', 'host:port' or 'virtual', got {self.address!r}"
            )
        return found[1], int(found[2] or 8004)

    def _open_session(self) -> Any:
        from zhinst.toolkit import Session

        # With `hf2` left open, the toolkit may fall back on searching the network.
        if not self._is_virtual:
            return Session(*self._server(), hf2=False)
        return Session(_VIRTUAL, hf2=False, connection=self._virtual_rack().client())

    def _virtual_rack(self) -> Any:
        from ._virtual import VirtualRack

        if self._rack is None or self._rack.devices != self.devices:
            self._rack = VirtualRack(list(self.devices))
        return self._rack

    def connect(self) -> None:
        """Check the instruments and lock their clocks. No output changes until a run."""
        if self._station is None:
            link = Connection(self.signature, self._open_session, self.timeout)
            ports = Ports(self.devices, dict(self.channels))
            station = Station(link, ports, self.external_clock, waits=not self._is_virtual)
            station.open()
            self._station = station

    def disconnect(self) -> None:
        """Stop the sequencers, and hold each bias or ramp it to zero."""
        station, self._station = self._station, None
        if station is not None:
            station.close()

    def _score(self, job: Job) -> Score:
        for sweeper in (sweeper for level in job.sweepers for sweeper in level):
            if not self.can_sweep(sweeper):
                raise InputError(
                    f"the {sweeper.parameter.name} of {sweeper.channels} is stepped by "
                    "Platform.execute, not by play"
                )
        return compile_job(job, Ports(self.devices, self.channels), self._compiler)

    def _files(self, job: Job) -> Iterator[tuple[str, Any]]:
        return files_of(self._score(job))

    def _compile(self, job: Job) -> Callable[[], Results]:
        score, chip = self._score(job), None
        if self._is_virtual and job.result_shapes:
            from ._virtual import Chip

            shots = job.options._shots() * math.prod(job.shape) * len(job.timelines)
            if shots > _MOST_VIRTUAL_SHOTS:
                raise InputError(
                    f"{shots:.3g} shots in all are past a virtual rack's limit of "
                    f"{_MOST_VIRTUAL_SHOTS:.3g}; the plain emulator takes any number"
                )
            chip = Chip(job.configs, job.wiring, Ports(self.devices, self.channels), self.tolerance)
        return partial(self._run, job, score, chip)

    def _run(self, job: Job, score: Score, chip: Any) -> Results:
        if (station := self._station) is None:
            raise InstrumentError(f"{self.signature} is not connected")
        if (
            station.ports.channels != self.channels
            or [*station.ports.devices.values()] != self.devices
        ):
            raise InstrumentError(f"{self.signature} has been rewired; disconnect it first")
        if self._is_virtual:
            self._virtual_rack().attach(chip, self._next_seed(self.seed))
        station.bias(score.biases)
        collected = Collected(job)
        try:
            for compiled in score.uploads:
                station.load(compiled)
                for _ in range(compiled.upload.starts):
                    collected.add(compiled.upload, station.play(compiled.upload))
        except BaseException as error:
            if measured := collected.masked():
                error.__dict__["partial_results"] = measured
            raise
        return collected.results
