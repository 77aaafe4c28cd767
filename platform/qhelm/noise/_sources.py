"""A specification with noise rules, from whatever describes a device."""

import json
import math
from collections.abc import Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from qhelm_parameters import InputError, Parameters
from qhelm_parameters._errors import UnknownNameError, brief, suggestion
from qhelm_parameters._ids import qubit_id
from qhelm_parameters._json import parse_json
from qhelm_parameters._storage import FILE_NAME
from qhelm_parameters._text import read_bytes

from .._device import DeviceSpec
from .._device._channels import listed
from .._device._files import NAMES
from .._extras import library_of
from .._platform import Platform
from .._runcard import create_platform, locate_platform
from .._twin._calibration import Calibration
from .._twin._layout import lay_out
from ._figures import Figures, with_derived_rules
from ._google import PROCESSORS, read_google, shipped_figures
from ._lab import read_chip, read_qibocal, typical_figures
from ._ruled_gates import with_ruled_gates

_CALIBRATION = "calibration.json"


def noisy_spec(
    source: Any, calibration: Any = None, *, t1: Any = None, t2: Any = None, readout: Any = None
) -> DeviceSpec:
    """A specification with noise rules: those that it has, or rules derived from figures.

    `source` is a specification, a platform or its parameters, the name or path of one, a lab's
    folder, a Qibocal calibration, or "rainbow", "weber" or "willow_pink". `calibration` is
    Qibocal's, as a path, data or object, or a `cirq_google.Calibration`. `t1` and `t2` in ns, and
    `readout` as a probability or as (p01, p10), replace those figures on every qubit, or by qubit
    in a mapping.
    """
    known = _known(source, calibration, t1, t2, readout)
    return known if isinstance(known, DeviceSpec) else with_derived_rules(known)


def with_rules(source: Any) -> DeviceSpec:
    """A specification as it is if it has rules, and else whatever `noisy_spec` makes of it."""
    has_rules = isinstance(source, DeviceSpec) and source.noise is not None
    return source if has_rules else noisy_spec(source)


def with_any_rules(source: Any) -> DeviceSpec:
    """The same, but without rules where there are no figures to make them from."""
    known = source if isinstance(source, DeviceSpec) else _known(source)
    if isinstance(known, DeviceSpec):
        return known
    return with_derived_rules(known) if known.any_measured() else known.spec


def with_gates(source: Any) -> DeviceSpec:
    """The qubits and gates of whatever `noisy_spec` takes. No rules are derived."""
    is_name = isinstance(source, str) and source in NAMES
    device = DeviceSpec.load(source) if is_name else _resolved(source)[0]
    return with_ruled_gates(device if isinstance(device, DeviceSpec) else device.spec)


def _known(
    source: Any, calibration: Any = None, t1: Any = None, t2: Any = None, readout: Any = None
) -> DeviceSpec | Figures:
    """A specification that has rules, or else the figures from which to derive them."""
    device, found = _resolved(source)
    calibration = found if calibration is None else calibration
    if isinstance(device, DeviceSpec) and device.noise is not None:
        if any(each is not None for each in (calibration, t1, t2, readout)):
            raise InputError("the specification has noise rules already; add to it with with_noise")
        return with_ruled_gates(device)
    if isinstance(device, Platform):
        figures = Figures(device.spec)
        read_chip(figures, device, with_readout=readout is None or isinstance(readout, Mapping))
    else:
        figures = device if isinstance(device, Figures) else Figures(device)
    if "cirq_google" in library_of(calibration) and isinstance(calibration, Mapping):
        read_google(figures, calibration)
    elif calibration is not None:
        read_qibocal(figures, _qibocal(calibration))
    _override(figures, t1, t2, readout)
    return figures


def _resolved(source: Any) -> tuple[Platform | DeviceSpec | Figures, Calibration | None]:
    """The device, and any calibration that comes with it."""
    if isinstance(source, Platform):
        return source, None
    if isinstance(source, Parameters):
        return _lab_platform(source, ""), None
    if isinstance(source, str) and source in (*PROCESSORS, *PROCESSORS.values()):
        return shipped_figures(source), None
    if "qibocal" in library_of(source) or (
        isinstance(source, Mapping) and "single_qubits" in source
    ):
        calibration = _qibocal(source)
        return typical_figures(calibration, ""), calibration
    is_text = isinstance(source, str) and (source in NAMES or "{" in source or "\n" in source)
    if is_text or not isinstance(source, str | PathLike):
        return DeviceSpec.load(source), None
    path = Path(source).expanduser()
    if path.is_file():
        return _from_file(path)
    try:
        folder = locate_platform(source)
    except InputError as error:
        for file in filter(Path.is_file, (path / _CALIBRATION, path / FILE_NAME)):
            return _from_file(file)
        names = ", ".join(dict.fromkeys([*PROCESSORS.values(), *NAMES]))
        raise InputError(f"{source} is neither a file nor one of {names}, and {error}") from None
    if (folder / _CALIBRATION).is_file() and (folder / FILE_NAME).is_file():
        return _from_file(folder / _CALIBRATION)
    return create_platform(folder), _beside(folder / FILE_NAME)


def _from_file(file: Path) -> tuple[Platform | DeviceSpec | Figures, Calibration | None]:
    document = parse_json(read_bytes(file), str(file)) if file.suffix.lower() == ".json" else None
    keys = document if isinstance(document, dict) else {}
    name = file.absolute().parent.name if file.name in (_CALIBRATION, FILE_NAME) else file.stem
    if "native_gates" in keys:
        return _lab_platform(Parameters.load(file), name), _beside(file)
    if "single_qubits" not in keys and file.name != _CALIBRATION:
        return DeviceSpec.load(file), None
    calibration, parameters = Calibration(keys), file.with_name(FILE_NAME)
    if parameters.is_file():
        return _lab_platform(Parameters.load(parameters), name), calibration
    return typical_figures(calibration, name), calibration


def _lab_platform(parameters: Parameters, name: str) -> Platform:
    """The lab's gates, without running its `platform.py`, which may be Qibolab's."""
    hardware = lay_out(parameters)
    return Platform(name, parameters, hardware.instruments, hardware.qubits, hardware.couplers)


def _beside(file: Path) -> Calibration | None:
    return _qibocal(found) if (found := file.with_name(_CALIBRATION)).is_file() else None


def _qibocal(given: Any) -> Calibration:
    if isinstance(given, Calibration):
        return given
    document = given
    if isinstance(given, str | PathLike):
        path = Path(given).expanduser()
        path = path / _CALIBRATION if path.is_dir() else path
        document = parse_json(read_bytes(path), str(path))
    elif hasattr(given, "single_qubits") and hasattr(given, "model_dump_json"):
        document = json.loads(given.model_dump_json())
    if not isinstance(document, Mapping) or not isinstance(document.get("single_qubits"), Mapping):
        raise InputError(f"{brief(given)} is not a calibration: it has no 'single_qubits'")
    singles = {str(qubit): each for qubit, each in document["single_qubits"].items()}
    return Calibration({**document, "single_qubits": singles})


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _override(figures: Figures, t1: Any, t2: Any, readout: Any) -> None:
    qubits = figures.spec.qubits
    for name, given in (("t1", t1), ("t2", t2), ("readout", readout)):
        if given is None:
            continue
        values = given if isinstance(given, Mapping) else dict.fromkeys(qubits, given)
        for key, value in values.items():
            if (qubit := qubit_id(key)) not in qubits:
                hint = suggestion(qubit, qubits)
                raise UnknownNameError(f"{name} names no qubit of the device: {qubit!r}. {hint}")
            if name == "readout":
                both = listed(value) * (2 if _is_number(value) else 1)
                if len(both) != 2 or not all(_is_number(p) and 0 <= p <= 1 for p in both):
                    raise InputError(
                        f"readout must be one or two probabilities, got {brief(value)}"
                    )
                figures.set(qubit, p01=both[0], p10=both[1], reset_error=sum(both) / 2)
            elif _is_number(value) and value > 0:
                figures.set(qubit, **{name: float(value)})
                if name == "t2":
                    figures.qubits["driven_t2"].pop(qubit, None)
                    if float(value) > (most := 2 * figures.qubits["t1"].get(qubit, math.inf)):
                        raise InputError(
                            f"t2 of {qubit} must be at most 2·T1 = {most:g}, got {value}"
                        )
            else:
                raise InputError(f"{name} must be a time above 0 in ns, got {brief(value)}")
