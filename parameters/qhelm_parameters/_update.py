"""Setting values at dotted paths, all or nothing."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from ._errors import InputError, UnknownNameError, brief, suggestion
from ._model import Model, children, explain, join, models, problems, refuse, retyped

M = TypeVar("M", bound=Model)


class _Draft:
    """A model, mapping or list that is being edited, leaving the original alone."""

    def __init__(self, original: Any, path: str) -> None:
        if not isinstance(original, Model | Mapping | list | tuple):
            raise UnknownNameError(f"{path} is {brief(original)} and has nothing inside to set")
        self.original = original
        self.path = path
        self.items = dict(children(original))

    def set(self, parts: list[str], value: Any) -> None:
        key, rest = self._find(parts)
        if not rest:
            untyped = (
                isinstance(self.original, Model) and key not in type(self.original).model_fields
            )
            self.items[key] = _plain(value, join(self.path, key), not untyped)
            return
        if not isinstance(self.items[key], _Draft):
            self.items[key] = _Draft(self.items[key], join(self.path, key))
        self.items[key].set(rest, value)

    def _find(self, parts: list[str]) -> tuple[Any, list[str]]:
        """The key that `parts` begins with, and the parts after it."""
        keys = {join(key): key for key in self.items}
        # A name may itself contain dots, so the longest match wins.
        for length in range(len(parts), 0, -1):
            if (name := ".".join(parts[:length])) in keys:
                return keys[name], parts[length:]
        if isinstance(self.original, list | tuple):
            if from_end := [at for at in self.items if parts[0] == str(at - len(self.items))]:
                return from_end[0], parts[1:]
        elif len(parts) == 1 and (isinstance(self.original, Mapping) or self._changes_kind()):
            return parts[0], []
        where = self.path or "the file"
        raise UnknownNameError(f"{where} has no {parts[0]!r}. {suggestion(parts[0], keys)}")

    def _changes_kind(self) -> bool:
        return bool(self.items.get("kind") != getattr(self.original, "kind", None))

    def finish(self) -> Any:
        items = {
            key: item.finish() if isinstance(item, _Draft) else item
            for key, item in self.items.items()
        }
        if isinstance(self.original, list | tuple):
            return list(items.values())
        if isinstance(self.original, Mapping) or self._changes_kind():
            # The model that holds it picks the class and checks it.
            return items
        try:
            return type(self.original).model_validate(items)
        except ValidationError as error:
            raise InputError(explain(error, self.path)) from None


def updated(model: M, update: Mapping[str, Any], at: str = "") -> M:
    """A copy of `model` with the values set. `at` is the model's own path, for errors.

    What the update sets or breaks is judged; what was already wrong elsewhere is not.
    """
    if not isinstance(update, Mapping) or not all(isinstance(path, str) for path in update):
        raise InputError(f"an update must map dotted paths to values, got {brief(update)}")
    draft = _Draft(model, at)
    # A new kind decides which of the other fields exist.
    for path in sorted(
        update, key=lambda path: path.rpartition(".")[2] != "kind" or _inside(path, update)
    ):
        draft.set(path.split("."), update[path])
    result = draft.finish()
    if not isinstance(result, type(model)):
        raise InputError(f"{join(at, 'kind')} cannot be changed here")
    _judge(model, result, {join(at, path) for path in update}, at)
    return result


def _inside(path: str, update: Mapping[str, Any]) -> bool:
    return any(path.startswith(f"{other}.") for other in update)


def _plain(value: Any, path: str, typed: bool = True) -> Any:
    """A value with models checked again, and with NumPy's scalars as Python's.

    Where no type will check it, as in a vendor's field, arrays become lists too.
    """
    if isinstance(value, Model):
        try:
            return retyped(value)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if isinstance(value, np.generic | np.ndarray):
        return value if typed and value.ndim else value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item, path, typed) for key, item in value.items()}
    return (
        [_plain(item, path, typed) for item in value] if isinstance(value, list | tuple) else value
    )


def _judge(before: Model, after: Model, paths: set[str], at: str) -> None:
    kept = {id(model) for _, model in models(before)}
    changed = [(path, model) for path, model in models(after, at) if id(model) not in kept]
    strays = {join(path, name) for path, model in models(before, at) for name in model._strays()}
    for path, model in changed:
        for name in model._strays():
            if join(path, name) not in strays:
                hint = suggestion(name, type(model).model_fields)
                raise UnknownNameError(f"{path} has no field {name!r}. {hint}")
    if found := problems(after, at):
        old = set(problems(before, at))
        refuse([problem for problem in found if problem not in old or problem.path in paths])
