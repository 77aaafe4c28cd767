"""Everything that plays a timeline or sets an instrument.

This package gives the base classes for a driver; `mock`, `emulator` and `visa` give
the drivers.
"""

from ._bias import BiasSource
from ._instrument import Controller, Instrument, InstrumentSettings, TriggeredController
from ._oscillator import LocalOscillator

__all__ = [
    "BiasSource",
    "Controller",
    "Instrument",
    "InstrumentSettings",
    "LocalOscillator",
    "TriggeredController",
]
