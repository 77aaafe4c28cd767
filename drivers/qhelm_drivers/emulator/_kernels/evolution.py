"""Carrying a density matrix through a program.

A stretch is crossed in the cheapest of three ways: step by step; with the unitaries of its
steps remembered; or with one superoperator, which for a constant stretch is squared
repeatedly so that any length takes a few products.
"""

import math
from typing import NamedTuple

import numpy as np

from qhelm_parameters._arrays import ComplexArray, FloatArray, IntArray

from .compiling import SOURCE_DIGEST, entry_point, inner
from .layout import (
    FIRST_LINE,
    FRAME,
    LENGTH,
    PARENT,
    PER_LINE,
    POSITION,
    SLOT,
    TARGET,
    Program,
    System,
)
from .matrices import conjugate_by, copy, square
from .states import decohere, from_real, measure, rotate, set_ground, to_real
from .unitaries import Bench, frame_of, make_bench, step_unitary

_UNITARY_BYTES = 2**25
_SUPEROPERATOR_BYTES = 2**28
# A superoperator to be squared starts from a step this many halvings shorter, for accuracy.
_HEAD_START = 3


class _Store(NamedTuple):
    """The states being worked on, and what is remembered about each stretch."""

    states: ComplexArray
    """The state, then the basis of which superoperators are made."""
    flat_states: ComplexArray
    spare: ComplexArray
    flat_spare: ComplexArray
    vectors: FloatArray
    kept_states: ComplexArray
    kept_angles: FloatArray
    unitaries: ComplexArray
    """The first is for a step that is not remembered."""
    superoperators: FloatArray
    """Transposed. The first is spare."""
    filled: IntArray
    """How much of those two is taken."""
    places: IntArray
    """For each stretch, its first unitary and its first superoperator; 0 for none yet."""
    uses: IntArray
    rungs: IntArray
    """For each stretch, how many superoperators it is worth."""
    most_rungs: int


@inner
def _step_end(system: System, stretch: FloatArray, now: float, end: float) -> float:
    """The next edge of a sample, or sooner if the decoherence needs it."""
    until = min(end, now + system.longest_step)
    for at in range(FIRST_LINE + POSITION, len(stretch), PER_LINE):
        if stretch[at] >= 0:
            part = stretch[at] % 1
            edge = math.floor(part + now * system.sampling_rate + 1e-7) + 1 - part
            until = min(until, edge / system.sampling_rate)
    return end if until > end - 1e-8 else until


@inner
def _walk(
    system: System,
    stretch: FloatArray,
    duration: float,
    first: int,
    last: int,
    place: int,
    known: bool,
    bench: Bench,
    store: _Store,
) -> int:
    """Step the states from `first` to before `last`, and return the end of the unitaries used.

    These start at `place`, where they are `known` or are to be kept; at 0 none is kept.
    """
    constant, decays = stretch[LENGTH] == 0, system.longest_step < np.inf
    now, previous = 0.0, 0.0
    while now < duration:
        until = _step_end(system, stretch, now, duration)
        length = until - now
        # Of a constant stretch, only the whole step is worth keeping.
        partial = constant and abs(length - system.longest_step) > 1e-8
        unitary = store.unitaries[0 if partial else place]
        if partial or not known:
            step_unitary(system, stretch, now, length, unitary, bench)
        for at in range(first, last):
            if decays:
                decohere(system, (previous + length) / 2, store.flat_states[at], store.flat_spare)
            conjugate_by(unitary, store.states[at], store.spare)
        known = known or constant
        if place and not constant:
            place += 1
        now, previous = until, length
    for at in range(first, last if decays else first):
        decohere(system, previous / 2, store.flat_states[at], store.flat_spare)
    return place + 1 if constant else place


@inner
def _cross_by_steps(
    system: System, program: Program, target: int, duration: float, bench: Bench, store: _Store
) -> None:
    stretch, place = program.stretches[target], store.places[target, 0]
    known, steps = place > 0, 1.0
    if stretch[LENGTH]:
        steps = _step_bound(system, stretch)
    worth_keeping = store.uses[target] > 1 and (stretch[LENGTH] or duration >= system.longest_step)
    if not known and worth_keeping and store.filled[0] + steps < len(store.unitaries):
        place = store.places[target, 0] = store.filled[0]
    end = _walk(system, stretch, duration, 0, 1, place, known, bench, store)
    if place and not known:
        store.filled[0] = end


@inner
def _step_bound(system: System, stretch: FloatArray) -> float:
    rate = 1 / system.longest_step
    for at in range(FIRST_LINE + POSITION, len(stretch), PER_LINE):
        if stretch[at] >= 0:
            rate += system.sampling_rate
    return float(rate * stretch[LENGTH] + len(stretch))


@inner
def _tabulate(
    system: System,
    stretch: FloatArray,
    duration: float,
    out: FloatArray,
    bench: Bench,
    store: _Store,
) -> None:
    """The transposed superoperator of a stretch: row k is what becomes of basis state k."""
    count, unit = len(out), store.vectors[0]
    for at in range(count):
        for entry in range(count):
            unit[entry] = 1.0 if entry == at else 0.0
        from_real(unit, store.states[1 + at])
    _walk(system, stretch, duration, 1, 1 + count, 0, False, bench, store)
    for at in range(count):
        to_real(store.states[1 + at], out[at])


@inner
def _apply(superoperator: FloatArray, store: _Store) -> None:
    given, result = store.vectors[0], store.vectors[1]
    to_real(store.states[0], given)
    for column in range(len(result)):
        result[column] = 0
    for row in range(len(given)):
        weight = given[row]
        if weight:
            for column in range(len(result)):
                result[column] += weight * superoperator[row, column]
    from_real(result, store.states[0])


@inner
def _superoperators(
    system: System, program: Program, target: int, bench: Bench, store: _Store
) -> int:
    """Make a stretch's superoperators, keep them if there is room, and return their place."""
    stretch, powers = program.stretches[target], store.superoperators
    place, rungs = store.filled[1], store.rungs[target]
    constant = stretch[LENGTH] == 0
    source = 0 if constant else place
    duration = system.longest_step / 2**_HEAD_START if constant else stretch[LENGTH]
    _tabulate(system, stretch, duration, powers[source], bench, store)
    for squaring in range(1 - _HEAD_START, rungs if constant else 1 - _HEAD_START):
        into = place + squaring if squaring >= 0 else place - source
        square(powers[source], powers[into])
        source = into
    if store.uses[target] > 1 and place + rungs + store.most_rungs <= len(powers):
        store.places[target, 1], store.filled[1] = place, place + rungs
    return int(place)


@inner
def _cross(
    system: System, program: Program, target: int, left: float, bench: Bench, store: _Store
) -> None:
    rungs, place = store.rungs[target], store.places[target, 1]
    if rungs and not place:
        place = _superoperators(system, program, target, bench, store)
    for rung in range(rungs - 1, -1, -1):
        reach = left if program.stretches[target, LENGTH] else system.longest_step * (1 << rung)
        while left > 1e-8 and left > reach - 1e-8:
            _apply(store.superoperators[place + rung], store)
            left -= reach
    if left > 1e-8:
        _cross_by_steps(system, program, target, left, bench, store)


def _make_evolve(digest: str):  # type: ignore[no-untyped-def]
    @entry_point
    def run_operations(
        system: System, program: Program, bench: Bench, store: _Store, weights: FloatArray
    ) -> None:
        _ = digest
        operations, state, angle = program.operations, store.states[0], 0.0
        for at in range(len(operations)):
            parent, target, slot = (
                operations[at, PARENT],
                operations[at, TARGET],
                operations[at, SLOT],
            )
            if parent < 0:
                set_ground(state)
            elif parent != at - 1:
                copy(store.kept_states[operations[parent, SLOT]], state)
                angle = store.kept_angles[operations[parent, SLOT]]
            if target < 0:
                weights[at] = measure(system, -1 - target, int(program.phases[at]), state)
            else:
                if program.stretches[target, FRAME] >= 0:
                    rotate(system, program.phases[at] - angle, state, store.flat_spare)
                    angle = program.phases[at]
                angle += frame_of(system, program.stretches[target]) * program.durations[at]
                _cross(system, program, target, program.durations[at], bench, store)
            if slot >= 0:
                copy(state, store.kept_states[slot])
                store.kept_angles[slot] = angle

    return run_operations


_run_operations = _make_evolve(SOURCE_DIGEST)


def _plan(system: System, program: Program, room: int) -> tuple[IntArray, IntArray]:
    """How often each stretch is crossed, and how many superoperators pay for themselves."""
    size, count = system.levels.shape[1], len(program.stretches)
    crossing = program.operations[:, TARGET] >= 0
    targets = program.operations[crossing, TARGET]
    steps = program.durations[crossing] / system.longest_step
    uses, total = np.bincount(targets, minlength=count), np.bincount(targets, steps, count)
    longest = np.ones(count)
    np.maximum.at(longest, targets, steps)
    rungs = np.minimum(np.log2(longest).astype(np.int64) + 1, room)
    # In steps: making a superoperator takes size² of them, and squaring one about size³/100.
    worth = total > size**2 + (rungs + _HEAD_START) * (1 + size**3 / 100) + uses
    shaped = program.stretches[:, LENGTH] > 0
    return uses, np.where(shaped, uses > 1.5 * size**2, rungs * worth)


def evolve(system: System, program: Program, samples: ComplexArray) -> FloatArray:
    """What `measure` returns for each of the program's readings."""
    size = system.levels.shape[1]
    room = max(2, _SUPEROPERATOR_BYTES // (8 * size**4))
    uses, rungs = _plan(system, program, room - 1)
    states = np.zeros((1 + size**2 * bool(rungs.any()), size, size), complex)
    spare = np.empty((size, size), complex)
    wanted = 1 + int(rungs[uses > 1].sum() + rungs.max(initial=0))
    store = _Store(
        states=states,
        flat_states=states.reshape(len(states), -1),
        spare=spare,
        flat_spare=spare.reshape(-1),
        vectors=np.empty((2, size**2)),
        kept_states=np.empty((program.slots, size, size), complex),
        kept_angles=np.empty(program.slots),
        unitaries=np.empty((_unitaries_wanted(system, program, uses), size, size), complex),
        superoperators=np.empty((min(room, wanted) * bool(rungs.any()), size**2, size**2)),
        filled=np.ones(2, np.int64),
        places=np.zeros((len(uses), 2), np.int64),
        uses=uses,
        rungs=rungs,
        most_rungs=int(rungs.max(initial=0)),
    )
    weights = np.empty(len(program.operations))
    _run_operations(system, program, make_bench(system, samples), store, weights)
    return weights[program.readings]


def _unitaries_wanted(system: System, program: Program, uses: IntArray) -> int:
    repeated = program.stretches[uses > 1]
    rate = 1 / system.longest_step + system.sampling_rate * len(system.line_is_drive)
    steps = rate * repeated[:, LENGTH].sum() + repeated.size
    return 2 + min(int(steps), _UNITARY_BYTES // (16 * system.levels.shape[1] ** 2))
