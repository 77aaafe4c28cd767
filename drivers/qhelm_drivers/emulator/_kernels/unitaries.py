"""The unitaries of steps, during each of which every line holds one sample."""

import math
from typing import NamedTuple

import numpy as np

from qhelm_parameters._arrays import ComplexArray, FloatArray

from .compiling import SOURCE_DIGEST, bulky, entry_point, inner
from .layout import (
    DRIVE,
    FIRST_LINE,
    FLUX,
    FRAME,
    IMAGINARY,
    PER_LINE,
    POSITION,
    REAL,
    SETTING,
    Steps,
    System,
)
from .matrices import copy, multiply, propagate, set_identity, turn

# The fourth-order splitting in six stages of Blanes and Moan, J. Comput. Appl. Math. 142, 313.
_A1, _A2, _A3 = 0.0792036964311957, 0.353172906049774, -0.0420650803577195
_B1, _B2 = 0.209515106613362, -0.143851773179818
_DRIFTS = (_A1, _A2, _A3, 1 - 2 * (_A1 + _A2 + _A3))
_KICKS = (_B1, _B2, 0.5 - _B1 - _B2)
# The most that any drive may turn against any transition in one round of the six stages.
_RADIANS_PER_ROUND = 3.0


class Bench(NamedTuple):
    """The memory that steps are computed in."""

    samples: ComplexArray
    fluxes: FloatArray
    """Each transmon's flux and then each one's detuning: now, and as built into `static`."""
    frequencies: FloatArray
    built_for: FloatArray
    """The frame of `static`, and the round's length that `drifts` hold."""
    static: ComplexArray
    """The Hamiltonian without drives."""
    drives: ComplexArray
    """For each line, the coefficient of its transmon's lowering operator."""
    hamiltonian: ComplexArray
    drifts: ComplexArray
    kick: ComplexArray
    spare: ComplexArray


def _make_bench(system: System, samples: ComplexArray) -> Bench:
    """Memory for a system that plays these samples."""
    count, size = system.levels.shape
    depth = len(system.ladder_values)
    return Bench(
        samples,
        np.zeros((2, 2 * count)),
        np.zeros(count),
        np.array([-1.0, 0.0]),
        system.exchange.astype(complex),
        np.zeros(len(system.line_kinds), complex),
        np.empty((size, size), complex),
        np.empty((len(_DRIFTS), size, size), complex),
        np.empty((depth + 2, depth), complex),
        np.empty((2, size, size), complex),
    )


@inner
def _step_unitary(
    system: System,
    stretch: FloatArray,
    start: float,
    length: float,
    out: ComplexArray,
    bench: Bench,
) -> None:
    """The unitary from `start` for `length`, both in ns within a stretch and in its frame."""
    one_tone = _read_lines(system, stretch, start + length / 2, bench)
    _build_static(system, stretch[FRAME] if stretch[FRAME] >= 0 else system.idle_frame, bench)
    if not one_tone:
        _split(system, stretch, start, length, out, bench)
        return
    hamiltonian = bench.hamiltonian
    copy(bench.static, hamiltonian)
    for line in range(len(bench.drives)):
        if bench.drives[line] != 0:
            transmon = system.line_transmons[line]
            for state in range(len(out)):
                if system.levels[transmon, state]:
                    lowered = state - system.strides[transmon]
                    entry = bench.drives[line] * math.sqrt(system.levels[transmon, state])
                    hamiltonian[lowered, state] += entry
                    hamiltonian[state, lowered] += entry.conjugate()
    propagate(hamiltonian, length, out, bench.spare)


@inner
def _read_lines(system: System, stretch: FloatArray, time: float, bench: Bench) -> bool:
    """Set the drives and fluxes at a time, and tell whether all drives rest in the frame."""
    count = len(bench.frequencies)
    for at in range(2 * count):
        bench.fluxes[0, at] = 0
    one_tone = True
    for line in range(len(bench.drives)):
        at, transmon = FIRST_LINE + PER_LINE * line, system.line_transmons[line]
        if transmon < 0:
            continue
        value = complex(stretch[at + REAL], stretch[at + IMAGINARY])
        if stretch[at + POSITION] >= 0:
            sample = int(stretch[at + POSITION] + time * system.sampling_rate)
            value *= bench.samples[min(sample, len(bench.samples) - 1)]
        if system.line_kinds[line] == DRIVE:
            bench.drives[line] = complex(value.imag, -value.real)
            one_tone = one_tone and (stretch[at + SETTING] == 0 or value == 0)
        else:
            place = transmon if system.line_kinds[line] == FLUX else count + transmon
            bench.fluxes[0, place] += stretch[at + SETTING] + value.real
    return one_tone


@inner
def _build_static(system: System, frame: float, bench: Bench) -> None:
    count, fluxes = len(bench.frequencies), bench.fluxes
    stale = bench.built_for[0] != frame
    for at in range(2 * count):
        stale = stale or fluxes[0, at] != fluxes[1, at]
        fluxes[1, at] = fluxes[0, at]
    if not stale:
        return
    bench.built_for[0], bench.built_for[1] = frame, 0.0
    for transmon in range(count):
        top, alpha = system.transmons[transmon, 0], system.transmons[transmon, 1]
        cos = math.cos(np.pi * (fluxes[0, transmon] - system.transmons[transmon, 2]))
        floor = system.transmons[transmon, 3] ** 2
        tuning = math.sqrt(math.sqrt(floor + (1 - floor) * cos * cos))
        bench.frequencies[transmon] = (
            (top - alpha) * tuning + alpha + fluxes[0, count + transmon] - frame
        )
    for state in range(len(bench.static)):
        energy = system.exchange[state, state]
        for transmon in range(count):
            level, alpha = system.levels[transmon, state], system.transmons[transmon, 1]
            energy += level * (bench.frequencies[transmon] + alpha * (level - 1) / 2)
        for row in range(len(system.spectators)):
            transmon, coupling = int(system.spectators[row, 0]), system.spectators[row, 1]
            level = system.levels[transmon, state]
            top = bench.frequencies[transmon] + frame + system.transmons[transmon, 1] * (level - 1)
            half = (top - system.spectators[row, 2]) / 2
            energy += math.copysign(math.sqrt(half * half + level * coupling**2) - abs(half), half)
        bench.static[state, state] = energy


@inner
def _fastest_beat(system: System, stretch: FloatArray, bench: Bench) -> float:
    top = len(system.ladder_values) - 1
    fastest, strength = 0.0, 0.0
    for line in range(len(bench.drives)):
        if bench.drives[line] != 0:
            strength += 2 * abs(bench.drives[line]) * system.ladder_values[top]
            detuning = stretch[FIRST_LINE + PER_LINE * line + SETTING]
            for transmon in range(len(bench.frequencies)):
                lowest = bench.frequencies[transmon] - detuning
                highest = lowest + system.transmons[transmon, 1] * (top - 1)
                # A neighbour's transitions are driven only through the coupling, and weakly.
                weight = 2.0 if transmon == system.line_transmons[line] else 1.0
                fastest = max(fastest, weight * abs(lowest), weight * abs(highest))
    return fastest + strength


@bulky
def _split(
    system: System,
    stretch: FloatArray,
    start: float,
    length: float,
    out: ComplexArray,
    bench: Bench,
) -> None:
    """Several tones have no common frame: alternate the exact static part with drive kicks."""
    rounds = int(length * _fastest_beat(system, stretch, bench) / _RADIANS_PER_ROUND) + 1
    span = length / rounds
    if bench.built_for[1] != span:
        bench.built_for[1] = span
        for stage in range(len(_DRIFTS)):
            propagate(bench.static, _DRIFTS[stage] * span, bench.drifts[stage], bench.spare)
    set_identity(out)
    time = start
    for _ in range(rounds):
        for stage in range(7):
            drift = min(stage, 6 - stage)
            multiply(bench.drifts[drift], out, bench.spare[0])
            copy(bench.spare[0], out)
            time += _DRIFTS[drift] * span
            for transmon in range(len(bench.frequencies) if stage < 6 else 0):
                drive = 0j
                for line in range(len(bench.drives)):
                    if system.line_transmons[line] == transmon and bench.drives[line] != 0:
                        detuning = stretch[FIRST_LINE + PER_LINE * line + SETTING]
                        drive += bench.drives[line] * turn(detuning * time)
                if drive != 0:
                    _kick(
                        system, transmon, drive * _KICKS[min(stage, 5 - stage)] * span, out, bench
                    )


@bulky
def _kick(system: System, transmon: int, area: complex, out: ComplexArray, bench: Bench) -> None:
    """out = exp(−i(area·a + h.c.)) · out, from the eigenvectors of a + a†."""
    depth, vectors, kick = len(system.ladder_values), system.ladder_vectors, bench.kick
    size = math.sqrt(area.real**2 + area.imag**2)
    direction = complex(area.real / size, area.imag / size)
    turns, held = kick[depth], kick[depth + 1]
    for mode in range(depth):
        turns[mode] = turn(-size * system.ladder_values[mode])
    for row in range(depth):
        phase = 1 + 0j
        for column in range(row, depth):
            total = 0j
            for mode in range(depth):
                total += vectors[row, mode] * vectors[column, mode] * turns[mode]
            kick[row, column], kick[column, row] = total * phase, total * phase.conjugate()
            phase *= direction
    stride = system.strides[transmon]
    for ground in range(len(out)):
        if system.levels[transmon, ground] == 0:
            for column in range(len(out)):
                for level in range(depth):
                    held[level] = out[ground + level * stride, column]
                for row in range(depth):
                    total = 0j
                    for level in range(depth):
                        total += kick[row, level] * held[level]
                    out[ground + row * stride, column] = total


def _make_fill(digest: str):  # type: ignore[no-untyped-def]
    @entry_point
    def fill(
        system: System, stretches: FloatArray, steps: Steps, bench: Bench, out: ComplexArray
    ) -> None:
        _ = digest
        for at in range(len(out)):
            stretch = stretches[steps.stretch[at]]
            _step_unitary(system, stretch, steps.start[at], steps.length[at], out[at], bench)

    return fill


_fill = _make_fill(SOURCE_DIGEST)


def unitaries(
    system: System, stretches: FloatArray, steps: Steps, samples: ComplexArray
) -> ComplexArray:
    """The unitary of each step, in its stretch's frame and up to a global phase."""
    size = system.levels.shape[1]
    out = np.empty((len(steps.length), size, size), complex)
    _fill(system, stretches, steps, _make_bench(system, samples), out)
    return out
