"""Cutting each run into stretches, finding equal stretches, and sharing equal beginnings."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qhelm_parameters._arrays import ComplexArray, FloatArray, IntArray

from .compiling import SOURCE_DIGEST, entry_point, inner
from .layout import (
    DRIVE,
    FIRST_LINE,
    FRAME,
    IMAGINARY,
    LENGTH,
    PARENT,
    PER_LINE,
    PER_PLAY,
    POSITION,
    REAL,
    SETTING,
    SLOT,
    STRETCH,
    Program,
    Score,
    System,
)

# The columns of a span: one piece of one play, placed in time.
_START, _END, _POSITION, _PHASE = range(4)
# The columns of a step along the path of the previous run.
_STRETCH, _FRAME_PHASE, _DURATION, _OPERATION = range(4)
# The counters.
_STRETCHES, _OPERATIONS, _SLOTS, _DEPTH, _SHARED = range(5)


class _Desk(NamedTuple):
    """The memory that cutting works in."""

    spans: FloatArray
    heights: ComplexArray
    cursors: IntArray
    """For each line, its current span and the end of its spans."""
    settings: FloatArray
    stretches: FloatArray
    stretch_bits: NDArray[np.uint64]
    buckets: NDArray[np.int32]
    operations: IntArray
    phases: FloatArray
    durations: FloatArray
    path: FloatArray
    finals: IntArray
    counters: IntArray


@inner
def _value(score: Score, swept: FloatArray, quantity: int, point: int) -> float:
    return float(score.constants[quantity] + swept[score.rows[quantity], point])


@inner
def _rounded(value: float) -> float:
    """Without the rounding noise that would tell equal stretches apart."""
    return float(np.rint(value * 2.0**30) / 2.0**30)


@inner
def _place_spans(
    score: Score, swept: FloatArray, sequence: int, point: int, rate: float, desk: _Desk
) -> None:
    lines, count = len(score.gains), 0
    for line in range(lines):
        desk.settings[line] = _value(score, swept, score.settings[line], point)
        desk.cursors[line, 0] = count
        at = sequence * lines + line
        for play in range(score.first_play[at], score.first_play[at + 1]):
            amplitude = _value(score, swept, PER_PLAY * play + 1, point) * score.gains[line]
            amplitude *= _value(score, swept, PER_PLAY * play + 4, point)
            if amplitude == 0:
                continue
            start = _value(score, swept, PER_PLAY * play, point)
            wave = int(_value(score, swept, PER_PLAY * play + 3, point))
            for piece in range(score.first_piece[wave], score.first_piece[wave + 1]):
                first, length = score.pieces[piece, 0], score.pieces[piece, 1]
                desk.spans[count, _START] = start + first / rate
                desk.spans[count, _END] = start + (first + length) / rate
                desk.spans[count, _POSITION] = score.pieces[piece, 2]
                desk.spans[count, _PHASE] = _value(score, swept, PER_PLAY * play + 2, point)
                desk.heights[count] = amplitude * score.heights[piece]
                count += 1
        desk.cursors[line, 1] = count


@inner
def _describe(system: System, now: float, until: float, desk: _Desk) -> tuple[float, float]:
    """Write the stretch that begins `now` as a new row; give its end and its frame's phase."""
    row, spans = desk.stretches[desk.counters[_STRETCHES]], desk.spans
    soon = now + 1e-9 + now * 1e-14
    frame, phase, driven, constant = 0.0, 0.0, False, True
    for line in range(len(desk.settings)):
        span, end = desk.cursors[line, 0], desk.cursors[line, 1]
        while span < end and spans[span, _END] <= soon:
            span += 1
        desk.cursors[line, 0] = span
        position, height, setting = -1.0, 0j, 0.0
        if system.line_kinds[line] != DRIVE:
            setting = desk.settings[line]
        if span < end and spans[span, _START] > soon:
            until = min(until, spans[span, _START])
        elif span < end:
            until = min(until, spans[span, _END])
            height = desk.heights[span]
            if spans[span, _POSITION] >= 0:
                elapsed = max(now - spans[span, _START], 0.0) * system.sampling_rate
                position, constant = spans[span, _POSITION] + _rounded(elapsed), False
            if system.line_kinds[line] == DRIVE and driven:
                setting = desk.settings[line] - frame
                lead = _rounded((setting * now + spans[span, _PHASE] - phase) % (2 * np.pi))
                height *= complex(math.cos(lead), math.sin(lead))
                constant = constant and setting == 0
            elif system.line_kinds[line] == DRIVE:
                frame, phase, driven = desk.settings[line], spans[span, _PHASE], True
        at = FIRST_LINE + PER_LINE * line
        row[at + POSITION], row[at + SETTING] = position, setting
        row[at + REAL], row[at + IMAGINARY] = height.real, height.imag
    row[FRAME] = frame if driven else -1.0
    row[LENGTH] = 0.0 if constant else _rounded(until - now)
    return until, frame * now + phase


@inner
def _intern(desk: _Desk) -> int:
    """The index of the stretch equal to the new row, which is kept if there is none."""
    new, bits = desk.counters[_STRETCHES], desk.stretch_bits
    code = np.uint64(0)
    for column in range(bits.shape[1]):
        code = (code ^ bits[new, column]) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(32)
    mask = len(desk.buckets) - 1
    bucket = np.int64(code >> np.uint64(1)) & mask
    while desk.buckets[bucket]:
        old, equal = desk.buckets[bucket] - 1, True
        for column in range(bits.shape[1]):
            equal = equal and bits[old, column] == bits[new, column]
        if equal:
            return int(old)
        bucket = (bucket + 1) & mask
    desk.buckets[bucket] = new + 1
    desk.counters[_STRETCHES] += 1
    return int(new)


@inner
def _keep(operation: int, desk: _Desk) -> int:
    if desk.operations[operation, SLOT] < 0:
        desk.operations[operation, SLOT] = desk.counters[_SLOTS]
        desk.counters[_SLOTS] += 1
    return int(desk.operations[operation, SLOT])


@inner
def _emit(origin: int, target: int, phase: float, duration: float, desk: _Desk) -> int:
    """Extend the current run by one operation, reusing the previous run's where they agree."""
    counters, path = desk.counters, desk.path
    depth = counters[_DEPTH]
    counters[_DEPTH] += 1
    parent = int(path[depth - 1, _OPERATION]) if depth else -1 - origin
    done, turned = 0.0, 0.0
    alike = path[depth, _STRETCH] == target and path[depth, _FRAME_PHASE] == phase
    if depth < counters[_SHARED] and alike:
        if path[depth, _DURATION] == duration:
            return int(path[depth, _OPERATION])
        if path[depth, _DURATION] < duration:
            # The same constant stretch for longer: go on from where it ended.
            parent, done = int(path[depth, _OPERATION]), path[depth, _DURATION]
            turned = desk.stretches[target, FRAME] * done
    counters[_SHARED] = 0
    new = counters[_OPERATIONS]
    counters[_OPERATIONS] += 1
    if 0 <= parent < new - 1:
        _keep(parent, desk)
    desk.operations[new, PARENT], desk.operations[new, STRETCH] = parent, target
    desk.operations[new, SLOT] = -1
    desk.phases[new], desk.durations[new] = phase + turned, duration - done
    path[depth, _STRETCH], path[depth, _FRAME_PHASE] = target, phase
    path[depth, _DURATION], path[depth, _OPERATION] = duration, new
    return int(new)


def _make_cut(digest: str):  # type: ignore[no-untyped-def]
    @entry_point
    def cut_runs(
        score: Score,
        system: System,
        swept: FloatArray,
        runs: IntArray,
        windows: FloatArray,
        desk: _Desk,
    ) -> None:
        _ = digest
        for run in range(len(runs)):
            _place_spans(score, swept, runs[run, 0], runs[run, 1], system.sampling_rate, desk)
            origin, now, end = runs[run, 2], windows[run, 0], windows[run, 1]
            follows = run > 0 and runs[run - 1, 2] == origin
            desk.counters[_SHARED] = desk.counters[_DEPTH] if follows else 0
            desk.counters[_DEPTH] = 0
            while True:
                until, phase = _describe(system, now, end, desk)
                last = _emit(origin, _intern(desk), phase, _rounded(until - now), desk)
                now = until
                if end <= now + 1e-9 + now * 1e-14:
                    break
            desk.finals[run] = _keep(last, desk)

    return cut_runs


_cut_runs = _make_cut(SOURCE_DIGEST)


def operation_bounds(score: Score, sequences: int) -> IntArray:
    """For each sequence, the most operations that one run of it can need."""
    lines = len(score.gains)
    plays = np.diff(score.first_play[::lines]) if lines else np.zeros(sequences, np.int64)
    return np.asarray(2 * plays * np.diff(score.first_piece).max(initial=0) + 1)


def cut(
    score: Score, system: System, swept: FloatArray, runs: IntArray, windows: FloatArray
) -> Program:
    """The program for rows of (sequence, column of `swept`, given state), each (from, to) in ns."""
    sizes = operation_bounds(score, int(runs[:, 0].max()) + 1)[runs[:, 0]]
    total, longest, lines = int(sizes.sum()), int(sizes.max()), len(score.gains)
    stretches = np.empty((total + 1, FIRST_LINE + PER_LINE * lines))
    desk = _Desk(
        spans=np.empty((longest, 4)),
        heights=np.empty(longest, complex),
        cursors=np.empty((lines, 2), np.int64),
        settings=np.empty(lines),
        stretches=stretches,
        stretch_bits=stretches.view(np.uint64),
        buckets=np.zeros(2 << total.bit_length(), np.int32),
        operations=np.empty((total, 3), np.int64),
        phases=np.empty(total),
        durations=np.empty(total),
        path=np.zeros((longest, 4)),
        finals=np.empty(len(runs), np.int64),
        counters=np.zeros(5, np.int64),
    )
    _cut_runs(score, system, swept, runs, windows, desk)
    distinct, count, slots = desk.counters[:3].tolist()
    return Program(
        stretches[:distinct],
        desk.operations[:count],
        desk.phases[:count],
        desk.durations[:count],
        slots,
        desk.finals,
    )
