"""Parameters as a flat list of dotted paths and values, the form that `update` takes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from qhelm_parameters import Parameters
from qhelm_parameters._errors import UnknownNameError, suggestion
from qhelm_parameters._model import children, join, same


class Change(NamedTuple):
    """A path whose value differs. A side that lacks the path has `ABSENT`."""

    path: str
    old: Any
    new: Any


ABSENT = object()


def _nodes(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    yield path, node
    for key, child in children(node):
        yield from _nodes(child, join(path, key))


def value_at(parameters: Parameters, path: str) -> Any:
    """The JSON data at a path."""
    nodes = dict(_nodes(parameters._plain()))
    if path not in nodes:
        raise UnknownNameError(f"there is nothing at {path!r}. {suggestion(path, nodes)}")
    return nodes[path]


def leaves(node: Any, path: str = "") -> dict[str, Any]:
    """The innermost values of JSON data, by path."""
    return {at: value for at, value in _nodes(node, path) if not any(True for _ in children(value))}


def changes(old: Parameters, new: Parameters) -> list[Change]:
    """What differs in meaning; order, spelling and defaults that are left out do not count."""
    before, after = leaves(old._plain()), leaves(new._plain())
    return [
        Change(path, before.get(path, ABSENT), after.get(path, ABSENT))
        for path in before | after
        if not same(before.get(path, ABSENT), after.get(path, ABSENT))
    ]
