"""Names of qubits, pairs and channels, and how they are spelled as JSON keys."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, TypeVar
from uuid import UUID

import numpy as np
from pydantic import BeforeValidator

from ._errors import InputError, brief

K = TypeVar("K")

_INTEGER = re.compile(r"0|[1-9][0-9]{0,17}")


def qubit_id(name: Any) -> int | str:
    """`"3"` and `3` are the same qubit; every other text, `"03"` too, stays as it is."""
    if isinstance(name, str) and name:
        return int(name) if _INTEGER.fullmatch(name) else name
    if isinstance(name, int | np.integer) and _INTEGER.fullmatch(str(name)):
        return int(name)
    raise InputError(f"a qubit's name must be text or an integer from 0 up, got {brief(name)}")


QubitId = Annotated[int | str, BeforeValidator(qubit_id)]
QubitPair = tuple[QubitId, QubitId]
ChannelId = str
PulseId = UUID


def pair_id(key: Any, names: Collection[int | str] = ()) -> tuple[int | str, int | str]:
    """A pair from a tuple or from `"a-b"`. `names` settles names that contain a hyphen."""
    if isinstance(key, tuple | list) and len(key) == 2:
        text = f"{qubit_id(key[0])}-{qubit_id(key[1])}"
    elif isinstance(key, str):
        text = key
    else:
        raise InputError(f"a pair must be (a, b) or 'a-b', got {brief(key)}")
    cuts = [at for at in range(1, len(text) - 1) if text[at] == "-"]
    readings = [(qubit_id(text[:at]), qubit_id(text[at + 1 :])) for at in cuts]
    if len(readings) > 1:
        readings = [pair for pair in readings if pair[0] in names and pair[1] in names]
    if len(readings) != 1 or not (isinstance(key, str) or readings[0] == tuple(map(qubit_id, key))):
        raise InputError(
            f"{text!r} cannot be read as exactly one pair 'a-b'; where names contain a hyphen, "
            "list both qubits singly too, or rename them"
        )
    return readings[0]


def rekeyed(mapping: Any, key_of: Callable[[Any], K]) -> Any:
    """A mapping with its keys normalised, refusing two that mean the same."""
    if not isinstance(mapping, Mapping):
        return mapping
    result: dict[K, Any] = {}
    for key, value in mapping.items():
        if (normal := key_of(key)) in result:
            raise InputError(f"{key!r} is given twice, under two spellings")
        result[normal] = value
    return result


BY_QUBIT = BeforeValidator(lambda mapping: rekeyed(mapping, qubit_id))


def with_pairs_split(fields: Mapping[str, Any], pairs: str, singles: str) -> Mapping[str, Any]:
    """`fields` with the keys under `pairs` as tuples of the names under `singles`."""
    if pairs not in fields:
        return fields
    listed = fields.get(singles)
    names = set(map(qubit_id, listed)) if isinstance(listed, Mapping) else set()
    try:
        return {**fields, pairs: rekeyed(fields[pairs], lambda key: pair_id(key, names))}
    except InputError as error:
        raise InputError(f"in {pairs}, {error}") from None
