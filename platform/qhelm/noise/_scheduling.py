"""The operations on circuits that a device's rules allow.

A circuit is anything that `Circuit.load` takes, or a list of operations, which may be aliases.
"""

from typing import Any, overload

from qhelm_parameters import InputError

from .._circuits import Circuit, _limits
from .._circuits._operation import Operation
from .._device import Violation
from ._columns import as_circuit, plan
from ._evaluation import evaluate, in_order, walk
from ._rulebook import Rulebook
from ._schedule import Schedule, flat_circuit
from ._sources import with_any_rules, with_rules


def timing_book(spec: Any) -> Rulebook:
    """For times alone, a specification needs no rules."""
    return Rulebook(with_any_rules(spec), noisy=False)


def columns(circuit: Any, spec: Any = None) -> list[list[Operation]]:
    """The gates in columns, each as early as its qubits, its bits and the barriers allow.

    A specification adds its `virtual` gates and its `measure_last`.
    """
    planned = plan(circuit, None if spec is None else timing_book(spec))
    return [[planned.circuit.operations[at] for at in column] for column in planned.columns]


def schedule(circuit: Any, spec: Any) -> Schedule:
    """The columns with their times, and no noise. `circuit` is as for `insert_noise`."""
    book = timing_book(spec)
    return evaluate(plan(circuit, book), book)


def insert_noise(circuit: Any, spec: Any, *, check_probabilities: bool = True) -> Schedule:
    """The schedule with each gate's noisy form and the noise of the idle qubits.

    In place of a circuit, give a list of columns, or force their starts with a list of
    (time, column) or with a `Schedule`. A schedule with an impossible probability is refused
    unless `check_probabilities` is off, and can never be simulated.
    """
    book = Rulebook(with_rules(spec), check=check_probabilities)
    return evaluate(plan(circuit, book), book)


def unsupported(circuit: Any, spec: Any) -> list[Violation]:
    """Every operation that the device refuses or has no rule for, with the reason."""
    book = timing_book(spec)
    refused: list[Violation] = []
    for _ in walk(plan(circuit, book), book, refused.append):
        pass
    return in_order(refused)


@overload
def expand_aliases(source: Schedule, spec: Any = None) -> Schedule: ...
@overload
def expand_aliases(source: object, spec: Any) -> Circuit: ...
def expand_aliases(source: object, spec: Any = None) -> Schedule | Circuit:
    """A schedule's noisy forms, or a circuit, with every alias written out."""
    if isinstance(source, Schedule):
        return source._expanded()
    if spec is None:
        raise InputError("the aliases of a circuit are those of a specification; give one")
    book = timing_book(spec)
    circuit, vocabulary = as_circuit(source, book), book.vocabulary
    flat: list[Operation] = []
    for at, each in enumerate(circuit):
        if each.name in vocabulary.aliases and (reason := vocabulary.objection(each)):
            raise InputError(f"operation {at}: {reason}")
        flat += vocabulary.expanded((each,))
        _limits.check_length(len(flat))
    return flat_circuit(circuit, tuple(flat), circuit.qubits)
