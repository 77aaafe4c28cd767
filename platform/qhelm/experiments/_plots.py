"""Drawing scans."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qhelm_parameters._errors import printable

from .._display._figures import CENTRED, PLAIN, blank
from ._result import scaled_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import DataArray, Dataset

_COLUMNS = 4
# In inches. With fixed margins, a figure is drawn in half the time that fitting them takes.
_PANEL = (3.45, 2.8)
_CORNER = (0.88, 0.5)
_AXES = (2.4, 1.98)
_TICK_STEPS = (1, 2, 5, 10)
_LEGEND: dict[str, Any] = {"fontsize": "x-small", "handlelength": 0.8, "columnspacing": 0.8}
_CHOSEN: dict[str, Any] = {"color": "tab:red", "lw": 1, "ls": "--"}


def draw(scans: Sequence["Dataset"]) -> "Figure":
    """A panel for each scan, in rows of four."""
    columns, rows = min(_COLUMNS, len(scans)) or 1, math.ceil(len(scans) / _COLUMNS) or 1
    size = np.multiply(_PANEL, (columns, rows))
    figure = blank(*size)
    figure.set_layout_engine(None)
    if not scans:
        figure.text(0.5, 0.5, "nothing was measured", **CENTRED)
    for at, scan in enumerate(scans):
        corner = np.multiply(_PANEL, (at % columns, rows - 1 - at // columns)) + _CORNER
        (left, bottom), (width, height) = np.array([corner, _AXES]) / size
        draw_on(figure.add_axes((left, bottom, width, height)), scan)
    return figure


def draw_on(axes: "Axes", scan: "Dataset") -> None:
    """One scan."""
    {"traces": _traces, "surface": _surface, "clouds": _clouds}[scan.attrs["kind"]](axes, scan)
    axes.set_title(printable(scan.attrs["title"]), fontsize="medium", y=1, **PLAIN)
    axes.tick_params(labelsize="small")


def _scaled(array: "DataArray") -> tuple[float, str]:
    """What to divide by, and the label that goes with it."""
    scale, unit = scaled_unit(float(abs(array).max()), array.attrs.get("units", ""))
    name = array.attrs.get("long_name", str(array.name).replace("_", " "))
    return scale, f"{name} ({unit})" if unit else name


def _plain_ticks(axes: "Axes") -> None:
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(axis="x", nbins=5, steps=_TICK_STEPS)
    axes.locator_params(axis="y", nbins=6, steps=_TICK_STEPS)


def _traces(axes: "Axes", scan: "Dataset") -> None:
    measured = scan["measured"]
    x = scan[measured.dims[1]]
    (across, xlabel), (up, ylabel) = _scaled(x), _scaled(measured)
    if "circuits" in scan:
        axes.plot(x / across, scan["circuits"] / up, ".", ms=2, c="silver")
    for at, name in enumerate(scan["series"].values):
        style = ".-" if "fit" not in scan else "."
        colour = f"C{at}"
        axes.plot(x / across, measured[at] / up, style, ms=4, lw=0.5, c=colour, label=str(name))
        if "fit" in scan:
            line = "C1" if len(measured) == 1 else colour
            axes.plot(scan["fine"] / across, scan["fit"][at] / up, lw=1, c=line, zorder=1.5)
    low, high = axes.get_xlim()
    if low <= scan.attrs.get("mark", math.nan) / across <= high:
        axes.axvline(scan.attrs["mark"] / across, zorder=1, **_CHOSEN)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    _plain_ticks(axes)
    if len(measured) > 1:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.14 * (high - low))
        axes.legend(ncols=len(measured), loc="upper center", **_LEGEND)


def _surface(axes: "Axes", scan: "Dataset") -> None:
    measured = scan["measured"]
    x, y = (scan[name] for name in measured.dims)
    (across, xlabel), (up, ylabel) = _scaled(x), _scaled(y)
    mesh = axes.pcolormesh(x / across, y / up, measured.T, shading="nearest")
    bar = axes.figure.colorbar(mesh, ax=axes, fraction=0.26, pad=0.03)
    bar.set_label(measured.attrs["long_name"], fontsize="small")
    bar.ax.tick_params(labelsize="small")
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    if "fit" in scan:
        axes.plot(x / across, scan["fit"] / up, c="white", lw=0.8)
    if "mark" in scan.attrs:
        axes.plot(*np.divide(scan.attrs["mark"], (across, up)), "+", c="tab:red", ms=12, mew=1.5)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    _plain_ticks(axes)


def _clouds(axes: "Axes", scan: "Dataset") -> None:
    for level, shots in enumerate(scan["measured"].values):
        axes.plot(*shots.T, ".", ms=1.5, alpha=0.4, label=f"prepared {level}")
    angle, threshold = scan.attrs["mark"]
    normal = np.array([np.cos(angle), -np.sin(angle)])
    middle = scan["measured"].values.mean(axis=(0, 1))
    foot = middle + (threshold - middle @ normal) * normal
    along = np.array([normal[1], -normal[0]]) * (scan["measured"].values - middle).std()
    axes.axline(tuple(foot), tuple(foot + along + (not along.any())), **_CHOSEN)
    axes.set(xlabel="I", ylabel="Q")
    axes.margins(y=0.2)
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=5)
    axes.legend(ncols=2, loc="upper center", markerscale=5, **_LEGEND)
