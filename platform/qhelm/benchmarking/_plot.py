"""Drawing decays."""

from collections.abc import Sequence
from math import ceil, isnan
from os import PathLike
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from .._figures import PLAIN, blank, printable, saved
from ._checks import named

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._fit import RBFit


def plot(
    fits: Sequence["RBFit"], path: str | PathLike[str] | None, axes: "Axes | None"
) -> "Figure":
    """A panel for each fit, or all of them on the axes that are given."""
    if axes is None:
        columns = ceil(len(fits) ** 0.5)
        rows, scale = ceil(len(fits) / columns), 1 if len(fits) == 1 else 0.8
        figure: Any = blank(6 * scale * columns, 4.2 * scale * rows)
        panels = [figure.add_subplot(rows, columns, at + 1) for at in range(len(fits))]
    else:
        figure, panels = axes.figure.figure, [axes] * len(fits)
    for fit, panel in zip(fits, panels, strict=True):
        _panel(fit, panel)
    return saved(figure, path)


def _panel(fit: "RBFit", axes: "Axes") -> None:
    place = printable(named(fit.qubits))
    # Axes that already hold another fit need a legend that tells them apart.
    shared = bool(axes.containers)
    for each in filter(None, (fit.reference, fit)):
        _curve(each, axes, f"{place}: " if len(fit.qubits) <= 2 else "")
    title = f"{fit.kind.capitalize()} RB" + ("" if shared else f" on {place}")
    axes.set_title(title, fontsize="medium", **PLAIN)
    axes.set_xlabel(f"Depth ({'Cliffords' if fit.kind == 'clifford' else 'layers'})")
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
