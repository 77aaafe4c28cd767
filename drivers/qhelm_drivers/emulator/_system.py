"""The operators of a group of transmons, as the arrays that the kernels read."""

import math
from collections import defaultdict

import numpy as np

from qhelm_parameters._arrays import FloatArray, IntArray
from qhelm_parameters._chip import Transmon

from ._kernels.layout import System
from ._wiring import RAD_PER_NS, Group

# The most that one step may decay. The error of treating decay apart is of its square.
_DECAY_PER_STEP = 0.004


def build_system(group: Group, sampling_rate: float, strongest_drive: float) -> System:
    """`strongest_drive` is the highest Rabi frequency that will be played, in rad/ns."""
    chip, count, depth = group.chip, len(group.transmons), group.chip.transmon_levels
    transmons = [chip.qubits[name] for name in group.transmons]
    strides = depth ** np.arange(count - 1, -1, -1)
    levels = np.arange(depth**count) // strides[:, None] % depth
    table = np.array(
        [
            (t.frequency * RAD_PER_NS, t.anharmonicity * RAD_PER_NS, t.sweetspot, t.asymmetry)
            for t in transmons
        ]
    )
    exchange = _exchange(group, levels, strides)
    decay, jumps, rates = _dissipator(transmons, levels, strides)
    values, vectors = np.linalg.eigh(np.diag(np.sqrt(np.arange(1.0, depth)), -1))
    # Steps must not be a stroboscope for any motion that the decoherence acts on.
    motion = max(strongest_drive, np.abs(exchange).max(), np.abs(table[:, 1]).max() / 4, 1.0)
    step = math.inf
    if decay.any():
        limit = min(1 / motion, _DECAY_PER_STEP / decay.max())
        step = 2.0 ** math.floor(math.log2(limit * sampling_rate)) / sampling_rate
    return System(
        levels,
        strides,
        table,
        exchange,
        values,
        np.ascontiguousarray(vectors),
        decay.ravel(),
        jumps,
        rates,
        np.array([group.transmons.index(line.transmon) for line in group.lines], np.int64),
        np.array([line.is_drive for line in group.lines], np.int64),
        float(sampling_rate),
        step,
    )


def _exchange(group: Group, levels: IntArray, strides: IntArray) -> FloatArray:
    matrix = np.zeros((levels.shape[1],) * 2)
    for names, pair in group.chip.pairs.items():
        if pair.coupling and names[0] in group.transmons:
            a, b = map(group.transmons.index, names)
            states = np.flatnonzero((levels[a] > 0) & (levels[b] < levels.max()))
            strength = pair.coupling * np.sqrt(levels[a, states] * (levels[b, states] + 1))
            matrix[states - strides[a] + strides[b], states] += strength * RAD_PER_NS
    return matrix + matrix.T


def _collapse_operators(transmon: Transmon, depth: int) -> dict[int, FloatArray]:
    """By the number of levels that an operator lowers: its amplitude from each level.

    Relaxations by different numbers of levels beat at gigahertz, so the rotating-wave
    approximation makes them separate operators.
    """
    operators: dict[int, FloatArray] = defaultdict(lambda: np.zeros(depth))
    for transition, t1 in transmon.t1.items():
        low, high = sorted(transition)
        if high < depth:
            operators[high - low][high] = 1 / math.sqrt(t1)
    for low, high in transmon.t2:
        if max(low, high) < depth:
            amplitude = math.sqrt(max(transmon.dephasing_rate((low, high)), 0) / 2)
            operators[0][min(low, high)] += amplitude
            operators[0][max(low, high)] -= amplitude
    return operators


def _dissipator(
    transmons: list[Transmon], levels: IntArray, strides: IntArray
) -> tuple[FloatArray, IntArray, FloatArray]:
    size = levels.shape[1]
    decay = np.zeros((size, size))
    jumps, rates = [np.zeros((0, 2), np.int64)], [np.zeros(0)]
    for transmon, level, stride in zip(transmons, levels, strides, strict=True):
        for drop, by_level in _collapse_operators(transmon, int(levels.max()) + 1).items():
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
