"""Writing OpenQASM that any reader of the standard libraries opens."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

from qhelm_parameters import InputError

from ._circuit import Circuit
from ._gates import GATES
from ._operation import Operation
from ._wires import NOTE, note, wires

_HEADS = {2: 'OPENQASM 2.0;\ninclude "qelib1.inc";', 3: 'OPENQASM 3.0;\ninclude "stdgates.inc";'}
_SPELLED = {2: {"p": "u1", "u": "u3", "cp": "cu1"}, 3: {"u": "u3"}}
_IN_STDGATES = {"sx", "crx", "cry", "swap", "cswap"}
_KEYWORDS = """angle arccos arcsin arctan array barrier bit bool box break cal case complex const
continue cos cphase creg ctrl cu cu1 cu3 def default defcal defcalgrammar dim duration durationof
else end euler exp extern false float for gate gphase if im in include input int inv let ln log
measure mutable negctrl nop opaque output phase pi pow pragma qreg qubit readonly reset return sin
sizeof sqrt stretch switch tan tau true u0 u1 u2 u3 uint void while"""
_RESERVED = {*_KEYWORDS.split(), *GATES}
# By SymPy's names.
_EXPRESSIBLE = ("Add", "Mul", "Pow", "sin", "cos", "tan", "exp", "log", "asin", "acos", "atan")


def write_qasm(circuit: Circuit, version: int | None) -> str:
    """The program's text."""
    if version not in (None, 2, 3):
        raise InputError(f"the OpenQASM version must be 2 or 3, got {version!r}")
    beyond = _beyond_version_2(circuit)
    if beyond and version == 2:
        raise InputError(f"OpenQASM 2 cannot hold {beyond}; use version 3")
    return "\n".join(_Writer(circuit, version or (3 if beyond else 2)).lines()) + "\n"


def _beyond_version_2(circuit: Circuit) -> str | None:
    alone = [size == 1 for _, size in circuit.registers for _ in range(size)]
    if any(each.condition and not alone[each.condition[0]] for each in circuit):
        return "a condition on one bit of a register"
    if any(each.name == "delay" for each in circuit):
        return "a delay"
    return "unbound parameters" if circuit.parameters else None


def _identifiers(names: Iterable[str], taken: set[str]) -> dict[str, str]:
    """Legal and distinct spellings, so that a name never becomes code."""
    spelled = {}
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9_]", "_", name)
        stem = stem if re.match(r"[a-z]", stem) else f"c_{stem}"
        options = (f"{stem}_{n}" if n else stem for n in count())
        spelled[name] = next(each for each in options if each not in taken)
        taken.add(spelled[name])
    return spelled


def _real(value: float) -> str:
    # OpenQASM 2 wants a point before an exponent.
    return re.sub(r"^(-?[0-9]+)e", r"\1.0e", repr(float(value)))


class _Writer:
    def __init__(self, circuit: Circuit, version: int) -> None:
        self.circuit, self.version = circuit, version
        self.operations = list(_without_matrices(circuit))
        taken = set(_RESERVED)
        self.used = {each.name: each for each in self.operations}
        self.opaque = _identifiers([name for name in self.used if name not in GATES], taken)
        self.registers = _identifiers((name for name, _ in circuit.registers), taken)
        self.inputs = _identifiers(circuit.parameters, taken)
        self.register = _identifiers(["q"], taken)["q"]
        self.wires = wires(circuit.qubits)
        self.bits = [(self.registers[r], at) for r, size in circuit.registers for at in range(size)]

    def lines(self) -> Iterator[str]:
        yield _HEADS[self.version]
        if noted := note(self.circuit):
            yield f"// {NOTE} {json.dumps(noted)}"
        yield from filter(None, map(self._declaration, self.used.values()))
        yield from (f"input float[64] {name};" for name in self.inputs.values())
        width = max(self.wires.values(), default=-1) + 1
        declared = [("qreg", "qubit", self.register, width)] if width else []
        declared += [("creg", "bit", self.registers[r], n) for r, n in self.circuit.registers]
        for old, new, name, size in declared:
            yield f"{old} {name}[{size}];" if self.version == 2 else f"{new}[{size}] {name};"
        for each in self.operations:
            yield from (self._guard(each) + statement for statement in self._statements(each))

    def _declaration(self, operation: Operation) -> str | None:
        # In alphabetical order, which is how Qiskit's importer binds them.
        params = [f"p{at}" for at in range(len(operation.params))]
        qubits = [f"q{at}" for at in range(len(operation.qubits))]
        if operation.name in self.opaque:
            if self.version == 3:
                raise InputError(f"OpenQASM 3 cannot hold the opaque gate {operation.name!r}")
            return "opaque " + self._call(operation.name, params, qubits) + ";"
        steps = GATES[operation.name].steps
        if steps is None or (self.version == 3 and operation.name in _IN_STDGATES):
            return None
        from qiskit.circuit import Parameter

        body = (
            self._call(name, map(str, angles), (qubits[at] for at in positions)) + "; "
            for name, positions, *angles in steps(*map(Parameter, params))
        )
        return f"gate {self._call(operation.name, params, qubits)} {{ {''.join(body)}}}"

    def _call(self, name: str, params: Iterable[str], qubits: Iterable[str]) -> str:
        spelled = self.opaque.get(name) or _SPELLED[self.version].get(name, name)
        listed = ", ".join(params)
        return f"{spelled}{f'({listed})' if listed else ''} {', '.join(qubits)}"

    def _angle(self, param: Any) -> str:
        if isinstance(param, float):
            return _real(param)
        import sympy

        renamed = {s: sympy.Symbol(self.inputs[str(s)]) for s in param.free_symbols}
        expression = sympy.N(param.xreplace(renamed), 17)
        for part in sympy.preorder_traversal(expression):
            plain = part.is_Symbol or (part.is_Number and part.is_finite)
            if not plain and type(part).__name__ not in _EXPRESSIBLE:
                raise InputError(
                    f"OpenQASM cannot hold the expression {param}; bind its parameters first"
                )
        return re.sub(r"\ba(sin|cos|tan)\(", r"arc\1(", str(expression))

    def _guard(self, operation: Operation) -> str:
        if operation.condition is None:
            return ""
        (register, at), value = self.bits[operation.condition[0]], operation.condition[1]
        if self.version == 2:
            return f"if({register}=={value}) "
        return f"if ({'' if value else '!'}{register}[{at}]) "

    def _statements(self, operation: Operation) -> Iterator[str]:
        qubits = [f"{self.register}[{self.wires[qubit]}]" for qubit in operation.qubits]
        if operation.name == "measure":
            # Each statement tests the condition anew, so the bit that it tests is written last.
            tested = operation.condition and operation.condition[0]
            pairs = zip(qubits, operation.bits, strict=True)
            for qubit, bit in sorted(pairs, key=lambda pair: pair[1] == tested):
                into = "{}[{}]".format(*self.bits[bit])
                old = self.version == 2
                yield f"measure {qubit} -> {into};" if old else f"{into} = measure {qubit};"
        elif operation.name == "delay":
            if not isinstance(operation.params[0], float):
                raise InputError("a delay must be bound before it is written as OpenQASM")
            yield f"delay[{_real(operation.params[0])}ns] {', '.join(qubits)};"
        else:
            yield self._call(operation.name, map(self._angle, operation.params), qubits) + ";"


def _without_matrices(circuit: Circuit) -> Iterator[Operation]:
    for each in circuit:
        if each.name == "unitary":
            from ._from_qiskit import in_small_gates

            yield from in_small_gates(each)
        else:
            yield each
