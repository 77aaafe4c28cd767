"""Following the shots of some runs from measurement to measurement."""

import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qhelm_parameters._arrays import FloatArray, IntArray

from ._branches import UNKNOWN, Branches
from ._engines import DensityEngine, Engine, Leg, VectorEngine
from ._meters import EXPIRY, LENGTH, START, Meter
from ._score import Scribe

if TYPE_CHECKING:
    from ._resonator import Response

VECTOR_BRANCHES = 1024
"""About the most branches of probability that a run on state vectors keeps."""

_INSTANT = 1e-8


class Runs(NamedTuple):
    """Sweep points of sequences whose measurements are alike and come in the same order."""

    engine: Engine
    scribe: Scribe
    depth: int
    sequences: IntArray
    table: FloatArray
    """With a column for each run."""
    values: FloatArray
    """By run, capture, and the quantities of `_meters`."""
    meters: Sequence[Meter]
    responses: Sequence["Response | None"]
    detunings: FloatArray
    """In rad/ns, by node of the slow noise and noisy transmon."""
    dressed: FloatArray | None
    """The states that readouts tell apart, as columns; None for the bare levels."""
    shots: int
    stop: threading.Event | None


def event_times(
    meters: Sequence[Meter], values: FloatArray
) -> tuple[list[tuple[int, bool]], FloatArray]:
    """The (capture, whether its end) at which a transmon is looked at, and when in each run."""
    ends = [at for at, meter in enumerate(meters) if meter.watched]
    spans = np.array([meters[at].span for at in ends])
    end_times = values[:, ends, START] + np.maximum(values[:, ends, LENGTH] + spans, 4 * _INSTANT)
    # Ends come first among equal times, so that the next readout starts from what they find.
    events = [(at, True) for at in ends] + [(at, False) for at in range(len(meters))]
    return events, np.concatenate([end_times, values[:, :, START]], axis=1)


def event_orders(times: FloatArray) -> IntArray:
    """For each run, its events from first to last."""
    return np.argsort(np.round(times / _INSTANT), axis=1, kind="stable")


class Ensemble:
    """The branches of some runs, as they go through the sequence."""

    def __init__(self, runs: Runs, branches: Branches) -> None:
        self._runs, self.branches = runs, branches
        self._now = np.zeros(len(runs.sequences))
        self.odds = np.zeros((len(runs.meters), len(runs.sequences), runs.depth**2))
        """Without counting: the probability of each history, by capture and run."""

    def follow(self, then_until: FloatArray | None = None) -> None:
        """Go through every measurement, and then on to a time in each run if one is given."""
        events, times = event_times(self._runs.meters, self._runs.values)
        for event in event_orders(times[:1])[0].tolist():
            last = then_until is None and bool(
                (times.max(axis=1) - times[:, event] < _INSTANT).all()
            )
            self.advance(times[:, event], with_phases=not last)
            capture, is_end = events[event]
            self.measure(capture, is_end, last)
        if then_until is not None:
            self.advance(then_until, with_phases=False)

    def advance(self, until: FloatArray, with_phases: bool = True) -> None:
        """Let time pass in each run."""
        runs, branches = self._runs, self.branches
        windows = np.stack([self._now, np.maximum(until, self._now)], axis=1)[branches.run]
        if (windows[:, 1] - windows[:, 0] < _INSTANT).all():
            return
        table, columns = runs.table, branches.run
        if runs.scribe.detuning_rows or runs.scribe.outcome_rows:
            table, columns = np.ascontiguousarray(table[:, columns]), np.arange(len(columns))
            table[runs.scribe.detuning_rows] = runs.detunings[branches.node].T
            for (capture, outcome), row in runs.scribe.outcome_rows.items():
                if capture < len(runs.meters):
                    table[row] = branches.bits[:, capture] == outcome
        rows = np.stack([runs.sequences[branches.run], columns, branches.state], axis=1)
        leg = Leg(runs.scribe.score, table, rows, windows, branches.states, runs.stop)
        if isinstance(runs.engine, DensityEngine):
            branches.states = runs.engine.advance(leg, with_phases)
        else:
            self._advance_vectors(runs.engine, leg)
        self.branches.state = np.arange(len(self.branches.run))
        self._now = np.maximum(until, self._now)

    def _advance_vectors(self, engine: VectorEngine, leg: Leg) -> None:
        branches, shots, states, weights = self.branches, self._runs.shots, [], []
        # The jumps of all a run's branches together are about as many as one alone may have.
        resolutions = np.array([engine.resolution(end, shots) for end in leg.windows[:, 1]])
        resolutions = resolutions * branches.weight / (shots if branches.counting else 1)
        for weight, (vectors, shares) in zip(
            branches.weight, engine.advance(leg, resolutions, branches.rng), strict=True
        ):
            divided = branches.divided(np.asarray(weight), shares)
            states.append(vectors[divided > 0])
            weights.append(divided[divided > 0])
        rows = np.repeat(np.arange(len(weights)), [len(each) for each in weights])
        self.branches = branches.taken(rows, np.concatenate(weights))
        self.branches.states = np.concatenate(states)

    def measure(self, capture: int, is_end: bool, last: bool = False) -> None:
        """Look at a capture's transmon at the start or end of its readout.

        `last` says that no time will pass any more, so that populations are all that matters.
        """
        dressed = self._runs.dressed
        if dressed is not None:
            self.branches.change_basis(dressed)
        if last:
            self.branches.states = self.branches.populations()
        self._collapse(capture, is_end)
        if dressed is not None:
            self.branches.change_basis(dressed.T)

    def _collapse(self, capture: int, is_end: bool) -> None:
        runs, depth = self._runs, self._runs.depth
        meter, response = runs.meters[capture], runs.responses[capture]
        levels = runs.engine.levels[meter.transmon]
        nothing_follows = self.branches.states.dtype.kind == "f"
        if nothing_follows and not (self.branches.counting or is_end or meter.watched):
            self._tally_unsplit(capture, levels)
            return
        branches, found = self.branches.collapsed(levels, depth)
        if is_end:
            branches.histories[:, capture] += found.astype(np.int16)
        else:
            branches.histories[:, capture] = found * depth
        if not meter.watched:
            if response:
                branches, found = branches.split(
                    response.transfer[response.setting_of_run[branches.run], found]
                )
            branches.histories[:, capture] += found.astype(np.int16)
        self.branches = branches
        if is_end or not meter.watched:
            self._conclude(capture)

    def _tally_unsplit(self, capture: int, levels: IntArray) -> None:
        branches, depth, response = self.branches, self._runs.depth, self._runs.responses[capture]
        found = (branches.states @ (levels[:, None] == np.arange(depth)))[branches.state]
        by_run = np.zeros((len(self._now), depth))
        np.add.at(by_run, branches.run, found * branches.weight[:, None])
        transfer = response.transfer[response.setting_of_run] if response else np.eye(depth)
        self.odds[capture] = (by_run[:, :, None] * transfer).reshape(len(by_run), -1)

    def _conclude(self, capture: int) -> None:
        """Take the decision of a finished readout, and forget what no longer matters."""
        branches, response = self.branches, self._runs.responses[capture]
        if self._runs.meters[capture].decides:
            history = branches.histories[:, capture]
            ones = (
                response.ones[response.setting_of_run[branches.run], history]
                if response
                else 1.0 * (history > 0)
            )
            branches, bits = branches.split(np.stack([1 - ones, ones], axis=1))
            branches.bits[:, capture] = bits
        if not branches.counting:
            np.add.at(
                self.odds[capture], (branches.run, branches.histories[:, capture]), branches.weight
            )
            branches.histories[:, capture] = UNKNOWN
            expired = self._runs.values[:, :, EXPIRY] < self._now[:, None] + _INSTANT
            branches.bits[expired[branches.run]] = UNKNOWN
            branches = branches.merged(VECTOR_BRANCHES)
        self.branches = branches


def start(
    runs: Runs,
    populations: FloatArray,
    node_weights: FloatArray,
    counting: bool,
    rng: np.random.Generator,
) -> Ensemble:
    """Runs at time zero, in a mixture of basis states: one for all, or one for each run."""
    count, size = len(runs.sequences), populations.shape[1]
    blank = np.full((count, len(runs.meters)), UNKNOWN)
    branches = Branches(
        run=np.arange(count),
        node=np.zeros(count, np.int64),
        weight=np.full(count, float(runs.shots) if counting else 1.0),
        state=np.arange(count) % len(populations),
        states=populations,
        histories=blank.astype(np.int16),
        bits=blank.astype(np.int8),
        rng=rng,
        counting=counting,
    )
    if len(node_weights) > 1:
        branches, nodes = branches.split(np.tile(node_weights, (count, 1)))
        branches.node = nodes
        # Neighbours with the same detuning can share their beginnings.
        order = np.argsort(nodes, kind="stable")
        branches = branches.taken(order, branches.weight[order])
    if isinstance(runs.engine, DensityEngine):
        branches.states = populations[:, :, None] * np.eye(size, dtype=complex)
        return Ensemble(runs, branches)
    branches, chosen = branches.split(populations[branches.state])
    used, branches.state = np.unique(chosen, return_inverse=True)
    branches.states = (used[:, None] == np.arange(size)).astype(complex)
    return Ensemble(runs, branches)
