"""The JSON of designs and data. Circuits repeat few gates, so they are positions in one table."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError

from qhelm_parameters import InputError, QubitId, _limits, _storage
from qhelm_parameters._errors import brief
from qhelm_parameters._json import parse_json
from qhelm_parameters._model import explain
from qhelm_parameters._text import read_bytes

from .._circuits import Circuit, Operation
from .._circuits._operation import refuse_unbound
from . import _checks
from ._cliffords import Simulator
from ._design import RBCircuit, RBData, RBDesign

FORMAT_KEY = "qhelm_rb"
LATEST_FORMAT = 1

Natural = Annotated[StrictInt, Field(ge=0, lt=2**63)]
_FACTS = ("kind", "device", "groups", "seed", "sampler", "interleaved", "random_targets")


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Circuit(_Part):
    depth: Annotated[StrictInt, Field(ge=0, le=_checks.STEPS)]
    target: str
    interleaved: bool = False
    gates: list[Natural]


class _Results(_Part):
    device: str = ""
    twirled: bool = False
    counts: list[dict[str, Any]]


class _Document(_Part):
    kind: Literal["clifford", "direct", "mirror"]
    device: str = ""
    groups: tuple[Annotated[tuple[QubitId, ...], Field(min_length=1)], ...] = Field(min_length=1)
    seed: Natural
    sampler: str = ""
    interleaved: str = ""
    random_targets: bool = True
    gates: list[tuple[str, tuple[QubitId, ...], tuple[float, ...]]]
    circuits: list[_Circuit] = Field(min_length=1, max_length=_checks.CIRCUITS)
    results: _Results | None = None


def dump(path: str | PathLike[str], design: RBDesign, data: RBData | None) -> Path:
    """A design, with its data if there are any."""
    table: dict[Operation, int] = {}
    circuits = [
        {"depth": each.depth, "target": each.target}
        | ({"interleaved": True} if each.interleaved else {})
        | {"gates": [table.setdefault(gate, len(table)) for gate in each.circuit.operations[:-1]]}
        for each in design.circuits
    ]
    fields = {FORMAT_KEY: LATEST_FORMAT} | {name: getattr(design, name) for name in _FACTS}
    lines = [f'"{name}": {json.dumps(value)}' for name, value in fields.items()]
    lines += [f'"gates": {_rows([gate[:3] for gate in table])}', f'"circuits": {_rows(circuits)}']
    if data is not None:
        facts = json.dumps({"device": data.device, "twirled": data.twirled})[:-1]
        lines.append(f'"results": {facts}, "counts": {_rows(data.counts)}}}')
    content = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    file = Path(path).expanduser()
    if len(content) > _limits.FILE_BYTES:
        raise InputError(
            f"{file}: would take {len(content) >> 20} MiB, past the limit of "
            f"{_limits.FILE_BYTES >> 20} MiB for a file that can be loaded; use fewer circuits "
            "or shots in one design"
        )
    _storage.write(file, content)
    return file


def _rows(items: Any) -> str:
    return "[\n" + ",\n".join(json.dumps(each, separators=(",", ":")) for each in items) + "\n]"


def load(path: str | PathLike[str]) -> tuple[RBDesign, RBData | None]:
    """A design, and its data if the file has them."""
    file = Path(path).expanduser()
    given = parse_json(read_bytes(file), str(file))
    if not isinstance(given, Mapping) or FORMAT_KEY not in given:
        raise InputError(f"{file}: is not a benchmark's design or data: it has no {FORMAT_KEY!r}")
    if (version := given[FORMAT_KEY]) not in range(1, LATEST_FORMAT + 1):
        raise InputError(
            f"{file}: {FORMAT_KEY} is {brief(version)}, but this qhelm reads formats 1 to "
            f"{LATEST_FORMAT}; upgrade qhelm, or give it as a plain number"
        )
    try:
        document = _Document.model_validate({k: v for k, v in given.items() if k != FORMAT_KEY})
        design, results = _design(document), document.results
        if results is None:
            return design, None
        return design, RBData(design, results.counts, results.device, results.twirled)
    except ValidationError as error:
        raise InputError(f"{file}: {explain(error)}") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _design(document: _Document) -> RBDesign:
    qubits = tuple(qubit for group in document.groups for qubit in group)
    last = Operation("measure", qubits, (), tuple(range(len(qubits))))
    try:
        table = Circuit([*document.gates, last], qubits=qubits, physical=True)
    except InputError as error:
        raise InputError(f"gates: {error}") from None
    refuse_unbound(table)
    if {each.interleaved for each in document.circuits} != {False, bool(document.interleaved)}:
        raise InputError(
            "circuits: there must be some that are not interleaved, and others that are exactly "
            "if an interleaved gate is named"
        )
    depths = {each.depth for each in document.circuits}
    _checks.whole("the number of depths", len(depths), 1, _checks.DEPTHS)
    known, simulator, circuits = table.operations[:-1], Simulator(qubits), []
    for at, each in enumerate(document.circuits):
        try:
            if max(each.gates, default=-1) >= len(known):
                raise InputError(f"there is no gate {max(each.gates)} in the table")
            gates = [known[position] for position in each.gates]
            if (found := simulator.outcome(gates)) != each.target or "?" in found:
                raise InputError(f"its gates give {brief(found)}, not {brief(each.target)}")
        except InputError as error:
            raise InputError(f"circuits.{at}: {error}") from None
        circuit = table._with(operations=(*gates, last))
        circuits.append(RBCircuit(each.depth, circuit, each.target, each.interleaved))
    facts = {name: getattr(document, name) for name in _FACTS}
    return RBDesign(circuits=tuple(circuits), **facts)
