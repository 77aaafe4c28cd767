"""Barriers: which `Align` entries belong together, and in what order things then happen."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from uuid import uuid4

from ._errors import InputError
from ._ids import ChannelId
from ._instructions import Align, Delay, Instruction

Entry = tuple[ChannelId, Instruction]


class Barrier(NamedTuple):
    """Channels that wait for each other."""

    channels: list[ChannelId]
    align: Align


_BarrierKey = tuple[int, int]


def in_causal_order(entries: Sequence[Entry]) -> list[Entry | Barrier]:
    """The entries with each barrier as one step, after everything that it waits for.

    A barrier is the k-th occurrence of one `Align` on each of its channels, so a sequence
    can be repeated. The order on each channel is kept.
    """
    steps: list[Entry | Barrier] = []
    barriers: dict[_BarrierKey, Barrier] = {}
    occurrences: dict[tuple[int, ChannelId], int] = {}
    latest: Barrier | None = None
    scattered = False
    for entry in entries:
        channel, instruction = entry
        # `isinstance` on a pydantic class costs more than the rest of this loop.
        if type(instruction) is not Align:
            steps.append(entry)
            latest = None
            continue
        number = instruction.id_.int
        count = occurrences[number, channel] = occurrences.get((number, channel), 0) + 1
        barrier = barriers.get((number, count))
        if barrier is None:
            latest = barriers[number, count] = Barrier([channel], instruction)
            steps.append(latest)
        else:
            barrier.channels.append(channel)
            scattered = scattered or barrier is not latest
    return list(_untangled(entries, barriers)) if scattered else steps


def _untangled(
    entries: Sequence[Entry], barriers: dict[_BarrierKey, Barrier]
) -> Iterator[Entry | Barrier]:
    """Order a sequence in which the entries of some barrier are not next to each other."""
    queues: dict[ChannelId, deque[Instruction]] = defaultdict(deque)
    for channel, instruction in entries:
        queues[channel].append(instruction)
    occurrences: Counter[tuple[int, ChannelId]] = Counter()
    arrived: Counter[_BarrierKey] = Counter()
    free = deque(queues)
    while free:
        channel = free.popleft()
        while queues[channel]:
            instruction = queues[channel].popleft()
            if type(instruction) is not Align:
                yield channel, instruction
                continue
            number = instruction.id_.int
            occurrences[number, channel] += 1
            key = number, occurrences[number, channel]
            arrived[key] += 1
            if arrived[key] == len(barriers[key].channels):
                del arrived[key]
                yield barriers[key]
                free.extend(barriers[key].channels)
            break
    if arrived:
        stuck = sorted({channel for key in arrived for channel in barriers[key].channels})
        raise InputError(
            f"the channels {', '.join(stuck)} hold their barriers in different orders and "
            "would wait for each other forever"
        )


def without_ids(entries: Sequence[Entry]) -> list[Entry]:
    """The entries laid out so that `with_ids` finds the same barriers again."""
    laid: list[Entry] = []
    open_channels: list[ChannelId] = []
    for step in in_causal_order(entries):
        if not isinstance(step, Barrier):
            laid.append(step)
            open_channels = []
            continue
        if open_channels and step.channels[0] not in open_channels:
            # An empty delay keeps two barriers apart and still opens in Qibolab.
            laid.append((step.channels[0], Delay(duration=0)))
        laid.extend((channel, step.align) for channel in step.channels)
        open_channels = step.channels
    return laid


def with_ids(stored: Any) -> Any:
    """Tie up stored entries that have no ids: consecutive aligns on distinct channels are one."""
    if not isinstance(stored, list | tuple):
        return stored
    tied = []
    open_channels: list[ChannelId] = []
    for entry in stored:
        match entry:
            case [channel, {"kind": "align"} as align] if "id_" not in align:
                if not open_channels or channel in open_channels:
                    open_channels, barrier = [], uuid4()
                open_channels.append(channel)
                tied.append((channel, {**align, "id_": barrier}))
            case _:
                open_channels = []
                tied.append(entry)
    return tied
