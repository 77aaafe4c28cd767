"""Fitting A + B·pᵐ to scores, with bootstrap errors, and judging whether they support it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qhelm_parameters._arrays import FloatArray

_BLOCK = 10**4
"""Scores that are fitted at once, which bounds the memory."""
_SIGNAL_SIGMAS = 3
_DECAY_SIGMAS = 2
_FALSE_ALARMS = 1e-3
# Shares of the first signal by which the means may miss the curve, if that is significant.
_NOTED_MISS, _REFUSED_MISS = 0.01, 0.1


class Scores(NamedTuple):
    """The circuits of one depth."""

    values: FloatArray
    shot_variances: FloatArray


class Decay(NamedTuple):
    """A curve through the mean scores."""

    means: FloatArray
    errors: FloatArray
    asymptote: float = np.nan
    amplitude: float = np.nan
    decays: FloatArray = np.full(1, np.nan)
    """p of the data, and then of each bootstrap sample."""
    problem: str = ""
    caution: str = ""


def fit_decay(
    depths: Sequence[int],
    scores: Sequence[Scores],
    chance: float,
    free: bool,
    resamples: int,
    rng: np.random.Generator,
) -> Decay:
    """Unweighted least squares on the means. `chance` is the score of random bits."""
    means = np.array([each.values.mean() for each in scores])
    sizes = np.array([len(each.values) for each in scores])
    spreads = np.array([each.values.var() for each in scores]) / np.maximum(sizes - 1, 1)
    shot_noise = np.array([each.shot_variances.mean() for each in scores]) / sizes
    errors = np.sqrt(np.maximum(spreads, shot_noise))
    if problem := _too_little(depths, sizes, (means - chance) / errors, free):
        return Decay(means, errors, problem=problem)
    # Drawing one circuit fewer than there are makes the bootstrap's variance unbiased.
    drawn = [rng.choice(s.values, (resamples, len(s.values) - 1)).mean(axis=1) for s in scores]
    table = np.vstack([means, np.transpose(drawn)])
    steps = np.array(depths, dtype=float) - depths[0]
    floor = None if free else chance
    blocks = np.array_split(table, 1 + table.size // _BLOCK)
    rates = np.concatenate([_best_rates(steps, block, floor) for block in blocks])
    floors, heights, misses = (each[:, 0] for each in _solved(steps, table, rates[:, None], floor))
    rate, spread = rates[0], rates[1:].std(ddof=1)
    miss = _worst_miss(misses, errors, sizes) / (means.max() - chance)
    if miss > _REFUSED_MISS or heights[0] <= 0 < rate:
        return Decay(means, errors, problem="the scores do not follow an exponential decay")
    if rate < _DECAY_SIGMAS * spread or rate * steps[-1] < 1e-6:
        remedy = "fix the asymptote, or use" if free else "use"
        problem = f"no decay is resolved up to depth {depths[-1]}; {remedy} greater depths"
        return Decay(means, errors, problem=f"{problem} or more circuits")
    caution = ""
    if miss > _NOTED_MISS:
        caution = f"the scores miss a single exponential by {miss:.1%} of the signal"
    amplitude = heights[0] * np.exp(min(rate * depths[0], 700))
    return Decay(means, errors, floors[0], amplitude, np.exp(-rates), caution=caution)


def _too_little(depths: Sequence[int], sizes: FloatArray, sigmas: FloatArray, free: bool) -> str:
    if len(depths) < 2 + free:
        return f"a fit needs at least {2 + free} depths, but there are {len(depths)}"
    if sizes.min() < 2:
        return "errors need at least 2 circuits at each depth"
    if (above := int((sigmas > _SIGNAL_SIGMAS).sum())) < 2:
        where = "at only one depth" if above else "at no depth"
        return (
            f"the scores stand clear of those of random bits {where}; use smaller depths, fewer "
            "qubits or more circuits, and check the readout"
        )
    return ""


def _solved(
    steps: FloatArray, table: FloatArray, rates: FloatArray, floor: float | None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A, B and the residuals, by row of the table and rate: given p, the fit is linear."""
    curves, rows = np.exp(-rates[..., None] * steps), table[:, None, :]
    if floor is None:
        x, y = (each - each.mean(-1, keepdims=True) for each in (curves, rows))
        slopes = (x * y).sum(-1) / np.maximum((x * x).sum(-1), 1e-300)
        # The asymptote is a probability.
        floors = np.clip(rows.mean(-1) - slopes * curves.mean(-1), 0, 1)
    else:
        floors = np.full(rates.shape, floor)
    signals = rows - floors[..., None]
    heights = (curves * signals).sum(-1) / (curves * curves).sum(-1)
    return floors, heights, signals - heights[..., None] * curves


def _best_rates(steps: FloatArray, table: FloatArray, floor: float | None) -> FloatArray:
    """−ln p for each row, by ever finer scans, which need no first guess and cannot diverge."""
    unit = 1e-3 / steps[-1]
    low, high = (np.full(len(table), np.arcsinh(r / unit)) for r in (-1 / steps[-1], 12 / steps[1]))
    rows = np.arange(len(table))
    for points in (100, *[9] * 12):
        scan = np.linspace(low, high, points, axis=1)
        best = (_solved(steps, table, unit * np.sinh(scan), floor)[2] ** 2).sum(-1).argmin(axis=1)
        low, high = (
            scan[rows, np.maximum(best - 1, 0)],
            scan[rows, np.minimum(best + 1, points - 1)],
        )
    return np.asarray(unit * np.sinh((low + high) / 2))


def _worst_miss(misses: FloatArray, errors: FloatArray, sizes: FloatArray) -> float:
    """The largest residual that chance does not explain, or 0."""
    from scipy.special import stdtrit

    allowed = stdtrit(sizes - 1, 1 - _FALSE_ALARMS / (2 * len(sizes)))
    noise = np.maximum(misses[1:].std(axis=0), errors)
    size = np.abs(misses[0])
    return float(size[size > allowed * noise].max(initial=0))
