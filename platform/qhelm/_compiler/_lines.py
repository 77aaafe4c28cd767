"""Which channels keep a qubit's time, and which share its phase."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qhelm_parameters import AcquisitionChannel, ChannelId, InputError, IqChannel, Pulse
from qhelm_parameters._errors import UnknownNameError
from qhelm_parameters._ids import qubit_id

from .._circuits._operation import Name

if TYPE_CHECKING:
    from .._platform import Platform

Updates = Sequence[Mapping[str, Mapping[str, Any]]]

_SAME_FREQUENCY_HZ = 5e6


class Lines:
    """A platform's wiring, as the compiler needs it."""

    def __init__(self, platform: "Platform", updates: Updates) -> None:
        self._platform, self._updates = platform, updates
        self._channels = platform.channels
        self._qubits = {qubit_id(name): qubit for name, qubit in platform.qubits.items()}
        self.drives = {name: q.drive for name, q in self._qubits.items() if q.drive}
        self.followers: dict[Name, list[ChannelId]] = defaultdict(list)
        """The lines besides its own drive that play at a qubit's frequency."""
        self.ambiguous: dict[ChannelId, list[Name]] = {}
        self._listers: dict[ChannelId, set[Name]] = defaultdict(set)
        self._aims: dict[ChannelId, Name] = {}
        for name, qubit in self._qubits.items():
            for channel in qubit.channels:
                self._listers[channel].add(name)
            for aim, channel in qubit.drive_extra.items():
                if not isinstance(aim, tuple):
                    self._follow(channel, aim)
        self._couplers = {c for each in platform.couplers.values() for c in each.channels}
        probes = (c.probe for c in self._channels.values() if isinstance(c, AcquisitionChannel))
        accounted = {*self._listers, *self._couplers, *probes}
        for channel in self._channels:
            if channel not in accounted and self.modulated(channel):
                self._follow_by_frequency(channel)

    def _follow(self, channel: ChannelId, aim: Name) -> None:
        if aim in self.drives and channel in self._channels and channel != self.drives[aim]:
            self._aims[channel] = aim
            if channel not in self.followers[aim]:
                self.followers[aim].append(channel)

    def _follow_by_frequency(self, channel: ChannelId) -> None:
        """Cross-resonance lines are often wired to the controller but listed by no qubit."""
        own = self.frequency(channel)
        near = [
            name
            for name, drive in self.drives.items()
            if own and abs(self.frequency(drive) - own) < _SAME_FREQUENCY_HZ
        ]
        if len(near) > 1:
            pairs = self._platform.natives.two_qubit
            users = {q for pair in pairs if channel in self._played_on(pair) for q in pair}
            near = [name for name in near if name in users] or near
        if len(near) > 1:
            self.ambiguous[channel] = near
        elif near:
            self._follow(channel, near[0])

    def _played_on(self, pair: tuple[Name, Name]) -> list[ChannelId]:
        gates = self._platform.natives.two_qubit.get(pair)
        entries = (entry for _, gate in gates._defined() for entry in gate) if gates else ()
        return [channel for channel, each in entries if isinstance(each, Pulse)]

    def modulated(self, channel: ChannelId) -> bool:
        """Whether it has a carrier, and so a phase."""
        return isinstance(self._channels.get(channel), IqChannel)

    def frequency(self, channel: ChannelId) -> float:
        """In Hz for this run; 0 if it has none."""
        frequency = getattr(self._platform.parameters.configs.get(channel), "frequency", 0.0)
        for update in self._updates:
            frequency = update.get(channel, {}).get("frequency", frequency)
        return frequency if isinstance(frequency, float | int) else 0.0

    def home(self, qubit: Name) -> ChannelId:
        """The channel whose clock is the qubit's between gates."""
        if qubit not in self._qubits:
            known = ", ".join(map(repr, self._qubits)) or "none"
            raise UnknownNameError(f"the platform has no qubit {qubit!r}; its qubits: {known}")
        element = self._qubits[qubit]
        for channel in (element.drive, element.flux, *element.channels):
            if channel is not None and channel in self._channels:
                return channel
        raise InputError(f"no controller has a channel of qubit {qubit!r}")

    def reserved(
        self, qubits: Sequence[Name], used: Iterable[ChannelId], coupled: bool
    ) -> tuple[ChannelId, ...]:
        """All that a gate keeps busy: its qubits, their coupler, and any qubit that it touches."""
        channels = [*map(self.home, qubits), *(used := list(used))]
        for channel in used:
            if channel in self.ambiguous:
                raise InputError(
                    f"{channel} has the frequency of the qubits {self.ambiguous[channel]}; list it "
                    "in a Qubit's drive_extra under the qubit that it aims at"
                )
            if len(listers := self._listers.get(channel, set())) == 1:
                channels += map(self.home, listers)
            if channel in self._aims:
                channels.append(self.home(self._aims[channel]))
        if coupled:
            a, b = qubits
            played = (*self._played_on((a, b)), *self._played_on((b, a)))
            channels += (channel for channel in played if channel in self._couplers)
        return tuple(dict.fromkeys(channels))
