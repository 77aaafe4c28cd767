"""Advancing states in time: density matrices for small groups, state vectors for large ones."""

import itertools
import math
import threading
from typing import NamedTuple

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import ComplexArray, FloatArray, IntArray

from ._grouping import WHOLE_STATES
from ._kernels.cutting import cut
from ._kernels.evolution import evolve
from ._kernels.layout import Program, Score, Steps
from ._kernels.stepping import make_steps, step_bound
from ._kernels.unitaries import unitaries
from ._kernels.vectors import Bundle, Lattice, carry
from ._system import Group, basis, build_system, collapse_operators, longest_step
from ._wiring import RAD_PER_NS

MAX_STATES = 2**15
MAX_LEVELS = 32
MAX_JUMPERS = 256
"""The trajectories with jumps that one branch spawns at a time."""

# Work is done in pieces of about this much memory, with a chance to stop between them.
_PIECE_BYTES = 2**25
_PIECE_VECTOR_WORK = 2**29
# The most that a coupling turns in one step of a large group, whose pairs take turns.
_COUPLING_PER_STEP = 0.0115
_WORTH_SHARING = 16
_FROM_FIRST_STATE = np.array([1, 1, 0])


class StoppedError(Exception):
    """The run was interrupted."""


class Leg(NamedTuple):
    """Branches to be advanced, each over its own window of time."""

    score: Score
    table: FloatArray
    runs: IntArray
    """Rows of sequence, column of the table, and index into `states`."""
    windows: FloatArray
    states: ComplexArray
    stop: threading.Event | None

    def program(self, engine: "Engine") -> Program:
        """The leg cut into operations."""
        if self.stop and self.stop.is_set():
            raise StoppedError
        return cut(self.score, engine.system, self.table, self.runs, self.windows)

    def part(self, rows: slice) -> "Leg":
        """Some of the branches."""
        return self._replace(runs=self.runs[rows], windows=self.windows[rows])

    def halves_in_time(self) -> tuple[FloatArray, FloatArray]:
        """The windows before and after the middle, which falls on a whole ns if it can."""
        start, end = self.windows.T
        middle = np.where(end - start > 4, np.floor((start + end) / 2), (start + end) / 2)
        return np.stack([start, middle], axis=1), np.stack([middle, end], axis=1)


class DensityEngine:
    """Exact for any number of shots."""

    method = "density matrix"

    def __init__(self, group: Group) -> None:
        self.system = build_system(group)
        self.levels = self.system.levels

    def advance(self, leg: Leg, with_phases: bool = True) -> ComplexArray:
        """Each branch's state in the lab frame; without `with_phases`, in some other frame."""
        program, size = leg.program(self), self.levels.shape[1]
        if step_bound(self.system, program) * 16 * size**2 <= _PIECE_BYTES:
            kept, angles = evolve(self.system, program, leg.score.samples, leg.states)
            states = kept[program.finals]
            if with_phases:
                turns = np.exp(-1j * angles[program.finals, None] * self.levels.sum(axis=0))
                states *= turns[:, :, None] * turns[:, None, :].conj()
            return states
        if (half := len(leg.runs) // 2) > 0:
            parts = slice(half), slice(half, None)
            return np.concatenate([self.advance(leg.part(part), with_phases) for part in parts])
        before, after = leg.halves_in_time()
        midway = self.advance(leg._replace(windows=before))
        return self.advance(
            leg._replace(runs=leg.runs * _FROM_FIRST_STATE, windows=after, states=midway)
        )


class VectorEngine:
    """Steps each coupled pair exactly and in turn; decoherence is sampled by quantum jumps."""

    def __init__(self, group: Group) -> None:
        names, depth = group.names, group.depth
        self.levels, strides = basis(len(names), depth)
        pairs = [pair for pair in group.wired.chip.pairs if set(pair) <= set(names)]
        paired = {name for pair in pairs for name in pair}
        pairs += [(name, names[at - 1]) for at, name in enumerate(names) if name not in paired]
        self._pairs = [(names.index(a), names.index(b)) for a, b in pairs]
        operators = [
            (by_level[level], -drop * stride)
            for transmon, level, stride in zip(group.transmons, self.levels, strides, strict=True)
            for drop, by_level in collapse_operators(transmon, depth).items()
            if by_level.any()
        ]
        amplitudes = np.array([a for a, _ in operators]).reshape(-1, self.levels.shape[1])
        inside = np.arange(depth**2)
        blocks = [
            np.flatnonzero(self.levels[a] + self.levels[b] == 0)[:, None]
            + inside // depth * strides[a]
            + inside % depth * strides[b]
            for a, b in self._pairs
        ]
        self._sites = [build_system(group, [name]) for name in names]
        self._pair_systems = [build_system(group, pair) for pair in pairs]
        self._lattice = Lattice(
            excitations=self.levels.sum(axis=0),
            blocks=np.array(blocks),
            losses=(amplitudes**2).sum(axis=0),
            amplitudes=amplitudes,
            moves=np.array([move for _, move in operators], np.int64),
            idle_frame=self._sites[0].idle_frame,
        )
        couplings = [
            abs(group.wired.chip.pairs[p].coupling) for p in pairs if p in group.wired.chip.pairs
        ]
        shortest = _COUPLING_PER_STEP / max(
            max(couplings, default=0) * RAD_PER_NS, _COUPLING_PER_STEP
        )
        step = longest_step(group, self._lattice.losses.max() / 4, shortest)
        self.system = self._sites[0]._replace(longest_step=step)
        self.method = "trajectories" if operators else "state vector"

    def jump_chance(self, duration: float) -> float:
        """An upper bound on the probability of a jump."""
        return -math.expm1(-self._lattice.losses.max() * duration)

    def resolution(self, duration: float, shots: int) -> float:
        """How many trajectories a run stands for: its shots, unless too many of those jump."""
        return min(shots, MAX_JUMPERS / max(self.jump_chance(duration), 1e-15))

    def advance(
        self, leg: Leg, resolutions: FloatArray, rng: np.random.Generator
    ) -> list[tuple[ComplexArray, FloatArray]]:
        """Each branch as trajectories and their shares, in multiples of about 1/resolution."""
        chances = np.array([self.jump_chance(end - start) for start, end in leg.windows])
        counts = np.ceil(np.minimum(resolutions, MAX_JUMPERS / np.maximum(chances, 1e-15)))
        counts = np.where(chances > 0, counts.clip(1), 1).astype(np.int64)
        found: dict[int, tuple[ComplexArray, FloatArray]] = {}
        # Branches with little to gain from a shared jump-free trajectory go side by side instead.
        light = counts * (1 - chances) < _WORTH_SHARING
        for row in np.flatnonzero(~light).tolist():
            found[row] = self._advance_sharing(
                leg.part(slice(row, row + 1)), counts[row], chances[row], rng
            )
        rows = np.flatnonzero(light)
        keys = np.column_stack(
            [leg.runs[rows, 0], leg.windows[rows], leg.table.T[leg.runs[rows, 1]]]
        )
        kinds = np.unique(keys, axis=0, return_inverse=True)[1]
        for alike in (rows[kinds == kind] for kind in np.unique(kinds)):
            starts = leg.states[leg.runs[[alike[0], *np.repeat(alike, counts[alike])], 2]]
            ends = self._carry(
                leg.part(slice(alike[0], alike[0] + 1)), starts, rng.random(len(starts)), rng
            )
            for row, own in zip(
                alike.tolist(), np.split(ends[1:], np.cumsum(counts[alike])[:-1]), strict=True
            ):
                found[row] = own, np.full(len(own), 1 / len(own))
        return [found[row] for row in range(len(counts))]

    def _advance_sharing(
        self, leg: Leg, count: int, chance: float, rng: np.random.Generator
    ) -> tuple[ComplexArray, FloatArray]:
        jumpers = min(count, math.ceil(count * chance))
        # One threshold in each equal slice of probability, which beats drawing them freely.
        thresholds = 1 - (np.arange(-1, jumpers) + rng.random(1 + jumpers)) / count
        states = self._carry(leg, leg.states[leg.runs[:, 2]], thresholds, rng)
        shares = np.append(count - (len(states) - 1), np.ones(len(states) - 1)) / count
        return states[shares > 0], shares[shares > 0]

    def _carry(
        self, leg: Leg, starts: ComplexArray, thresholds: FloatArray, rng: np.random.Generator
    ) -> ComplexArray:
        """The first state without jumps, the others with, and those that branch off the first."""
        size, room, active, side = self.levels.shape[1], len(thresholds), len(starts), 0
        columns = np.zeros((2, 2, size, room))
        columns[0, :, :, :active] = starts.real.T, starts.imag.T
        seed = rng.integers(2**63, size=1).astype(np.uint64)
        bundle = Bundle(columns, np.ones(room), thresholds, np.ones(size), seed)
        gate_bytes = 32 * self._lattice.blocks.shape[2] ** 2 * len(self._pairs)
        most_steps = min(
            _PIECE_BYTES / gate_bytes, _PIECE_VECTOR_WORK / (size * len(self._pairs) * (8 + room))
        )
        piece = max(1, int(most_steps * self.system.longest_step / 2))
        start, end = leg.windows[0]
        for now in np.arange(start, max(end - 1e-8, start + 1e-8), piece):
            until = end if now + piece >= end - 1e-8 else now + piece
            program = leg._replace(windows=np.array([[now, until]])).program(self)
            steps = make_steps(self.system, program)
            gates = self._gates(program, steps, leg.score)
            side, active = carry(self._lattice, program, steps, gates, bundle, side, active)
        states = (columns[side, 0, :, :active] + 1j * columns[side, 1, :, :active]).T
        return np.asarray(states / np.linalg.norm(states, axis=1, keepdims=True).clip(1e-300))

    def _gates(self, program: Program, steps: Steps, score: Score) -> ComplexArray:
        """Each pair's unitary, less each transmon's own unless the pair is the last to hold it."""
        own = [unitaries(site, program.stretches, steps, score.samples) for site in self._sites]
        undone = [each.conj().transpose(0, 2, 1) for each in own]
        count, depth = len(steps.length), own[0].shape[1]
        gates = np.empty((count, 2, len(self._pairs), depth**2, depth**2), complex)
        for at, (system, (a, b)) in enumerate(zip(self._pair_systems, self._pairs, strict=True)):
            whole = unitaries(system, program.stretches, steps, score.samples)
            for backwards, later in enumerate((self._pairs[at + 1 :], self._pairs[:at])):
                gate, again = whole, set(itertools.chain(*later))
                if a in again:
                    gate = undone[a] @ gate.reshape(count, depth, -1)
                if b in again:
                    gate = undone[b][:, None] @ gate.reshape(count, depth, depth, -1)
                gates[:, backwards, at] = gate.reshape(whole.shape)
        return gates


Engine = DensityEngine | VectorEngine


def make_engine(group: Group) -> Engine:
    """The engine that suits a group's size, or a refusal if none does."""
    count, depth = len(group.names), group.depth
    if depth > MAX_LEVELS:
        raise InputError(f"transmon_levels is {depth}, past the emulator's limit of {MAX_LEVELS}")
    states = depth**count
    if states > MAX_STATES or (count > 2 and depth > 8):
        raise InputError(
            f"the transmons {', '.join(map(str, group.names))} interact in one sequence and have "
            f"{depth}^{count} = {states:.3g} states, whose trajectories would take about "
            f"{states * MAX_JUMPERS * 48 / 2**30:.3g} GiB; the limit is {MAX_STATES} states. Lower "
            "transmon_levels, entangle fewer qubits, or raise the controller's tolerance"
        )
    small = states <= (2 * WHOLE_STATES if count < 3 else WHOLE_STATES)
    return DensityEngine(group) if small else VectorEngine(group)
