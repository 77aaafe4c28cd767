"""Playing a design on a platform, or simulating it on a noisy specification."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from qhelm_parameters import InputError

from .._circuits import Circuit
from .._device import DeviceSpec
from .._platform import Platform
from ..noise import noisy_spec, simulate
from . import _checks
from ._design import RBData, RBDesign

_SIMULATED_SHOTS = 1000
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
        return _simulated(design, circuits, device, nshots, seed, options)
    for name in sorted(options.keys() & {"layout", "optimize"}):
        raise InputError(f"benchmark circuits run as they were designed, so {name} is refused")
    _check_accepted(circuits, device.spec)
    parts = list(_batches(circuits, most))
    # A single batch is checked in full before it connects; several share one connection.
    with device if len(parts) > 1 else nullcontext():
        counts = [each.counts for part in parts for each in device.run(part, nshots, **options)]
    return RBData(design, counts, device.name)


def _simulated(
    design: RBDesign,
    circuits: list[Circuit],
    device: Any,
    nshots: int | None,
    seed: Any,
    options: dict[str, Any],
) -> RBData:
    for name in sorted(options.keys() - {"method", "twirl"}):
        raise InputError(f"a simulation has the options method and twirl, but not {name}")
    spec = noisy_spec(device)
    # A stream of its own keeps the shots independent of the draws that made the circuits.
    rng = np.random.default_rng([design.seed if seed is None else _checks.fixed_seed(seed), 1, 1])
    shots = _SIMULATED_SHOTS if nshots is None else nshots
    results = simulate(circuits, spec, shots, seed=rng, **options)
    counts = [each.counts for each in results]
    return RBData(design, counts, spec.name, any(each.twirled for each in results))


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
