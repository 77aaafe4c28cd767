"""Carrying the state vectors of a large group through steps, with quantum jumps.

The vectors are the columns of one array, so that every inner loop runs along them. The first
is the one that never jumps; each of the others is copied from it at its own first jump.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qhelm_parameters._arrays import ComplexArray, FloatArray, IntArray

from .compiling import SOURCE_DIGEST, entry_point, inner
from .layout import FRAME, STRETCH, Program, Steps


class Lattice(NamedTuple):
    """A large group's basis, pairs and collapse operators."""

    excitations: IntArray
    """Of each basis state."""
    blocks: IntArray
    """By pair and by state of the other transmons, the basis states that the pair's gate mixes."""
    losses: FloatArray
    """The total rate of jumps out of each basis state."""
    amplitudes: FloatArray
    """By collapse operator and basis state."""
    moves: IntArray
    """How far each collapse operator moves a basis state's index."""
    idle_frame: float


class Bundle(NamedTuple):
    """The trajectories of one run."""

    columns: FloatArray
    """Two buffers of real and imaginary parts, by basis state and trajectory."""
    norms: FloatArray
    thresholds: FloatArray
    """The squared norm at which each next jumps; for those yet to be copied, descending."""
    damping: FloatArray
    random: NDArray[np.uint64]


@inner
def _uniform(state: NDArray[np.uint64]) -> float:
    """SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (state[0] ^ state[0] >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) / 2.0**53


@inner
def _apply_gate(
    gate: ComplexArray, blocks: IntArray, given: FloatArray, out: FloatArray, active: int
) -> None:
    for block in range(len(blocks)):
        for row in range(len(gate)):
            real, imaginary = out[0, blocks[block, row]], out[1, blocks[block, row]]
            for at in range(active):
                real[at] = imaginary[at] = 0
            for column in range(len(gate)):
                a, b = gate[row, column].real, gate[row, column].imag
                if a != 0 or b != 0:
                    x, y = given[0, blocks[block, column]], given[1, blocks[block, column]]
                    for at in range(active):
                        real[at] += a * x[at] - b * y[at]
                        imaginary[at] += a * y[at] + b * x[at]


@inner
def _turn(lattice: Lattice, angle: float, columns: FloatArray, active: int) -> None:
    for state in range(len(lattice.excitations)):
        a, b = (
            math.cos(angle * lattice.excitations[state]),
            math.sin(angle * lattice.excitations[state]),
        )
        x, y = columns[0, state], columns[1, state]
        for at in range(active):
            x[at], y[at] = a * x[at] - b * y[at], a * y[at] + b * x[at]


@inner
def _damp(columns: FloatArray, bundle: Bundle, active: int) -> None:
    norms = bundle.norms
    for at in range(active):
        norms[at] = 0
    for state in range(len(bundle.damping)):
        factor, x, y = bundle.damping[state], columns[0, state], columns[1, state]
        for at in range(active):
            x[at] *= factor
            y[at] *= factor
            norms[at] += x[at] * x[at] + y[at] * y[at]


@inner
def _jump(
    lattice: Lattice,
    source: int,
    target: int,
    columns: FloatArray,
    spare: FloatArray,
    bundle: Bundle,
) -> None:
    """Make trajectory `target` what a randomly chosen collapse operator makes of `source`."""
    size, chosen, total, chosen_weight = len(lattice.losses), 0, 0.0, 1.0
    for operator in range(len(lattice.moves)):
        weight = 0.0
        for state in range(size):
            share = columns[0, state, source] ** 2 + columns[1, state, source] ** 2
            weight += lattice.amplitudes[operator, state] ** 2 * share
        total += weight
        if _uniform(bundle.random) * total < weight:
            chosen, chosen_weight = operator, weight
    for part in range(2):
        for state in range(size):
            spare[part, state, 0] = columns[part, state, source]
            columns[part, state, target] = 0
        for state in range(size):
            if lattice.amplitudes[chosen, state]:
                factor = lattice.amplitudes[chosen, state] / math.sqrt(chosen_weight)
                columns[part, state + lattice.moves[chosen], target] = (
                    factor * spare[part, state, 0]
                )
    bundle.thresholds[target] = _uniform(bundle.random)


def _make_carry(digest: str):  # type: ignore[no-untyped-def]
    @entry_point
    def carry(
        lattice: Lattice,
        program: Program,
        steps: Steps,
        gates: ComplexArray,
        bundle: Bundle,
        side: int,
        active: int,
    ) -> tuple[int, int]:
        """Takes and returns the trajectories' buffer and their number. They are in the lab frame.

        `gates` are by step, direction and pair. The pairs are taken forwards and backwards in
        turn, which cancels the leading error of taking them one at a time.
        """
        _ = digest
        backwards, angle, damped_for = 0, 0.0, 0.0
        pairs, columns = len(lattice.blocks), bundle.columns
        for at in range(len(program.durations)):
            target = program.operations[at, STRETCH]
            frame = program.stretches[target, FRAME]
            if frame >= 0:
                _turn(lattice, program.phases[at] - angle, columns[side], active)
                angle = program.phases[at]
            angle += (frame if frame >= 0 else lattice.idle_frame) * program.durations[at]
            first, count = steps.first[target], steps.first[target + 1] - steps.first[target]
            whole = count * steps.repeats[at]
            for taken in range(whole + (steps.remainder[at] >= 0)):
                step = first + taken % count if taken < whole else steps.remainder[at]
                for turn in range(pairs):
                    pair = pairs - 1 - turn if backwards else turn
                    gate = gates[step, backwards, pair]
                    _apply_gate(
                        gate, lattice.blocks[pair], columns[side], columns[1 - side], active
                    )
                    side = 1 - side
                backwards = 1 - backwards
                if len(lattice.moves) == 0:
                    continue
                if steps.length[step] != damped_for:
                    damped_for = steps.length[step]
                    for state in range(len(lattice.losses)):
                        bundle.damping[state] = math.exp(-lattice.losses[state] * damped_for / 2)
                _damp(columns[side], bundle, active)
                before = active
                while active < len(bundle.norms) and bundle.norms[0] < bundle.thresholds[active]:
                    active += 1
                for which in range(1, active):
                    if which >= before or bundle.norms[which] < bundle.thresholds[which]:
                        source = 0 if which >= before else which
                        _jump(lattice, source, which, columns[side], columns[1 - side], bundle)
        _turn(lattice, -angle, columns[side], active)
        return side, active

    return carry


carry = _make_carry(SOURCE_DIGEST)
