"""The input of a run as JSON. `docs/data.md` describes the format."""

import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from qhelm_parameters import (
    BaseEnvelope,
    ChannelId,
    Custom,
    ExecutionParameters,
    InputError,
    ParallelSweepers,
    Parameters,
    Pulse,
    PulseSequence,
    Sweeper,
)
from qhelm_parameters._errors import brief
from qhelm_parameters._instructions import Instruction, sample_count
from qhelm_parameters._json import parse_json
from qhelm_parameters._model import explain, join, models
from qhelm_parameters._sweep_targets import _DURATIONS, _parts


class _Table:
    """The distinct entries of all the sequences, so that a long one costs a number for each."""

    def __init__(self, sweepers: Sequence[Sweeper], rate: float) -> None:
        aims = [(s, part) for s in sweepers for each in s.pulses or () for part in _parts(each)]
        self._swept = {part._serial for _, part in aims}
        self._resized = {part._serial for s, part in aims if s.parameter in _DURATIONS}
        self._rate = rate
        self._seen: dict[Hashable, int] = {}
        self.rows: dict[str, int] = {}

    def row(self, channel: ChannelId, each: Instruction) -> int:
        fields = (v if type(v) in (float, str) else id(v) for v in each.__dict__.values())
        anonymous = each.kind in ("pulse", "delay", "virtualz") and each._serial not in self._swept
        key = channel, None if anonymous else each._serial, *fields
        if (row := self._seen.get(key)) is None:
            text = _json([channel, self.described(each, identified=not anonymous)])
            row = self._seen[key] = self.rows.setdefault(text, len(self.rows))
        return row

    def described(self, each: Instruction, identified: bool = True) -> dict[str, Any]:
        parts = {n: part for n, part in each.__dict__.items() if isinstance(part, Instruction)}
        shaped = isinstance(each, Pulse) and each.envelope._needs_class()
        fields = each.model_dump(mode="json", exclude={"envelope"} if shaped else set(parts))
        fields |= {name: self.described(part) for name, part in parts.items()}
        if isinstance(each, Pulse) and shaped:
            resized = each._serial in self._resized
            fields["envelope"] = _unknown(each.envelope) if resized else _sampled(each, self._rate)
        return fields | {"id_": str(each.id)} if identified else fields


def _sampled(pulse: Pulse, rate: float) -> dict[str, Any]:
    """A user's own envelope as the samples that it gives, since a file cannot hold its class."""
    try:
        shape = pulse.envelope._baseband(sample_count(pulse.duration, rate))
        return Custom(i_=shape.real, q_=shape.imag).model_dump(mode="json")
    except InputError:
        return _unknown(pulse.envelope)


def _unknown(envelope: BaseEnvelope) -> dict[str, Any]:
    """A kind that is refused when played, rather than taken for the one that it derives from."""
    return {"kind": f"class {type(envelope).__name__}", "description": repr(envelope)}


def _json(data: Any) -> str:
    return json.dumps(data, separators=(",", ":"))


def encode(
    sequences: Sequence[PulseSequence],
    sweepers: Sequence[ParallelSweepers],
    options: ExecutionParameters,
    rate: float,
) -> str:
    """ASCII text, whatever the names are."""
    table = _Table([sweeper for level in sweepers for sweeper in level], rate)
    rows = [[table.row(*entry) for entry in sequence] for sequence in sequences]
    levels = [
        [
            {
                "parameter": sweeper.parameter.name,
                "values": sweeper.values.tolist(),
                "pulses": sweeper.pulses and [table.described(each) for each in sweeper.pulses],
                "channels": sweeper.channels,
            }
            for sweeper in level
        ]
        for level in sweepers
    ]
    settings = options.model_dump(mode="json", fallback=_untyped) | {
        "acquisition_type": options.acquisition_type.name,
        "averaging_mode": options.averaging_mode.name,
    }
    rest = _json({"sequences": rows, "sweepers": levels, "options": settings})
    return f'{{"entries":[{",".join(table.rows)}],{rest[1:]}'


def _untyped(value: Any) -> Any:
    """NumPy's values inside the lists and dicts of a run's updates."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def decode(
    text: str, source: str
) -> tuple[list[PulseSequence], list[ParallelSweepers], ExecutionParameters]:
    """The inverse of `encode`. Acquisitions, barriers and what is swept keep their ids."""
    match parse_json(text, source):
        case {
            "entries": list(stored),
            "sequences": list(rows),
            "sweepers": list(levels),
            "options": dict(options),
        } if all(isinstance(each, list) for each in (*rows, *levels)):
            pass
        case other:
            raise InputError(
                f"{source}: must hold the lists 'entries', 'sequences' and 'sweepers' and the "
                f"object 'options', got {brief(other)}"
            )
    try:
        entries = list(PulseSequence.load(stored))
        for row in (row for each in rows for row in each):
            if type(row) is not int or not 0 <= row < len(entries):
                raise InputError(f"a sequence names entry {brief(row)} of {len(entries)}")
        return (
            [PulseSequence(entries[row] for row in each) for each in rows],
            [[Sweeper.model_validate(each) for each in level] for level in levels],
            ExecutionParameters.model_validate(options),
        )
    except ValidationError as error:
        raise InputError(f"{source}: {explain(error)}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def parameters_text(parameters: Parameters, rate: float) -> str:
    """A `parameters.json`, also of parameters that `dump` refuses: the data have been measured."""
    try:
        return _json(json.loads(parameters._content()))
    except InputError:
        pass
    shaped = {
        join(path, "envelope"): _sampled(pulse, rate)
        for path, pulse in models(parameters)
        if isinstance(pulse, Pulse) and pulse.envelope._needs_class()
    }
    document = parameters.model_dump(mode="json", warnings=False, fallback=repr)
    for path, envelope in shaped.items():
        _put(document, path, envelope)
    return _json(document)


def _put(node: Any, path: str, value: Any) -> None:
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        if path == str(key):
            node[key] = value
        elif path.startswith(f"{key}."):
            _put(node[key], path.removeprefix(f"{key}."), value)
