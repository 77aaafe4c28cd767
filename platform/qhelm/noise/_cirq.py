"""A noisy schedule as a Cirq circuit."""

from typing import Any

import numpy as np

from qhelm_parameters import InputError

from .._circuits._operation import Operation
from .._circuits._to_cirq import applied, bit_keys, cirq_gate, cirq_qubit
from .._device._channels import CHANNELS
from .._extras import require
from ._aliases import Vocabulary
from ._lowering import Lowering
from ._maps import operators, relaxation
from ._schedule import Schedule


def to_cirq(schedule: Schedule) -> Any:
    """See `Schedule.to_cirq`. Each column begins a new moment."""
    cirq = require("cirq", "cirq", "Converting to Cirq")
    keys, moments = bit_keys(schedule.circuit), []
    written: set[int] = set()
    for column in Lowering(Vocabulary(schedule.spec), symbolic_angles=True).columns(schedule):
        played = []
        for each in column:
            if each.bits:
                played.append(_measurement(cirq, each, keys[each.bits[0]]))
                written.update(each.bits)
                continue
            for gate in _channel(cirq, each) if each.name in CHANNELS else [cirq_gate(each)]:
                played += applied(gate, each, keys, written)
        moments += cirq.Circuit(played)
    return cirq.Circuit(moments)


def _measurement(cirq: Any, operation: Operation, key: str | None) -> Any:
    if operation.condition:
        raise InputError("Cirq cannot hold a conditional measurement")
    p01, p10 = operation.params
    confusion = {(0,): np.array([[1 - p01, p01], [p10, 1 - p10]])} if p01 or p10 else None
    return cirq.measure(cirq_qubit(operation.qubits[0]), key=key, confusion_map=confusion)


def _channel(cirq: Any, operation: Operation) -> list[Any]:
    name, qubits, params = operation[:3]
    if name == "depolarize":
        return [cirq.depolarize(params[0], len(qubits))]
    if name == "dephase" and len(qubits) == 1:
        return [cirq.phase_flip(params[0])]
    if name == "dephase":
        errors = dict.fromkeys(("IZ", "ZI", "ZZ"), params[0] / 3)
        return [cirq.asymmetric_depolarize(error_probabilities=errors)]
    if name == "damp":
        return [cirq.amplitude_damp(params[0])]
    if name == "kraus":
        return [cirq.KrausChannel(list(operators(operation)))]
    t1, t2, excited, duration = params
    decay, flip = relaxation(t1, t2, duration)
    gates = [cirq.phase_flip(flip)] if flip else []
    if decay and excited > 0:
        return [cirq.generalized_amplitude_damp(max(1 - excited, 0), decay), *gates]
    return [cirq.amplitude_damp(decay), *gates] if decay else gates
