"""OpenQASM 3: the reference parser's tree, checked and simplified for Qiskit's importer."""

import io
import math
import operator
import re
from contextlib import redirect_stderr
from typing import Any

import openqasm3
from openqasm3 import ast
from openqasm3.visitor import QASMTransformer
from qiskit_qasm3_import import ConversionError
from qiskit_qasm3_import.converter import ConvertVisitor

from qhelm_parameters import InputError

from . import _limits
from ._circuit import Circuit
from ._from_qiskit import from_qiskit, wide_condition
from ._gates import GATES
from ._operation import SUPPORTED_CONTROL
from ._qasm_reader import LineError, with_remedy

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e}
_FUNCTIONS = {name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")}
_FUNCTIONS |= {f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_OPERATORS |= {"**": math.pow}
_IDLE = ("u", (0.0, 0.0, 0.0))
_LITERALS = (ast.IntegerLiteral, ast.BooleanLiteral, ast.BitstringLiteral)
_KEEP_A_BIT = (ast.BoolType, ast.UintType)
_REFUSED = {
    "ForInLoop": "a for loop",
    "WhileLoop": "a while loop",
    "SwitchStatement": "a switch",
    "SubroutineDefinition": "a subroutine",
    "ClassicalAssignment": "classical arithmetic",
    "Box": "a box",
}


def parse_qasm3(code: str) -> Circuit:
    """The circuit of a program without comments."""
    tree = _Simplifier().visit(_parsed(code))
    circuit = from_qiskit(_Converter().convert(tree).circuit)
    # The importer spells `id` as a rotation by nothing, which no device lists.
    idle = (o._replace(name="id", params=()) if o[0:3:2] == _IDLE else o for o in circuit)
    circuit = circuit._with(operations=tuple(idle))
    if circuit.physical:
        # `$3` makes Qiskit add the qubits 0 to 2.
        used = {qubit for each in circuit for qubit in each.qubits}
        return circuit._with(qubits=tuple(qubit for qubit in circuit.qubits if qubit in used))
    return circuit


def _parsed(code: str) -> Any:
    try:
        # The parser prints its complaint besides raising it.
        with redirect_stderr(io.StringIO()):
            return openqasm3.parse(code)
    except openqasm3.parser.QASM3ParsingError as error:
        if found := re.match(r"L([0-9]+):C[0-9]+: (.*)", str(error), re.DOTALL):
            raise LineError(found[1], found[2]) from None
        cause = error.__cause__
        token = getattr(cause.args[0], "offendingToken", None) if cause and cause.args else None
        if token is None:
            raise InputError(str(error) or "is not valid OpenQASM 3") from None
        raise LineError(token.line, f"syntax error at or before {token.text!r}") from None
    except ValueError:
        raise InputError("holds an integer with thousands of digits") from None


class _Converter(ConvertVisitor):  # type: ignore[misc]
    """Qiskit's importer, with a line for every error."""

    def visit(self, node: Any, context: Any = None) -> Any:
        try:
            return super().visit(node, context)
        except (LineError, RecursionError):
            raise
        except Exception as error:
            message = re.sub(r"^[0-9]+,[0-9]+: ", "", getattr(error, "message", str(error)))
            if message == "type error":
                message += "; in a gate, a parameter may only be added, or scaled by a constant"
            if message.startswith("type error") or not isinstance(error, ConversionError):
                message = f"this cannot be evaluated: {message}"
            raise LineError(node.span.start_line, with_remedy(message, list(GATES))) from None


def _number(node: Any) -> Any:
    return node.value if isinstance(node, ast.IntegerLiteral | ast.FloatLiteral) else None


def _is_one_element(node: Any) -> bool:
    index = node.index if isinstance(node, ast.IndexExpression) else None
    return isinstance(index, list) and len(index) == 1 and _number(index[0]) is not None


def _literal(value: float, like: Any) -> Any:
    if not abs(value) < 1e300:
        raise InputError(f"a number must be finite, got {value}")
    node = ast.IntegerLiteral(value) if isinstance(value, int) else ast.FloatLiteral(value)
    node.span = like.span
    return node


class _Simplifier(QASMTransformer):  # type: ignore[misc]
    """Evaluates constants, and refuses what is unsupported or too large before it is built."""

    def __init__(self) -> None:
        self.constants: dict[str, Any] = dict(_CONSTANTS)
        self.registers: dict[str, int] = {}
        self.qubits = self.bits = self.length = 0
        self.gates: dict[str, tuple[int, int, list[bool]]] = {}
        """The expanded length, the depth, and which arguments are used."""
        self.arguments: dict[str, str] = {}
        self.used: set[str] = set()
        self.depth = 0

    def visit(self, node: Any, context: Any = None) -> Any:
        try:
            if what := _REFUSED.get(type(node).__name__):
                raise InputError(f"{what} is not supported: {SUPPORTED_CONTROL}; write it out")
            return super().visit(node)
        except (InputError, ArithmeticError, ValueError) as error:
            if isinstance(error, LineError) or not isinstance(node, ast.Statement):
                raise
            raise LineError(node.span.start_line, str(error)) from None

    def visit_Identifier(self, node: Any) -> Any:
        if node.name in self.arguments:
            self.used.add(node.name)
            node.name = self.arguments[node.name]
        elif node.name in self.constants:
            return _literal(self.constants[node.name], node)
        elif node.name.startswith("$"):
            _limits.check_width(int(node.name[1:]) + 1, 0)
        self._count(self.registers.get(node.name, 0))
        return node

    def visit_IndexedIdentifier(self, node: Any) -> Any:
        for at, index in enumerate(node.indices):
            listed = isinstance(index, list)
            node.indices[at] = [self.visit(each) for each in index] if listed else self.visit(index)
            if not listed or any(_number(each) is None for each in node.indices[at]):
                self._count(self.registers.get(node.name.name, 0))
        return node

    def visit_UnaryExpression(self, node: Any) -> Any:
        value = _number(self.generic_visit(node).expression)
        return _literal(-value, node) if value is not None and node.op.name == "-" else node

    def visit_BinaryExpression(self, node: Any) -> Any:
        left, right = _number(self.generic_visit(node).lhs), _number(node.rhs)
        if left is not None and right is not None and node.op.name in _OPERATORS:
            whole = node.op.name == "/" and isinstance(left, int) and isinstance(right, int)
            if whole and right and left % right:
                raise InputError(f"{left}/{right} is ambiguous; write {left}.0/{right}")
            return _literal(left // right if whole else _OPERATORS[node.op.name](left, right), node)
        return node

    def visit_BranchingStatement(self, node: Any) -> Any:
        # The importer reads few of the ways to test a bit, and not the one that Cirq writes.
        target, value = self.generic_visit(node).condition, True
        while isinstance(target, ast.Cast | ast.UnaryExpression | ast.BinaryExpression):
            if isinstance(target, ast.Cast) and isinstance(target.type, _KEEP_A_BIT):
                target = target.argument
            elif isinstance(target, ast.UnaryExpression) and target.op.name == "!":
                target, value = target.expression, not value
            elif isinstance(target, ast.BinaryExpression) and target.op.name in ("==", "!="):
                tested, other = target.lhs, target.rhs
                if isinstance(tested, _LITERALS):
                    tested, other = other, tested
                if not isinstance(other, _LITERALS) or other.value not in (0, 1):
                    break
                target, value = tested, ((target.op.name == "==") == value) == bool(other.value)
            else:
                break
        size = self.registers.get(target.name) if isinstance(target, ast.Identifier) else None
        if size == 1:
            literal = _literal(int(value), target)
        elif size == 0 or _is_one_element(target):
            literal = ast.BooleanLiteral(value)
        else:
            name = getattr(getattr(target, "lhs", target), "name", "")
            size = self.registers.get(name, 0) if isinstance(name, str) else 0
            raise wide_condition(f"the {size} bits of {name!r}" if size > 1 else None)
        node.condition = ast.BinaryExpression(ast.BinaryOperator["=="], target, literal)
        node.condition.span = literal.span = node.span
        return node

    def visit_IODeclaration(self, node: Any) -> Any:
        if node.io_identifier.name != "output" or not isinstance(node.type, ast.BitType):
            return self.generic_visit(node)
        register = ast.ClassicalDeclaration(node.type, node.identifier, None)
        register.span = node.span
        return self.visit(register)

    def visit_FunctionCall(self, node: Any) -> Any:
        values = [_number(self.visit(argument)) for argument in node.arguments]
        if node.name.name not in _FUNCTIONS or len(values) != 1 or values[0] is None:
            raise InputError(f"only {', '.join(_FUNCTIONS)} of one constant can be evaluated")
        return _literal(_FUNCTIONS[node.name.name](values[0]), node)

    def visit_ConstantDeclaration(self, node: Any) -> None:
        value = _number(self.visit(node.init_expression))
        whole = isinstance(node.type, ast.IntType | ast.UintType)
        if value is None or (whole and value % 1):
            raise InputError(f"the constant {node.identifier.name} must be a number of its type")
        self.constants[node.identifier.name] = int(value) if whole else float(value)

    def _size(self, node: Any) -> int:
        if node is not None and (not isinstance(_number(node), int) or node.value < 0):
            raise InputError("a size must be a constant whole number")
        return 0 if node is None else int(node.value)

    def visit_QubitDeclaration(self, node: Any) -> Any:
        self.registers[node.qubit.name] = size = self._size(self.generic_visit(node).size)
        self.qubits += size or 1
        _limits.check_width(self.qubits, self.bits)
        return node

    def visit_ClassicalDeclaration(self, node: Any) -> Any:
        if isinstance(self.generic_visit(node).type, ast.BitType):
            self.registers[node.identifier.name] = size = self._size(node.type.size)
            self.bits += size or 1
            _limits.check_width(self.qubits, self.bits)
        return node

    def visit_AliasStatement(self, node: Any) -> Any:
        before = self.length
        node.value = self.visit(node.value)
        self.registers[node.target.name] = self.length - before
        return node

    def visit_QuantumGateDefinition(self, node: Any) -> Any:
        # Qiskit's importer binds arguments in alphabetical order, and only those that are used.
        names = [argument.name for argument in node.arguments]
        self.arguments = {name: f"_argument{at:06}" for at, name in enumerate(names)}
        outer = self.length, self.registers
        self.length, self.registers, self.used, self.depth = 0, {}, set(), 0
        node.body = [self.visit(statement) for statement in node.body]
        node.arguments = [ast.Identifier(self.arguments[n]) for n in names if n in self.used]
        self.gates[node.name.name] = self.length, self.depth + 1, [n in self.used for n in names]
        _limits.check_depth(self.depth + 1)
        (self.length, self.registers), self.arguments = outer, {}
        return node

    def visit_QuantumGate(self, node: Any) -> Any:
        if node.name.name == "sxdg" and "sxdg" not in self.gates:
            # Cirq writes it, though stdgates.inc lacks it.
            node.name.name = "sx"
            node.modifiers.append(ast.QuantumGateModifier(ast.GateModifierName.inv, None))
        length, depth, used = self.gates.get(node.name.name, (0, 0, [True] * len(node.arguments)))
        if len(used) != len(node.arguments):
            raise InputError(f"{node.name.name} takes {len(used)} parameter(s)")
        kept = [each for each, keep in zip(node.arguments, used, strict=True) if keep]
        node.arguments = [self.visit(argument) for argument in kept]
        node.modifiers = [self.visit(modifier) for modifier in node.modifiers]
        controls = (m.argument for m in node.modifiers if m.modifier.name.endswith("ctrl"))
        if sum(1 if each is None else self._size(each) for each in controls) > len(node.qubits):
            raise InputError(f"{node.name.name} has more controls than qubits")
        before, arguments, self.arguments = self.length, self.arguments, {}
        node.qubits = [self.visit(qubit) for qubit in node.qubits]
        self._count((length + 1) * max(1, self.length - before) - (self.length - before))
        self.depth, self.arguments = max(self.depth, depth), arguments
        return node

    def _count(self, operations: int) -> None:
        self.length += operations
        _limits.check_length(self.length)
