"""The tables that `cutting` hands to `evolution`."""

from typing import NamedTuple

from qhelm_parameters._arrays import FloatArray, IntArray

# The columns of a stretch: a span of time in which no pulse starts or ends.
FRAME = 0
"""The frequency of the frame, in rad/ns: the first drive's, or −1 without a drive."""
LENGTH = 1
"""In ns, or zero if the Hamiltonian is constant, so that all lengths share one stretch."""
FIRST_LINE = 2
# Then for each line, from FIRST_LINE + PER_LINE · line:
POSITION = 0
"""Where in the samples the stretch begins, in fractions of a sample too; −1 if flat."""
REAL = 1
IMAGINARY = 2
SETTING = 3
"""A drive's detuning from the frame in rad/ns, or a flux line's bias."""
PER_LINE = 4

# The columns of an operation.
PARENT = 0
"""The operation whose state this one continues, or −1 for the ground state."""
TARGET = 1
"""A stretch to cross, or −1 − transmon to measure."""
SLOT = 2
"""Where to keep the state afterwards, for operations that branch from it; else −1."""

UNSELECTED = -1
"""The outcome of a measurement that keeps both results."""


class Program(NamedTuple):
    """A tree of operations: runs that begin alike share their first ones."""

    stretches: FloatArray
    operations: IntArray
    phases: FloatArray
    """The phase of the frame at the start of each operation, or a measurement's outcome."""
    durations: FloatArray
    slots: int
    readings: IntArray
    """The operation that is each capture of each run, in turn."""
