"""The base of all data: strict when constructed, tolerant when opened.

Calling a class refuses unknown fields and impossible values. `model_validate`, which is how
files are opened, checks structure alone and keeps stray fields; `problems` judges later.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    ValidationError,
)

from ._errors import InputError, brief, suggestion
from ._json import parse_json

M = TypeVar("M", bound="Model")


class Problem(NamedTuple):
    """Something wrong at a dotted path."""

    path: str
    message: str

    def __str__(self) -> str:
        return f"{self.path}: {self.message}" if self.path else self.message


def _real(value: Any) -> Any:
    if type(value) is float:
        return value
    # Qibolab writes NaN as null; opening it lets the user repair the value.
    if value is None:
        return math.nan
    if isinstance(value, bool | np.bool_ | complex | np.complexfloating):
        raise ValueError(f"must be a real number, got {brief(value)}")
    return value


def _whole(value: Any) -> int | float:
    try:
        number = float(_real(value))
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"must be a number, got {brief(value)}") from None
    return int(number) if number.is_integer() else number


Real = Annotated[float, BeforeValidator(_real)]
Whole = Annotated[int, PlainValidator(_whole), PlainSerializer(lambda number: number)]
"""An integer. A fraction opens too, so that it can be judged rather than rounded."""


def join(*parts: object) -> str:
    """A dotted path; a pair is spelled as in the file."""
    names = ("-".join(map(str, part)) if isinstance(part, tuple) else str(part) for part in parts)
    return ".".join(name for name in names if name)


def _key(part: int | str) -> int | str:
    """Pydantic spells the key of a pair as a tuple."""
    pair = re.fullmatch(r"\('?(.*?)'?, '?(.*?)'?\)", str(part))
    return f"{pair[1]}-{pair[2]}" if pair else part


def explain(error: ValidationError, at: str = "") -> str:
    """Pydantic's report as one line for each place."""
    lines = []
    for item in error.errors(include_url=False):
        place = join(at, *(_key(part) for part in item["loc"] if part != "[key]"))
        if item["type"] == "missing":
            message = "this field is required but missing"
        elif item["type"] == "value_error":
            message = str(item["ctx"]["error"])
        else:
            message = f"{item['msg'].replace('Input should', 'must')}, got {brief(item['input'])}"
        lines.append(str(Problem(place, message)))
    return summary(lines)


def summary(lines: list[str]) -> str:
    """The first few of a list of complaints."""
    more = [f"… and {len(lines) - 8} more"] if len(lines) > 8 else []
    return "\n".join(lines[:8] + more)


class Model(BaseModel):
    """Immutable data that compares by value."""

    model_config = ConfigDict(
        frozen=True, extra="allow", arbitrary_types_allowed=True, ser_json_inf_nan="constants"
    )

    if not TYPE_CHECKING:

        def __init__(self, /, **fields):
            name = type(self).__name__
            try:
                super().__init__(**fields)
            except ValidationError as error:
                raise InputError(explain(error, name)) from None
            for stray in self._strays():
                hint = suggestion(stray, type(self).model_fields)
                raise InputError(f"{name} has no field {stray!r}. {hint}")
            for path, message in self._problems():
                raise InputError(f"{join(name, path)}: {message}")

        # Without this mark pydantic would call the strict constructor while opening a file.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **_: Any) -> Self:
        """The object that `model_dump_json` wrote. Its values are judged only when it is used."""
        try:
            return cls.model_validate(parse_json(json_data, cls.__name__))
        except ValidationError as error:
            raise InputError(explain(error, cls.__name__)) from None

    def _fields(self) -> dict[str, Any]:
        return {**self.__dict__, **(self.__pydantic_extra__ or {})}

    def _strays(self) -> Mapping[str, Any]:
        """Fields that this kind does not have. Those of a vendor's kind are not stray."""
        if not self.__pydantic_extra__:
            return {}
        kind = type(self).model_fields.get("kind")
        foreign = kind is not None and kind.default != self.__dict__["kind"]
        return {} if foreign else self.__pydantic_extra__

    def _problems(self) -> Iterator[Problem]:
        """Impossible values in this object's own fields, not in the models that it holds."""
        # In a user's own class, infinity may well mean something.
        ours = type(self).__module__.startswith("qhelm")
        for name, value in self._fields().items():
            if ours or not (isinstance(value, float) and math.isinf(value)):
                yield from non_finite(value, name)

    def _needed_format(self) -> int:
        """The lowest file format that has all the features which this object uses."""
        return 0

    def _revalidated(self) -> Self:
        """A copy with its types checked again, which `model_copy` skips."""
        try:
            return type(self).model_validate(self._fields())
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        return type(self) is type(other) and same(self._fields(), other._fields())

    def __hash__(self) -> int:
        scalars = (value for value in self.__dict__.values() if isinstance(value, str | int))
        floats = (value for value in self.__dict__.values() if isinstance(value, float))
        return hash(frozenset((*scalars, *filter(math.isfinite, floats))))

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        # Pydantic gives each frozen class a hash of all its fields, which fails on arrays.
        if getattr(cls.__hash__, "__module__", "").startswith("pydantic"):
            cls.__hash__ = Model.__hash__  # type: ignore[method-assign]


def same(a: Any, b: Any) -> bool:
    """Equality that looks into arrays and takes NaN as equal to itself."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return type(a) is type(b) and np.array_equal(
            a, b, equal_nan=a.dtype.kind in "fc" and b.dtype.kind in "fc"
        )
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(value, b[key]) for key, value in a.items())
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    return isinstance(a, bool) == isinstance(b, bool) and bool(a == b or (a != a and b != b))


def is_blank(value: Any) -> bool:
    """Whether a stray field holds null, zero or nothing."""
    return not isinstance(value, np.ndarray) and not value


def children(node: Any) -> Iterator[tuple[Any, Any]]:
    """The keys and values directly inside a model, mapping or list."""
    if isinstance(node, Model):
        yield from node._fields().items()
    elif isinstance(node, Mapping):
        yield from node.items()
    elif isinstance(node, list | tuple):
        yield from enumerate(node)


def non_finite(value: Any, path: str) -> Iterator[Problem]:
    """NaN and infinities in a value, leaving nested models to judge themselves."""
    if isinstance(value, float):
        if not math.isfinite(value):
            yield Problem(path, f"must be a finite number, got {value}")
    elif isinstance(value, np.ndarray):
        if value.dtype.kind in "US":
            yield Problem(path, "must be an array of numbers, but holds text")
        elif value.dtype.kind in "fc" and not np.isfinite(value).all():
            yield Problem(path, f"must be finite, but holds {value[~np.isfinite(value)][0]}")
    elif isinstance(value, dict | list | tuple):
        for key, item in children(value):
            yield from non_finite(item, join(path, key))


def models(node: Any, path: str = "") -> Iterator[tuple[str, Model]]:
    """Every model at or below `node`, with its path."""
    if isinstance(node, Model):
        yield path, node
    for key, child in children(node):
        if isinstance(child, Model | dict | list | tuple):
            yield from models(child, join(path, key))


def problems(node: Any, path: str = "") -> list[Problem]:
    """The impossible values at or below `node`, one complaint for each place."""
    found: dict[str, Problem] = {}
    for at, model in models(node, path):
        for field, message in model._problems():
            found.setdefault(join(at, field), Problem(join(at, field), message))
    return list(found.values())


def refuse(found: list[Problem], context: str = "") -> None:
    """Raise the problems, if there are any."""
    if found:
        raise InputError(context + summary([str(problem) for problem in found]))


def retyped(model: M) -> M:
    """A model with the types of all its parts checked again, which `model_copy` skips."""
    parts = {name: retyped(part) for name, part in children(model) if isinstance(part, Model)}
    return (model.model_copy(update=parts) if parts else model)._revalidated()


def judged(model: M, name: str) -> M:
    """A model that is fit to be used, or an error that starts with its name."""
    try:
        model = retyped(model)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    refuse(problems(model), f"{name}: ")
    return model


def kind_of(cls: type[Model]) -> str:
    """The `kind` that stands for a class in files."""
    return str(cls.model_fields["kind"].default)


def kind_reader(
    base: type[M], kinds: Mapping[str, type[M]], unknown: Callable[[dict[str, Any]], M]
) -> Callable[[Any], M]:
    """A validator that picks the class by `kind` and gives other kinds to `unknown`."""

    def read(value: Any) -> M:
        if isinstance(value, base):
            return value
        if not isinstance(value, Mapping):
            raise ValueError(f"must be an object with a 'kind', got {brief(value)}")
        if not isinstance(kind := value.get("kind"), str):
            raise ValueError("the field 'kind' is required but missing, or is not text")
        return kinds[kind].model_validate(value) if kind in kinds else unknown(dict(value))

    return read


def dump_model(model: Model, info: SerializationInfo) -> Any:
    """Serialise by the object's own class rather than by the declared one."""
    return model.model_dump(mode=info.mode)


OWN_CLASS = PlainSerializer(dump_model)


def blank_as(default: Callable[[], Any]) -> BeforeValidator:
    """Files spell "nothing" as null, "", [] or {}, whichever the field's type is."""

    def read(value: Any) -> Any:
        return (
            default()
            if value is None or (type(value) in (str, list, dict) and not value)
            else value
        )

    return BeforeValidator(read)


def named(members: type[Enum]) -> Callable[[Any], Enum]:
    """A validator that takes a member of an enumeration, its name or its value."""

    def read(value: Any) -> Enum:
        for member in members:
            if value is member or (
                isinstance(value, str | int) and value in (member.name, member.value)
            ):
                return member
        raise ValueError(f"must be one of {', '.join(members.__members__)}, got {brief(value)}")

    return read
