"""The timelines of a job as tables of numbers, for one group of transmons."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import FloatArray, IntArray
from qhelm_parameters._rendering import Taps, filtered, sampled
from qhelm_parameters._swept import Swept, Terms, Value, at_points, bounds, grid, tabulated
from qhelm_parameters._timeline import Play, Timeline

from ._kernels.layout import PER_PLAY, Score
from ._system import Group
from ._waves import Waves
from ._wiring import Line


class Scribe:
    """Writes the score of some sequences.

    The table that goes with the score has a row of zeros, a row for each distinct swept part,
    and rows that differ between the branches of a run: each noisy transmon's detuning, and for
    each outcome that a play waits for, whether it has come.
    """

    def __init__(self, group: Group) -> None:
        self._group = group
        self._waves = Waves(group.sampling_rate)
        self._played: list[Value] = []
        self._noted: list[Value] = []
        self._first_play = [0]
        self._gates: dict[int, tuple[int, int]] = {}
        self._terms: list[Terms] = [()]
        self.detuning_rows: list[int] = []
        self.outcome_rows: dict[tuple[int, int], int] = {}
        """By a capture's place among the group's, and the outcome."""

    def write(self, timeline: Timeline, places: dict[int, int]) -> None:
        """Add a sequence. `places` numbers the captures that are on this group."""
        played, waves = self._played, self._waves
        for line in self._group.lines:
            plays = timeline.plays.get(line.channel, ())
            if plays and (line.model.distortion or line.model.undone_by) and not line.is_drive:
                self._write_distorted(plays, line, bounds(timeline.duration)[1])
                plays = ()
            for play in plays:
                if play.condition:
                    self._gates[len(played) + 4] = (
                        places[play.condition.capture],
                        play.condition.outcome,
                    )
                gate = 0.0 if play.condition else 1.0
                played += play.start, play.amplitude, play.phase, waves.index(play, line), gate
            self._first_play.append(len(played) // PER_PLAY)
        self._first_play += self._first_play[-1:] * len(self._group.noisy)

    def _write_distorted(self, plays: Sequence[Play], line: Line, end: float) -> None:
        if any(play.condition for play in plays):
            raise InputError(f"the emulator cannot distort a conditional pulse on {line.channel}")
        rate = self._group.sampling_rate
        filters: list[Taps] = [([1.0], taps) for taps in line.model.undone_by]
        for each in line.model.distortion:
            pole = math.exp(-1 / (each.tau * rate))
            filters.append(([1 + each.amplitude, -pole - each.amplitude], [1, -pole]))
        shape = np.broadcast_shapes(*{grid(value).shape for play in plays for value in play[:3]})
        starts, heights, waves = (np.zeros((len(plays), *shape)) for _ in range(3))
        for point in np.ndindex(shape):
            bursts = filtered((sampled(play, point, rate) for play in plays), filters, rate, end)
            for at, burst in enumerate(bursts):
                starts[at, *point], heights[at, *point] = burst.start, 1
                waves[at, *point] = self._waves.add(burst.samples.astype(complex))
        for start, height, wave in zip(starts, heights, waves, strict=True):
            if height.any():
                self._played += tabulated(start), tabulated(height), 0.0, tabulated(wave), 1.0

    def note(self, values: Sequence[Value]) -> int:
        """Keep values that the kernels do not read, and return the place of the first."""
        self._noted += values
        return len(self._noted) - len(values)

    def finish(self) -> None:
        """Make `score`."""
        group, waves = self._group, self._waves
        settings = [*(line.setting for line in group.lines), *[0.0] * len(group.noisy)]
        quantities = self._played + settings + self._noted
        self._first_note = len(self._played) + len(settings)
        rows = self._split_off_swept_parts(quantities)
        self.height = len(self._terms)
        for at in range(self._first_note - len(group.noisy), self._first_note):
            self.detuning_rows.append(self.height)
            rows[at], self.height = self.height, self.height + 1
        for at, outcome in self._gates.items():
            rows[at] = self.outcome_rows.setdefault(outcome, self.height + len(self.outcome_rows))
        self.height += len(self.outcome_rows)
        self.score = Score(
            constants=np.array(quantities, float),
            rows=rows,
            first_play=np.array(self._first_play),
            settings=np.arange(len(self._played), self._first_note),
            gains=np.array([line.gain for line in group.lines] + [0] * len(group.noisy), float),
            first_piece=np.array(waves.first_piece),
            pieces=np.array(waves.pieces, np.int64).reshape(-1, 3),
            heights=np.array(waves.heights, complex),
            samples=np.concatenate(waves.samples),
        )
        # What is left gets sent to workers.
        del self._played, self._noted, self._waves, self._first_play, self._gates

    def _split_off_swept_parts(self, quantities: list[Value]) -> IntArray:
        known: dict[Hashable, int] = {}
        rows = np.zeros(len(quantities), np.int64)
        for at, quantity in enumerate(quantities):
            if type(quantity) is Swept:
                key = tuple((id(array), weight) for array, weight in quantity.terms)
                rows[at] = row = known.setdefault(key, len(self._terms))
                if row == len(self._terms):
                    self._terms.append(quantity.terms)
                quantities[at] = quantity.constant
        return rows

    def table(self, index: tuple[IntArray, ...], count: int) -> FloatArray:
        """The varying part of the quantities, with a column for each of `count` points."""
        table = np.zeros((self.height, count))
        for row, terms in enumerate(self._terms[1:], 1):
            table[row] = at_points(Swept(0.0, terms), index)
        return table

    def noted(self, places: IntArray, table: FloatArray) -> FloatArray:
        """The noted values at `places`, which has a row for each column of the table."""
        quantities, columns = self._first_note + places, np.arange(table.shape[1])[:, None]
        return self.score.constants[quantities] + table[self.score.rows[quantities], columns]
