"""SeqC for a sweep: loops wherever what changes can be counted, and written out elsewhere.

Only numbers reach a program's text, never a name from a runcard.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters._arrays import FloatArray, IntArray

from ._figures import LONGEST_SILENCE, SHORTEST
from ._sampling import reduced, swept_axes

_EVEN_WITHIN_HZ = 1e-3
_COSTS = {
    "startQA": 5,
    "setOscFreq": 11,
    "configFreqSweep": 14,
    "setSweepStep": 6,
    "playZero": 2,
    "configureFeedbackProcessing": 4,
}


class Counted(NamedTuple):
    """A statement with an integer that depends on the point."""

    template: str
    values: IntArray


class Chosen(NamedTuple):
    """A statement that SeqC takes only with constants, as an array of its texts."""

    texts: Any


Statement = str | Counted | Chosen
Steps = tuple[int, ...]
"""How much a variable grows with a step along each axis."""


def counted(template: str, values: IntArray) -> Statement:
    """A plain statement if the values are all the same."""
    values = reduced(values, values.ndim)
    return template.format(values.item()) if values.size == 1 else Counted(template, values)


def chosen(texts: Sequence[str], shape: tuple[int, ...]) -> Statement:
    """A statement from its text at each point of a grid."""
    if len(set(texts)) == 1:
        return texts[0]
    return Chosen(reduced(np.array(texts, object).reshape(shape), len(shape)))


def silence(samples: int) -> list[str]:
    """Zeros of any length on the grid."""
    whole, rest = divmod(samples - SHORTEST, LONGEST_SILENCE - SHORTEST)
    long = [f"repeat ({whole}) {{", f"  playZero({LONGEST_SILENCE - SHORTEST});", "}"]
    return [*(long if whole else ()), f"playZero({rest + SHORTEST});"]


def retuning(oscillator: int, hertz: FloatArray) -> list[Statement]:
    """Set an oscillator to its frequency at each point."""
    line = hertz.ravel()
    step = (line[-1] - line[0]) / max(len(line) - 1, 1)
    counts = np.arange(len(line))
    if (
        len(swept_axes(hertz.shape)) == 1
        and np.abs(line[0] + step * counts - line).max() < _EVEN_WITHIN_HZ
    ):
        # The oscillators of a core share one sweep register, so it is loaded each time.
        return [
            f"configFreqSweep({oscillator}, {line[0]:.6f}, {step:.9f});",
            Counted(f"setSweepStep({oscillator}, {{}});", counts.reshape(hertz.shape)),
        ]
    return [chosen([f"setOscFreq({oscillator}, {each:.6f});" for each in line], hertz.shape)]


def _steps(values: IntArray) -> Steps | None:
    """The slopes of an array, if it is a plane."""
    slopes = [np.diff(values, axis=axis) for axis in range(values.ndim)]
    if any((slope != slope.flat[0]).any() for slope in slopes if slope.size):
        return None
    return tuple(int(slope.flat[0]) if slope.size else 0 for slope in slopes)


def _cost(body: list[Statement]) -> int:
    """A little more than the sequencer's instructions for it."""
    whole = "".join([each if type(each) is str else _sample(each) for each in body])
    return len(body) + sum((cost - 1) * whole.count(name) for name, cost in _COSTS.items())


def _sample(statement: Any) -> str:
    return str(statement.template if isinstance(statement, Counted) else statement.texts.flat[0])


class Nest:
    """One shot of a sequence inside the loops of its sweep."""

    def __init__(self, body: list[Statement], sizes: Sequence[int]) -> None:
        self._body, self._sizes = body, sizes
        self._steps: dict[int, Steps] = {}
        self.unrolled: set[int] = set()
        swept = [(at, each) for at, each in enumerate(body) if type(each) is not str]
        for at, statement in swept:
            if type(statement) is Chosen:
                self.unrolled |= swept_axes(statement.texts.shape)
            elif type(statement) is Counted:
                if (steps := _steps(statement.values)) is None:
                    self.unrolled |= swept_axes(statement.values.shape)
                else:
                    self._steps[at] = steps
        self._steps = {
            at: looped
            for at, steps in self._steps.items()
            if any(looped := tuple(0 if a in self.unrolled else s for a, s in enumerate(steps)))
        }
        loops = (1 + len(sizes)) * (5 + 2 * len(set(self._steps.values())))
        copies = math.prod(sizes[axis] for axis in self.unrolled)
        # A swept statement also has to add to its variable.
        self.instructions = copies * (_cost(body) + len(swept) + loops + 4)

    def lines(self, ending: list[str], shots: int, variables: dict[Steps, str]) -> list[str]:
        """The text, with `shots` at each point. Every variable is back at zero afterwards."""
        for steps in self._steps.values():
            variables.setdefault(steps, f"v{len(variables)}")
        return list(self._from((), ending, shots, variables))

    def _from(
        self, point: tuple[int, ...], ending: list[str], shots: int, variables: dict[Steps, str]
    ) -> Iterator[str]:
        axis = len(point)
        if axis == len(self._sizes):
            shot = [
                each if type(each) is str else self._text(at, point, variables)
                for at, each in enumerate(self._body)
            ]
            yield from repeated(shots, shot + ending)
            return
        size = self._sizes[axis]
        if axis in self.unrolled or size == 1:
            for index in range(size):
                yield from self._from((*point, index), ending, shots, variables)
            return
        moving = {variables[steps]: steps[axis] for steps in self._steps.values() if steps[axis]}
        inner = list(self._from((*point, 0), ending, shots, variables))
        yield from repeated(size, inner + [_add(name, step) for name, step in moving.items()])
        yield from (_add(name, -step * size) for name, step in moving.items())

    def _text(self, at: int, point: tuple[int, ...], variables: dict[Steps, str]) -> str:
        statement = self._body[at]
        array: Any = statement[-1]
        value = array[
            tuple(i if size > 1 else 0 for i, size in zip(point, array.shape, strict=True))
        ]
        if not isinstance(statement, Counted):
            return str(value)
        if at in self._steps:
            value = variables[self._steps[at]] + (f" + {value}" if value else "")
        return statement.template.format(value)


def _add(variable: str, step: int) -> str:
    return f"{variable} {'+' if step > 0 else '-'}= {abs(step)};"


def repeated(times: int, lines: list[str]) -> list[str]:
    """A loop, unless it would run once."""
    return lines if times == 1 else [f"repeat ({times}) {{", *("  " + x for x in lines), "}"]
