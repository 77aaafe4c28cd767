"""The steps of a noise rule or an alias: their normal form, their JSON, and their placing."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief
from qhelm_parameters._ids import qubit_id

from .._circuits._gates import GATES
from .._circuits._operation import Name, Operation, _check_counts, _rows, is_sympy, parameter
from ._channels import CHANNELS, ON_ONE_QUBIT, Own, listed

MAP_QUBITS = 4
"""The most on which a Kraus map may act."""
MATRICES = ("unitary", "kraus")

Steps = tuple[Operation, ...]


def unknowns(value: Any) -> set[str]:
    """The names of the symbols and undefined functions in a figure, or in nested tuples."""
    if isinstance(value, tuple):
        return set().union(*map(unknowns, value))
    if type(value) is float or not is_sympy(value):
        return set()
    from sympy.core.function import AppliedUndef

    return {*map(str, value.free_symbols), *(str(f.func) for f in value.atoms(AppliedUndef))}


def figure(what: str, value: Any) -> Any:
    """A finite float, or a SymPy expression that has unknowns. A word stands for a symbol."""
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, bool) or (isinstance(value, str) and value.lower() in ("nan", "inf")):
        raise InputError(f"{what} must be a finite real number or a symbol, got {value!r}")
    return value if not isinstance(value, tuple) and unknowns(value) else parameter(what, value)


def steps(given: Any) -> Steps:
    """Some steps in normal form. One may stand for a list of itself."""
    if isinstance(given, tuple) and given and isinstance(given[0], str):
        return (step(given),)
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"must be a list of gates and channels, got {brief(given)}")
    return tuple(map(step, given))


def step(given: Any) -> Operation:
    """An operation whose qubits may still be `Own`, or be left out."""
    if isinstance(given, Mapping):
        given = _from_json(given)
    if not (isinstance(given, tuple | list) and 2 <= len(given) <= 5 and isinstance(given[0], str)):
        raise InputError(f"a step must be a channel or (name, qubits, params), got {brief(given)}")
    name, on, params = Operation(*given)[:3]
    qubits: Any = tuple([q if type(q) is Own else qubit_id(q) for q in listed(on)])
    if name == "unitary":
        return Operation(name, qubits, _unitary(params))
    if name == "kraus":
        return Operation(name, qubits, _operators(params))
    params = listed(params)
    if name in CHANNELS and len(CHANNELS[name]) - len(params) not in (0, int(name == "relax")):
        raise InputError(f"{name} takes {', '.join(CHANNELS[name])}, got {brief(params)}")
    endless = (None, math.inf) if name == "relax" else ()
    figures = tuple(
        math.inf if at < 2 and each in endless else figure(f"a parameter of {name}", each)
        for at, each in enumerate(params)
    )
    if name in GATES:
        _check_counts(name, GATES[name].qubits, figures)
    return Operation(name, qubits, figures)


def _matrix(given: Any, name: str) -> tuple[tuple[Any, ...], ...]:
    try:
        listing = given.tolist() if hasattr(given, "tolist") else given
        rows = tuple(tuple(map(_element, row)) for row in listing)
    except (TypeError, ValueError, OverflowError):
        rows = ()
    size = len(rows)
    if size < 2 or size & (size - 1) or any(len(row) != size for row in rows):
        raise InputError(f"{name} needs square matrices of 2ⁿ rows of numbers, got {brief(given)}")
    return rows


def _element(value: Any) -> Any:
    if isinstance(value, str | bool | tuple):
        raise TypeError
    return value if unknowns(value) else complex(value)


def _unitary(given: Any) -> tuple[Any, ...]:
    rows = _matrix(given, "unitary")
    return rows if unknowns(rows) else _rows(rows, len(rows).bit_length() - 1)


def _operators(given: Any) -> tuple[Any, ...]:
    operators = tuple(_matrix(each, "kraus") for each in listed(given))
    if len(sizes := {len(each) for each in operators}) != 1 or max(sizes) > 2**MAP_QUBITS:
        raise InputError(f"kraus needs matrices of one size, on at most {MAP_QUBITS} qubits")
    if not unknowns(operators):
        array = np.array(operators)
        with np.errstate(all="ignore"):
            total = np.einsum("kji,kjl->il", array.conj(), array)
            error = np.abs(total - np.eye(len(total))).max()
        if not error <= 1e-6:
            raise InputError(f"kraus must keep the trace, but Σ K†K is {error:.2g} from identity")
    return operators


def placed(template: Operation, own: tuple[Name, ...]) -> Iterator[Operation]:
    """A step on the qubits that it means for one gate. A one-qubit channel goes on each."""
    name, on, params = template[:3]
    try:
        qubits = tuple([own[q.position] if isinstance(q, Own) else q for q in on]) or own
    except IndexError:
        raise InputError(f"{name} on {brief(on)} needs more than {len(own)} qubit(s)") from None
    if len(set(qubits)) < len(qubits):
        raise InputError(f"{name} needs distinct qubits, got {brief(qubits)}")
    width = GATES[name].qubits if name in GATES else 0
    if name in MATRICES:
        width = len(params if name == "unitary" else params[0]).bit_length() - 1
    if name in ON_ONE_QUBIT or (width == 1 and not on):
        yield from (Operation(name, (qubit,), params) for qubit in qubits)
    elif width not in (0, len(qubits)):
        raise InputError(f"{name} acts on {width} qubit(s), got {len(qubits)}")
    elif name in ("dephase", "depolarize") and len(qubits) > 2:
        raise InputError(f"{name} acts on one or two qubits, got {len(qubits)}")
    else:
        yield Operation(name, qubits, params)


def figure_to_json(value: Any) -> Any:
    """A number as it is, a complex one as [re, im], a symbol by name, and no time as null."""
    if isinstance(value, tuple):
        return list(map(figure_to_json, value))
    if isinstance(value, complex):
        return [value.real, value.imag] if value.imag else value.real
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return str(value)


def step_to_json(each: Operation) -> dict[str, Any]:
    """What `step` reads back."""
    qubits = [{"own": q.position} if isinstance(q, Own) else q for q in each.qubits]
    fields = {"name": each.name, "qubits": qubits, "params": figure_to_json(each.params)}
    return {key: value for key, value in fields.items() if value}


def _from_json(given: Mapping[Any, Any]) -> tuple[Any, ...]:
    if "name" not in given or given.keys() - {"name", "qubits", "params"}:
        raise InputError(f"a step has a name, qubits and params, got the keys {brief([*given])}")
    name, params = given["name"], given.get("params", ())
    qubits = [
        Own(each["own"]) if isinstance(each, Mapping) and each.keys() == {"own"} else each
        for each in listed(given.get("qubits", ()))
    ]
    if name in MATRICES:
        params = _complex_entries(params, 3 if name == "kraus" else 2)
    return name, qubits, params


def _complex_entries(value: Any, depth: int) -> Any:
    if not isinstance(value, list):
        return value
    if depth:
        return [_complex_entries(each, depth - 1) for each in value]
    is_pair = len(value) == 2 and all(type(part) in (int, float) for part in value)
    return complex(*value) if is_pair and all(abs(part) < 2 for part in value) else value
