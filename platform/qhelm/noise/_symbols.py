"""Arithmetic on figures, each a float or a SymPy expression."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from qhelm_parameters import InputError

from .._device._noise_rules import is_function
from .._device._steps import figure

# Times that differ by this fraction are one time, rounded in two ways.
SLACK = 100 * 2.0**-52


def plain(value: Any) -> Any:
    """A float if the symbols have cancelled."""
    return value if type(value) is float or not getattr(value, "is_number", True) else float(value)


def longest(durations: Iterable[Any]) -> Any:
    """The largest, or 0."""
    distinct = dict.fromkeys(durations)
    number = max((each for each in distinct if type(each) is float), default=0.0)
    terms = [each for each in distinct if type(each) is not float] + ([number] if number else [])
    if len(terms) < 2:
        return terms[0] if terms else 0.0
    import sympy

    # To simplify, SymPy would compare every pair.
    return sympy.Max(*terms, evaluate=False)


def is_negative(value: Any, scale: Any = 0.0) -> bool:
    """Whether it is known to be below 0, by more than the rounding of a time like `scale`."""
    if type(value) is not float:
        return bool(value.is_negative)
    return value < -SLACK * (abs(scale) if type(scale) is float else 1.0)


def substitution(values: Mapping[str, Any]) -> Callable[[Any], Any]:
    """A function that puts values into a figure, or into nested tuples of them.

    A symbol takes a figure, and an undefined function a Python function.
    """
    import sympy
    from sympy.core.function import AppliedUndef

    functions = {name: value for name, value in values.items() if is_function(value)}
    figures = {
        name: sympy.sympify(figure(f"the value of {name}", value), strict=True)
        for name, value in values.items()
        if name not in functions
    }
    done: dict[Any, Any] = {}

    def applied(call: Any) -> Any:
        value = functions[str(call.func)](*map(plain, call.args))
        return sympy.sympify(figure(f"the value of {call}", value), strict=True)

    def substituted(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(substituted, value))
        if isinstance(value, float | complex):
            return value
        if value not in done:
            for name in functions.keys() & map(str, value.free_symbols):
                raise InputError(f"{name} is a symbol, so it takes a number and not a function")
            for name in figures.keys() & (str(call.func) for call in value.atoms(AppliedUndef)):
                raise InputError(f"{name} is a function, so it takes a Python function")
            new = value.xreplace(
                {s: figures[s.name] for s in value.free_symbols if s.name in figures}
            )
            if functions:
                new = new.replace(
                    lambda part: isinstance(part, AppliedUndef) and str(part.func) in functions,
                    applied,
                )
            done[value] = new
        return done[value]

    return substituted


def spelled(value: Any, digits: int = 6) -> str:
    """A figure for a table or a message."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    import sympy

    short = {number: sympy.Float(number, digits) for number in value.atoms(sympy.Float)}
    return str(sympy.sstr(value.xreplace(short), full_prec=False))
