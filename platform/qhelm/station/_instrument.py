"""A platform as a QCoDeS instrument."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from qcodes.instrument import Instrument, InstrumentBase, InstrumentModule
from qcodes.parameters import Parameter

from qhelm_parameters import InputError, Native, Parameters, Pulse, Readout
from qhelm_parameters._errors import UnknownNameError, brief, suggestion
from qhelm_parameters._model import Model, children, join

from .. import __version__
from .._platform import Platform
from .._runcard import create_platform
from ..data._encoding import parameters_text
from ._names import identifier

Keys = tuple[Any, ...]
"""The way from the parameters to one value."""

_UNITS = {
    "frequency": "Hz",
    "rabi_frequency": "Hz",
    "power": "dBm",
    **dict.fromkeys(("duration", "delay", "smearing", "time_of_flight", "relaxation_time"), "ns"),
    **dict.fromkeys(("phase", "relative_phase", "phase_q", "iq_angle"), "rad"),
}


class PlatformInstrument(Instrument):
    """Has a QCoDeS parameter for each number in the platform's settings, configs and gates.

    Setting one is `platform.update`, so it is checked, and reaches the instruments with the next
    run. Closing the instrument leaves the platform as it is.
    """

    def __init__(self, name: str, platform: Platform | str, **kwargs: Any) -> None:
        """`platform` may also be what `create_platform` takes, as in a station's YAML file."""
        if not isinstance(name, str):
            raise InputError(f"give the instrument's name and then the platform, got {brief(name)}")
        opened = platform if isinstance(platform, Platform) else create_platform(platform)
        super().__init__(name, **kwargs)
        self.platform = opened
        self._by_path: dict[str, Parameter] = {}
        for field in ("nshots", "relaxation_time"):
            self._add(self, field, ("settings", field))
        for label, fields in _groups(opened.parameters):
            if found := list(fields):
                module = InstrumentModule(
                    self, identifier(label, partial(hasattr, self)), label=label
                )
                for field, keys in found:
                    self._add(module, field, keys)
                self.add_submodule(module.short_name, module)

    def _add(self, owner: InstrumentBase, name: str, keys: Keys) -> None:
        path = join(*keys)
        self._by_path[path] = owner.add_parameter(
            identifier(name, partial(hasattr, owner)),
            label=path,
            unit=_UNITS.get(keys[-1], ""),
            get_cmd=lambda: _value(self.platform.parameters, keys),
            set_cmd=lambda value: self.platform.update({path: value}),
            # The platform can be updated without QCoDeS, and reading it costs nothing.
            max_val_age=0,
        )

    def parameter(self, path: str) -> Parameter:
        """The one at a dotted path of `Platform.update`, such as "configs.0/drive.frequency"."""
        if path not in self._by_path:
            hint = suggestion(path, self._by_path)
            raise UnknownNameError(f"{self.name} has no parameter at {path!r}. {hint}")
        return self._by_path[path]

    def get_idn(self) -> dict[str, str | None]:
        """The platform's name as the model, and qhelm's version as the firmware."""
        model = self.platform.name
        return {"vendor": "qhelm", "model": model, "serial": None, "firmware": __version__}

    def snapshot_base(
        self, update: bool | None = False, params_to_skip_update: Sequence[str] | None = None
    ) -> dict[Any, Any]:
        """Always up to date, and with the whole `parameters.json` under "platform"."""
        platform = self.platform
        snapshot = super().snapshot_base(True, params_to_skip_update)
        text = parameters_text(platform.parameters, platform.sampling_rate or 1.0)
        snapshot["platform"] = {
            "name": platform.name,
            "is_connected": platform.is_connected,
            "instruments": {name: each.signature for name, each in platform.instruments.items()},
            "parameters": json.loads(text),
        }
        return snapshot


def _groups(parameters: Parameters) -> Iterator[tuple[str, Iterator[tuple[str, Keys]]]]:
    """Each config and each gate, with the names and places of its numbers."""
    for name, config in parameters.configs.items():
        yield name, _numbers(config, ("configs", name))
    natives = parameters.native_gates
    for section in type(natives).model_fields:
        for owner, gates in getattr(natives, section).items():
            for name, gate in gates._defined():
                label = f"{'coupler ' if section == 'coupler' else ''}{join(owner)} {name}"
                yield label, _gate_numbers(gate, ("native_gates", section, owner, name))


def _numbers(model: Model, keys: Keys, prefix: str = "") -> Iterator[tuple[str, Keys]]:
    for field, value in children(model):
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        uncalibrated = value is None and field in ("threshold", "iq_angle")
        if (is_number or uncalibrated) and field not in model._strays():
            yield prefix + field, (*keys, field)


def _gate_numbers(gate: Native, keys: Keys) -> Iterator[tuple[str, Keys]]:
    """The first instruction's are named plainly, and the others' by their position."""
    for at, (_, each) in enumerate(gate):
        place, prefix = (*keys, at, 1), f"entry{at}_" if at else ""
        yield from _numbers(each, place, prefix)
        if isinstance(each, Readout):
            yield from _numbers(each.acquisition, (*place, "acquisition"), f"{prefix}acquisition_")
            each, place = each.probe, (*place, "probe")
            yield from _numbers(each, place, prefix)
        if isinstance(each, Pulse):
            yield from _numbers(each.envelope, (*place, "envelope"), prefix)


def _value(node: Any, keys: Keys) -> Any:
    """None if an update has since taken the value away."""
    for key in keys:
        try:
            node = getattr(node, key) if isinstance(node, Model) else node[key]
        except (AttributeError, LookupError, TypeError):
            return None
    return node
