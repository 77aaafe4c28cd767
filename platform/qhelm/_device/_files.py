"""Finding, reading and writing specifications."""

import json
import re
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from qhelm_parameters import InputError, QhelmWarning, _storage
from qhelm_parameters._errors import brief, lookalike
from qhelm_parameters._json import parse_json
from qhelm_parameters._model import explain
from qhelm_parameters._text import MissingFileError, decode_text, read_bytes

from . import _google
from ._ionq import IONQ, ionq_spec
from ._noise_checks import python_only
from ._spec import DeviceSpec

FORMAT_KEY = "qhelm_spec"
LATEST_FORMAT = 2
NAMES = (*IONQ, *_google.SHIPPED)

_TEXT_SUFFIXES = (".txt", ".textproto", ".txtpb", ".pbtxt")
_BINARY_SUFFIXES = (".pb", ".binpb", ".bin")


def load(source: Any) -> DeviceSpec:
    """See `DeviceSpec.load`."""
    if isinstance(source, DeviceSpec):
        return source
    if isinstance(source, str) and source in NAMES:
        return ionq_spec(source) if source in IONQ else _read(_google.shipped(source), source)
    if isinstance(source, bytes) or (isinstance(source, str) and re.search(r'[\n{"]', source)):
        return _parsed(source, "the specification", "", binary=False)
    if isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        try:
            return _read(path, path.name.partition(".")[0])
        except MissingFileError as error:
            meant = lookalike(source, NAMES)
            hint = f"Did you mean {meant!r}?" if meant else f"Built in: {', '.join(NAMES)}."
            raise MissingFileError(f"{error}. {hint}") from None
    if isinstance(source, Mapping):
        return _from_document(source, "the specification")
    if hasattr(source, "get_device_specification"):
        name = str(getattr(source, "processor_id", ""))
        if (message := source.get_device_specification()) is None:
            raise InputError(f"the processor {name!r} has no device specification")
        return _from_message(message, name, name)
    message = source.to_proto() if hasattr(source, "to_proto") else source
    if type(message).__name__ != "DeviceSpecification":
        raise InputError(
            "a device specification must be a name, a path, a DeviceSpecification message or an "
            f"Engine processor, got {brief(source)}; a platform's is platform.spec"
        )
    return _from_message(message, "the specification", "")


def _read(path: Path, name: str) -> DeviceSpec:
    return _parsed(read_bytes(path), str(path), name, path.suffix.lower() in _BINARY_SUFFIXES)


def _parsed(content: str | bytes, source: str, name: str, binary: bool) -> DeviceSpec:
    try:
        text = None if binary else decode_text(content, source)
    except InputError:
        if source.endswith((".json", *_TEXT_SUFFIXES)) or isinstance(content, str):
            raise
        text = None
    # Every field's tag in the binary form is a control character, or is followed by one soon.
    if isinstance(content, bytes) and (text is None or re.search(r"[\x00-\x08\x0e-\x1f]", text)):
        return _from_message(_google.parse_binary(content, source), source, name)
    if not text or not text.strip():
        raise InputError(f"{source}: is empty")
    if text.lstrip()[0] in "{[" or source.endswith(".json"):
        return _from_document(parse_json(text, source), source)
    return _from_message(_google.parse_text(text, source), source, name)


def _from_message(message: Any, source: str, name: str) -> DeviceSpec:
    spec = _from_document({"name": name, **_google.fields_of(message)}, source)
    _google.warn_of_unknown_fields(message, source)
    return spec


def _from_document(document: Any, source: str) -> DeviceSpec:
    if not isinstance(document, Mapping) or not any(map(document.get, ("qubits", "gates"))):
        raise InputError(f"{source}: is not a device specification: it has no qubits and no gates")
    version = document.get(FORMAT_KEY, 1)
    if version not in range(1, LATEST_FORMAT + 1):
        raise InputError(
            f"{source}: {FORMAT_KEY} is {brief(version)}, but this qhelm reads formats 1 to "
            f"{LATEST_FORMAT}; upgrade qhelm, or give it as a plain number"
        )
    try:
        return DeviceSpec.model_validate({k: v for k, v in document.items() if k != FORMAT_KEY})
    except ValidationError as error:
        raise InputError(f"{source}: {explain(error)}") from None


def dump(spec: DeviceSpec, path: Path) -> Path:
    """See `DeviceSpec.dump`."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        for place in python_only(spec.noise) if spec.noise else ():
            raise InputError(
                f"{path}: noise.{place} cannot be saved: JSON holds constant rules only, and "
                "functions, variables and formulas stay in Python"
            )
        fields = spec.model_dump(mode="json", exclude_defaults=True)
        # Only noise rules need the second format.
        version = 1 if spec.noise is None else LATEST_FORMAT
        content = (json.dumps({FORMAT_KEY: version} | fields, indent=2) + "\n").encode()
    elif suffix in (*_TEXT_SUFFIXES, *_BINARY_SUFFIXES):
        if spec.noise is not None:
            text = f"{path}: Google's format has no place for noise rules; JSON keeps them"
            warnings.warn(text, QhelmWarning, stacklevel=3)
        content = _google.serialised(spec.to_proto(), binary=suffix in _BINARY_SUFFIXES)
    else:
        known = ", ".join((".json", *_TEXT_SUFFIXES, *_BINARY_SUFFIXES))
        raise InputError(f"{path}: the name must tell the format by ending in one of {known}")
    _storage.write(path, content)
    return path
