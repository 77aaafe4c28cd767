"""The errors and the warning that qhelm raises."""

import difflib
from collections.abc import Iterable


class QhelmError(Exception):
    """Base of every error that qhelm raises."""


class InputError(QhelmError, ValueError):
    """Input was refused before anything changed."""


class UnknownNameError(InputError, KeyError):
    """No qubit, pair, gate or component has that name."""

    # KeyError would print the message in quotes.
    __str__ = ValueError.__str__


class InstrumentError(QhelmError, RuntimeError):
    """An instrument failed, or returned something other than what was asked."""


class InstrumentTimeoutError(InstrumentError, TimeoutError):
    """An instrument did not answer in time."""


class StorageError(QhelmError, OSError):
    """A file could not be written; what was stored before is intact."""


class QhelmWarning(UserWarning):
    """Something ran, but perhaps not as its author meant."""


def lookalike(name: object, known: Iterable[object], cutoff: float = 0.7) -> str | None:
    """The known name of which `name` is most likely a misspelling."""
    candidates = {str(candidate).lower(): str(candidate) for candidate in known}
    matches = difflib.get_close_matches(str(name).lower(), candidates, n=1, cutoff=cutoff)
    return candidates[matches[0]] if matches else None


def suggestion(name: object, known: Iterable[object]) -> str:
    """The closing sentence of an error about an unknown name."""
    names = [str(candidate) for candidate in known]
    if match := lookalike(name, names):
        return f"Did you mean {match!r}?"
    if not names:
        return "There are none."
    return f"Known: {', '.join(names[:12])}{', …' if len(names) > 12 else ''}."


def brief(value: object) -> str:
    """A value as an error message quotes it."""
    text = repr(float(value)) if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def printable(name: object) -> str:
    """A name with its control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(name))
