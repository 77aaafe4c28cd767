"""Wiring: the channels of an instrument, and the channels of a qubit."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_serializer

from ._errors import InputError
from ._ids import ChannelId, QubitId, pair_id, qubit_id, rekeyed
from ._model import Model, Problem, Real, join


class Channel(Model):
    """Where a signal leaves or enters an instrument."""

    device: str = ""
    path: str = ""
    """The port within the device."""

    @property
    def port(self) -> int:
        """The path, where it is just a number."""
        try:
            return int(self.path)
        except ValueError:
            raise InputError(f"the channel's path {self.path!r} is not a port number") from None

    def iqout(self, id_: ChannelId) -> ChannelId | None:
        """The modulated output that serves this channel, given this channel's name."""
        return None


class DcChannel(Channel):
    """An unmodulated output, such as a flux line."""

    limits: tuple[Real, Real] | None = None
    """The least and the most that offset plus waveform may be."""

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if self.limits and self.limits[0] > self.limits[1]:
            yield Problem("limits", f"must be (lowest, highest), got {self.limits}")


class IqChannel(Channel):
    """A modulated output. `mixer` and `lo` name configs."""

    mixer: str | None = None
    lo: str | None = None
    limit: Real | None = None
    """The largest fraction of full scale that a waveform may reach."""

    def iqout(self, id_: ChannelId) -> ChannelId | None:
        return id_


class AcquisitionChannel(Channel):
    """An input. `probe` names the channel that plays the probes of its readouts."""

    probe: ChannelId | None = None
    twpa_pump: str | None = None

    def iqout(self, id_: ChannelId) -> ChannelId | None:
        return self.probe


def _transition_or_qubit(key: Any) -> Any:
    transition = isinstance(key, tuple) or re.fullmatch(r"[0-9]+-[0-9]+", str(key))
    return pair_id(key) if transition else qubit_id(key)


_ROLES = ("probe", "acquisition", "drive", "flux")


class Qubit(Model):
    """The channels of a qubit or coupler, by role."""

    model_config = ConfigDict(frozen=False)

    drive: ChannelId | None = None
    drive_extra: Annotated[
        dict[tuple[int, int] | int | str, ChannelId],
        BeforeValidator(lambda lines: rekeyed(lines, _transition_or_qubit)),
    ] = Field(default_factory=dict)
    """Further drives, by transition such as `(1, 2)`, or by the qubit that they aim at."""
    flux: ChannelId | None = None
    probe: ChannelId | None = None
    acquisition: ChannelId | None = None

    @field_serializer("drive_extra", when_used="json")
    def _spell_keys(self, lines: dict[Any, ChannelId]) -> dict[str, ChannelId]:
        return {join(key): channel for key, channel in lines.items()}

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in type(self).model_fields and not name.startswith("_"):
            raise InputError(f"Qubit has no field {name!r}")
        super().__setattr__(name, value)

    @property
    def channels(self) -> list[ChannelId]:
        """All the channels that it has."""
        named = [*(getattr(self, role) for role in _ROLES), *self.drive_extra.values()]
        return [channel for channel in named if channel is not None]

    @classmethod
    def default(cls, name: QubitId, channels: list[str] | None = None, **fields: Any) -> Self:
        """A qubit whose channels are named `"<name>/<role>"`; `channels` picks the roles."""
        roles = _ROLES if channels is None else channels
        named: dict[str, Any] = {role: f"{name}/{role}" for role in roles}
        return cls(**named | fields)

    @classmethod
    def coupler(cls, name: QubitId, **fields: Any) -> Self:
        """A coupler, with only the channel `"coupler_<name>/flux"`."""
        return cls.default(f"coupler_{name}", ["flux"], **fields)
