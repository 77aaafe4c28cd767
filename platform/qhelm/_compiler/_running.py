"""Running circuits: transpile, compile, execute, and gather the bits."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qhelm_parameters import AcquisitionType, ExecutionParameters, InputError
from qhelm_parameters._errors import UnknownNameError, suggestion

from .._circuits import Circuit
from .._transpiler import Placement, transpile
from ._compiler import Compiler, Lowering
from ._derived_spec import derived_spec

if TYPE_CHECKING:
    from .._platform import Platform


@dataclass(frozen=True, eq=False)
class CircuitResult:
    """The shots of one circuit."""

    circuit: Circuit
    """The native circuit that ran, with its layout."""
    samples: NDArray[np.uint8] = field(repr=False)
    """A row for each shot and a column for each classical bit; 0 where nothing was measured."""

    @cached_property
    def counts(self) -> dict[str, int]:
        """How often each bit string came up. Bit 0 is on the left."""
        digits = np.ascontiguousarray(self.samples + ord("0"), dtype=np.uint8)
        strings, counts = np.unique(digits.view(f"S{digits.shape[1]}"), return_counts=True)
        return {bits.decode(): int(n) for bits, n in zip(strings, counts, strict=True)}

    def register(self, name: str) -> NDArray[np.uint8]:
        """The columns of `samples` that belong to one classical register."""
        registers = self.circuit._register_bits()
        if name not in registers:
            raise UnknownNameError(f"there is no register {name!r}. {suggestion(name, registers)}")
        return self.samples[:, registers[name].start : registers[name].stop]


def run(
    platform: "Platform",
    compiler: Compiler,
    circuits: Sequence[Any],
    layout: Placement,
    optimize: bool,
    seed: int,
    options: dict[str, Any],
) -> list[CircuitResult]:
    """Nothing plays unless every circuit can."""
    checked = ExecutionParameters(**options)
    if checked.averaging_mode.average or checked.acquisition_type != AcquisitionType.DISCRIMINATION:
        raise InputError(
            "run gives single discriminated shots; for other data, execute the sequence that "
            "platform.compile gives"
        )
    spec, lowering = derived_spec(platform, compiler), Lowering(platform, compiler, checked.updates)
    natives, compiled = [], []
    for at, each in enumerate(circuits):
        try:
            natives.append(transpile(each, spec, layout=layout, optimize=optimize, seed=seed))
            compiled.append(lowering.compile(natives[-1]))
            if not compiled[-1].readouts:
                raise InputError("the circuit measures nothing; add measurements to get counts")
        except InputError as error:
            if len(circuits) == 1:
                raise
            raise type(error)(f"circuit {at}: {error}") from None
    data = platform.execute([each.sequence for each in compiled], **options)
    results = []
    for native, (_, readouts) in zip(natives, compiled, strict=True):
        shots = np.stack([data[id_] for id_ in readouts.values()], axis=1)
        samples = np.zeros((len(shots), native.nbits), dtype=np.uint8)
        # A driver that tells levels apart may give 2 for a qubit that has leaked.
        samples[:, list(readouts)] = shots != 0
        results.append(CircuitResult(native, samples))
    return results
