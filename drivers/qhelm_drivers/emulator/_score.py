"""The timelines of a job as tables of numbers, for one group of transmons."""

from collections.abc import Hashable

import numpy as np

from qhelm_parameters import PulseId, Rectangular
from qhelm_parameters._arrays import ComplexArray, FloatArray, IntArray
from qhelm_parameters._instructions import sample_count, sample_counts
from qhelm_parameters._job import Job
from qhelm_parameters._swept import Swept, Terms, Value, at_points, bounds, grid
from qhelm_parameters._timeline import Play

from ._kernels.layout import Score
from ._wiring import Group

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

    def index(self, play: Play, conjugate: bool) -> Value:
        """The wave that a play uses, which varies if its duration does."""
        written = play.pulse.duration if play.stretched else None
        shape = id(play.pulse.envelope), written, conjugate
        if (index := self._indices.get((shape, play.duration))) is None:
            if isinstance(play.duration, Swept):
                counts = sample_counts(grid(play.duration), self._rate)
                waves = [self._wave(play, shape, n, conjugate) for n in counts.ravel().tolist()]
                index = Swept(0.0, ((np.array(waves, float).reshape(counts.shape), 1.0),))
            else:
                index = self._wave(play, shape, sample_count(play.duration, self._rate), conjugate)
            self._indices[shape, play.duration] = index
        return index

    def _wave(self, play: Play, shape: Hashable, count: int, conjugate: bool) -> int:
        if (shape, count) not in self._waves:
            self._waves[shape, count] = len(self.first_piece) - 1
            if type(play.pulse.envelope) is Rectangular:
                self._add_flat(0, count, 1)
            elif count:
                samples = play.shape(count, self._rate)
                self._add_pieces(samples.conj() if conjugate else samples)
            self.first_piece.append(len(self.pieces))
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


class Scribe:
    """Writes the score of the sequences that measure a group."""

    def __init__(self, job: Job, group: Group) -> None:
        self.capture_ids: list[list[PulseId]] = []
        """For each sequence in the score, earliest first."""
        waves = Waves(job.wiring.sampling_rate)
        quantities: list[Value] = []
        first_play, first_capture = [0], [0]
        starts: list[Value] = []
        read: list[int] = []
        for timeline in job.timelines:
            captures = [
                (capture, group.transmons.index(group.readouts[capture.channel]))
                for capture in timeline.captures
                if capture.channel in group.readouts
            ]
            if not captures:
                continue
            captures.sort(key=lambda each: bounds(each[0].start)[0])
            self.capture_ids.append([capture.id for capture, _ in captures])
            starts += [capture.start for capture, _ in captures]
            read += [transmon for _, transmon in captures]
            first_capture.append(len(read))
            for line in group.lines:
                for play in timeline.plays.get(line.channel, ()):
                    wave = waves.index(play, line.conjugate)
                    quantities += play.start, play.amplitude, play.phase, wave
                first_play.append(len(quantities) // 4)
        after_plays = len(quantities)
        quantities += starts + [line.setting for line in group.lines]
        self.score = Score(
            *self._tabulate(quantities),
            np.array(first_play),
            np.array(first_capture),
            np.stack([after_plays + np.arange(len(read)), read], axis=1),
            np.arange(after_plays + len(read), len(quantities)),
            np.array([line.gain for line in group.lines], float),
            np.array(waves.first_piece),
            np.array(waves.pieces, np.int64).reshape(-1, 3),
            np.array(waves.heights, complex),
            np.concatenate(waves.samples),
        )

    def _tabulate(self, quantities: list[Value]) -> tuple[FloatArray, IntArray]:
        self._terms: list[Terms] = [()]
        known: dict[Hashable, int] = {}
        rows = np.zeros(len(quantities), np.int64)
        for at, quantity in enumerate(quantities):
            if type(quantity) is Swept:
                key = tuple((id(array), weight) for array, weight in quantity.terms)
                rows[at] = row = known.setdefault(key, len(self._terms))
                if row == len(self._terms):
                    self._terms.append(quantity.terms)
                quantities[at] = quantity.constant
        return np.array(quantities, float), rows

    @property
    def row_count(self) -> int:
        """The height of the table that `swept_rows` makes."""
        return len(self._terms)

    def swept_rows(self, index: tuple[IntArray, ...], count: int) -> FloatArray:
        """The varying part of the quantities, with a column for each of `count` points."""
        table = np.zeros((len(self._terms), count))
        for row, terms in enumerate(self._terms[1:], 1):
            table[row] = at_points(Swept(0.0, terms), index)
        return table

    def strongest_drive(self, group: Group) -> float:
        """The highest Rabi frequency of any play, in rad/ns."""
        score, lines = self.score, len(group.lines)
        plays = int(score.first_play[-1])
        if not plays:
            return 0.0
        reach = np.array([max(map(abs, bounds(Swept(0.0, terms)))) for terms in self._terms])
        amplitudes = (
            np.abs(score.constants[1 : 4 * plays : 4]) + reach[score.rows[1 : 4 * plays : 4]]
        )
        gains = np.abs(score.gains) * [line.is_drive for line in group.lines]
        line = np.repeat(np.arange(len(score.first_play) - 1) % lines, np.diff(score.first_play))
        return 2 * float((amplitudes * gains[line]).max())
