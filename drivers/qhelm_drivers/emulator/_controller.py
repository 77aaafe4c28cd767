"""The emulator as a controller."""

from collections.abc import Callable
from typing import Any

from pydantic import Field, PrivateAttr, field_validator

from qhelm_parameters._job import Job

from .._instrument import Results, TimelineController
from ._report import Report
from ._workers import Progress


class EmulatorController(TimelineController):
    """Simulates the chip in the config named `hamiltonian`, with decoherence and shot noise."""

    address: str = "emulator"
    sampling_rate_: float = Field(default=1.0, gt=0, allow_inf_nan=False)
    """In GS/s."""
    feedback_latency_: float | None = Field(default=0.0, ge=0, allow_inf_nan=False)
    """In ns; None for a controller without feedback."""
    seed: int | None = Field(default=None, ge=0)
    """Makes a series of runs repeatable, whatever the executor."""
    tolerance: float = Field(default=0.01, ge=0, le=1)
    """On a large chip, a coupling whose estimated error is below this is left out."""
    executor: Any = Field(default=None, exclude=True)
    """A `concurrent.futures` executor or a Dask client; by default this machine's cores."""
    progress: Progress = True
    """Whether long runs show their progress, or a function of (tasks done, all tasks)."""

    _report: Report | None = PrivateAttr(None)

    @field_validator("executor")
    @classmethod
    def _takes_tasks(cls, executor: Any) -> Any:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise ValueError("must be a concurrent.futures executor or a Dask client")
        return executor

    @property
    def sampling_rate(self) -> float:
        return self.sampling_rate_

    @property
    def feedback_latency(self) -> float | None:
        return self.feedback_latency_

    @property
    def report(self) -> Report | None:
        """How the last run was simulated, and what that left out."""
        return self._report

    def connect(self) -> None:
        """There is nothing to connect to."""

    def disconnect(self) -> None:
        """There is nothing to disconnect from."""

    def _compile(self, job: Job) -> Callable[[], Results]:
        # Importing Numba takes longer than importing all the rest.
        from ._planning import Plan

        plan = Plan(job, self.tolerance)

        def run() -> Results:
            self._report = plan.report
            return plan.run(self._next_seed(self.seed), self.executor, self.progress)

        return run
