"""Playing a design on a platform, or simulating it on a noisy specification."""

from collections.abc import Iterator, Sequence
from typing import Any

from qhelm_parameters import InputError

from .._circuits import Circuit
from .._device import DeviceSpec
from .._platform import Platform
from . import _checks
from ._design import RBData, RBDesign

_BATCH_OPERATIONS = 200_000
"""Bounds the memory that the pulses of one `execute` take."""


def run(
    design: RBDesign,
    device: Any,
    nshots: int | None,
    seed: Any,
    batch: Any,
    options: dict[str, Any],
) -> RBData:
    """See `RBDesign.run`."""
    circuits = [each.circuit for each in design.circuits]
    most = len(circuits) if batch is None else _checks.whole("batch", batch, 1)
    if not isinstance(device, Platform):
        raise InputError("simulation is not available")
    for name in sorted(options.keys() & {"layout", "optimize"}):
        raise InputError(f"benchmark circuits run as they were designed, so {name} is refused")
    _check_accepted(circuits, device.spec)
    counts: list[dict[str, int]] = []
    for part in _batches(circuits, most):
        counts += (each.counts for each in device.run(part, nshots, **options))
    return RBData(design, counts, device.name)


def _check_accepted(circuits: Sequence[Circuit], spec: DeviceSpec) -> None:
    """Rewriting a circuit that the device refuses would merge the gates under test."""
    gates = dict.fromkeys(gate for each in circuits for gate in each.operations[:-1])
    sample = circuits[0]._with(operations=(*gates, circuits[0].operations[-1]))
    for refused in spec.unsupported(sample):
        raise InputError(
            f"{spec.name or 'the device'} cannot play the design's {refused.operation}: "
            f"{refused.reason}; design it again for this device"
        )


def _batches(circuits: Sequence[Circuit], most: int) -> Iterator[list[Circuit]]:
    part: list[Circuit] = []
    length = 0
    for each in circuits:
        if part and (len(part) == most or length + len(each) > _BATCH_OPERATIONS):
            yield part
            part, length = [], 0
        part.append(each)
        length += len(each)
    yield part
