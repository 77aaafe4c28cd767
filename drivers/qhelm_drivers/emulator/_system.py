"""The operators of a group of transmons, as the arrays that the kernels read."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from qhelm_parameters._arrays import FloatArray, IntArray
from qhelm_parameters._chip import Transmon

from ._kernels.layout import DETUNING, DRIVE, FLUX, System
from ._wiring import RAD_PER_NS, Line, Name, Wired

# The most that one step may decay. The error of treating decay apart is of its square.
_DECAY_PER_STEP = 0.004


class Group(NamedTuple):
    """Transmons that are simulated together, and the lines that reach them."""

    wired: Wired
    names: tuple[Name, ...]
    lines: list[Line]
    sampling_rate: float

    @property
    def transmons(self) -> list[Transmon]:
        """In the order of `names`."""
        return [self.wired.chip.qubits[name] for name in self.names]

    @property
    def depth(self) -> int:
        """The levels of each transmon."""
        return self.wired.chip.transmon_levels

    @property
    def noisy(self) -> list[int]:
        """The transmons with slow noise. Each has a line of detuning after the real lines."""
        return [at for at, transmon in enumerate(self.transmons) if transmon.frequency_noise]


def make_group(wired: Wired, names: tuple[Name, ...], sampling_rate: float) -> Group:
    """A group with its lines."""
    return Group(
        wired, names, [line for line in wired.lines if line.transmon in names], sampling_rate
    )


@cache
def basis(count: int, depth: int) -> tuple[IntArray, IntArray]:
    """A system's `levels` and `strides`."""
    strides = depth ** np.arange(count - 1, -1, -1)
    return np.arange(depth**count) // strides[:, None] % depth, strides


@cache
def _ladder(depth: int) -> tuple[FloatArray, FloatArray]:
    values, vectors = np.linalg.eigh(np.diag(np.sqrt(np.arange(1.0, depth)), -1))
    return values, np.ascontiguousarray(vectors)


def build_system(group: Group, part: Sequence[Name] | None = None) -> System:
    """The system of a group, or the Hamiltonian alone of a part of it."""
    names = list(group.names if part is None else part)
    transmons = [group.wired.chip.qubits[name] for name in names]
    levels, strides = basis(len(names), group.depth)
    table = [
        (t.frequency * RAD_PER_NS, t.anharmonicity * RAD_PER_NS, t.sweetspot, t.asymmetry)
        for t in transmons
    ]
    decay, jumps, rates = _dissipator(transmons if part is None else [], levels, strides)
    reached = [*(line.transmon for line in group.lines), *(group.names[at] for at in group.noisy)]
    kinds = [DRIVE if line.is_drive else FLUX for line in group.lines]
    kinds += [DETUNING] * len(group.noisy)
    return System(
        levels=levels,
        strides=strides,
        transmons=np.array(table),
        exchange=_exchange(group, names, levels, strides),
        spectators=np.array(list(_spectators(group, names)), float).reshape(-1, 3),
        ladder_values=_ladder(group.depth)[0],
        ladder_vectors=_ladder(group.depth)[1],
        decay=decay.ravel(),
        jumps=jumps,
        jump_rates=rates,
        line_transmons=np.array([names.index(n) if n in names else -1 for n in reached], np.int64),
        line_kinds=np.array(kinds, np.int64),
        idle_frame=group.transmons[0].frequency * RAD_PER_NS,
        sampling_rate=float(group.sampling_rate),
        longest_step=longest_step(group, decay.max()) if decay.any() else math.inf,
    )


def longest_step(group: Group, decay: float, at_most: float = 1.0) -> float:
    """A sample's length times a power of two, short beside the decay and every motion.

    Steps must not be a stroboscope for any motion that the decoherence acts on.
    """
    wired = group.wired
    drives = [
        abs(2 * line.gain) * wired.strongest[line.channel] for line in group.lines if line.is_drive
    ]
    couplings = [
        2 * abs(p.coupling)
        for (a, b), p in wired.chip.pairs.items()
        if a in group.names and b in group.names
    ]
    others = [*couplings, *(abs(transmon.anharmonicity) / 4 for transmon in group.transmons)]
    motion = max(*drives, max(others) * RAD_PER_NS, decay / _DECAY_PER_STEP, 1 / at_most)
    return 2.0 ** math.floor(math.log2(group.sampling_rate / motion)) / group.sampling_rate


def _exchange(group: Group, names: list[Name], levels: IntArray, strides: IntArray) -> FloatArray:
    matrix = np.zeros((levels.shape[1],) * 2)
    for (first, second), pair in group.wired.chip.pairs.items():
        if first in names and second in names:
            a, b = names.index(first), names.index(second)
            states = np.flatnonzero((levels[a] > 0) & (levels[b] < group.depth - 1))
            strength = pair.coupling * np.sqrt(levels[a, states] * (levels[b, states] + 1))
            matrix[states - strides[a] + strides[b], states] += strength
            if pair.zz:
                matrix += np.diag(pair.zz * levels[a] * levels[b] / 2)
    return (matrix + matrix.T) * RAD_PER_NS


def _spectators(group: Group, names: list[Name]) -> Iterator[tuple[int, float, float]]:
    """Neighbours outside the group, which rest in level 0 and only shift its levels."""
    chip = group.wired.chip
    for pair, coupling in chip.pairs.items():
        for inside, outside in (pair, pair[::-1]):
            if inside in names and outside not in group.names and coupling.coupling:
                frequency = group.wired.resting_frequency(outside)
                yield names.index(inside), coupling.coupling * RAD_PER_NS, frequency * RAD_PER_NS


def collapse_operators(transmon: Transmon, depth: int) -> dict[int, FloatArray]:
    """By the number of levels that an operator lowers: its amplitude from each level.

    Relaxations by different numbers of levels beat at gigahertz, so the rotating-wave
    approximation makes them separate operators.
    """
    operators: dict[int, FloatArray] = defaultdict(lambda: np.zeros(depth))
    for transition, t1 in transmon.t1.items():
        low, high = sorted(transition)
        # Heating takes its share of 1/T1, so that T1 stays the time that is measured.
        heated = transmon.thermal_population if high == 1 else 0.0
        if high < depth:
            operators[high - low][high] = math.sqrt((1 - heated) / t1)
        if heated:
            operators[-1][0] = math.sqrt(heated / t1)
    for low, high in transmon.t2:
        if max(low, high) < depth:
            amplitude = math.sqrt(max(transmon.dephasing_rate((low, high)), 0) / 2)
            operators[0][min(low, high)] += amplitude
            operators[0][max(low, high)] -= amplitude
    return operators


def resting_populations(group: Group) -> FloatArray:
    """Of each basis state, in thermal equilibrium."""
    populations = np.ones(1)
    for transmon in group.transmons:
        own = np.zeros(group.depth)
        own[:2] = 1 - transmon.thermal_population, transmon.thermal_population
        populations = np.outer(populations, own).ravel()
    return populations


def _dissipator(
    transmons: list[Transmon], levels: IntArray, strides: IntArray
) -> tuple[FloatArray, IntArray, FloatArray]:
    size = levels.shape[1]
    decay = np.zeros((size, size))
    jumps, rates = [np.zeros((0, 2), np.int64)], [np.zeros(0)]
    for transmon, level, stride in zip(transmons, levels, strides, strict=False):
        for drop, by_level in collapse_operators(transmon, int(levels.max()) + 1).items():
            amplitude = by_level[level]
            if drop == 0:
                decay += np.subtract.outer(amplitude, amplitude) ** 2 / 2
                continue
            decay += np.add.outer(amplitude**2, amplitude**2) / 2
            feed = np.outer(amplitude, amplitude).ravel()
            sources = np.flatnonzero(feed)
            jumps.append(np.stack([sources - drop * stride * (size + 1), sources], axis=1))
            rates.append(feed[sources])
    return decay, np.concatenate(jumps), np.concatenate(rates)
