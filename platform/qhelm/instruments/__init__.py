"""The drivers of `qhelm_drivers`, laid out as `qibolab.instruments` is."""

from .dummy import DummyInstrument, DummyLocalOscillator

__all__ = ["DummyInstrument", "DummyLocalOscillator"]
