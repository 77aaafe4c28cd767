"""From native circuits to pulses, and from readouts back to bits."""

from ._compiler import CompiledCircuit, Compiler
from ._running import CircuitResult

__all__ = ["CircuitResult", "CompiledCircuit", "Compiler"]
