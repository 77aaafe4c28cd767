"""Configs and gates as rows for a person to read."""

from typing import Any

import numpy as np

from qhelm_parameters import Parameters, Pulse, Readout, VirtualZ
from qhelm_parameters._instructions import Instruction
from qhelm_parameters._model import Model, join


def config_rows(parameters: Parameters) -> list[tuple[str, str, str]]:
    """The name, kind and fields of each config."""
    return [
        (name, getattr(each, "kind", ""), _fields(each))
        for name, each in parameters.configs.items()
    ]


def gate_rows(parameters: Parameters) -> list[tuple[str, str, str]]:
    """The channel and instruction of each entry of each gate, with its name beside the first."""
    return [
        (name if at == 0 else "", channel, _described(instruction))
        for name, gate in parameters.native_gates._gates()
        for at, (channel, instruction) in enumerate(gate)
    ]


def _fields(model: Model) -> str:
    """The fields that are not at their defaults."""
    declared = type(model).model_fields
    return ", ".join(
        f"{name}={_short(value)}"
        for name, value in model._fields().items()
        if name != "kind" and not _is_default(value, declared.get(name))
    )


def _is_default(value: Any, field: Any) -> bool:
    if field is None or isinstance(value, np.ndarray):
        return False
    return bool(value == field.get_default(call_default_factory=True))


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, Model):
        return f"{getattr(value, 'kind', '')}({_fields(value)})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{join(key)}: {_short(item)}" for key, item in value.items()) + "}"
    if isinstance(value, np.ndarray) or (isinstance(value, list) and len(value) > 6):
        return f"[{np.size(value) if isinstance(value, np.ndarray) else len(value)} values]"
    return f"[{', '.join(map(_short, value))}]" if isinstance(value, list) else str(value)


def _described(instruction: Instruction) -> str:
    if isinstance(instruction, Pulse):
        phase = f", phase {instruction.relative_phase:.6g}" if instruction.relative_phase else ""
        return (
            f"{instruction.duration:g} ns, amplitude {instruction.amplitude:.6g}{phase}, "
            f"{_short(instruction.envelope)}"
        )
    if isinstance(instruction, Readout):
        return f"readout of {instruction.duration:g} ns; probe {_described(instruction.probe)}"
    if isinstance(instruction, VirtualZ):
        return f"virtual Z of {instruction.phase:.6g}"
    return _short(instruction)
