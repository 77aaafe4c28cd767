"""The command table and waves of one drive or flux sequencer in one upload.

A shot is a row of table entries. What a sweep changes in a column of those rows becomes a block of
the table, which a variable steps through. So a program is equally long for any number of points.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from qhelm_parameters import InputError

from . import _figures
from ._pieces import NOTHING, Branch, Cutter, Entry
from ._ports import Core
from ._sampling import FullError, reduced, swept_axes
from ._seqc import Statement, counted

Feedback = Callable[[Core, int, Any, Any], list[Statement]]
"""The statements of a branch, from its capture and its starts and table indices over the box."""


class Generator:
    """Gives out the places of a table and of the wave memory."""

    def __init__(self, core: Core, cutter: Cutter) -> None:
        self.core, self._cutter = core, cutter
        self._entries: list[Entry] = []
        self._blocks: dict[Hashable, int] = {}
        self._statements: dict[Entry, str] = {}
        self._slots: dict[int, int] = {}
        self._memory = 0

    def add(
        self, shape: tuple[int, ...], rows: list[list[Any]], feedback: Feedback
    ) -> list[Statement]:
        """The statements that play the rows of a sequence."""
        self._axes = swept_axes(shape)
        statements: list[Statement] = []
        for column in zip(*self._aligned(rows), strict=True):
            first = column[0]
            if type(first) is Branch:
                pairs = [self._block(branch.entries) for branch in column]
                starts = np.reshape([branch.start for branch in column], shape)
                statements += feedback(self.core, first.capture, starts, np.reshape(pairs, shape))
            elif column.count(first) == len(column):
                if (text := self._statements.get(first)) is None:
                    text = self._statements[first] = f"executeTableEntry({self._block((first,))});"
                statements.append(text)
            else:
                statements.append(self._swept(column, shape))
        return statements

    def _aligned(self, rows: list[list[Any]]) -> list[list[Any]]:
        """The rows, filled up with entries that do nothing until their branches are in step."""
        if len(rows) == 1:
            return rows
        cuts = [[at for at, each in enumerate(row) if type(each) is Branch] for row in rows]
        if (
            len({tuple(row[at].capture for at in own) for row, own in zip(rows, cuts, strict=True)})
            > 1
        ):
            raise FullError("the sweep changes the order of conditional pulses", self._axes)
        spans = np.array([[0, *own, len(row)] for row, own in zip(rows, cuts, strict=True)])
        lacking = np.diff(spans).max(axis=0) - np.diff(spans)
        if not lacking.any():
            return rows
        filled = [list(row) for row in rows]
        for row, starts, counts in zip(filled, spans.tolist(), lacking.tolist(), strict=True):
            for start, count in reversed(list(zip(starts, counts, strict=False))):
                # Behind a first entry, so that the sequencer passes them while that one plays.
                row[start + 1 : start + 1] = [NOTHING] * count
        return filled

    def _swept(self, column: Sequence[Entry], shape: tuple[int, ...]) -> Statement:
        firsts: dict[Entry, int] = {}
        places = np.reshape([firsts.setdefault(each, at) for at, each in enumerate(column)], shape)
        places = reduced(places, len(shape))
        self._axes = swept_axes(places.shape)
        base = self._block(tuple(column[at] for at in places.ravel().tolist()))
        return counted(
            "executeTableEntry({});", base + np.arange(places.size).reshape(places.shape)
        )

    def _block(self, entries: tuple[Entry, ...]) -> int:
        """The index at which these entries stand in a row."""
        if (base := self._blocks.get(entries)) is None:
            base = self._blocks[entries] = len(self._entries)
            self._entries += entries
            if len(self._entries) > (most := _figures.TABLE_ENTRIES[self.core.kind]):
                raise FullError(
                    f"a sequence has more pulses of distinct shape, amplitude and phase than the "
                    f"{most} that {self.core} holds",
                    self._axes,
                )
            for entry in entries:
                if entry[0] > 0 and entry[0] not in self._slots:
                    self._store(entry[0])
        return base

    def _store(self, wave: int) -> None:
        self._slots[wave] = len(self._slots)
        length = len(self._cutter.waves[wave]) // 2
        self._memory += length if self.core.kind == "sg" else min(length, _figures.CACHED_HEAD)
        if self._memory > (most := _figures.WAVE_MEMORY[self.core.kind]):
            raise FullError(
                f"the distinct waves of a sequence take more than the {most} samples that "
                f"{self.core} holds",
                self._axes,
            )

    @property
    def waves(self) -> list[Any]:
        """By index, as the instrument takes them."""
        return [self._cutter.waves[wave] for wave in self._slots]

    def declarations(self) -> list[str]:
        """The placeholders of the waves. A drive's I and Q each go to both inputs of its mixer."""
        first, second = ("1, 2", "1, 2") if self.core.kind == "sg" else ("1", "2")
        return [
            line
            for at, wave in enumerate(self.waves)
            for line in (
                f"wave wa{at} = placeholder({len(wave) // 2});",
                f"wave wb{at} = placeholder({len(wave) // 2});",
                f"assignWaveIndex({first}, wa{at}, {second}, wb{at}, {at});",
            )
        ]

    def table(self) -> str:
        """The entries as a JSON array, with only the fields that all versions of it have."""
        entries = (self._spelled(at, *entry) for at, entry in enumerate(self._entries))
        return "[\n" + ",\n".join(entries) + "\n]"

    def _spelled(self, at: int, wave: int, amplitude: float, degrees: float, lane: int) -> str:
        # Written by hand because `json` takes as long over a table as the rest of compiling.
        if wave < 0:
            return f'{{"index":{at},"waveform":{{"playZero":true,"length":{-wave}}}}}'
        if not abs(amplitude) <= 1:
            raise InputError(f"an amplitude of {amplitude} on {self.core} is past full scale")
        head = f'"index":{at}' + (f',"waveform":{{"index":{self._slots[wave]}}}' if wave else "")
        gain = f'{{"value":{amplitude!r}}}'
        if self.core.kind == "awg":
            return f'{{{head},"amplitude0":{gain},"amplitude1":{gain}}}'
        # This pattern of signs selects the upper sideband.
        return (
            f'{{{head},"amplitude00":{gain},"amplitude01":{{"value":{-amplitude!r}}},'
            f'"amplitude10":{gain},"amplitude11":{gain},"phase":{{"value":{degrees!r}}},'
            f'"oscillatorSelect":{{"value":{lane}}}}}'
        )
