"""Running a group's score over all sequences and sweep points, and drawing the shots."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qhelm_parameters import AcquisitionType, Result
from qhelm_parameters._arrays import FloatArray, IntArray
from qhelm_parameters._errors import InputError
from qhelm_parameters._job import Job

from .._instrument import Results
from ._kernels.cutting import cut, operation_bounds
from ._kernels.evolution import evolve
from ._kernels.layout import UNSELECTED
from ._score import Scribe
from ._system import build_system
from ._wiring import Group

MAX_JOINT_READOUTS = 12
# A batch is small enough to need little memory and to let Ctrl-C through between batches.
_BATCH_OPERATIONS = 2**15
_BATCH_NUMBERS = 2**19
_SHOTS_AT_ONCE = 2**18


class _Part(NamedTuple):
    """Consecutive sweep points of one sequence."""

    sequence: int
    points: range


class Simulation:
    """One job on one group of coupled transmons."""

    def __init__(self, job: Job, group: Group) -> None:
        self._job = job
        self._scribe = Scribe(job, group)
        rate = job.wiring.sampling_rate
        self._system = build_system(group, rate, self._scribe.strongest_drive(group))
        self._shape = job.shape or (1,)
        # With durations innermost, a point can go on from the state of the one before.
        timed = [any("duration" in s.parameter.name for s in level) for level in job.sweepers]
        self._axes = sorted(range(len(self._shape)), key=lambda axis: timed[axis : axis + 1])
        most = max(map(len, self._scribe.capture_ids))
        if not job.options.averaging_mode.average and most > MAX_JOINT_READOUTS:
            raise InputError(
                f"single shots of {most} readouts on coupled transmons are past the emulator's "
                f"limit of {MAX_JOINT_READOUTS} in one sequence; average the shots"
            )

    def run(self, seed: np.random.SeedSequence) -> Results:
        """The result of every capture on this group."""
        options, rng = self._job.options, np.random.default_rng(seed)
        integrated = options.acquisition_type is AcquisitionType.INTEGRATION
        dtype = np.float64 if integrated or options.averaging_mode.average else np.int64
        ids = self._scribe.capture_ids
        results = {
            id_: np.zeros(self._job.result_shapes[id_], dtype) for each in ids for id_ in each
        }
        shots = 1 if options.averaging_mode.average else options._shots()
        # As (shot, point), on I alone for integration.
        views = {
            id_: data.reshape(shots, math.prod(self._shape), -1)[..., 0]
            for id_, data in results.items()
        }
        for batch in self._batches():
            for part, where, weights in self._weights(batch):
                outputs = [views[id_] for id_ in ids[part.sequence]]
                if options.averaging_mode.average:
                    _draw_averages(weights[:, 0], options._shots(), outputs, where, rng)
                else:
                    _draw_shots(weights, outputs, where, rng)
        return results

    def _histories(self, sequence: int) -> range:
        """Single shots of several readouts need the weight of each series of outcomes."""
        count = len(self._scribe.capture_ids[sequence])
        if self._job.options.averaging_mode.average or count == 1:
            return range(UNSELECTED, UNSELECTED + 1)
        return range(2**count)

    def _batches(self) -> Iterator[list[_Part]]:
        points = math.prod(self._shape)
        numbers = self._system.levels.shape[1] ** 2 + self._scribe.row_count
        least = _BATCH_OPERATIONS * numbers // _BATCH_NUMBERS
        batch: list[_Part] = []
        room = _BATCH_OPERATIONS
        for sequence, bound in enumerate(operation_bounds(self._scribe.score).tolist()):
            cost, done = max(bound, least) * len(self._histories(sequence)), 0
            while done < points:
                if batch and room < cost:
                    yield batch
                    batch, room = [], _BATCH_OPERATIONS
                count = min(points - done, max(1, room // cost))
                batch.append(_Part(sequence, range(done, done + count)))
                done, room = done + count, room - count * cost
        yield batch

    def _weights(self, batch: list[_Part]) -> Iterator[tuple[_Part, IntArray, FloatArray]]:
        """For each part, its places in the result, and weights by point, history and capture."""
        order = np.concatenate([np.arange(part.points.start, part.points.stop) for part in batch])
        visited = np.unravel_index(order, [self._shape[axis] for axis in self._axes])
        index = tuple(visited[self._axes.index(axis)] for axis in range(len(self._shape)))
        places = np.ravel_multi_index(index, self._shape)
        counts = np.array([len(part.points) for part in batch])
        histories = [self._histories(part.sequence) for part in batch]
        each = np.repeat([len(history) for history in histories], counts)
        column = np.repeat(np.arange(len(order)), each)
        history = np.arange(len(column)) - (np.cumsum(each) - each)[column]
        sequence = np.repeat([part.sequence for part in batch], counts)[column]
        runs = np.stack([sequence, column, np.where(each[column] > 1, history, UNSELECTED)], axis=1)
        score, swept = self._scribe.score, self._scribe.swept_rows(index, len(order))
        weights = evolve(self._system, cut(score, self._system, swept, runs), score.samples)
        weights = weights.clip(0, 1)
        for part, outcomes in zip(batch, histories, strict=True):
            shape = len(part.points), len(outcomes), len(self._scribe.capture_ids[part.sequence])
            yield part, places[: shape[0]], weights[: math.prod(shape)].reshape(shape)
            places, weights = places[shape[0] :], weights[math.prod(shape) :]


def _draw_averages(
    excited: FloatArray,
    shots: int,
    outputs: list[Result],
    where: IntArray,
    rng: np.random.Generator,
) -> None:
    means = rng.binomial(shots, excited) / shots
    for capture, output in enumerate(outputs):
        output[0, where] = means[:, capture]


def _draw_shots(
    weights: FloatArray, outputs: list[Result], where: IntArray, rng: np.random.Generator
) -> None:
    if len(outputs) == 1:
        odds = np.concatenate([1 - weights[:, 0], weights[:, 0]], axis=1)
    else:
        # Each outcome takes weight away, so the least is that of the whole history.
        odds = weights.min(axis=2)
    # Each point gets its own unit interval, so that one search serves them all.
    points, histories = odds.shape
    offsets = np.arange(points)
    edges = np.cumsum(odds, axis=1)
    edges = (edges / edges[:, -1:] + offsets[:, None]).ravel()
    shots, step = len(outputs[0]), max(1, _SHOTS_AT_ONCE // points)
    for start in range(0, shots, step):
        draws = rng.random((min(step, shots - start), points)) * (1 - 1e-10) + offsets
        drawn = np.searchsorted(edges, draws, side="right") - offsets * histories
        for capture, output in enumerate(reversed(outputs)):
            output[start : start + step, where] = drawn >> capture & 1
