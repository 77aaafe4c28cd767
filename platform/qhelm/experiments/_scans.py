"""Measured data with their fitted curves, as labelled datasets that can be saved and drawn."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qhelm_parameters._arrays import ComplexArray, FloatArray

if TYPE_CHECKING:
    from xarray import Dataset

Model = Callable[[FloatArray], FloatArray]
_FINE = 600


class Axis(NamedTuple):
    """What was swept."""

    name: str
    values: FloatArray
    unit: str = ""

    @property
    def coordinate(self) -> dict[str, Any]:
        return {self.name: (self.name, self.values, {"units": self.unit})}


def _dataset(title: str, kind: str, variables: Any, coordinates: Any, mark: Any) -> "Dataset":
    from xarray import Dataset

    marked = {} if mark is None else {"mark": mark}
    return Dataset(variables, coordinates, {"title": title, "kind": kind, **marked})


def traces(
    title: str,
    x: Axis,
    quantity: str,
    measured: Mapping[str, FloatArray] | FloatArray,
    *fits: Model,
    mark: float | None = None,
    unit: str = "",
) -> "Dataset":
    """One or several named series along one axis, with a curve for each. `mark` is the x chosen."""
    series = measured if isinstance(measured, Mapping) else {"measured": measured}
    labels = {"long_name": quantity, "units": unit}
    variables = {"measured": (("series", x.name), np.array([*series.values()]), labels)}
    coordinates = {"series": list(series), **x.coordinate}
    if fits:
        fine = Axis("fine", np.linspace(x.values.min(), x.values.max(), _FINE), x.unit)
        curves = np.array([each(fine.values) for each in fits])
        variables["fit"] = (("series", fine.name), curves, labels)
        coordinates |= fine.coordinate
    return _dataset(title, "traces", variables, coordinates, mark)


def decays(title: str, depths: FloatArray, scores: FloatArray, *fits: Model) -> "Dataset":
    """The success of random circuits by depth and circuit, and their mean."""
    scan = traces(title, Axis("depth", depths), "success", scores.mean(axis=1), *fits)
    return scan.assign(circuits=(("depth", "circuit"), scores))


def surface(
    title: str,
    x: Axis,
    y: Axis,
    quantity: str,
    measured: FloatArray,
    ridge: FloatArray | None = None,
    mark: tuple[float, float] | None = None,
) -> "Dataset":
    """Data by x and y. `ridge` is a fitted y for each x."""
    variables: dict[str, Any] = {"measured": ((x.name, y.name), measured, {"long_name": quantity})}
    if ridge is not None:
        variables["fit"] = (x.name, ridge, {"units": y.unit})
    return _dataset(title, "surface", variables, x.coordinate | y.coordinate, mark)


def clouds(title: str, shots: ComplexArray, angle: float, threshold: float) -> "Dataset":
    """Single shots by prepared level, and the line between them."""
    points = np.stack([shots.real, shots.imag], axis=-1)
    variables = {"measured": (("level", "shot", "quadrature"), points)}
    coordinates = {"level": np.arange(len(shots)), "quadrature": ["I", "Q"]}
    return _dataset(title, "clouds", variables, coordinates, (angle, threshold))
