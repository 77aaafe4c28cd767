"""Noisy schedules on Stim."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import stim

from qhelm_parameters import InputError

from .._circuits._operation import Name, Operation, is_gate
from ._aliases import Vocabulary
from ._clifford import stim_text, twirl_of
from ._lowering import Lowering, Samples
from ._maps import Reals
from ._schedule import Schedule


class NotForStimError(InputError):
    """Not even a twirl makes a schedule fit Stim."""


def require_clifford(gates: Iterable[Operation], vocabulary: Vocabulary) -> None:
    """Noise may be twirled, but what the circuit itself asks for must not be."""
    for gate in gates:
        for each in filter(is_gate, vocabulary.expanded((gate,))):
            twirl = twirl_of(each.name, len(each.qubits), each.params)
            if twirl is None or not twirl.exact:
                raise NotForStimError(f"{gate} is not a Clifford gate, so Stim cannot play it")


@lru_cache(maxsize=4096)
def _template(name: str, nqubits: int, params: tuple[Any, ...]) -> tuple[str, bool] | None:
    """Stim's text with {0}, {1} for the qubits, and whether it is exact."""
    if name == "reset":
        return "R {0}", True
    if (twirl := twirl_of(name, nqubits, params)) is None:
        return None
    slots = [f"{{{at}}}" for at in range(nqubits)]
    lines = stim_text(twirl.tableau, slots).splitlines()
    return "\n".join([*lines, *_noise(twirl.probabilities[1:], slots)]), twirl.exact


def _noise(errors: Reals, slots: list[str]) -> list[str]:
    if not errors.any():
        return []
    total, targets = min(float(errors.sum()), 1.0), " ".join(slots)
    if len(slots) <= 2 and np.ptp(errors) < 1e-15:
        return [f"DEPOLARIZE{len(slots)}({total:.14g}) {targets}"]
    if len(slots) == 1 and np.count_nonzero(errors) == 1:
        return [f"{'XYZ'[errors.argmax()]}_ERROR({total:.14g}) {targets}"]
    if len(slots) <= 2:
        return [f"PAULI_CHANNEL_{len(slots)}({', '.join(f'{p:.14g}' for p in errors)}) {targets}"]
    lines: list[str] = []
    left = 1.0
    for p, letters in zip(errors, list(product("IXYZ", repeat=len(slots)))[1:], strict=True):
        if p and left > 0:
            factors = (a + slot for a, slot in zip(letters, slots, strict=True) if a != "I")
            kind = "ELSE_CORRELATED_ERROR" if lines else "E"
            lines.append(f"{kind}({min(p / left, 1):.14g}) {' '.join(factors)}")
            left -= p
    return lines


class Writer:
    """Writes lowered operations in Stim's language. Qubits are numbered as they turn up."""

    def __init__(self, qubits: Sequence[Name] = ()) -> None:
        self._index = {qubit: at for at, qubit in enumerate(qubits)}
        self._lines: dict[Operation, str] = {}
        self.twirled: dict[Operation, None] = {}
        """The operations that had to be twirled."""
        self._inexact: set[str] = set()

    def program(self, columns: Iterable[list[Operation]]) -> "Program":
        """Some columns, with a TICK after each."""
        known, lines = self._lines, []
        records: dict[int, int] = {}
        count = 0
        for column in columns:
            for each in column:
                if (line := known.get(each)) is None:
                    if each.condition:
                        line = self._feedback(each, records, count)
                    elif each.bits:
                        line = self._measurement(each)
                        records[each.bits[0]], count = count, count + 1
                    else:
                        line = known[each] = self._line(each)
                lines.append(line)
            lines.append("TICK")
        return Program(lines, records, count, not self._inexact.isdisjoint(lines))

    def _targets(self, operation: Operation) -> list[int]:
        return [self._index.setdefault(qubit, len(self._index)) for qubit in operation.qubits]

    def _noted(self, operation: Operation, line: str, exact: bool) -> str:
        if not exact:
            self.twirled[operation] = None
            self._inexact.add(line)
        return line

    def _line(self, operation: Operation) -> str:
        name, qubits, params = operation[:3]
        if (template := _template(name, len(qubits), params)) is None:
            raise NotForStimError(f"{operation} is too far from a Clifford gate to be twirled")
        return self._noted(operation, template[0].format(*self._targets(operation)), template[1])

    def _measurement(self, operation: Operation) -> str:
        (p01, p10), (target,) = operation.params, self._targets(operation)
        line = f"M({(p01 + p10) / 2:.14g}) {target}" if p01 or p10 else f"M {target}"
        return self._noted(operation._replace(name="misread", bits=()), line, p01 == p10)

    def _feedback(self, operation: Operation, records: dict[int, int], count: int) -> str:
        bit, value = operation.condition or (0, 0)
        name, qubits, params = operation[:3]
        template = None if operation.bits else _template(name, len(qubits), params)
        if template not in [(f"{pauli} {{0}}", True) for pauli in "XYZ"] + [("", True)]:
            raise NotForStimError(f"Stim can make only a Pauli gate conditional, not {operation}")
        if not template or not template[0]:
            return ""
        pauli, (target,) = template[0][0], self._targets(operation)
        lines = [] if value else [f"{pauli} {target}"]
        if bit in records:
            lines.append(f"C{pauli} rec[{records[bit] - count}] {target}")
        return "\n".join(lines)


class Program(NamedTuple):
    """One circuit in Stim's language."""

    lines: list[str]
    """Shared among programs, and so far smaller than their text."""
    records: dict[int, int]
    """By classical bit, the measurement that writes it last."""
    measurements: int
    twirled: bool

    def sample(self, nshots: int, nbits: int, rng: np.random.Generator) -> Samples:
        """A row of bits for each shot."""
        sampler = stim.Circuit("\n".join(self.lines)).compile_sampler(seed=int(rng.integers(2**63)))
        samples = np.zeros((nshots, nbits), dtype=np.uint8)
        bits, records = list(self.records), list(self.records.values())
        batch = max(256, 2**26 // self.measurements)
        for start in range(0, nshots, batch):
            shots = sampler.sample(min(batch, nshots - start))
            samples[start : start + batch, bits] = shots[:, records]
        return samples


def needs_twirl(operation: Operation) -> InputError:
    """The refusal of noise that Stim can only approximate."""
    return InputError(
        f"{operation} is not Pauli noise, so Stim cannot play it exactly; allow it to be twirled"
    )


def to_stim(schedule: Schedule, twirl: bool) -> Any:
    """See `Schedule.to_stim`."""
    vocabulary, writer = Vocabulary(schedule.spec), Writer(schedule.qubits)
    columns = list(Lowering(vocabulary).columns(schedule))
    require_clifford(dict.fromkeys(schedule.circuit), vocabulary)
    program = writer.program(columns)
    if program.twirled and not twirl:
        raise needs_twirl(next(iter(writer.twirled)))
    cells = (re.fullmatch(r"([0-9]{1,6})_([0-9]{1,6})", str(qubit)) for qubit in schedule.qubits)
    places = [f"QUBIT_COORDS({c[1]}, {c[2]}) {at}" for at, c in enumerate(cells) if c]
    return stim.Circuit("\n".join([*places, *program.lines]))
