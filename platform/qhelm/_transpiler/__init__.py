"""Rewriting a circuit in a device's native gates."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._errors import UnknownNameError, suggestion

from .._circuits import Circuit, Layout
from .._circuits._operation import Name, refuse_unbound
from .._device import DeviceSpec
from .._device._rules import Rules
from ._entanglers import ENTANGLERS
from ._placing import Chip, pinned_layout, relabelled
from ._rewriting import rewritten

Placement = Mapping[Name, Name] | Sequence[Name] | Literal["auto"] | None


def transpile(
    circuit: Any,
    spec: Any,
    *,
    layout: Placement = None,
    optimize: bool = False,
    seed: int = 0,
    gate_set: str | None = None,
    entangler: str | None = None,
) -> Circuit:
    """A circuit of native gates that the device accepts, with its `layout` set.

    `circuit` and `spec` are anything that `Circuit.load` and `DeviceSpec.load` take. A circuit
    that the device accepts already keeps every operation, unless `optimize` is set. `layout`
    gives the device qubit on which each qubit starts, or is "auto" to have them chosen whatever
    their names. `entangler` names the two-qubit gate to use on a device that has several.
    """
    source, device = Circuit.load(circuit), DeviceSpec.load(spec)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"the seed must be an integer from 0 up, got {seed!r}")
    if isinstance(layout, np.ndarray):
        layout = layout.tolist()
    choices = device._choices(gate_set)
    if entangler is not None:
        choices, entangler = _with_entangler(choices, entangler)
    pinned = pinned_layout(source, choices[0], layout)
    if not optimize and layout != "auto":
        start = pinned or Chip(choices[0], source, entangler).in_place()
        as_written = relabelled(source.operations, start)
        wanted = entangler is None or all(
            each.name == entangler for each in as_written if each.name in ENTANGLERS
        )
        if wanted and any(not any(rules.violations(as_written)) for rules in choices):
            return _placed(source, device, as_written, Layout(start, dict(start), {}))
    refuse_unbound(source)
    rules = next((each for each in choices if each.by_gate.keys() & ENTANGLERS), choices[0])
    chip = Chip(rules, source, entangler)
    native = _placed(source, device, *rewritten(source, chip, pinned, int(seed)))
    for left in rules.violations(native.operations):
        raise InputError(
            f"the circuit cannot be rewritten for {device.name or 'the device'}: "
            f"{left.operation}: {left.reason}"
        )
    return native


def _with_entangler(choices: list[Rules], name: str) -> tuple[list[Rules], str]:
    offers = [(r, o) for r in choices for o in r.offers if o.meaning.gate in ENTANGLERS]
    for rules, offer in offers:
        if name in (offer.gate.name, offer.meaning.gate):
            return [rules], offer.meaning.gate
    known = dict.fromkeys(offer.gate.name for _, offer in offers)
    raise UnknownNameError(f"the device has no entangler {name!r}. {suggestion(name, known)}")


def _placed(source: Circuit, device: DeviceSpec, operations: Any, layout: Layout) -> Circuit:
    used = dict.fromkeys([*layout.initial.values(), *(q for o in operations for q in o.qubits)])
    qubits = tuple(qubit for qubit in device.qubits or used if qubit in used)
    frames = {qubit: layout.frames.get(qubit, 0.0) for qubit in qubits}
    return source._with(
        operations=tuple(operations),
        qubits=qubits,
        physical=True,
        layout=layout._replace(frames=frames),
    )
