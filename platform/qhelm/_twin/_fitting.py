"""Fitting curves to measured probabilities."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qhelm_parameters._arrays import FloatArray

Curve = Callable[..., FloatArray]


class Fit(NamedTuple):
    """A curve through data. The first of its values is the one of interest."""

    x: FloatArray
    y: FloatArray
    curve: Curve
    values: FloatArray
    errors: FloatArray
    """One standard deviation."""


def fit(curve: Curve, x: FloatArray, y: FloatArray, shots: int, start: Sequence[float]) -> Fit:
    """Least squares, weighted by the shot noise that the fitted curve implies."""
    from scipy.optimize import curve_fit

    values, _ = curve_fit(curve, x, y, start)
    # The floor keeps the few points near 0 and 1 from outweighing all the others.
    expected = np.clip(curve(x, *values), 0.02, 0.98)
    noise = np.sqrt(expected * (1 - expected) / shots)
    values, covariance = curve_fit(curve, x, y, values, noise, absolute_sigma=True)
    return Fit(x, y, curve, values, np.sqrt(np.diag(covariance)))
