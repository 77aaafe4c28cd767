"""Barriers: which `Align` entries belong together, and in what order things then happen."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from typing import Any, NamedTuple, cast
from uuid import uuid4

from ._errors import InputError
from ._ids import ChannelId
from ._instructions import Align, Delay, Instruction

Entry = tuple[ChannelId, Instruction]


class Barrier(NamedTuple):
    """Channels that wait for each other."""

    channels: dict[ChannelId, None]
    """An ordered set."""
    align: Align


def in_causal_order(entries: Sequence[Entry]) -> Iterator[Entry | Barrier]:
    """The entries with each barrier as one step, after everything that it waits for.

    A barrier is the k-th occurrence of one `Align` on each of its channels, so a sequence
    can be repeated. Entries keep their order as far as the barriers allow.
    """
    steps: list[Entry | Barrier] = []
    barriers: dict[int, Barrier] = {}
    done = 0
    # `isinstance` on a pydantic class would cost more than all the rest.
    for at in [at for at, (_, each) in enumerate(entries) if type(each) is Align]:
        channel, align = entries[at]
        barrier = barriers.get(align._serial)
        if barrier is None:
            barrier = barriers[align._serial] = Barrier({}, cast(Align, align))
            steps += *entries[done:at], barrier
        elif at > done or barrier is not steps[-1] or channel in barrier.channels:
            # This `Align` is not in one run of entries, as `align` would have left it.
            return _untangled(entries)
        barrier.channels[channel], done = None, at + 1
    return iter([*steps, *entries[done:]])


def _untangled(entries: Sequence[Entry]) -> Iterator[Entry | Barrier]:
    """The steps of any sequence: always take the earliest entry of a channel that is free."""
    queues: dict[ChannelId, deque[int]] = defaultdict(deque)
    occurrences: Counter[tuple[int, ChannelId]] = Counter()
    barriers: dict[tuple[int, int], Barrier] = {}
    keys: dict[int, tuple[int, int]] = {}
    for at, (channel, instruction) in enumerate(entries):
        queues[channel].append(at)
        if type(instruction) is Align:
            occurrences[instruction._serial, channel] += 1
            keys[at] = instruction._serial, occurrences[instruction._serial, channel]
            barriers.setdefault(keys[at], Barrier({}, instruction)).channels[channel] = None
    ready = sorted(queue.popleft() for queue in queues.values())
    arrived: Counter[tuple[int, int]] = Counter()
    while ready:
        step: Entry | Barrier = entries[at := heappop(ready)]
        freed = [entries[at][0]]
        if at in keys:
            arrived[keys[at]] += 1
            step = barriers[keys[at]]
            if arrived[keys[at]] < len(step.channels):
                continue
            del arrived[keys[at]]
            freed = list(step.channels)
        yield step
        for channel in freed:
            if queues[channel]:
                heappush(ready, queues[channel].popleft())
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
        if open_channels and (first := next(iter(step.channels))) not in open_channels:
            # An empty delay keeps two barriers apart and still opens in Qibolab.
            laid.append((first, Delay(duration=0)))
        laid.extend((channel, step.align) for channel in step.channels)
        open_channels = list(step.channels)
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
