"""The pulse sequence: a list of instructions in which each channel has its own clock."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, wraps
from typing import Annotated, Any, Self, SupportsIndex, overload

from pydantic import BeforeValidator, GetCoreSchemaHandler, TypeAdapter, ValidationError
from pydantic_core import core_schema

from ._barriers import Barrier, Entry, in_causal_order, with_ids
from ._errors import InputError, brief
from ._ids import ChannelId, PulseId
from ._instructions import (
    TIME_RESOLUTION,
    Acquisition,
    Align,
    Conditional,
    Delay,
    IdentifiedInstruction,
    Instruction,
    Pulse,
    Readout,
    VirtualZ,
)
from ._json import parse_json
from ._model import explain

_ALIGN = Align()


def _forgetting_channels(method: Callable[..., Any]) -> Any:
    @wraps(method)
    def forgetful(self: "PulseSequence", /, *args: Any, **kwargs: Any) -> Any:
        self._scanned = 0
        return method(self, *args, **kwargs)

    return forgetful


class PulseSequence(list[Entry]):
    """A mutable list of (channel, instruction).

    `a + b` just joins; `a | b` starts b after all of a; `a << b` starts b's channels together
    as soon as they are all free. The in-place forms cost only as much as b is long.
    """

    # The channels among the first `_scanned` entries, so that `|=` need not read them again.
    _scanned = 0
    _channels: tuple[ChannelId, ...] = ()

    __setitem__ = _forgetting_channels(list.__setitem__)
    __delitem__ = _forgetting_channels(list.__delitem__)
    __imul__ = _forgetting_channels(list.__imul__)
    clear = _forgetting_channels(list.clear)
    insert = _forgetting_channels(list.insert)
    pop = _forgetting_channels(list.pop)
    remove = _forgetting_channels(list.remove)
    reverse = _forgetting_channels(list.reverse)
    sort = _forgetting_channels(list.sort)

    def __init__(self, initlist: Iterable[Entry] | None = None) -> None:
        super().__init__(() if initlist is None else initlist)

    def _ordered_channels(self) -> tuple[ChannelId, ...]:
        known = self._channels if self._scanned else ()
        unseen = super().__getitem__(slice(self._scanned, None))
        self._channels = tuple(dict.fromkeys([*known, *(channel for channel, _ in unseen)]))
        self._scanned = len(self)
        return self._channels

    @property
    def data(self) -> Self:
        """The sequence itself, for scripts that treat it as a `UserList`."""
        return self

    @data.setter
    def data(self, entries: Iterable[Entry]) -> None:
        self[:] = entries

    def copy(self) -> Self:
        """A new list of the same instructions, with the same ids."""
        return type(self)(self)

    __copy__ = copy

    @overload
    def __getitem__(self, index: SupportsIndex) -> Entry: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: SupportsIndex | slice) -> Entry | Self:
        if isinstance(index, slice):
            return type(self)(super().__getitem__(index))
        return super().__getitem__(index)

    def __add__(self, other: Iterable[Entry]) -> Self:  # type: ignore[override]
        return type(self)([*self, *_entries(other)])

    def __radd__(self, other: Iterable[Entry]) -> Self:
        return type(self)([*other, *self])

    def __iadd__(self, other: Iterable[Entry]) -> Self:  # type: ignore[override]
        self.extend(_entries(other))
        return self

    def __mul__(self, times: SupportsIndex) -> Self:
        return type(self)(super().__mul__(times))

    __rmul__ = __mul__

    def __or__(self, other: Iterable[Entry]) -> Self:
        return self.copy().__ior__(other)

    def __ior__(self, other: Iterable[Entry]) -> Self:
        self.juxtapose(other)
        return self

    def __lshift__(self, other: Iterable[Entry]) -> Self:
        return self.copy().__ilshift__(other)

    def __ilshift__(self, other: Iterable[Entry]) -> Self:
        self.concatenate(other)
        return self

    def juxtapose(self, other: Iterable[Entry]) -> None:
        """Append `other` so that it starts after everything here (`|=`)."""
        entries = _entries(other)
        self.align([*self._ordered_channels(), *(channel for channel, _ in entries)])
        self.extend(entries)

    def concatenate(self, other: Iterable[Entry]) -> None:
        """Append `other` so that its channels start together once all are free (`<<=`)."""
        entries = _entries(other)
        channels = dict.fromkeys(channel for channel, _ in entries)
        if self and len(channels) > 1:
            self.align(channels)
        self.extend(entries)

    def align(self, channels: Iterable[ChannelId]) -> Align:
        """Append a barrier at which the given channels wait for each other."""
        if isinstance(channels, str):
            raise InputError(f"align takes a list of channels, got the text {channels!r}")
        barrier = _ALIGN.new()
        self.extend([(channel, barrier) for channel in dict.fromkeys(channels)])
        return barrier

    @property
    def channels(self) -> set[ChannelId]:
        """The channels that have an instruction."""
        return set(self._ordered_channels())

    def channel(self, channel: ChannelId) -> Iterator[Instruction]:
        """The instructions on one channel, in order."""
        return (instruction for name, instruction in self if name == channel)

    @property
    def by_channel(self) -> dict[ChannelId, list[Instruction]]:
        """The instructions of every channel, in order."""
        grouped: dict[ChannelId, list[Instruction]] = defaultdict(list)
        for channel, instruction in self:
            grouped[channel].append(instruction)
        return grouped

    def pulse_channels(self, pulse_id: PulseId) -> list[ChannelId]:
        """The channel of every entry with this id."""
        return [channel for channel, instruction in self if instruction.id == pulse_id]

    @property
    def acquisitions(self) -> list[tuple[ChannelId, Acquisition | Readout]]:
        """The entries that give a result."""
        return [(channel, i) for channel, i in self if issubclass(type(i), Acquisition | Readout)]  # type: ignore[misc]

    def _clocks(self, delayed: list[Entry] | None = None) -> dict[ChannelId, float]:
        """When each channel ends. `delayed` receives the entries with barriers as delays."""
        clocks: dict[ChannelId, float] = defaultdict(float)
        readout_ends: dict[ChannelId, list[float]] = defaultdict(list)

        def hold(channel: ChannelId, release: float) -> None:
            if (wait := release - clocks[channel]) > 0:
                clocks[channel] = release
                if delayed is not None and wait > TIME_RESOLUTION:
                    delayed.append((channel, _wait(wait)))

        for step in in_causal_order(self):
            if isinstance(step, Barrier):
                release = max(clocks[channel] for channel in step.channels)
                for channel in step.channels:
                    hold(channel, release)
                continue
            channel, each = step
            if type(each) is Conditional:
                hold(channel, each._deciding(readout_ends[each.on]) + each.latency)
            clocks[channel] += each.duration
            if each.kind in ("readout", "acquisition"):
                readout_ends[channel].append(clocks[channel])
            if delayed is not None:
                delayed.append(step)
        return clocks

    @property
    def duration(self) -> float:
        """When the last channel ends, in ns."""
        return max(self._clocks().values(), default=0.0)

    def channel_duration(self, channel: ChannelId) -> float:
        """When one channel ends, in ns."""
        return self._clocks()[channel]

    def align_to_delays(self) -> "PulseSequence":
        """The same timing with fixed delays for barriers, which then do not follow a sweep."""
        delayed = PulseSequence()
        self._clocks(delayed)
        return delayed

    def trim(self) -> "PulseSequence":
        """Without the delays that end a channel."""
        ends = {channel: at for at, (channel, i) in enumerate(self) if not isinstance(i, Delay)}
        return PulseSequence(entry for at, entry in enumerate(self) if at <= ends.get(entry[0], -1))

    @property
    def split_readouts(self) -> "PulseSequence":
        """With each readout as an acquisition, and a pulse on `<name>/probe` kept in step."""
        probes = {
            channel: f"{channel.rpartition('/')[0] or channel}/probe"
            for channel, instruction in self
            if isinstance(instruction, Readout)
        }
        split = PulseSequence()
        for channel, instruction in self:
            if channel not in probes:
                split.append((channel, instruction))
            elif isinstance(instruction, Readout):
                split += _split_readout(instruction, channel, probes[channel])
            elif isinstance(instruction, Acquisition):
                split += [(channel, instruction), (probes[channel], _wait(instruction.duration))]
            else:
                split += [(channel, instruction), (probes[channel], instruction)]
        return split

    def to_vzs(self) -> "PulseSequence":
        """With each pulse's own phase moved into a virtual Z before it and one after it."""
        moved = PulseSequence()
        for channel, instruction in self:
            if isinstance(instruction, Pulse) and (phase := instruction.relative_phase):
                moved += [
                    (channel, VirtualZ(phase=phase)),
                    (channel, instruction._replaced(relative_phase=0.0)),
                    (channel, VirtualZ(phase=-phase)),
                ]
            else:
                moved.append((channel, instruction))
        return moved

    def to_relative_phases(self) -> "PulseSequence":
        """With the virtual Zs added into the phases of the pulses and probes after them."""
        frames: dict[ChannelId, float] = defaultdict(float)
        folded = PulseSequence()
        for channel, instruction in self:
            if isinstance(instruction, VirtualZ):
                frames[channel] += instruction.phase
            else:
                folded.append((channel, turned(instruction, frames[channel])))
        return folded

    def collect_vzs(self) -> "PulseSequence":
        """With the virtual Zs between two pulses of a channel merged into one."""
        pending: dict[ChannelId, float] = defaultdict(float)
        collected = PulseSequence()
        for channel, instruction in self:
            if isinstance(instruction, VirtualZ):
                pending[channel] += instruction.phase
                continue
            if isinstance(instruction, Pulse | Readout | Conditional) and (
                phase := pending.pop(channel, 0)
            ):
                collected.append((channel, VirtualZ(phase=phase)))
            collected.append((channel, instruction))
        collected += [(name, VirtualZ(phase=phase)) for name, phase in pending.items() if phase]
        return collected

    def _repr_html_(self) -> str:
        from ._sequence_drawing import sequence_html

        return sequence_html(self)

    @classmethod
    def load(cls, value: Iterable[Any]) -> Self:
        """A sequence from a list of [channel, instruction], with instructions as dicts."""
        try:
            return cls(_adapter().validate_python(list(value)))
        except ValidationError as error:
            raise InputError(explain(error, "sequence")) from None

    def to_json(self) -> str:
        """JSON that keeps the ids, and so the barriers and what sweepers aim at."""
        return _adapter().dump_json(self).decode()

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The sequence that `to_json` wrote."""
        if not isinstance(entries := parse_json(text, "sequence"), list):
            raise InputError("a sequence must be a list of [channel, instruction]")
        return cls.load(entries)

    @classmethod
    def __get_pydantic_core_schema__(
        cls, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        entries = list[tuple[ChannelId, IdentifiedInstruction]]
        schema = handler.generate_schema(Annotated[entries, BeforeValidator(with_ids)])
        return core_schema.no_info_after_validator_function(cls, schema)


@cache
def _adapter() -> TypeAdapter[PulseSequence]:
    return TypeAdapter(PulseSequence)


def _entries(given: Iterable[Entry]) -> list[Entry]:
    entries = list(given)
    if not isinstance(given, PulseSequence):
        for entry in entries:
            if not (
                isinstance(entry, tuple | list)
                and len(entry) == 2
                and isinstance(entry[1], Instruction)
            ):
                raise InputError(
                    f"only a list of (channel, instruction) can join a sequence, got {brief(given)}"
                )
    return entries


def turned(instruction: Instruction, phase: float) -> Instruction:
    """An instruction with `phase` added to that of the pulse in it, if it has one."""
    if isinstance(instruction, Pulse):
        return instruction._replaced(relative_phase=instruction.relative_phase + phase)
    if isinstance(instruction, Readout):
        return instruction._replaced(probe=turned(instruction.probe, phase))
    if isinstance(instruction, Conditional):
        return instruction._replaced(pulse=turned(instruction.pulse, phase))
    return instruction


def _wait(duration: float) -> Delay:
    return Delay.model_validate({"duration": duration})


def _split_readout(readout: Readout, channel: ChannelId, probe: ChannelId) -> list[Entry]:
    entries: list[Entry] = [(channel, readout.acquisition), (probe, readout.probe)]
    if readout.time_of_flight:
        entries.insert(0, (channel, _wait(readout.time_of_flight)))
    if (rest := readout.duration - readout.probe.duration) > TIME_RESOLUTION:
        entries.append((probe, _wait(rest)))
    return entries
