"""Random circuits and randomized benchmarking. `docs/benchmarking.md` describes these names."""

from ._design import RBCircuit, RBData, RBDesign
from ._fit import RBFit
from ._layers import random_circuit
from ._pool import GatePool
from ._protocols import clifford_rb, direct_rb, mirror_rb
from ._samplers import CompatibleSets, EdgeGrab, QubitElimination

__all__ = [
    "CompatibleSets",
    "EdgeGrab",
    "GatePool",
    "QubitElimination",
    "RBCircuit",
    "RBData",
    "RBDesign",
    "RBFit",
    "clifford_rb",
    "direct_rb",
    "mirror_rb",
    "random_circuit",
]
