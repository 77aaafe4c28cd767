"""Oscillators and bias sources on QCoDeS drivers or plain SCPI. None has met real hardware."""

from ._sources import GS200, SGS100A
from ._wrappers import QcodesBias, QcodesInstrument, ScpiBias, ScpiInstrument

__all__ = ["GS200", "SGS100A", "QcodesBias", "QcodesInstrument", "ScpiBias", "ScpiInstrument"]
