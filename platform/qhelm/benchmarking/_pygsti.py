"""pyGSTi's text format for data sets."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from qhelm_parameters import _storage

from .._circuits import Circuit, Operation
from .._circuits._operation import Name

if TYPE_CHECKING:
    from ._design import RBData


def export(data: "RBData", path: Path) -> Path:
    """A line for each circuit. Qubits go by position, as pyGSTi's labels cannot hold any text."""
    design = data.design
    labels = {qubit: f"Q{at}" for at, qubit in enumerate(design.qubits)}
    lines = [f"# {design.kind} RB; Q0, Q1, ... are the qubits {json.dumps(design.qubits)}"]
    seen: Counter[str] = Counter()
    for each, counts in zip(design.circuits, data.counts, strict=True):
        layers = "".join(f"[{layer}]" for layer in _layers(each.circuit, labels))
        text = f"{layers or '{}'}@({','.join(labels.values())})"
        # pyGSTi would add up the counts of equal circuits, were they not numbered.
        seen[text] += 1
        occurrence = f"@{seen[text] - 1}" if seen[text] > 1 else ""
        outcomes = "  ".join(f"{bits}:{shots}" for bits, shots in counts.items() if shots)
        notes: dict[str, object] = {"depth": each.depth, "target": each.target}
        if design.interleaved:
            notes["interleaved"] = each.interleaved
        lines.append(f"{text}{occurrence}  {outcomes}  # {notes}")
    _storage.write(path, "\n".join([*lines, ""]).encode())
    return path


def _layers(circuit: Circuit, labels: Mapping[Name, str]) -> Iterator[str]:
    """Each gate as early as its qubits and the barriers allow."""
    layers: list[list[str]] = []
    clocks = dict.fromkeys(labels, 0)
    for gate in circuit.operations[:-1]:
        start = max(map(clocks.__getitem__, gate.qubits))
        if gate.name != "barrier":
            if start == len(layers):
                layers.append([])
            layers[start].append(_label(gate, labels))
            start += 1
        clocks.update(dict.fromkeys(gate.qubits, start))
    return map("".join, layers)


def _label(gate: Operation, labels: Mapping[Name, str]) -> str:
    arguments = "".join(f";{angle:.9f}".rstrip("0").rstrip(".") for angle in gate.params)
    return f"G{gate.name}{arguments}{''.join(f':{labels[qubit]}' for qubit in gate.qubits)}"
