"""Circuits, and their conversion from and to other people's formats."""

from ._circuit import Circuit, Layout
from ._operation import Operation

__all__ = ["Circuit", "Layout", "Operation"]
