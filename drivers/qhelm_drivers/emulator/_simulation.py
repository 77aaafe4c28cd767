"""One group of transmons in a job: its sequences, cut into tasks that any worker can run."""

import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qhelm_parameters import AcquisitionType, InputError, PulseId, Result
from qhelm_parameters._arrays import FloatArray, IntArray
from qhelm_parameters._job import Job
from qhelm_parameters._sweep_targets import _DURATIONS
from qhelm_parameters._swept import bounds
from qhelm_parameters._timeline import Timeline

from . import _signals
from ._engines import DensityEngine, VectorEngine, make_engine
from ._ensemble import Runs, event_orders, event_times, start
from ._kernels.cutting import operation_bounds
from ._meters import PER_CAPTURE, PROBE_LENGTH, Input, Meter, make_input, meters
from ._score import Scribe
from ._slow_noise import nodes, reaches
from ._spectrum import dressed_states
from ._system import Group, resting_populations
from ._wiring import RAD_PER_NS

if TYPE_CHECKING:
    from ._resonator import Response

# The size of a task depends on the job alone, so that results do not depend on the workers.
_TASK_OPERATIONS = 2**15
_TASK_NUMBERS = 2**19
_TASK_SECONDS = 0.1
# A relaxation time of this many T1 leaves under a millionth.
_FULL_RESET = 14
_DRESSED_STATES = 1024


class Family(NamedTuple):
    """Sequences whose measurements and noise are alike, so that they can be run together."""

    meters: tuple[Meter, ...]
    inputs: list[Input | None]
    spreads: tuple[float, ...]
    sequences: list[int]
    """Their places in the score."""
    notes: list[int]
    """Where each one's noted values begin: its duration, then those of its captures."""
    ids: list[list[PulseId]]


class Task(NamedTuple):
    """A range of a family's runs, which count through the sweep for each sequence in turn."""

    family: int
    runs: range
    shots: range


class Simulation:
    """Holds only what a task needs, since it is sent to the workers."""

    def __init__(
        self, job: Job, group: Group, timelines: list[Timeline], watched_until: float = 0.0
    ) -> None:
        self.group, self.engine, self.scribe = group, make_engine(group), Scribe(group)
        self._options = job.options.model_copy(update={"updates": []})
        self._shape = job.shape or (1,)
        # With durations innermost, a point can go on from the state of the one before.
        timed = [any(s.parameter in _DURATIONS for s in level) for level in job.sweepers]
        self._axes = sorted(range(len(self._shape)), key=lambda axis: timed[axis : axis + 1])
        families: dict[Hashable, Family] = {}
        for sequence, timeline in enumerate(timelines):
            own = [
                at
                for at, c in enumerate(timeline.captures)
                if group.wired.readouts[c.channel] in group.names
            ]
            places = {at: place for place, at in enumerate(own)}
            self.scribe.write(timeline, places)
            found = list(meters(job, group, timeline, places))
            alike = tuple(meter for meter, _ in found)
            spreads = reaches(group, timeline, watched_until)
            key = tuple(meter._replace(probe=_shape_key(meter)) for meter in alike), spreads
            if key not in families:
                inputs = [make_input(job, group, meter) for meter in alike]
                families[key] = Family(alike, inputs, spreads, [], [], [])
            families[key].sequences.append(sequence)
            families[key].notes.append(
                self.scribe.note([timeline.duration, *(v for _, vs in found for v in vs)])
            )
            families[key].ids.append([timeline.captures[at].id for at in own])
        self.scribe.finish()
        self.families = list(families.values())
        self._sequence_count = len(timelines)
        self.longest = max(bounds(timeline.duration)[1] for timeline in timelines)
        self._carries_over = self._check_reset()
        coupled = len(group.names) > 1 and self.engine.levels.shape[1] <= _DRESSED_STATES
        self._dressed = (
            dressed_states(group)[1] if coupled and group.wired.chip.dressed_readout else None
        )

    def _check_reset(self) -> bool:
        slowest = max(max(t.t1.values(), default=math.inf) for t in self.group.transmons)
        left = (self._options.relaxation_time or 0) / slowest
        if not self.group.wired.chip.incomplete_reset or left > _FULL_RESET:
            return False
        if isinstance(self.engine, VectorEngine) and left < _FULL_RESET / 2:
            raise InputError(
                f"the emulator cannot follow an incomplete reset of {len(self.group.names)} "
                f"interacting transmons; wait {_FULL_RESET / 2 * slowest:.0f} ns between shots, or "
                "switch off configs.hamiltonian.incomplete_reset"
            )
        return isinstance(self.engine, DensityEngine)

    def nodes(self, family: Family) -> tuple[FloatArray, FloatArray, bool]:
        """The slow noise's detunings in rad/ns, their weights, and whether they are a sample."""
        points, weights, sampled = nodes(
            family.spreads, 32 if isinstance(self.engine, VectorEngine) else 256
        )
        sigmas = [self.group.transmons[at].frequency_noise * RAD_PER_NS for at in self.group.noisy]
        return points * sigmas, weights, sampled

    def tasks(self) -> Iterator[Task]:
        """Pieces of the work, each small in memory and time."""
        points, size = math.prod(self._shape), self.engine.levels.shape[1]
        operations = operation_bounds(self.scribe.score, self._sequence_count)
        shots = 1 if self._options.averaging_mode.average else self._options._shots()
        for at, family in enumerate(self.families):
            branches = len(self.nodes(family)[1]) * (size if self._carries_over else 1)
            if any(meter.watched or meter.decides for meter in family.meters):
                branches *= max(16, min(shots, 4 ** len(family.meters)))
            per_shot = len(family.meters) + 2
            if self._options.acquisition_type is AcquisitionType.RAW:
                per_shot *= 2**12
            shots_at_once = min(shots, max(1, 4 * _TASK_NUMBERS // per_shot))
            numbers = branches * (size**2 + self.scribe.height) + shots_at_once * per_shot // 4
            numbers += sum(map(bool, family.inputs)) * 32 * self.group.depth**2
            needed = int(operations[family.sequences].mean()) * branches
            samples = min(len(self.scribe.score.samples), 2**10) * branches
            seconds = (samples + needed) * (1e-7 + 5e-9 * size**3)
            fit = min(_TASK_OPERATIONS / needed, _TASK_NUMBERS / numbers, _TASK_SECONDS / seconds)
            total = points * len(family.sequences)
            pieces = math.ceil(total / max(1, int(fit)))
            for piece in range(pieces):
                runs = range(total * piece // pieces, total * (piece + 1) // pieces)
                for first in range(0, shots, shots_at_once):
                    yield Task(at, runs, range(first, min(shots, first + shots_at_once)))

    def _located(self, task: Task) -> tuple[IntArray, tuple[IntArray, ...]]:
        """For each of a task's runs, its sequence within the family and its index in the sweep."""
        member, point = np.divmod(
            np.arange(task.runs.start, task.runs.stop), math.prod(self._shape)
        )
        visited = np.unravel_index(point, [self._shape[axis] for axis in self._axes])
        return member, tuple(visited[self._axes.index(axis)] for axis in range(len(self._shape)))

    def runs(
        self, task: Task, stop: threading.Event | None
    ) -> Iterator[tuple[IntArray, Runs, FloatArray]]:
        """A task's runs by the order of their measurements, with their places and durations."""
        family, (member, index) = self.families[task.family], self._located(task)
        table = self.scribe.table(index, len(member))
        places = np.array(family.notes)[member, None] + np.arange(
            1 + PER_CAPTURE * len(family.meters)
        )
        noted = self.scribe.noted(places, table)
        values = noted[:, 1:].reshape(len(member), len(family.meters), PER_CAPTURE)
        orders = event_orders(event_times(family.meters, values)[1])
        kinds = np.zeros(len(orders), np.int64)
        if (orders != orders[0]).any():
            kinds = np.unique(orders, axis=0, return_inverse=True)[1]
        shots = self._options._shots() if self._options.averaging_mode.average else len(task.shots)
        for kind in range(kinds.max() + 1):
            rows = np.flatnonzero(kinds == kind)
            runs = Runs(
                engine=self.engine,
                scribe=self.scribe,
                depth=self.group.depth,
                sequences=np.array(family.sequences)[member[rows]],
                table=np.ascontiguousarray(table[:, rows]),
                values=values[rows],
                meters=family.meters,
                responses=self._responses(family, values[rows]),
                detunings=self.nodes(family)[0],
                dressed=self._dressed,
                shots=shots,
                stop=stop,
            )
            yield rows, runs, noted[rows, 0]

    def _responses(self, family: Family, values: FloatArray) -> "list[Response | None]":
        if not any(family.inputs):
            return [None] * len(family.inputs)
        # It needs SciPy, which a chip without resonators can do without.
        from ._resonator import Response

        depth, rate = self.group.depth, self.group.sampling_rate
        return [
            receiver and Response(receiver, meter, values[:, at, PROBE_LENGTH:], depth, rate)
            for at, (meter, receiver) in enumerate(zip(family.meters, family.inputs, strict=True))
        ]

    def run(
        self, task: Task, seed: np.random.SeedSequence, stop: threading.Event | None = None
    ) -> list[Result]:
        """For each capture, its data by run, then by shot unless averaged."""
        rng, family = np.random.default_rng(seed), self.families[task.family]
        kind, averaged = self._options.acquisition_type, self._options.averaging_mode.average
        node_weights, parts = self.nodes(family)[1], defaultdict(list)
        places = []
        for rows, runs, durations in self.runs(task, stop):
            populations = resting_populations(self.group)[None]
            if self._carries_over:
                ends = durations + (self._options.relaxation_time or 0)
                populations = _carried_over(
                    runs, populations[0], ends, node_weights, self._options._shots(), rng
                )
            ensemble = start(runs, populations, node_weights, not averaged, rng)
            ensemble.follow()
            places.append(rows)
            if averaged:
                for at, response in enumerate(runs.responses):
                    parts[at].append(
                        _signals.averages(ensemble.odds[at], response, kind, runs.shots, rng)
                    )
                continue
            branches = ensemble.branches
            order = np.argsort(branches.run, kind="stable")
            by_run = np.repeat(order, branches.weight[order].astype(np.int64)).reshape(
                len(rows), -1
            )
            shots = rng.permuted(by_run, axis=1).ravel()
            for at, (meter, response) in enumerate(zip(runs.meters, runs.responses, strict=True)):
                bits = branches.bits[shots, at] if meter.decides else None
                data = _signals.single_shots(
                    branches.run[shots], branches.histories[shots, at], bits, response, kind, rng
                )
                parts[at].append(data.reshape(len(rows), runs.shots, *data.shape[1:]))
        if len(places) == 1:
            return [each[0] for each in parts.values()]
        back = np.argsort(np.concatenate(places))
        return [np.concatenate(each)[back] for each in parts.values()]

    def store(self, task: Task, data: list[Result], results: dict[PulseId, Result]) -> None:
        """Put what `run` gave in its place among the job's results."""
        member, index = self._located(task)
        points = np.ravel_multi_index(index, self._shape)
        edges = np.searchsorted(member, np.arange(member[0], member[-1] + 2)).tolist()
        for at, (first, last) in enumerate(itertools.pairwise(edges), int(member[0])):
            for id_, each in zip(self.families[task.family].ids[at], data, strict=True):
                count, whole = math.prod(self._shape), results[id_]
                if self._options.averaging_mode.average:
                    whole.reshape(count, *each.shape[1:])[points[first:last]] = each[first:last]
                else:
                    shots = whole.reshape(len(whole), count, *each.shape[2:])[
                        task.shots.start : task.shots.stop
                    ]
                    shots[:, points[first:last]] = each[first:last].swapaxes(0, 1)


def _shape_key(meter: Meter) -> Any:
    probe = meter.probe
    return probe and (id(probe.pulse.envelope), probe.stretched and probe.pulse.duration)


def _carried_over(
    runs: Runs,
    resting: FloatArray,
    ends: FloatArray,
    node_weights: FloatArray,
    shots: int,
    rng: np.random.Generator,
) -> FloatArray:
    """The mean populations at the start of a shot, when each starts from what the last one left."""
    size, count = len(resting), len(runs.sequences)
    chain = np.zeros((count, size, size))
    for state in range(size):
        ensemble = start(runs, np.eye(size)[state : state + 1], node_weights, False, rng)
        ensemble.follow(then_until=ends)
        branches = ensemble.branches
        np.add.at(
            chain[:, state],
            branches.run,
            branches.populations()[branches.state] * branches.weight[:, None],
        )
    # The sum of the first `shots` powers of the chain, by the binary digits of `shots`.
    total, current = np.zeros((count, 1, size)), np.tile(resting, (count, 1, 1))
    summed = np.tile(np.eye(size), (count, 1, 1))
    while shots:
        chain = chain.clip(0, None)
        chain /= chain.sum(axis=2, keepdims=True)
        if shots & 1:
            total, current = total + current @ summed, current @ chain
        summed, chain, shots = summed + summed @ chain, chain @ chain, shots >> 1
    return np.asarray(total[:, 0] / total.sum(axis=2))
