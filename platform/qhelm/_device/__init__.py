"""Device specifications: which operations a processor accepts, and where."""

from ._parts import Argument, GateSpec, TargetSet
from ._rules import Violation
from ._spec import DeviceSpec

__all__ = ["Argument", "DeviceSpec", "GateSpec", "TargetSet", "Violation"]
