"""A rack in this process. It knows what was uploaded to it and the chip at its cables, no more."""

from ._chip import Chip
from ._server import VirtualRack

__all__ = ["Chip", "VirtualRack"]
