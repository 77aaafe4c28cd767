"""Dividing stretches into steps."""

import math

import numpy as np

from qhelm_parameters._arrays import FloatArray, IntArray

from .compiling import SOURCE_DIGEST, entry_point
from .layout import FIRST_LINE, LENGTH, PER_LINE, POSITION, STRETCH, Program, Steps, System


def step_bound(system: System, program: Program) -> float:
    """The most steps that a program can need."""
    stretches = program.stretches
    shaped_lines = (stretches[:, FIRST_LINE + POSITION :: PER_LINE] >= 0).sum(axis=1)
    rates = 1 / system.longest_step + system.sampling_rate * shaped_lines
    return float(rates @ stretches[:, LENGTH] + (shaped_lines + 2).sum() + len(program.durations))


def _make_divide(digest: str):  # type: ignore[no-untyped-def]
    @entry_point
    def divide(
        stretches: FloatArray,
        operations: IntArray,
        durations: FloatArray,
        rate: float,
        longest: float,
        steps: Steps,
    ) -> int:
        _ = digest
        count = 0
        for index in range(len(stretches)):
            steps.first[index] = count
            end = stretches[index, LENGTH]
            if end == 0 and longest < np.inf:
                end = longest
            now = 0.0
            while now < end:
                until = now + longest
                for at in range(FIRST_LINE + POSITION, stretches.shape[1], PER_LINE):
                    if stretches[index, at] >= 0 and stretches[index, LENGTH]:
                        part = stretches[index, at] % 1
                        until = min(until, (math.floor(part + now * rate + 1e-7) + 1 - part) / rate)
                until = end if until > end - 1e-8 else until
                steps.stretch[count], steps.start[count], steps.length[count] = (
                    index,
                    now,
                    until - now,
                )
                count, now = count + 1, until
        steps.first[len(stretches)] = count
        for at in range(len(operations)):
            index = operations[at, STRETCH]
            steps.repeats[at], steps.remainder[at] = 1, -1
            if stretches[index, LENGTH] == 0:
                steps.repeats[at] = int((durations[at] + 1e-8) / longest)
                left = durations[at] - (steps.repeats[at] * longest if steps.repeats[at] else 0.0)
                if left > 1e-8:
                    steps.stretch[count], steps.start[count], steps.length[count] = index, 0.0, left
                    steps.remainder[at] = count
                    count += 1
        return count

    return divide


_divide = _make_divide(SOURCE_DIGEST)


def make_steps(system: System, program: Program) -> Steps:
    """Steps that end at every edge of a sample, and no later than the system's longest."""
    room, operations = int(step_bound(system, program)) + 1, len(program.durations)
    steps = Steps(
        np.empty(room, np.int64),
        np.empty(room),
        np.empty(room),
        np.empty(len(program.stretches) + 1, np.int64),
        np.empty(operations, np.int64),
        np.empty(operations, np.int64),
    )
    rate, longest = system.sampling_rate, system.longest_step
    count = _divide(program.stretches, program.operations, program.durations, rate, longest, steps)
    return Steps(steps.stretch[:count], steps.start[:count], steps.length[:count], *steps[3:])
