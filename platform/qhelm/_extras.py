"""Importing a library that only an extra installs."""

from importlib import import_module
from typing import Any

from qhelm_parameters import QhelmError


class MissingExtraError(QhelmError, ImportError):
    """An optional library is not installed."""


def require(module: str, extra: str, purpose: str) -> Any:
    """A module, or an error that says what to install."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, which cannot be imported ({error}); "
            f'install it with: pip install "qhelm[{extra}]"'
        ) from None


def library_of(thing: object) -> set[str]:
    """The packages that define an object's class and its bases, found without importing them."""
    return {cls.__module__.partition(".")[0] for cls in type(thing).__mro__}
