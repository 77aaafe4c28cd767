"""Devices and measures that the tests of benchmarking share."""

from collections import Counter
from math import pi

import numpy as np
from scipy.stats import chisquare

from qhelm import Argument, DeviceSpec, GateSpec
from qhelm.benchmarking import RBData

RING = [(0, 1), (1, 2), (2, 3), (3, 0)]


def limited(name, *ranges):
    return GateSpec(name=name, arguments=[Argument(name="theta", ranges=ranges)])


QUARTERS = [limited(name, (pi / 2, pi / 2), (-pi / 2, -pi / 2)) for name in ("rx", "ry")]


def chip(pairs, gates=(*QUARTERS, "cz"), **more):
    qubits = sorted({qubit for pair in pairs for qubit in pair})
    return DeviceSpec(name="chip", qubits=qubits, pairs=pairs, gates=[*gates, "measure"], **more)


def line(size):
    return [(at, at + 1) for at in range(size - 1)]


def entanglers(operations):
    return [o for o in operations if len(o.qubits) == 2 and o.name not in ("barrier", "measure")]


def layers_of(circuit):
    """Of a random circuit, whose every layer covers each qubit once."""
    layer, covered = [], []
    for each in circuit:
        layer.append(each)
        covered += each.qubits
        if len(covered) >= len(circuit.qubits):
            assert Counter(covered) == Counter(circuit.qubits)
            yield layer
            layer, covered = [], []
    assert not layer


def steps(circuit):
    """The gates between barriers."""
    found = [[]]
    for each in circuit.operations[:-1]:
        found.append([]) if each.name == "barrier" else found[-1].append(each)
    return found[:-1]


def pairs_in(layer):
    return frozenset(frozenset(each.qubits) for each in entanglers(layer))


def agrees(seen, probabilities):
    """Whether counts could have come from a distribution."""
    expected = {key: float(p) for key, p in probabilities.items() if p}
    assert set(seen) <= set(expected)
    total = sum(seen.values())
    found = chisquare([seen[key] for key in expected], [total * p for p in expected.values()])
    return len(expected) == 1 or found.pvalue > 1e-3


def drawn_data(design, success, nshots=500, seed=0):
    """Each shot hits its target with the probability `success(circuit)`, or else is random."""
    rng, size = np.random.default_rng(seed), len(design.qubits)
    strings = [f"{number:0{size}b}" for number in range(2**size)]
    counts = []
    for each in design.circuits:
        kept = success(each)
        chances = [(1 - kept) / 2**size + kept * (bits == each.target) for bits in strings]
        counts.append(dict(zip(strings, rng.multinomial(nshots, chances), strict=True)))
    return RBData(design, counts)
