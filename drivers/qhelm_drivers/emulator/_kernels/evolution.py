"""Carrying density matrices through a program.

A stretch is crossed step by step or, if that is cheaper, with one superoperator. That of a
constant stretch is squared repeatedly, so that any length takes a few products.
"""

from typing import NamedTuple

import numpy as np

from qhelm_parameters._arrays import ComplexArray, FloatArray, IntArray

from .compiling import SOURCE_DIGEST, bulky, entry_point, inner
from .layout import FRAME, LENGTH, PARENT, SLOT, STRETCH, Program, Steps, System
from .matrices import conjugate_by, copy, square
from .states import decohere, from_real, rotate, to_real
from .stepping import make_steps
from .unitaries import unitaries

_SUPEROPERATOR_BYTES = 2**28
# A superoperator to be squared starts from a step this many halvings shorter, for accuracy.
_HEAD_START = 3


class _Store(NamedTuple):
    """The states being worked on, and what is remembered about each stretch."""

    unitaries: ComplexArray
    states: ComplexArray
    """The state, and a basis state of which a superoperator is being made."""
    flat_states: ComplexArray
    spare: ComplexArray
    flat_spare: ComplexArray
    vectors: FloatArray
    given: ComplexArray
    kept: ComplexArray
    kept_angles: FloatArray
    superoperators: FloatArray
    """Transposed. The first is spare."""
    places: IntArray
    """For each stretch, its first superoperator; 0 for none yet."""
    uses: IntArray
    rungs: IntArray
    """For each stretch, how many superoperators it is worth."""
    seeds: IntArray
    """For each constant stretch that is worth some, the short step that they start from."""


@inner
def _walk(
    system: System,
    lengths: FloatArray,
    first: int,
    last: int,
    repeats: int,
    which: int,
    store: _Store,
) -> None:
    """Take one of the states through some steps, with the decoherence between their middles."""
    state, flat, previous = store.states[which], store.flat_states[which], 0.0
    count, step = (last - first) * repeats, first
    for taken in range(count + 1 if count else 0):
        length = lengths[step] if taken < count else 0.0
        if system.longest_step < np.inf:
            decohere(system, (previous + length) / 2, flat, store.flat_spare)
        if taken < count:
            conjugate_by(store.unitaries[step], state, store.spare)
        previous, step = length, step + 1 if step + 1 < last else first


@inner
def _tabulate(
    system: System, lengths: FloatArray, first: int, last: int, out: FloatArray, store: _Store
) -> None:
    """The transposed superoperator of some steps: row k is what becomes of basis state k."""
    unit = store.vectors[0]
    for at in range(len(out)):
        for entry in range(len(out)):
            unit[entry] = 1.0 if entry == at else 0.0
        from_real(unit, store.states[1])
        _walk(system, lengths, first, last, 1, 1, store)
        to_real(store.states[1], out[at])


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


@bulky
def _make_superoperators(
    system: System, steps: Steps, target: int, place: int, store: _Store
) -> None:
    powers, seed = store.superoperators, store.seeds[target]
    first, last = (seed, seed + 1) if seed >= 0 else (steps.first[target], steps.first[target + 1])
    source = 0 if seed >= 0 else place
    _tabulate(system, steps.length, first, last, powers[source], store)
    for squaring in range(1 - _HEAD_START, store.rungs[target] if seed >= 0 else 1 - _HEAD_START):
        into = place + squaring if squaring >= 0 else place - source
        square(powers[source], powers[into])
        source = into


def _make_evolve(digest: str):  # type: ignore[no-untyped-def]
    @entry_point
    def run_operations(
        system: System, program: Program, steps: Steps, store: _Store, most_rungs: int
    ) -> None:
        _ = digest
        operations, state, angle, filled = program.operations, store.states[0], 0.0, 1
        for at in range(len(operations)):
            parent, target, slot = (
                operations[at, PARENT],
                operations[at, STRETCH],
                operations[at, SLOT],
            )
            if parent < 0:
                copy(store.given[-1 - parent], state)
                angle = 0.0
            elif parent != at - 1:
                copy(store.kept[operations[parent, SLOT]], state)
                angle = store.kept_angles[operations[parent, SLOT]]
            frame = program.stretches[target, FRAME]
            if frame >= 0:
                rotate(system, program.phases[at] - angle, state, store.flat_spare)
                angle = program.phases[at]
            angle += (frame if frame >= 0 else system.idle_frame) * program.durations[at]

            rungs, place, left = store.rungs[target], store.places[target], steps.repeats[at]
            if rungs and not place:
                place = filled
                _make_superoperators(system, steps, target, place, store)
                if store.uses[target] > 1 and place + rungs + most_rungs <= len(
                    store.superoperators
                ):
                    store.places[target], filled = place, place + rungs
            for rung in range(rungs - 1, -1, -1):
                while left >= 1 << rung:
                    _apply(store.superoperators[place + rung], store)
                    left -= 1 << rung
            first, last = steps.first[target], steps.first[target + 1]
            for part in range(1 if steps.remainder[at] < 0 else 2):
                if part:
                    first, last, left = steps.remainder[at], steps.remainder[at] + 1, 1
                _walk(system, steps.length, first, last, left, 0, store)
            if slot >= 0:
                copy(state, store.kept[slot])
                store.kept_angles[slot] = angle

    return run_operations


_run_operations = _make_evolve(SOURCE_DIGEST)


def _plan(size: int, program: Program, steps: Steps, room: int) -> tuple[IntArray, IntArray]:
    """How often each stretch is crossed, and how many superoperators pay for themselves."""
    targets, count = program.operations[:, STRETCH], len(program.stretches)
    uses, total = np.bincount(targets, minlength=count), np.bincount(targets, steps.repeats, count)
    if total.max() <= size**2:
        return uses, np.zeros(count, np.int64)
    longest = np.ones(count, np.int64)
    np.maximum.at(longest, targets, steps.repeats)
    rungs = np.minimum(np.log2(longest).astype(np.int64) + 1, room)
    # In steps: making a superoperator takes size² of them, and squaring one about size³/30.
    worth = total > size**2 + (rungs + _HEAD_START) * (1 + size**3 / 30) + uses
    shaped = program.stretches[:, LENGTH] > 0
    return uses, np.where(shaped, uses > 1.5 * size**2, rungs * worth)


def evolve(
    system: System, program: Program, samples: ComplexArray, given: ComplexArray
) -> tuple[ComplexArray, FloatArray]:
    """The state in each of the program's slots, and the phase of the frame that it is in."""
    size, steps = system.levels.shape[1], make_steps(system, program)
    room = max(2, _SUPEROPERATOR_BYTES // (8 * size**4))
    uses, rungs = _plan(size, program, steps, room - 1)
    seeds, most_rungs = np.full(len(uses), -1), int(rungs.max())
    if most_rungs:
        squared = np.flatnonzero((rungs > 0) & (program.stretches[:, LENGTH] == 0))
        seeds[squared] = len(steps.length) + np.arange(len(squared))
        short = np.full(len(squared), system.longest_step / 2**_HEAD_START)
        steps = steps._replace(
            stretch=np.concatenate([steps.stretch, squared]),
            start=np.concatenate([steps.start, np.zeros(len(squared))]),
            length=np.concatenate([steps.length, short]),
        )
        room = min(room, 1 + int(rungs[uses > 1].sum()) + most_rungs)
    states, spare = np.zeros((2, size, size), complex), np.empty((size, size), complex)
    store = _Store(
        unitaries=unitaries(system, program.stretches, steps, samples),
        states=states,
        flat_states=states.reshape(2, -1),
        spare=spare,
        flat_spare=spare.reshape(-1),
        vectors=np.empty((2, size**2)),
        given=given,
        kept=np.empty((program.slots, size, size), complex),
        kept_angles=np.empty(program.slots),
        superoperators=np.empty((room if most_rungs else 0, size**2, size**2)),
        places=np.zeros(len(uses), np.int64),
        uses=uses,
        rungs=rungs,
        seeds=seeds,
    )
    _run_operations(system, program, steps, store, most_rungs)
    return store.kept, store.kept_angles
