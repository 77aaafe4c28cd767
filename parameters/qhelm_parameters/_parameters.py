"""Parameters: everything about a platform that calibration changes."""

import json
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from . import _storage
from ._config_kinds import AnyConfig
from ._envelopes import BaseEnvelope
from ._errors import InputError, brief
from ._json import parse_json
from ._model import Model, Problem, Whole, explain, models, non_finite, refuse, same
from ._natives import NativeGates
from ._options import ExecutionParameters, repetition_problems
from ._text import read_bytes
from ._update import updated

FORMAT_KEY = "qhelm_format"
LATEST_FORMAT = 1


class Settings(Model):
    """The defaults of a run."""

    nshots: Whole = 1000
    relaxation_time: Whole = 100_000
    """The wait between shots, in ns."""

    def fill(self, options: ExecutionParameters) -> ExecutionParameters:
        """The options with these defaults where they give none."""
        unset = (name for name in Settings.model_fields if getattr(options, name) is None)
        return options.model_copy(update={name: getattr(self, name) for name in unset})

    def _problems(self) -> Iterator[Problem]:
        yield from repetition_problems(self.nshots, self.relaxation_time)
        if self.relaxation_time % 1:
            yield Problem("relaxation_time", f"must be whole ns, got {self.relaxation_time}")


class Parameters(Model):
    """The content of `parameters.json`.

    Opening checks the structure and keeps everything, but does not judge values.
    """

    settings: Settings = Field(default_factory=Settings)
    configs: dict[str, AnyConfig] = Field(default_factory=dict)
    native_gates: NativeGates = Field(default_factory=NativeGates)

    # The document that was opened, so that a dump leaves what did not change as it was written.
    _source: dict[str, Any] | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        if "configs" not in given and {"characterization", "topology", "instruments"} & {*given}:
            raise ValueError(
                "this is a Qibolab 0.1 file: it has no 'configs'. Convert it to the format of "
                "Qibolab 0.2 first"
            )
        version = given.get(FORMAT_KEY, 0)
        if version not in range(LATEST_FORMAT + 1):
            if type(version) is not int:
                raise ValueError(f"{FORMAT_KEY} must be a whole number, got {brief(version)}")
            raise ValueError(
                f"{FORMAT_KEY} is {brief(version)}, but this qhelm reads formats up to "
                f"{LATEST_FORMAT}; upgrade qhelm"
            )
        return {key: value for key, value in given.items() if key != FORMAT_KEY}

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Open a file, or the `parameters.json` in a folder."""
        file = _storage.file_at(path)
        return cls._open(read_bytes(file), str(file))

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **_: Any) -> Self:
        """Open the content of a file."""
        return cls._open(json_data, "parameters")

    @classmethod
    def _open(cls, content: str | bytes | bytearray, source: str) -> Self:
        document = parse_json(content, source)
        if not isinstance(document, dict) or (document and not {*cls.model_fields} & {*document}):
            raise InputError(
                f"{source}: is not a parameter file, which is an object with 'settings', "
                "'configs' and 'native_gates'"
            )
        try:
            parameters = cls.model_validate(document)
        except ValidationError as error:
            raise InputError(f"{source}: {explain(error)}") from None
        parameters._source = document
        return parameters

    def dump(self, path: str | PathLike[str]) -> Path:
        """Write a file, or `parameters.json` in a folder, and return the file's path.

        The write is atomic, and the version that it replaces joins the file's history.
        """
        file = _storage.file_at(path, creating=True)
        _storage.write(file, self._content())
        return file

    @staticmethod
    def history(path: str | PathLike[str]) -> list[_storage.Version]:
        """The versions of a file that dumps have replaced, oldest first."""
        return _storage.versions(_storage.file_at(path))

    @classmethod
    def restore(cls, path: str | PathLike[str], version: int | None = None) -> Self:
        """Put back a version from the history, by default the newest, and return it.

        The version that this replaces joins the history, so a restore can be undone.
        """
        file = _storage.file_at(path)
        kept = _storage.version(file, None if version is None else int(version)).path
        parameters = cls._open(content := read_bytes(kept), str(kept))
        _storage.write(file, content)
        return parameters

    def replace(self, update: Mapping[str, Any]) -> Self:
        """A copy with values set at dotted paths, such as `"configs.0/drive.frequency"`."""
        parameters = updated(self, update)
        parameters._source = self._source
        return parameters

    def _plain(self) -> dict[str, Any]:
        """All the fields as JSON data, defaults included."""
        return self.model_dump(mode="json", warnings=False)

    def _content(self) -> bytes:
        """The bytes of a file, which are known to open again."""
        for path, model in models(self):
            if isinstance(model, BaseEnvelope) and model._needs_class():
                raise InputError(
                    f"{path} cannot be written: a file cannot hold the class "
                    f"{type(model).__name__}; store its samples as a Custom envelope"
                )
        try:
            document = self._plain()
        except (ValueError, AttributeError) as error:
            raise InputError(f"the parameters cannot be written: {error}") from None
        opened = {} if self._source is None else Parameters.model_validate(self._source)._plain()
        old = set(non_finite(opened, ""))
        refuse([new for new in non_finite(document, "") if new not in old], "cannot be written: ")
        if self._source is not None:
            document = _as_written(document, opened, self._source)
        if version := max(model._needed_format() for _, model in models(self)):
            document = {FORMAT_KEY: version} | document | {FORMAT_KEY: version}
        else:
            document = {key: value for key, value in document.items() if key != FORMAT_KEY}
        content = (json.dumps(document, indent=4) + "\n").encode()
        self._open(content, "the parameters cannot be written")
        return content


def _as_written(current: Any, opened: Any, source: Any) -> Any:
    """`current`, spelled like `source` wherever it still equals what `source` opened as."""
    if same(current, opened):
        return source
    alike = (current, opened, source)
    if all(isinstance(each, list) and len(each) == len(current) for each in alike):
        return [_as_written(*items) for items in zip(*alike, strict=True)]
    if not all(isinstance(each, dict) for each in alike):
        return current
    if current.get("kind") != opened.get("kind"):
        return current
    written = {
        key: _as_written(current[key], opened[key], value)
        if key in opened
        else current.get(key, value)
        for key, value in source.items()
        if key in current or key not in opened
    }
    for key, value in current.items():
        if key not in source and not (key in opened and same(value, opened[key])):
            written[key] = value
    return written
