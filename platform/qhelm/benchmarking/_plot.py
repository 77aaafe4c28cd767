"""Drawing decays."""

from collections.abc import Sequence
from math import ceil, isnan
from os import PathLike
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from qhelm_parameters._errors import printable

from .._display._figures import PLAIN, blank, saved
from ._checks import named

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._fit import RBFit

_MOST_PANELS = 12


def plot(fit: "RBFit", path: str | PathLike[str] | None, axes: "Axes | None") -> "Figure":
    """See `RBFit.plot`."""
    axes = axes or blank(6, 4.2).add_subplot()
    _panel(fit, axes)
    # The axes may be part of a subfigure.
    figure: Any = axes.figure.figure
    return saved(figure, path)


def overview(fits: Sequence["RBFit"], path: str | PathLike[str] | None) -> "Figure":
    """A panel for each fit, or past a dozen of them their rates side by side."""
    if len(fits) == 1:
        return plot(fits[0], path, None)
    if len(fits) > _MOST_PANELS:
        figure = blank(min(3 + 0.14 * len(fits), 40), 4.2)
        _rates(fits, figure.add_subplot())
        return saved(figure, path)
    columns = ceil(len(fits) ** 0.5)
    rows = ceil(len(fits) / columns)
    figure = blank(4.8 * columns, 3.4 * rows)
    for at, fit in enumerate(fits):
        _panel(fit, figure.add_subplot(rows, columns, at + 1))
    return saved(figure, path)


def _rates(fits: Sequence["RBFit"], axes: "Axes") -> None:
    places = range(len(fits))
    rates, errors = np.transpose([(fit.error_rate, fit.stderr) for fit in fits])
    axes.errorbar(places, rates, errors, fmt="o", markersize=3, capsize=2)
    names = [printable(named(f.qubits)) + ("" if f.supported else " (no fit)") for f in fits]
    axes.set_xticks(places, names, rotation=90, fontsize="x-small", **PLAIN)
    axes.set_ylabel(f"{fits[0].convention.capitalize()} infidelity per {fits[0].per}", **PLAIN)
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    axes.set_title("Simultaneous Clifford RB", fontsize="medium")


def _panel(fit: "RBFit", axes: "Axes") -> None:
    place = printable(named(fit.qubits))
    # Axes that already hold another fit need a legend that tells them apart.
    shared = bool(axes.containers)
    for each in filter(None, (fit.reference, fit)):
        _curve(each, axes, f"{place}: " if len(fit.qubits) <= 2 else "")
    title = f"{fit.kind.capitalize()} RB" + ("" if shared else f" on {place}")
    axes.set_title(title, fontsize="medium", **PLAIN)
    axes.set_xlabel(f"Depth ({'Cliffords' if fit.kind == 'clifford' else 'layers'})")
    axes.locator_params(axis="x", integer=True)
    axes.set_ylabel(f"{'Adjusted success' if fit.kind == 'mirror' else 'Success'} probability")
    legend = axes.legend(title=f"{fit.convention.capitalize()} infidelity", fontsize="small")
    legend.get_title().set_fontsize("small")
    for text in legend.get_texts():
        text.set_parse_math(False)


def _curve(fit: "RBFit", axes: "Axes", prefix: str) -> None:
    label = fill(f"no fit: {fit.problem}", 45) if fit.problem else printable(fit._figure())
    bars = axes.errorbar(fit.depths, fit.means, fit.mean_errors, fmt="o", markersize=4, capsize=2)
    # Matplotlib hides a label that begins with an underscore, as a qubit's name might.
    bars.set_label(f" {prefix}{label}")
    colour = bars.lines[0].get_color()
    each_depth = np.repeat(fit.depths, list(map(len, fit.scores)))
    axes.plot(each_depth, np.concatenate(fit.scores), ".", color=colour, alpha=0.2, markersize=3)
    if not isnan(fit.decay):
        depths = np.linspace(fit.depths[0], fit.depths[-1], 300)
        axes.plot(depths, fit.asymptote + fit.amplitude * fit.decay**depths, color=colour)
