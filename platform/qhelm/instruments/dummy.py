"""`qhelm_drivers.mock` under Qibolab's name."""

from qhelm_drivers.mock import DummyInstrument, DummyLocalOscillator

from .._runcard import create_dummy

__all__ = ["DummyInstrument", "DummyLocalOscillator", "create_dummy"]
