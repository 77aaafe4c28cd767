"""From a job to the simulations of its groups, and from those to its results."""

import warnings
from collections import defaultdict
from contextlib import closing
from typing import Any

import numpy as np

from qhelm_parameters import AcquisitionType, QhelmWarning
from qhelm_parameters._job import Job

from .._instrument import Results
from ._engines import VectorEngine
from ._grouping import Grouper, Pair
from ._report import GroupReport, Report
from ._simulation import Simulation
from ._system import make_group
from ._wiring import wire
from ._workers import Progress, results_of


class Plan:
    """A job that the emulator has accepted."""

    def __init__(self, job: Job, tolerance: float) -> None:
        self._job, wired, rate = job, wire(job), job.wiring.sampling_rate
        grouper, members = Grouper(wired, rate, tolerance), defaultdict(list)
        neglected: dict[Pair, float] = {}
        for timeline in job.timelines:
            partition = grouper.partition(timeline)
            for names in partition.groups:
                members[names].append(timeline)
            for pair, error in partition.neglected.items():
                neglected[pair] = max(error, neglected.get(pair, 0.0))
        self._simulations = [
            Simulation(job, make_group(wired, names, rate), timelines)
            for names, timelines in members.items()
        ]
        self.report = Report([self._described(each) for each in self._simulations], neglected)
        if worst := {pair: error for pair, error in neglected.items() if error > tolerance}:
            listed = ", ".join(f"{a}-{b} ({error:.2g})" for (a, b), error in worst.items())
            warnings.warn(
                f"the emulator leaves out couplings whose estimated errors pass its tolerance of "
                f"{tolerance:g}: {listed}. With tolerance=0 it follows them all, more slowly",
                QhelmWarning,
                stacklevel=2,
            )

    def _described(self, simulation: Simulation) -> GroupReport:
        engine, error = simulation.engine, 0.0
        if isinstance(engine, VectorEngine):
            resolution = engine.resolution(simulation.longest, self._job.options._shots())
            error = 0.5 * (engine.jump_chance(simulation.longest) / resolution) ** 0.5
        for _, weights, sampled in map(simulation.nodes, simulation.families):
            error = max(error, sampled * 0.5 / len(weights) ** 0.5)
        return GroupReport(simulation.group.names, engine.levels.shape[1], engine.method, error)

    def run(self, seed: np.random.SeedSequence, executor: Any, progress: Progress) -> Results:
        """The result of every capture."""
        options = self._job.options
        bits = (
            options.acquisition_type is AcquisitionType.DISCRIMINATION
            and not options.averaging_mode.average
        )
        results = {
            id_: np.zeros(shape, np.int64 if bits else np.float64)
            for id_, shape in self._job.result_shapes.items()
        }
        tasks = [(each, task) for each in self._simulations for task in each.tasks()]
        calls = [
            (each.run, task, own)
            for (each, task), own in zip(tasks, seed.spawn(len(tasks)), strict=True)
        ]
        # Threads pay only where a group's work came in several pieces.
        threaded = len(tasks) > sum(len(each.families) for each in self._simulations)
        with closing(results_of(calls, executor, threaded, progress)) as finished:
            for (simulation, task), data in zip(tasks, finished, strict=True):
                simulation.store(task, data, results)
        return results
