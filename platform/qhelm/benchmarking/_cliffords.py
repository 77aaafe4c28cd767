"""From operations to Stim's tableaux and circuits. Stim does all the algebra."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import stim

from qhelm_parameters import InputError

from .._circuits import Operation
from .._circuits._gates import alike
from .._circuits._operation import Name, is_gate, product
from ..noise._clifford import stim_text

Tableau = Any
Operations = tuple[Operation, ...]

_WAITS = ("barrier", "delay")
_LONGEST_RUN = 64


def _key(tableau: Tableau) -> tuple[str, ...]:
    outputs = (tableau.x_output, tableau.z_output)
    return tuple(str(output(at)) for at in range(len(tableau)) for output in outputs)


SINGLES: tuple[Tableau, ...] = tuple(sorted(stim.Tableau.iter_all(1), key=_key))
"""The 24 one-qubit Cliffords. Elsewhere each goes by its position here."""
_POSITIONS = {_key(tableau): at for at, tableau in enumerate(SINGLES)}


def single(tableau: Tableau) -> int:
    """The position of a one-qubit Clifford."""
    return _POSITIONS[_key(tableau)]


THEN = tuple(tuple(single(first.then(second)) for second in SINGLES) for first in SINGLES)
INVERSE = tuple(single(each.inverse()) for each in SINGLES)
PAULIS = tuple(single(stim.Tableau.from_named_gate(name)) for name in "IXYZ")
IDENTITY = PAULIS[0]


def tableau_of(operations: Sequence[Operation], qubits: Sequence[Name]) -> Tableau | None:
    """What a few operations do to some qubits, or None unless that is a Clifford."""
    gates = (each for each in operations if each.name not in _WAITS)
    moved = (each._replace(qubits=tuple(map(qubits.index, each.qubits))) for each in gates)
    return _tableau(tuple(moved), len(qubits))


@lru_cache(maxsize=4096)
def _tableau(operations: Operations, size: int) -> Tableau | None:
    if not all(map(is_gate, operations)):
        return None
    matrix = product(operations, range(size))
    try:
        tableau = stim.Tableau.from_unitary_matrix(matrix, endian="big")
    except ValueError:
        return None
    # Stim rounds to the nearest Clifford, and answers in single precision.
    exact = alike(tableau.to_unitary_matrix(endian="big"), matrix, 1e-6)
    return tableau if exact else None


def is_pauli(tableau: Tableau) -> bool:
    """Whether it changes signs alone."""
    return [each[1:] for each in _key(tableau)] == [
        each[1:] for each in _key(stim.Tableau(len(tableau)))
    ]


def exchange_rank(tableau: Tableau) -> int:
    """The class of a two-qubit Clifford: 0 for local gates, 1 CZ, 2 iSWAP and 3 SWAP."""
    images = [tableau(stim.PauliString(f"{axis}I")) for axis in "XYZ"]
    stay, cross = (sum(not image[other] for image in images) for other in (1, 0))
    return {(3, 0): 0, (1, 0): 1, (0, 1): 2, (0, 3): 3}[stay, cross]


class Simulator:
    """Follows native circuits on some qubits, knowing their gates by the matrices alone."""

    def __init__(self, qubits: Sequence[Name]) -> None:
        self._places = {qubit: at for at, qubit in enumerate(qubits)}
        self._lines: dict[Operation, str] = {}
        self._runs: dict[Operations, str | None] = {}

    def state(self, operations: Sequence[Operation]) -> Any:
        """A `stim.TableauSimulator` that holds what the gates make of all zeros."""
        try:
            text = "\n".join(map(self._lines.__getitem__, operations))
        except KeyError:
            text = "\n".join(self._translated(operations))
        state = stim.TableauSimulator()
        state.set_num_qubits(len(self._places))
        state.do_circuit(stim.Circuit(text))
        return state

    def outcome(self, operations: Sequence[Operation]) -> str:
        """The bits that are measured after the gates, with ? for any that is left to chance."""
        state = self.state(operations)
        return "".join("?01"[state.peek_z(at)] for at in range(len(self._places)))

    def _translated(self, operations: Iterable[Operation]) -> Iterator[str]:
        """Gates that are no Cliffords come in short runs that are, such as two √iSWAPs."""
        run: Operations = ()
        for each in operations:
            if not run and (line := self._lines.get(each)) is not None:
                yield line
                continue
            run += (each,)
            if run not in self._runs:
                self._runs[run] = self._run(run)
            if (line := self._runs[run]) is not None:
                if len(run) == 1:
                    self._lines[each] = line
                run = ()
                yield line
        if run:
            raise InputError(f"{run[0]} is not a Clifford gate")

    def _run(self, run: Operations) -> str | None:
        qubits = list(dict.fromkeys(q for o in run if o.name not in _WAITS for q in o.qubits))
        if len(qubits) > 2 or len(run) > _LONGEST_RUN:
            raise InputError(f"{run[0]} is not a Clifford gate on one or two qubits")
        if not qubits:
            return ""
        tableau = tableau_of(run, qubits)
        return tableau and stim_text(tableau, [str(self._places[qubit]) for qubit in qubits])
