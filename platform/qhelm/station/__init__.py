"""A platform in a QCoDeS station, and its runs in a QCoDeS database."""

from ._instrument import PlatformInstrument
from ._recording import record

__all__ = ["PlatformInstrument", "record"]
