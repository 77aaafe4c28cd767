"""The waveforms of a job, as pieces that the kernels can share."""

from collections.abc import Hashable

import numpy as np

from qhelm_parameters import Rectangular
from qhelm_parameters._arrays import ComplexArray
from qhelm_parameters._instructions import sample_count, sample_counts
from qhelm_parameters._swept import Swept, Value, grid, tabulated
from qhelm_parameters._timeline import Play

from ._wiring import Line

_SHORTEST_FLAT = 8
_FLATS_PER_WAVE = 4


class Waves:
    """Distinct waveforms, each cut into flat and shaped pieces that waveforms share."""

    def __init__(self, sampling_rate: float) -> None:
        self.first_piece = [0]
        self.pieces: list[tuple[int, int, int]] = []
        self.heights: list[complex] = []
        self.samples = [np.zeros(0, complex)]
        self._rate = sampling_rate
        self._stored = 0
        self._positions: dict[bytes, int] = {}
        self._waves: dict[Hashable, int] = {}
        self._indices: dict[Hashable, Value] = {}

    def index(self, play: Play, line: Line) -> Value:
        """The wave that a play uses, which varies if its duration does."""
        written = play.pulse.duration if play.stretched else None
        shape = id(play.pulse.envelope), written, line.conjugate, line.model.dispersion
        if (index := self._indices.get((shape, play.duration))) is None:
            if isinstance(play.duration, Swept):
                counts = sample_counts(grid(play.duration), self._rate)
                waves = [self._wave(play, shape, n, line) for n in counts.ravel().tolist()]
                index = tabulated(np.array(waves, float).reshape(counts.shape))
            else:
                index = self._wave(play, shape, sample_count(play.duration, self._rate), line)
            self._indices[shape, play.duration] = index
        return index

    def add(self, samples: ComplexArray) -> int:
        """A new wave of given samples."""
        self._add_pieces(samples)
        self.first_piece.append(len(self.pieces))
        return len(self.first_piece) - 2

    def _wave(self, play: Play, shape: Hashable, count: int, line: Line) -> int:
        if (shape, count) not in self._waves:
            samples = np.zeros(0, complex)
            if type(play.pulse.envelope) is Rectangular:
                self._add_flat(0, count, 1)
            else:
                samples = play.shape(count, self._rate)
            if line.is_drive and line.model.dispersion and len(samples) > 1:
                samples = samples + 1j * line.model.dispersion * self._rate * np.gradient(samples)
            self._waves[shape, count] = self.add(samples.conj() if line.conjugate else samples)
        return self._waves[shape, count]

    def _add_pieces(self, samples: ComplexArray) -> None:
        changes = np.flatnonzero(samples[1:] != samples[:-1]) + 1
        done = 0
        if len(changes) <= len(samples) - _SHORTEST_FLAT:
            edges = np.concatenate([[0], changes, [len(samples)]])
            for run in sorted(np.argsort(np.diff(edges))[-_FLATS_PER_WAVE:].tolist()):
                begin, end = edges[run : run + 2].tolist()
                if end - begin >= _SHORTEST_FLAT:
                    self._add_shaped(done, samples[done:begin])
                    self._add_flat(begin, end - begin, samples[begin])
                    done = end
        self._add_shaped(done, samples[done:])

    def _add_flat(self, begin: int, count: int, height: complex) -> None:
        if count and height:
            self.pieces.append((begin, count, -1))
            self.heights.append(height)

    def _add_shaped(self, begin: int, samples: ComplexArray) -> None:
        if len(samples):
            position = self._positions.setdefault(samples.tobytes(), self._stored)
            if position == self._stored:
                self.samples.append(samples)
                self._stored += len(samples)
            self.pieces.append((begin, len(samples), position))
            self.heights.append(1)
