"""From a schedule to the flat list that simulators and exports play.

In that list there are no aliases, waits or empty channels, and a measurement's two parameters
are its probabilities of misreading.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qhelm_parameters import InputError

from .._circuits._gates import GATES
from .._circuits._operation import Name, Operation
from .._device._channels import CHANNELS
from .._device._steps import Steps, unknowns
from ._aliases import Vocabulary
from ._rulebook import Entry, blamed, check_ranges
from ._schedule import Column, Schedule

OPERATIONS = 5 * 10**7
"""The most gates and channels that one schedule may play."""

Samples = NDArray[np.uint8]


class Lowering:
    """Lowers the schedules of one device. An entry that they share is lowered once."""

    def __init__(self, vocabulary: Vocabulary, symbolic_angles: bool = False) -> None:
        self._vocabulary, self._symbolic_angles = vocabulary, symbolic_angles
        # Each entry is held, so that its id stays its own.
        self._lowered: dict[int, tuple[Entry, Steps]] = {}

    def columns(self, schedule: Schedule) -> Iterator[list[Operation]]:
        """What each column plays."""
        lowered, count = self._lowered, 0
        for column in schedule:
            flat: list[Operation] = []
            for entry in (*column.busy, *column.idle):
                flat += (lowered.get(id(entry)) or self._entry(entry, column))[1]
            if (count := count + len(flat)) > OPERATIONS:
                raise InputError(f"the schedule plays more than {OPERATIONS:,} operations")
            yield flat

    def _entry(self, entry: Entry, column: Column) -> tuple[Entry, Steps]:
        try:
            played = self._vocabulary.expanded(entry.operations)
            check_ranges(played)
            for each in played:
                self._require_meaning(each)
        except InputError as error:
            raise blamed(error, entry.rule, entry.gate, column._start_of(entry)) from None
        return self._lowered.setdefault(id(entry), (entry, _simplified(played)))

    def _require_meaning(self, operation: Operation) -> None:
        name = operation.name
        if name not in GATES and name not in CHANNELS:
            raise InputError(f"{name} is opaque; say in the rule what it becomes")
        angles = self._symbolic_angles and name in GATES and name != "unitary"
        if not angles and (names := sorted(unknowns(operation.params))):
            raise InputError(
                f"{name} has unbound parameters: {', '.join(names)}; give them values with "
                f"bind({{{names[0]!r}: ...}}), or on the command line --set {names[0]}=..."
            )


def is_empty(operation: Operation) -> bool:
    """Whether it is a channel of no strength, or one that lasts no time."""
    graded = operation.name in ("dephase", "depolarize", "damp", "relax")
    return graded and type(last := operation.params[-1]) is float and -1e-12 <= last <= 0


def _simplified(operations: Steps) -> Steps:
    kept: list[Operation] = []
    measured = 0
    for each in operations:
        name, params = each.name, each.params
        if name == "measure":
            measured = len(kept)
            kept.append(each._replace(params=(0.0, 0.0)))
        elif name == "misread":
            (a01, a10), (b01, b10) = kept[measured].params, params
            both = (a01 * (1 - b10) + (1 - a01) * b01, a10 * (1 - b01) + (1 - a10) * b10)
            kept[measured] = kept[measured]._replace(
                params=tuple(min(max(p, 0.0), 1.0) for p in both)
            )
        elif name == "damp" and params[0] >= 1:
            kept.append(each._replace(name="reset", params=()))
        elif name not in ("barrier", "delay", "id") and not is_empty(each):
            kept.append(each)
    return tuple(kept)


def light_cone(operations: list[Operation]) -> list[Operation]:
    """The operations that can change a measurement."""
    live: set[Name] = set()
    kept = []
    for each in reversed(operations):
        if live.issuperset(each[1]):
            kept.append(each)
        elif each[3] or not live.isdisjoint(each[1]):
            live.update(each[1])
            kept.append(each)
    return kept[::-1]


def deferred_misreads(operations: list[Operation]) -> dict[int, tuple[float, float]]:
    """Take out of the measurements those errors that can be put into the samples afterwards.

    That is exact for a bit's last value if nothing depends on it, even where 0 and 1 differ.
    """
    deferred: dict[int, Any] = {}
    settled: set[int] = set()
    read: set[int] = set()
    for at in reversed([at for at, each in enumerate(operations) if each[3] or each[4]]):
        each = operations[at]
        if each.bits and not each.condition:
            (bit,) = each.bits
            if bit not in read:
                operations[at] = each._replace(params=(0.0, 0.0))
                if bit not in settled and any(each.params):
                    deferred[bit] = each.params
            settled.add(bit)
            read.discard(bit)
        elif each.condition:
            read.update((each.condition[0], *each.bits))
    return deferred


def misread_samples(
    samples: Samples, errors: dict[int, tuple[float, float]], rng: np.random.Generator
) -> None:
    """Flip bits in place."""
    for bit, (p01, p10) in sorted(errors.items()):
        samples[:, bit] ^= rng.random(len(samples)) < np.where(samples[:, bit], p10, p01)
