"""The backend through which Qibo runs circuits on a platform."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import qibo
from qibo import gates
from qibo.backends import NumpyBackend
from qibo.result import MeasurementOutcomes

from qhelm_parameters import InputError
from qhelm_parameters._barriers import Entry
from qhelm_parameters._errors import brief

from .. import __version__
from .._circuits import Operation
from .._circuits._from_qibo import NAMES, from_qibo
from .._compiler import CircuitResult, Compiler
from .._compiler._derived_spec import derived_spec
from .._compiler._running import run
from .._device import DeviceSpec
from .._platform import Platform

QiboRule = Callable[[Any, Any], Iterable[Entry]]


class QiboCompiler:
    """Takes rules as Qibolab's compiler does: by gate class, and with the natives as argument."""

    def __init__(self) -> None:
        self._rules: dict[type, QiboRule] = {}

    def register(self, gate: type) -> Callable[[QiboRule], QiboRule]:
        """Decorate `rule(gate, natives)`.

        `natives` are those of the gate's qubit or pair. For Z and RZ it is the `Qubit`, and for
        M and Align a list of natives or of `Qubit`s.
        """
        if not (isinstance(gate, type) and issubclass(gate, gates.Gate)):
            raise InputError(f"register takes a Qibo gate class, got {brief(gate)}")

        def add(rule: QiboRule) -> QiboRule:
            self._rules[gate] = rule
            return rule

        return add

    def _for(self, platform: Platform) -> Compiler:
        """The platform's rules with these added."""
        compiler = Compiler()
        compiler._rules.update(platform.compiler._rules)
        for kind in self._rules:
            compiler.register(NAMES.get(kind, kind.__name__))(self._adapted(kind))
        return compiler

    def _adapted(self, kind: type) -> Callable[[Operation, Platform], Iterable[Entry]]:
        def rule(operation: Operation, platform: Platform) -> Iterable[Entry]:
            qubits, natives = operation.qubits, platform.natives
            order = list(platform.qubits)
            indices = [q if isinstance(q, int) else order.index(q) for q in qubits]
            context: Any
            if kind is gates.M:
                context = [natives.single_qubit[qubit] for qubit in qubits]
            elif kind in (gates.Align, gates.Z, gates.RZ):
                elements = [platform.qubit(qubit)[1] for qubit in qubits]
                context = elements if kind is gates.Align else elements[0]
            elif len(qubits) == 1:
                context = natives.single_qubit[qubits[0]]
            else:
                context = natives.two_qubit[qubits[0], qubits[1]]
            return self._rules[kind](kind(*indices, *operation.params), context)

        return rule


class Outcomes(MeasurementOutcomes):  # type: ignore[misc]
    """Qibo's result, also for circuits that measure a qubit more than once."""

    def __init__(self, measurements: list[Any], backend: Any, result: CircuitResult) -> None:
        super().__init__(measurements, backend, nshots=len(result.samples))
        self._shots = result.samples
        own = []
        for gate, (name, _) in zip(measurements, result.circuit.registers, strict=True):
            # A gate's own result is overwritten when its circuit runs again.
            copy = gates.M(*gate.target_qubits, register_name=name)
            for each in (gate, copy):
                each.result.reset()
                each.result.backend = backend
                each.result.register_samples(result.register(name).astype(int))
            own.append(copy)
        self.measurements = own
        measured = [qubit for gate in measurements for qubit in gate.target_qubits]
        if len(set(measured)) < len(measured):
            self._measurement_gate = gates.M(*range(len(measured)))
        self._columns = {qubit: at for at, qubit in enumerate(measured)}

    def probabilities(self, qubits: Iterable[int] | None = None) -> Any:
        """Of all the bits in order, or of the last measurements of some wires."""
        samples = self._shots
        if qubits is not None:
            qubits = list(qubits)
            if missing := [qubit for qubit in qubits if qubit not in self._columns]:
                raise InputError(f"the circuit does not measure the qubits {missing}")
            samples = samples[:, [self._columns[qubit] for qubit in qubits]]
        width = samples.shape[1]
        outcomes = samples @ (1 << np.arange(width)[::-1])
        return np.bincount(outcomes, minlength=2**width) / len(samples)


class QhelmBackend(NumpyBackend):  # type: ignore[misc]
    """Runs Qibo circuits on a platform. A wire's name is the qubit that it runs on."""

    def __init__(self, platform: Platform) -> None:
        super().__init__()
        self.name = "qhelm"
        self.platform = platform
        self.compiler = QiboCompiler()
        self.versions = {"qibo": qibo.__version__, "numpy": np.__version__, "qhelm": __version__}

    @property
    def qubits(self) -> list[int | str]:
        """The platform's qubits."""
        return list(self.platform.qubits)

    @property
    def connectivity(self) -> list[tuple[int | str, int | str]]:
        """The pairs that have a calibrated gate."""
        return self._spec().pairs

    @property
    def natives(self) -> list[str]:
        """The names of the Qibo gates that play without being rewritten."""
        offered = {gate.name for gate in self._spec().gates}
        offered |= {"z"} if "rz" in offered else set()
        kinds = [kind for kind, name in NAMES.items() if name in offered]
        return [kind.__name__ for kind in dict.fromkeys([*kinds, *self.compiler._rules])]

    def _spec(self) -> DeviceSpec:
        return derived_spec(self.platform, self.compiler._for(self.platform))

    def apply_gate(self, *_: Any, **__: Any) -> Any:
        """Refused: a processor has no state to hand over."""
        raise InputError("a platform runs whole circuits; use a simulator to apply single gates")

    def execute_circuit(self, circuit: Any, initial_state: Any = None, nshots: int = 1000) -> Any:
        """Run a circuit. `initial_state` may be a circuit to run before it."""
        return self.execute_circuits([circuit], initial_state, nshots)[0]

    def execute_circuits(
        self, circuits: Sequence[Any], initial_states: Any = None, nshots: int = 1000
    ) -> list[Any]:
        """Run circuits as one batch."""
        if not isinstance(circuits, Iterable):
            raise InputError(f"execute_circuits takes a list of circuits, got {brief(circuits)}")
        for each in (circuits := list(circuits)):
            if not isinstance(each, qibo.Circuit):
                raise InputError(f"the backend runs Qibo circuits, got {brief(each)}")
        if initial_states is not None:
            if not isinstance(initial_states, qibo.Circuit):
                raise InputError("a processor starts in 0; give the initial state as a circuit")
            circuits = [initial_states + circuit for circuit in circuits]
        opaque = self.compiler._rules.keys() - NAMES.keys()
        loaded = [from_qibo(circuit, opaque)._with(physical=True) for circuit in circuits]
        compiler = self.compiler._for(self.platform)
        results = run(self.platform, compiler, loaded, None, False, 0, {"nshots": nshots})
        outcomes = []
        for circuit, result in zip(circuits, results, strict=True):
            measurements = [gate for gate in circuit.queue if isinstance(gate, gates.M)]
            outcomes.append(Outcomes(measurements, self, result))
        return outcomes
