"""Averaging over a detuning that is Gaussian from shot to shot and constant within one."""

import math
from functools import cache

import numpy as np

from qhelm_parameters._arrays import FloatArray
from qhelm_parameters._swept import bounds
from qhelm_parameters._timeline import Timeline

from ._system import Group
from ._wiring import RAD_PER_NS

# The widest spread of phase, in radians, that n Gauss-Hermite nodes average to 1e-4.
_HERMITE_REACH = {1: 0.014, 2: 0.18, 3: 0.47, 5: 1.1, 8: 2.0}
# Crosstalk below this many rad/ns at full scale excites too little for its noise to count.
_FAINT = 0.02


def _exchanges_at_rest(group: Group) -> bool:
    """Whether excitations move in the group without a pulse, so that noise always counts."""
    chip = group.wired.chip
    for pair, coupling in chip.pairs.items():
        if set(pair) <= set(group.names):
            a, b = (
                np.sort(chip.qubits[n].frequency_at(np.array(bounds(group.wired.bias(n)))))
                for n in pair
            )
            noise = sum(chip.qubits[name].frequency_noise for name in pair)
            if coupling.coupling and max(a[0] - b[1], b[0] - a[1]) < 5 * (
                abs(coupling.coupling) + noise
            ):
                return True
    return False


def reaches(group: Group, timeline: Timeline, watched_until: float) -> tuple[float, ...]:
    """For each noisy transmon, a round number above the phase that its noise can spread.

    A phase counts until the last pulse that could turn it into a population, or while watched.
    """
    if not group.noisy:
        return ()
    played = [
        (line, timeline.plays[line.channel])
        for line in group.lines
        if line.channel in timeline.plays
    ]
    first = -min((bounds(plays[0].start)[0] for _, plays in played), default=0.0)
    span = max(
        (bounds(plays[-1].start + plays[-1].duration + first)[1] for _, plays in played),
        default=0.0,
    )
    moved = {
        line.transmon for line, _ in played if not line.is_crosstalk or abs(line.gain) > _FAINT
    }
    if any(not line.is_drive for line, _ in played):
        moved = set(group.names)
    if _exchanges_at_rest(group):
        span, moved = bounds(timeline.duration)[1], set(group.names)
    span = max(span, watched_until)
    found = []
    for at in group.noisy:
        reach = group.transmons[at].frequency_noise * RAD_PER_NS * span * (group.names[at] in moved)
        rounder = [most for most in _HERMITE_REACH.values() if reach <= most]
        found.append(rounder[0] if rounder else 2 ** (math.ceil(2 * math.log2(reach)) / 2))
    return tuple(found)


def _rule(reach: float) -> tuple[FloatArray, FloatArray]:
    for count, most in _HERMITE_REACH.items():
        if reach <= most:
            roots, odds = np.polynomial.hermite_e.hermegauss(count)
            return roots, odds / odds.sum()
    # An even grid repeats the decay after 2π / spacing, which is kept beyond the reach.
    spacing = 2 * math.pi / (reach + 4.5)
    points = np.arange(-(half := math.ceil(4.2 / spacing)), half + 1) * spacing
    weights = np.exp(-(points**2) / 2)
    return np.asarray(points, float), weights / weights.sum()


@cache
def nodes(spreads: tuple[float, ...], most: int) -> tuple[FloatArray, FloatArray, bool]:
    """Detunings in standard deviations by node and transmon, their weights, and whether sampled."""
    rules = [_rule(reach) for reach in spreads] if max(spreads, default=0) < 20 * most else []
    if len(rules) == len(spreads) and math.prod(len(weights) for _, weights in rules) <= most:
        points, weights = np.zeros((1, 0)), np.ones(1)
        for own, own_weights in rules:
            points = np.column_stack([points.repeat(len(own), axis=0), np.tile(own, len(points))])
            weights = np.outer(weights, own_weights).ravel()
        return points, weights, False
    from scipy.special import ndtri

    # A Latin hypercube: each transmon alone still gets evenly spread quantiles.
    quantiles = np.tile(ndtri((np.arange(most) + 0.5) / most)[:, None], len(spreads))
    shuffled = np.random.default_rng(0).permuted(quantiles / quantiles[:, 0].std(), axis=0)
    return shuffled, np.full(most, 1 / most), True
