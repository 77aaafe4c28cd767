"""Qibolab's instruments, qubits, hardware and platforms as qhelm's."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import qibolab
from qibolab._core.instruments import abstract, oscillator

from qhelm_drivers import Instrument
from qhelm_drivers._oscillator import OscillatorSettings
from qhelm_parameters import Channel, DcChannel, InputError, IqChannel, Parameters
from qhelm_parameters._errors import UnknownNameError, brief, suggestion

from .._hardware import Hardware, controller_channels
from .._platform import Platform
from . import _inward
from ._entrances import Limits
from ._facade import behind
from ._instruments import QibolabController, QibolabInstrument, QibolabOscillator


def adopt(
    theirs: Any, limits: Limits, applies_filters: bool = True, folder: Path | None = None
) -> Any:
    """`folder` is where a platform's parameters may have come from."""
    if isinstance(theirs, qibolab.Qubit) and not limits:
        return _inward.qubit(theirs)
    if isinstance(theirs, abstract.Instrument):
        return _instruments({"": theirs}, limits, applies_filters)[""]
    if not isinstance(theirs, qibolab.Hardware | qibolab.Platform):
        raise InputError(
            f"expected an instrument, a Hardware or a Platform of Qibolab's, got {brief(theirs)}"
        )
    if (ours := behind(theirs)) is not None and not limits:
        return ours
    instruments = _instruments(theirs.instruments, limits, applies_filters)
    hardware = Hardware(instruments=instruments, qubits=theirs.qubits, couplers=theirs.couplers)
    return hardware if isinstance(theirs, qibolab.Hardware) else _platform(theirs, hardware, folder)


def _instruments(
    given: Mapping[str, Any], limits: Limits, applies_filters: bool
) -> dict[str, Instrument]:
    made = {name: _instrument(each, limits, applies_filters) for name, each in given.items()}
    channels = controller_channels(made)
    for name in limits:
        if name not in channels:
            hint = suggestion(name, channels)
            raise UnknownNameError(f"limits: there is no channel {name!r}. {hint}")
    return made


def _instrument(theirs: Any, limits: Limits, applies_filters: bool) -> Instrument:
    if not isinstance(theirs, abstract.Instrument):
        raise InputError(f"expected an instrument of Qibolab's, got {brief(theirs)}")
    common = {"driver": theirs, "address": theirs.address}
    if isinstance(theirs, abstract.Controller):
        channels = {
            name: _limited(name, _inward.channel(each), limits)
            for name, each in theirs.channels.items()
        }
        return QibolabController(**common, channels=channels, applies_filters_=applies_filters)
    if isinstance(theirs, oscillator.LocalOscillator):
        settings = dict(theirs.settings or ())
        if settings.keys() == OscillatorSettings.model_fields.keys():
            turn_off = bool(theirs.turn_off_on_disconnect)
            return QibolabOscillator(**common, **settings, turn_off_on_disconnect=turn_off)
    return QibolabInstrument(**common)


def _limited(name: str, channel: Channel, limits: Limits) -> Channel:
    if name not in limits:
        return channel
    if not isinstance(channel, DcChannel | IqChannel):
        raise InputError(f"limits: {name} is not an output")
    fields = dict(channel)
    fields["limits" if isinstance(channel, DcChannel) else "limit"] = limits[name]
    try:
        return type(channel)(**fields)
    except InputError as error:
        raise InputError(f"limits of {name}: {error}") from None


def _platform(theirs: Any, hardware: Hardware, folder: Path | None) -> Platform:
    for method in ("execute", "_execute", "connect", "disconnect"):
        if getattr(type(theirs), method, None) is not getattr(qibolab.Platform, method, None):
            raise InputError(
                f"{type(theirs).__name__} overrides {method}, which qhelm would not call; derive "
                "the class from qhelm.Platform, which takes Qibolab's instruments"
            )
    if theirs.is_connected:
        raise InputError(f"the platform {theirs.name} is connected; disconnect it first")
    parameters = _parameters(theirs.parameters, folder)
    elements = hardware.qubits, hardware.couplers
    made = Platform(theirs.name, parameters, hardware.instruments, *elements, theirs.resonator_type)
    made._folder = folder
    return made


def _parameters(theirs: Any, folder: Path | None) -> Parameters:
    """From the file if they are the file's, so that a dump spells it as it was."""
    held = theirs.model_dump_json()
    with suppress(ValueError):
        if folder is not None:
            on_file = Parameters.load(folder)
            if qibolab.Parameters.model_validate(on_file._source).model_dump_json() == held:
                return on_file
    return Parameters.model_validate_json(held)
