"""Everything that plays a timeline or sets an instrument.

This package gives the base classes for a driver; `mock` and `emulator` give the drivers.
"""

from ._instrument import Controller, Instrument, InstrumentSettings
from ._oscillator import LocalOscillator

__all__ = ["Controller", "Instrument", "InstrumentSettings", "LocalOscillator"]
