"""The emulator as a controller."""

from collections.abc import Callable

from pydantic import Field

from qhelm_parameters._job import Job

from .._instrument import Results, TimelineController
from ._wiring import wire


class EmulatorController(TimelineController):
    """Simulates the chip in the config named `hamiltonian`, with decoherence and shot noise."""

    address: str = "emulator"
    sampling_rate_: float = Field(1.0, gt=0, allow_inf_nan=False)
    """In GS/s."""
    seed: int | None = Field(None, ge=0)
    """Makes the shot noise of a series of runs repeatable."""

    @property
    def sampling_rate(self) -> float:
        return self.sampling_rate_

    def connect(self) -> None:
        """There is nothing to connect to."""

    def disconnect(self) -> None:
        """There is nothing to disconnect from."""

    def _compile(self, job: Job) -> Callable[[], Results]:
        # Importing Numba takes longer than importing all the rest.
        from ._simulation import Simulation

        simulations = [Simulation(job, group) for group in wire(job)]

        def run() -> Results:
            seeds = self._next_seed(self.seed).spawn(len(simulations))
            results: Results = {}
            for simulation, seed in zip(simulations, seeds, strict=True):
                results |= simulation.run(seed)
            return results

        return run
