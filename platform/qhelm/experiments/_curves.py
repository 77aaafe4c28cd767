"""Fits that need no starting guess, and say when they are not to be trusted.

A model is a weighted sum of terms that depend on a few parameters. The weights are solved for
exactly, so the parameters can be searched on a grid before they are refined.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qhelm_parameters._arrays import ComplexArray, FloatArray

from ._result import Doubt, require

Terms = Callable[..., Sequence[Any]]
"""Of x and the parameters. The first term is the feature that is looked for."""

# The best of a few thousand curves through pure noise explains a χ² of about 30.
_LEAST_EXPLAINED = 80
_MOST_SCATTER = 0.15
_GRID_NUMBERS = 2**20


@dataclass(frozen=True)
class Curve:
    """A fitted model."""

    terms: Terms
    values: FloatArray
    """The parameters, followed by the weight of each term."""
    covariance: FloatArray
    parameters: int
    scatter: float
    """The standard deviation of the data about the curve."""
    swing: float
    """From the curve's lowest point to its highest."""
    explained: float
    """The χ² by which the curve improves on a straight or flat line."""

    def __call__(self, x: FloatArray) -> FloatArray:
        return _evaluate(self.terms, x, self.values, self.parameters)

    @property
    def errors(self) -> FloatArray:
        """One standard deviation of each value."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def stands_out(self) -> bool:
        """Whether noise alone could not have made it."""
        return self.explained >= _LEAST_EXPLAINED

    def confirm(self, feature: str) -> None:
        """Give up unless the data clearly show the feature, and follow the curve."""
        require(self.stands_out, f"no {feature} stands out of the noise")
        require(
            self.scatter <= _MOST_SCATTER * self.swing,
            f"the data scatter about the fitted {feature} by {self.scatter / self.swing:.0%} of "
            f"its height; at most {_MOST_SCATTER:.0%} is trusted",
        )


def _design(terms: Terms, x: FloatArray, parameters: Sequence[Any] | FloatArray) -> FloatArray:
    return np.stack(np.broadcast_arrays(*terms(x, *parameters)), axis=-1)


def _evaluate(terms: Terms, x: FloatArray, values: FloatArray, count: int) -> FloatArray:
    return _design(terms, x, values[:count]) @ values[count:]


def _best_on_grid(terms: Terms, x: FloatArray, y: FloatArray, grid: FloatArray) -> FloatArray:
    misfits = []
    for part in np.array_split(grid, 1 + len(grid) * len(y) // _GRID_NUMBERS):
        design = _design(terms, x, part.T[..., None])
        normal = design.mT @ design
        normal += 1e-9 * np.eye(design.shape[-1]) * (normal + 1e-9)
        overlap = y @ design
        misfits.append(-(np.linalg.solve(normal, overlap[..., None])[..., 0] * overlap).sum(axis=1))
    return np.asarray(grid[np.concatenate(misfits).argmin()])


def fit_curve(
    terms: Terms, x: FloatArray, y: FloatArray, *ranges: ArrayLike, sloping: bool = False
) -> Curve:
    """The best curve with each parameter within its range, whose values are all tried.

    `sloping` says that a straight line is background rather than a feature.
    """
    from scipy.optimize import least_squares

    if not (size := float(y.std())) > 1e-12 * np.abs(y).max():
        raise Doubt("the signal does not change at all")
    axes, level = [np.asarray(each, float) for each in ranges], y / size
    low, high = np.array([(each.min(), each.max()) for each in axes]).T
    start = _best_on_grid(terms, x, level - level.mean(), np.array(list(itertools.product(*axes))))
    steps = np.array([np.diff(np.sort(each)).min() for each in axes])

    def weights(parameters: FloatArray) -> FloatArray:
        return np.asarray(np.linalg.lstsq(_design(terms, x, parameters), level)[0], float)

    def misfit(moves: FloatArray) -> FloatArray:
        parameters = start + (moves - 1) * steps
        return _design(terms, x, parameters) @ weights(parameters) - level

    bounds = 1 + (low - start) / steps, 1 + (high - start) / steps
    best = start + (least_squares(misfit, np.ones(len(axes)), bounds=bounds).x - 1) * steps
    values = np.concatenate([best, size * weights(best)])
    fitted = _evaluate(terms, x, values, len(axes))
    residuals = y - fitted
    variance = max(float(residuals @ residuals) / (len(y) - len(values)), (1e-9 * size) ** 2)
    background = np.polynomial.Polynomial.fit(x, y, 1)(x) if sloping else y.mean()
    explained = (np.sum((y - background) ** 2) - residuals @ residuals) / variance
    slopes = []
    for nudge in np.eye(len(axes), len(values)) * 1e-4 * steps[:, None]:
        slopes.append((_evaluate(terms, x, values + nudge, len(axes)) - fitted) / nudge.sum())
    jacobian = np.column_stack([*slopes, _design(terms, x, best)])
    return Curve(
        terms,
        values,
        _covariance(jacobian, residuals),
        len(axes),
        float(np.sqrt(variance)),
        float(np.ptp(fitted)),
        float(explained),
    )


def _covariance(jacobian: FloatArray, residuals: FloatArray) -> FloatArray:
    """From the residuals. Shot noise is greatest on the slopes, so each counts where it lies."""
    points, unknowns = jacobian.shape
    norms = np.linalg.norm(jacobian, axis=0) + 1e-300
    unit = jacobian / norms
    inverse = np.linalg.inv(unit.T @ unit + 1e-13 * np.eye(unknowns))
    mean = residuals @ residuals / (points - unknowns)
    # The mean is a floor, because a few small residuals can be luck.
    local = np.maximum(residuals**2 * points / (points - unknowns), 0.7 * mean)
    spread = inverse @ (unit.T * local) @ unit @ inverse + 1e-13 * mean * inverse @ inverse
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        return np.asarray(spread / np.outer(norms, norms))


def fit_polynomial(x: FloatArray, y: FloatArray, degree: int) -> Curve:
    """With the coefficients as its values, highest power first."""

    def terms(at: FloatArray) -> list[FloatArray]:
        return [at**power for power in range(degree, -1, -1)]

    design = _design(terms, x, ())
    values = np.asarray(np.linalg.lstsq(design, y)[0], float)
    residuals = y - design @ values
    variance = max(float(residuals @ residuals) / (len(y) - len(values)), 1e-30)
    explained = (np.sum((y - y.mean()) ** 2) - residuals @ residuals) / variance
    swing, covariance = float(np.ptp(design @ values)), _covariance(design, residuals)
    return Curve(terms, values, covariance, 0, float(np.sqrt(variance)), swing, float(explained))


def fit_crest(
    x: FloatArray, y: FloatArray, periods: ArrayLike, near: float, *, upward: bool
) -> Curve:
    """A cosine whose values begin with its peak, or else its trough, by `near`, and its period."""

    def terms(at: FloatArray, crest: Any, period: Any) -> list[Any]:
        return [np.cos(2 * np.pi * (at - crest) / period), 1.0]

    curve = fit_curve(terms, x, y, near + np.ptp(x) * np.linspace(-1, 1, 81), periods)
    crest, period, height, offset = curve.values
    shift = 0.0 if (height > 0) == upward else 0.5
    shift += round((near - crest) / period - shift)
    moved = np.eye(4)
    moved[0, 1], moved[2, 2] = shift, -1 if shift % 1 else 1
    return replace(
        curve,
        values=moved @ [crest, period, height, offset],
        covariance=moved @ curve.covariance @ moved.T,
    )


def projected(points: ComplexArray, rest: complex) -> FloatArray:
    """How far each point lies from `rest`, along the line on which the points spread most."""
    axis = np.exp(-0.5j * np.angle(np.sum((points - points.mean()) ** 2)))
    along = ((points - rest) * axis).real
    return np.asarray(along if along.sum() >= 0 else -along)


def centre(points: ComplexArray) -> complex:
    """Where most of the points lie."""
    return complex(np.median(points.real), np.median(points.imag))
