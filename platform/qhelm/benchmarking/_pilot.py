"""Choosing depths from a few trial circuits, since error rates span orders of magnitude."""

from collections.abc import Callable
from math import log

import numpy as np

from qhelm_parameters._arrays import FloatArray

from ._design import RBData
from ._fit import chance_score, scores_by_depth

TRIAL_CIRCUITS = 4
_TRIALS = (2, 8, 32, 128, 512)
_SHALLOWEST, _DEEPEST = 8, 1024
_CLEAR_FALL = 0.75


def chosen_depths(measure: Callable[[list[int]], RBData]) -> list[int]:
    """From 0 to where about half of the signal is left. `measure` runs some depths."""
    start = _signals(measure([0]))
    deepest = float(_DEEPEST)
    for depth in _TRIALS:
        left = float(np.median(_signals(measure([depth])) / np.maximum(start, 1e-9)))
        if left < _CLEAR_FALL:
            deepest = min(deepest, depth * log(0.45) / log(max(left, 0.05)))
            break
    # Even, for Mirror RB.
    return sorted({0, *(2 * round(max(deepest, _SHALLOWEST) / k) for k in (16, 8, 4, 2))})


def _signals(data: RBData) -> FloatArray:
    """For each group, how far the one depth that was run scores above random bits."""
    design = data.design
    return np.array(
        [
            scores.values.mean() - chance_score(design.kind, len(group))
            for group in design.groups
            for scores in scores_by_depth(data, group, bool(design.interleaved)).values()
        ]
    )
