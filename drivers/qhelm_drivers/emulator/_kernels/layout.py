"""The tables that the kernels read and write."""

from typing import NamedTuple

from qhelm_parameters._arrays import ComplexArray, FloatArray, IntArray


class System(NamedTuple):
    """Energies are in rad/ns and rates in 1/ns. The first transmon varies slowest."""

    levels: IntArray
    """The level of each transmon (row) in each basis state (column)."""
    strides: IntArray
    """How far apart two basis states are that differ by one level of a transmon."""
    transmons: FloatArray
    """A row of frequency, anharmonicity, sweet spot and asymmetry for each."""
    exchange: FloatArray
    """The coupling part of the Hamiltonian, static ZZ included."""
    spectators: FloatArray
    """A row of transmon, coupling and frequency for each neighbour that is left out."""
    ladder_values: FloatArray
    """The eigenvalues of a + a† on one transmon."""
    ladder_vectors: FloatArray
    decay: FloatArray
    """The rate at which each element of the flattened density matrix shrinks."""
    jumps: IntArray
    """Rows of (to, from) in the flattened density matrix."""
    jump_rates: FloatArray
    line_transmons: IntArray
    """−1 for a line that reaches none of these transmons."""
    line_kinds: IntArray
    idle_frame: float
    """The frequency of the frame where nothing drives."""
    sampling_rate: float
    longest_step: float
    """In ns: the decoherence is applied at least this often while pulses change."""


class Score(NamedTuple):
    """What is played and read in each sequence.

    A quantity is an index into `constants` and `rows`. Its value at a point of the sweep is
    its constant plus that row of the table which `Scribe.table` makes for the point.
    """

    constants: FloatArray
    rows: IntArray
    first_play: IntArray
    """For each sequence and line in turn, and one past the end.

    Play k has the quantities from PER_PLAY · k: start, amplitude, phase, wave, and a gate that
    is 0 where its condition fails.
    """
    settings: IntArray
    """The quantity that is each line's carrier, bias or detuning."""
    gains: FloatArray
    first_piece: IntArray
    """For each wave, and one past the end."""
    pieces: IntArray
    """Rows of first sample, length, and position in `samples`; the last is −1 where flat."""
    heights: ComplexArray
    """Of each flat piece; 1 for the others."""
    samples: ComplexArray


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

PER_PLAY = 5

# The kinds of line.
FLUX = 0
DRIVE = 1
DETUNING = 2

# The columns of an operation, which is the crossing of one stretch.
PARENT = 0
"""The operation whose state this one continues, or −1 − the index of a given state."""
STRETCH = 1
SLOT = 2
"""Where to keep the state afterwards, if it ends a run or another branches from it; else −1."""


class Program(NamedTuple):
    """A tree of operations: runs that begin alike share their first ones."""

    stretches: FloatArray
    operations: IntArray
    phases: FloatArray
    """The phase of the frame at the start of each operation."""
    durations: FloatArray
    slots: int
    finals: IntArray
    """The slot of each run's last state."""


class Steps(NamedTuple):
    """Spans of time within stretches in which every line holds one sample."""

    stretch: IntArray
    start: FloatArray
    length: FloatArray
    first: IntArray
    """For each stretch, and one past the end. A constant stretch has one step, to repeat."""
    repeats: IntArray
    """How often each operation takes its stretch's steps."""
    remainder: IntArray
    """The step that ends each operation on a constant stretch, or −1."""
