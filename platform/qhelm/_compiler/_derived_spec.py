"""A platform's device specification, worked out from its wiring and its calibration."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from qhelm_parameters import InputError
from qhelm_parameters._ids import qubit_id
from qhelm_parameters._instructions import duration_problem

from .._circuits._gates import GATES
from .._circuits._operation import Name
from .._device import DeviceSpec, GateSpec, TargetSet
from ._calibrated import PAIR_GATES, ROTATIONS, calibrated
from ._compiler import Compiler
from ._feedback import feedback_latency

if TYPE_CHECKING:
    from .._platform import Platform

Durations = dict[tuple[Name, ...], int]


def derived_spec(platform: "Platform", compiler: Compiler) -> DeviceSpec:
    """Each gate where it is calibrated, and the gate of each registered rule everywhere."""
    elements = {qubit_id(name): qubit for name, qubit in platform.qubits.items()}
    singles = [(name,) for name in elements]
    pairs = [pair for pair in platform.pairs if set(pair) <= elements.keys()]
    found: dict[str, Durations] = {"rz": {(n,): 0 for n, q in elements.items() if q.drive}}
    for name in (*ROTATIONS, *PAIR_GATES, "measure"):
        found[name] = _durations(platform, name, pairs if name in PAIR_GATES else singles)
    found["reset"] = _resets(platform, found["measure"].keys() & found["gpi"].keys(), singles)
    found["id"] = found["delay"] = dict.fromkeys(singles, 0)
    gates, targets = [], []
    for name in dict.fromkeys([*found, *compiler._rules]):
        durations = found.get(name, {})
        if name in compiler._rules:
            on_pairs = name in GATES and GATES[name].qubits == 2
            durations = dict.fromkeys(pairs if on_pairs else singles, 0)
        if not durations:
            continue
        everywhere = list(durations) == singles
        gates.append(
            GateSpec(
                name=name,
                duration_ps=max(durations.values()),
                durations_ps=tuple(durations.items()) if len({*durations.values()}) > 1 else (),
                targets=() if everywhere else (name,),
            )
        )
        if not everywhere:
            directed = GATES[name].qubits == 2 and not GATES[name].symmetric
            ordering: Any = "asymmetric" if directed else "symmetric"
            targets.append(TargetSet(name=name, targets=tuple(durations), ordering=ordering))
    return DeviceSpec(
        name=platform.name, qubits=tuple(elements), gates=tuple(gates), targets=tuple(targets)
    )


def _resets(
    platform: "Platform", able: set[tuple[Name, ...]], singles: list[tuple[Name]]
) -> Durations:
    durations: Durations = {}
    for qubits in singles:
        with suppress(InputError):
            gates = platform.natives.single_qubit[qubits[0]]
            if qubits in able or gates.RESET:
                durations[qubits] = round(1000 * gates.reset(feedback_latency(platform)).duration)
    return durations


def _durations(platform: "Platform", name: str, places: Iterable[tuple[Name, ...]]) -> Durations:
    durations = {}
    for qubits in places:
        with suppress(InputError):
            if not duration_problem(length := calibrated(platform, name, qubits).duration):
                durations[qubits] = round(length * 1000)
    return durations
