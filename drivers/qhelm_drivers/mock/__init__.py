"""Instruments that need no hardware, record what they are told and fail on request."""

from ._instruments import MockController, MockOscillator

DummyInstrument = MockController
DummyLocalOscillator = MockOscillator

__all__ = ["DummyInstrument", "DummyLocalOscillator", "MockController", "MockOscillator"]
