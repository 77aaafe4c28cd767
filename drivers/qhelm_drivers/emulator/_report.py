"""What the emulator says about how it did a run."""

from typing import NamedTuple


class GroupReport(NamedTuple):
    """Transmons that were simulated together in some sequence."""

    transmons: tuple[int | str, ...]
    states: int
    method: str
    """One of "density matrix", "state vector" or "trajectories"."""
    sampling_error: float
    """A bound on the standard error of a population from sampling jumps or slow noise."""


class Report(NamedTuple):
    """The approximations of one run."""

    groups: list[GroupReport]
    neglected: dict[tuple[int | str, int | str], float]
    """The couplings that were left out, each with an estimate of the error that this makes."""
