"""The coupling map as a figure."""

import cmath
import math
import re
from os import PathLike
from typing import TYPE_CHECKING, Any

from qhelm_parameters._errors import printable

from .._circuits._operation import Name
from .._display._figures import CENTRED, PLAIN, blank, saved
from ._rules import Pair, Rules
from ._spec import DeviceSpec

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def positions(names: list[Name], pairs: list[Pair]) -> dict[Name, complex]:
    """A grid for `row_col` names, springs for a sparse chip, and else a circle."""
    cells = [re.fullmatch(r"([0-9]{1,3})_([0-9]{1,3})", str(name)) for name in names]
    if all(cells):
        return {n: complex(int(c[2]), -int(c[1])) for n, c in zip(names, cells, strict=True) if c}
    radius = 0.5 + len(names) / 7
    ring = [cmath.rect(radius, math.tau * at / len(names)) for at in range(len(names))]
    if not len(names) - 1 <= len(pairs) <= 2 * len(names) or len(names) < 4:
        return dict(zip(names, ring, strict=True))
    import rustworkx

    graph = rustworkx.PyGraph()
    nodes = dict(zip(names, graph.add_nodes_from(names), strict=True))
    graph.add_edges_from_no_data([(nodes[a], nodes[b]) for a, b in pairs if a in nodes])
    placed = rustworkx.spring_layout(graph, seed=0, num_iter=500, scale=math.isqrt(len(names)))
    return {name: complex(*placed[node]) for name, node in nodes.items()}


def draw_qubits(
    at: dict[Name, complex], colours: list[str], title: str, margin: float = 0
) -> tuple["Figure", Any]:
    """A figure and its axes with a named disc for each qubit, and `margin` more inches of width."""
    xs, ys = ([getattr(z, part) for z in at.values()] or [0] for part in ("real", "imag"))
    width, height = (min(30, max(3, 0.6 * (max(v) - min(v) + 2))) for v in (xs, ys))
    figure = blank(width + margin, height)
    axes = figure.subplots()
    axes.scatter(xs[: len(at)], ys[: len(at)], s=620, c=colours or None)
    for name, z in at.items():
        axes.text(z.real, z.imag, printable(name), size=8, **CENTRED)
    axes.set(xlim=(min(xs) - 0.7, max(xs) + 0.7), ylim=(min(ys) - 0.7, max(ys) + 0.7), aspect=1)
    axes.set_title(printable(title), **PLAIN)
    axes.set_axis_off()
    return figure, axes


def coupling_map(spec: DeviceSpec, path: str | PathLike[str] | None) -> "Figure":
    """Qubits joined by their pairs. An arrow is a directed pair, and a drop-out is grey."""
    pairs = spec.pairs
    names = list(dict.fromkeys([*spec.qubits, *(q for p in pairs for q in p), *spec.dropouts]))
    at = positions(names, pairs)
    colours = ["0.85" if name in spec.dropouts else "#bcd6f5" for name in at]
    figure, axes = draw_qubits(at, colours, spec.name)
    offers = [offer for offer in Rules(spec, spec.gates).offers if offer.meaning.nqubits == 2]
    for a, b in pairs:
        both_ways = not offers or any(offer.fits((b, a)) for offer in offers)
        style = {"arrowstyle": "-" if both_ways else "-|>", "shrinkA": 13, "shrinkB": 13}
        head, tail = ((at[qubit].real, at[qubit].imag) for qubit in (b, a))
        axes.annotate("", head, tail, arrowprops=style | {"color": "0.45", "lw": 0.8})
    return saved(figure, path)
