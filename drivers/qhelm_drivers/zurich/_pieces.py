"""Cutting the pulses of one sequencer into waves on its grid of 16 samples.

A pulse that starts off the grid has zeros in front of it, or the tail of the pulse before. Waves
are stored at full scale and phase zero, so that pulses which differ only in those share one.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qhelm_parameters import InputError
from qhelm_parameters._arrays import ComplexArray

from ._figures import FULL_SCALE, GRID, PHASE_ZERO, RATE, RATE_HZ, SHORTEST, ceil_to
from ._ports import Core

Note = tuple[int, int, int, float, float, float, int, Any]
"""A play at one point: start, end, shape, amplitude, degrees, frequency, lane and condition."""
Entry = tuple[int, float, float, int]
"""Of a command table: wave, amplitude, degrees and oscillator. A negative wave is so many zeros."""

NOTHING: Entry = (0, 0.0, 0.0, 0)
# A longer silence takes several entries, since the width of an entry's length is not documented.
_LONGEST_ZEROS = 2**20
_FLAT_CHUNKS = (4096, 2048, 1024, 512, 256)
# Finer than the instrument resolves, and coarse enough that rounding makes no new entries.
_DEGREE_DIGITS = 5
_AMPLITUDE_DIGITS = 9


class Branch(NamedTuple):
    """A piece that depends on a readout."""

    start: int
    capture: int
    entries: tuple[Entry, Entry]
    """By outcome."""


def _zeros(samples: int) -> Iterator[Entry]:
    while samples:
        part = samples if samples <= _LONGEST_ZEROS else min(_LONGEST_ZEROS, samples - SHORTEST)
        yield -part, 0.0, 0.0, 0
        samples -= part


def _degrees(angle: float) -> float:
    return round(angle % 360, _DEGREE_DIGITS) % 360


class Cutter:
    """Holds the distinct waves of one sequencer over a job."""

    def __init__(self, core: Core, shapes: list[ComplexArray]) -> None:
        self._core, self._shapes, self._modulated = core, shapes, core.kind == "sg"
        self.waves: list[NDArray[np.int16]] = [np.zeros(0, np.int16)]
        """With their two parts interleaved. The first is unused."""
        self._by_samples: dict[bytes, int] = {}
        self._rendered: dict[Hashable, tuple[list[int], float]] = {}
        self._whole: dict[Hashable, list[Entry]] = {}

    def cut(self, notes: list[Note], first: int, last: int) -> list[Entry | Branch]:
        """What to play from one sample to another, given notes in the order of their starts."""
        played: list[Entry | Branch] = []
        active: list[Note] = []
        at, begin, count = 0, first, len(notes)
        while at < count or active:
            if not active and at + 1 < count:
                # Gates on the grid that follow each other need none of the cutting below.
                start, end, shape, amplitude, degrees, _, lane, _ = note = notes[at]
                plain = start == begin and end == notes[at + 1][0] and not note[7]
                if plain and end - start >= SHORTEST and not end % GRID:
                    if (
                        found := self._whole.get(alone := (shape, amplitude, degrees, lane))
                    ) is None:
                        found = self._whole[alone] = self._entries([note], start, end, whole=False)
                    played += found
                    at, begin = at + 1, end
                    continue
            if not active and (gap := notes[at][0] // GRID * GRID - begin) >= SHORTEST:
                played += _zeros(gap)
                begin += gap
            end, conditional = begin + SHORTEST, False
            while at < count and notes[at][0] < end:
                active.append(note := notes[at])
                at += 1
                if note[7]:
                    end, conditional = max(end, ceil_to(note[1])), True
            reach = ceil_to(active[0][1] if len(active) == 1 else max(n[1] for n in active))
            end = max(end, reach if at == count else min(reach, notes[at][0] // GRID * GRID))
            if conditional:
                played.append(self._branch(active, begin, end))
            else:
                played += self._entries(active, begin, end, whole=False)
            active, begin = [] if reach <= end else [n for n in active if n[1] > end], end
        played += _zeros(last - begin)
        return played

    def _branch(self, notes: list[Note], begin: int, end: int) -> Branch:
        captures = {note[7].capture for note in notes if note[7]}
        if len(captures) > 1:
            raise InputError(
                f"two conditional pulses on {self._core} depend on different readouts but share a "
                f"wave; put {SHORTEST / RATE:g} ns between them"
            )
        zero, one = (
            self._entries(
                [note for note in notes if not note[7] or note[7].outcome == outcome],
                begin,
                end,
                whole=True,
            )[0]
            for outcome in (0, 1)
        )
        return Branch(begin, captures.pop(), (zero, one))

    def _entries(self, notes: Sequence[Note], begin: int, end: int, whole: bool) -> list[Entry]:
        if not notes:
            return [(begin - end, 0.0, 0.0, 0)]
        main = notes[0]
        if len(notes) > 1:
            main = max(notes, key=lambda n: abs(n[3]) * (min(n[1], end) - max(n[0], begin)))
        start, _, shape, amplitude, degrees, hertz, lane, _ = main
        if len(notes) == 1:
            parts: tuple[Any, ...] = (
                (shape, start - begin, 1.0, 0.0, 0.0, 0 if self._modulated else lane),
            )
        else:
            # A pulse for another oscillator is mixed into this one's wave by their difference.
            elapsed = 360 * (begin - PHASE_ZERO) / RATE_HZ
            parts = tuple(
                (
                    note[2],
                    note[0] - begin,
                    round(note[3] / amplitude, _AMPLITUDE_DIGITS) if amplitude else 1.0,
                    _degrees(note[4] - degrees + (note[5] - hertz) * elapsed),
                    note[5] - hertz,
                    0 if self._modulated else note[6],
                )
                for note in notes
            )
        if (found := self._rendered.get(key := (end - begin, whole, parts))) is None:
            found = self._rendered[key] = self._render(*key)
        waves, peak = found
        if abs(amplitude := round(amplitude * peak, _AMPLITUDE_DIGITS)) > 1:
            raise InputError(
                f"pulses overlap on the output of {self._core}, and add up to {abs(amplitude):.4g} "
                "of full scale"
            )
        oscillator, degrees = lane if self._modulated else 0, _degrees(degrees)
        return [(w, amplitude, degrees, oscillator) if w > 0 else (w, 0.0, 0.0, 0) for w in waves]

    def _render(self, length: int, whole: bool, parts: tuple[Any, ...]) -> tuple[list[int], float]:
        """The waves of a piece, and the factor that was taken out of them."""
        total = np.zeros(length, complex)
        for shape, offset, ratio, degrees, hertz, lane in parts:
            samples = self._shapes[shape][max(-offset, 0) : length - offset]
            place = slice(max(offset, 0), max(offset, 0) + len(samples))
            factor: Any = ratio * np.exp(1j * np.radians(degrees)) * (1j if lane else 1)
            if hertz:
                factor *= np.exp(2j * np.pi * hertz / RATE_HZ * np.arange(place.start, place.stop))
            total[place] += factor * samples
        peak = float(np.abs(total if self._modulated else total.view(float)).max()) or 1.0
        wave = np.rint(total.view(float) * (FULL_SCALE / peak)).astype(np.int16)
        chunks = [wave] if whole or length < _FLAT_CHUNKS[-1] else _around_flats(wave)
        return [self._interned(chunk) for chunk in chunks], peak

    def _interned(self, wave: NDArray[np.int16]) -> int:
        if not wave.any() and len(wave) <= 2 * _LONGEST_ZEROS:
            return -len(wave) // 2
        index = self._by_samples.setdefault(wave.tobytes(), len(self.waves))
        if index == len(self.waves):
            self.waves.append(wave.copy())
        return index


def _around_flats(wave: NDArray[np.int16]) -> Iterator[NDArray[np.int16]]:
    """A wave in parts, with its long constant stretches as a few standard lengths."""
    samples = wave.view(np.int32)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(samples)) + 1, [len(samples)]])
    done = 0
    for run in np.flatnonzero(np.diff(edges) >= _FLAT_CHUNKS[-1]).tolist():
        begin, end = ceil_to(int(edges[run])), int(edges[run + 1]) // GRID * GRID
        begin += GRID * (begin - done == GRID)
        if begin > done and end - begin >= _FLAT_CHUNKS[-1] + SHORTEST:
            yield wave[2 * done : 2 * begin]
            done = begin
        for chunk in _FLAT_CHUNKS if begin == done else ():
            while done + chunk <= end and len(samples) - done - chunk != GRID:
                yield wave[2 * done : 2 * (done + chunk)]
                done += chunk
    if done < len(samples):
        yield wave[2 * done :]
