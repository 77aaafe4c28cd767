"""Which class opens a config of which `kind`."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, ClassVar, Literal, get_args, get_origin

from pydantic import PlainValidator, TypeAdapter, ValidationError

from ._chip import DriveEmulatorConfig, FluxEmulatorConfig, HamiltonianConfig
from ._configs import (
    AcquisitionConfig,
    ChannelConfig,
    Config,
    DcConfig,
    FluxCrosstalkConfig,
    IqConfig,
    MixerOffsetConfig,
    OscillatorConfig,
    UnknownConfig,
)
from ._errors import InputError, brief
from ._model import OWN_CLASS, Problem, explain, kind_reader

_BUILT_IN = (
    ChannelConfig,
    FluxCrosstalkConfig,
    HamiltonianConfig,
    DriveEmulatorConfig,
    FluxEmulatorConfig,
)

# A vendor's kind extends the first of these whose telling fields it has.
_COMMON: tuple[tuple[type[Config], set[str]], ...] = (
    (AcquisitionConfig, {"delay", "smearing"}),
    (OscillatorConfig, {"frequency", "power"}),
    (IqConfig, {"frequency"}),
    (DcConfig, {"offset"}),
    (MixerOffsetConfig, {"offset_i", "offset_q"}),
)


def _classes(kind: Any) -> Iterator[type[Config]]:
    if get_origin(kind) is Annotated:
        yield from _classes(get_args(kind)[0])
    elif get_args(kind):
        for member in get_args(kind):
            yield from _classes(member)
    elif isinstance(kind, type) and issubclass(kind, Config):
        yield kind
    else:
        raise InputError(f"a config kind must be a subclass of Config, got {brief(kind)}")


def _names(cls: type[Config]) -> tuple[str, ...]:
    field = cls.model_fields.get("kind")
    if field is not None and get_origin(field.annotation) is Literal:
        return get_args(field.annotation)
    if field is not None and isinstance(field.default, str):
        return (field.default,)
    raise InputError(f"{cls.__name__} needs a field such as `kind: Literal['mine'] = 'mine'`")


def _by_name(kinds: Iterable[Any]) -> dict[str, type[Config]]:
    return {name: cls for kind in kinds for cls in _classes(kind) for name in _names(cls)}


class _Misfit(UnknownConfig):
    """A vendor's kind whose common fields do not have their common types."""

    def _problems(self) -> Iterator[Problem]:
        fields = self._fields()
        common = next(common for common, telling in _COMMON if telling <= fields.keys())
        try:
            yield from common.model_validate(fields)._problems()
        except ValidationError as error:
            yield Problem("", explain(error))


def _read_unregistered(fields: dict[str, Any]) -> Config:
    for common, telling in _COMMON:
        if telling <= fields.keys():
            try:
                return common.model_validate(fields)
            except ValidationError:
                return _Misfit.model_validate(fields)
    return UnknownConfig.model_validate(fields)


_CLASSES = _by_name(_BUILT_IN)

AnyConfig = Annotated[
    Config, PlainValidator(kind_reader(Config, _CLASSES, _read_unregistered)), OWN_CLASS
]


class ConfigKinds:
    """The config classes that files open into. Other kinds open too, without their class."""

    _registered: ClassVar[list[Any]] = list(_BUILT_IN)

    @classmethod
    def extend(cls, kinds: Iterable[Any]) -> None:
        """Register subclasses of `Config`, or unions of them."""
        added = list(kinds)
        _CLASSES.update(_by_name(added))
        cls._registered += [kind for kind in added if kind not in cls._registered]

    @classmethod
    def reset(cls) -> None:
        """Forget all but the built-in kinds."""
        cls._registered = list(_BUILT_IN)
        _CLASSES.update(built_in := _by_name(_BUILT_IN))
        for name in _CLASSES.keys() - built_in.keys():
            del _CLASSES[name]

    @classmethod
    def registered(cls) -> list[Any]:
        """The classes and unions registered so far."""
        return list(cls._registered)

    @classmethod
    def adapted(cls) -> TypeAdapter[Config]:
        """A pydantic adapter that opens one config of any kind."""
        return TypeAdapter(AnyConfig)
