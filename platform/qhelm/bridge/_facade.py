"""A qhelm platform as a Qibolab platform.

Qibocal copies a platform's fields into a class of its own, so the link to qhelm is in the fields,
the parameters and the controller, and not in overridden methods.
"""

import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any

import qibolab
from qibolab._core.instruments.abstract import Controller, Instrument
from qibolab._core.native import NativeContainer

from qhelm_drivers import LocalOscillator
from qhelm_parameters import InputError, Parameters, QhelmWarning
from qhelm_parameters._errors import UnknownNameError, suggestion
from qhelm_parameters._ids import qubit_id
from qhelm_parameters._model import join, same

from .._platform import Platform
from . import _inward, _outward

_CONTROLLER = "qhelm"


class RefusedUpdateError(InputError, KeyError):
    """Qibocal answers a KeyError by skipping that qubit's update and going on."""

    __str__ = ValueError.__str__


class _Tie:
    """What the parts of one facade share."""

    def __init__(self, platform: Platform) -> None:
        self.platform = platform
        self.holding = False
        """Whether the facade is connected."""
        self.switched_off: dict[str, LocalOscillator] = {}
        self._converted: tuple[Parameters, Any, dict[str, Any]] | None = None

    def view(self) -> tuple[Any, dict[str, Any]]:
        """The parameters of this moment, and their configs where no caller can edit them."""
        ours = self.platform.parameters
        if self._converted is None or self._converted[0] is not ours:
            theirs = _outward.snapshot(ours, self.platform.sampling_rate or 1.0)
            self._converted = ours, theirs, dict(theirs.configs)
        return self._converted[1:]


class LiveParameters(qibolab.Parameters):  # type: ignore[misc]
    """Holds nothing itself, so that it cannot be out of step with the platform."""

    _tie: _Tie

    def __getattr__(self, name: str) -> Any:
        if name in qibolab.Parameters.model_fields:
            return getattr(self._tie.view()[0], name)
        return super().__getattr__(name)

    def replace(self, update: Mapping[str, Any]) -> "LiveParameters":
        """Update the qhelm platform. Qibolab's `Platform.update` does nothing but call this."""
        try:
            self._tie.platform.update(_inward.plain(self._by_gate(update)))
        except InputError as error:
            warnings.warn(f"an update was refused: {error}", QhelmWarning, stacklevel=3)
            raise RefusedUpdateError(str(error)) from None
        return self

    def _by_gate(self, update: Mapping[str, Any]) -> dict[str, Any]:
        """Where all of a qubit's or pair's gates are set, keep those that Qibolab cannot see."""
        ours = self._tie.platform.natives
        rate = self._tie.platform.sampling_rate or 1.0
        owners = {
            join("native_gates", section, owner): gates
            for section in type(ours).model_fields
            for owner, gates in getattr(ours, section).items()
        }
        expanded: dict[str, Any] = {}
        for path, value in update.items():
            if path in owners and isinstance(value, NativeContainer):
                seen = _outward.Exporter(rate).gates(owners[path], type(value))
                expanded |= {join(path, n): gate for n, gate in value if gate or getattr(seen, n)}
            else:
                expanded[path] = value
        return expanded

    def model_dump(self, **options: Any) -> Any:
        return self._tie.platform.parameters.model_dump(**options)

    def model_dump_json(self, **_: Any) -> str:
        """qhelm's file, with all that Qibolab has no field for."""
        return self._tie.platform.parameters._content().decode()

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, qibolab.Parameters) and self._tie.platform.parameters == (
            Parameters.model_validate_json(other.model_dump_json())
        )


class PlatformController(Controller):  # type: ignore[misc]
    """The whole qhelm platform as one controller."""

    _tie: _Tie

    @property
    def sampling_rate(self) -> float | None:
        return self._tie.platform.sampling_rate

    def connect(self) -> None:
        if not self._tie.holding:
            # As a `with` block, which leaves connected a platform that its owner has connected.
            self._tie.platform.__enter__()
            self._tie.holding = True

    def disconnect(self) -> None:
        tie = self._tie
        if tie.holding:
            tie.holding = False
            switched_off, tie.switched_off = tie.switched_off, {}
            tie.platform.__exit__(None, None, None)
            for oscillator in switched_off.values() if tie.platform.is_connected else ():
                oscillator.connect()

    def play(self, configs: Any, sequences: Any, options: Any, sweepers: Any) -> Any:
        importer = _inward.Importer()
        updates = self._updates(configs)
        return self._tie.platform.execute(
            [importer.sequence(each) for each in sequences],
            [[importer.sweeper(each) for each in level] for level in sweepers],
            nshots=options.nshots,
            relaxation_time=options.relaxation_time,
            fast_reset=options.fast_reset,
            acquisition_type=options.acquisition_type.name,
            averaging_mode=options.averaging_mode.name,
            updates=[updates] if updates else [],
        )

    def _updates(self, configs: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        """How a run's configs differ from the platform's, however they came to."""
        stored, updates = self._tie.view()[1], {}
        for name, config in configs.items():
            if name not in stored:
                hint = suggestion(name, stored)
                raise UnknownNameError(f"updates: there is no component {name!r}. {hint}")
            if config is not stored[name]:
                before, after = _inward.plain(stored[name]), _inward.plain(config)
                updates[name] = {k: v for k, v in after.items() if not same(v, before.get(k))}
        return {name: fields for name, fields in updates.items() if fields}


class OscillatorSwitch(Instrument):  # type: ignore[misc]
    """Lets Qibocal measure with a pump off. The platform sets it up, after its checks."""

    _tie: _Tie

    def connect(self) -> None:
        if (oscillator := self._tie.switched_off.pop(self.address, None)) is not None:
            oscillator.connect()

    def disconnect(self) -> None:
        oscillator = self._tie.platform.instruments[self.address]
        if self._tie.holding and isinstance(oscillator, LocalOscillator):
            self._tie.switched_off[self.address] = oscillator
            oscillator.disconnect()


class BridgedPlatform(qibolab.Platform):  # type: ignore[misc]
    """Leaves signals and writing to qhelm."""

    def __post_init__(self) -> None:
        pass

    def dump(self, path: str | PathLike[str]) -> None:
        if (ours := behind(self)) is None:
            super().dump(path)
        else:
            ours.dump(path)


def facade(platform: Platform, name: str) -> Any:
    """A Qibolab platform that is tied to a qhelm platform."""
    parameters = LiveParameters.model_construct()
    parameters.__dict__.clear()
    channels = {id_: _outward.channel(each) for id_, each in platform.channels.items()}
    # The controller comes first, since Qibolab connects and disconnects in this order.
    instruments: dict[str, Any] = {_CONTROLLER: PlatformController(address=name, channels=channels)}
    for id_, each in platform.instruments.items():
        if isinstance(each, LocalOscillator):
            instruments.setdefault(id_, OscillatorSwitch(address=id_))
    tie = _Tie(platform)
    for part in (parameters, *instruments.values()):
        part._tie = tie
    qubits, couplers = (
        {qubit_id(id_): _outward.qubit(each) for id_, each in elements.items()}
        for elements in (platform.qubits, platform.couplers)
    )
    return BridgedPlatform(name, parameters, instruments, qubits, couplers, platform.resonator_type)


def behind(theirs: Any) -> Platform | None:
    """The qhelm platform that a Qibolab platform stands for, if it does."""
    parameters = getattr(theirs, "parameters", None)
    return parameters._tie.platform if isinstance(parameters, LiveParameters) else None
