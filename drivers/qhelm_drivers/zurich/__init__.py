"""Zurich Instruments racks, real or virtual."""

from ._controller import ZurichController
from ._devices import HDAWG, PQSC, SHFQC, BiasOutput

__all__ = ["HDAWG", "PQSC", "SHFQC", "BiasOutput", "ZurichController"]
