"""How good the calibrated gates are, by Clifford RB."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import FloatArray

from .._platform import Platform
from ._result import UNKNOWN, Estimate, Name, Pair, RoutineResult, Target, members
from ._scans import decays
from ._scheduler import (
    SHOTS,
    Pairs,
    Qubits,
    check_shots,
    chosen_pairs,
    chosen_qubits,
    disturb,
    gathered,
)

if TYPE_CHECKING:
    from ..benchmarking import RBFit

K = TypeVar("K", bound=Target)

_ONE_QUBIT_DEPTHS = (0, 8, 32, 100, 250, 500)
_TWO_QUBIT_DEPTHS = (0, 3, 8, 20, 40, 80)
_CIRCUITS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class RbResult(RoutineResult):
    """The average infidelity of a Clifford."""

    error_per_clifford: Estimate = UNKNOWN


def one_qubit_rb(
    platform: Platform, qubits: Qubits = None, *, nshots: int = SHOTS, seed: int = 0
) -> dict[Name, RbResult]:
    """Clifford RB to a depth of 500, with each qubit's neighbours at rest. There are no updates."""
    return _benchmark(platform, chosen_qubits(platform, qubits), _ONE_QUBIT_DEPTHS, nshots, seed)


def two_qubit_rb(
    platform: Platform, pairs: Pairs = None, *, nshots: int = SHOTS, seed: int = 0
) -> dict[Pair, RbResult]:
    """Clifford RB to a depth of 80; a Clifford has 1.5 CZs on average. There are no updates."""
    return _benchmark(platform, chosen_pairs(platform, pairs), _TWO_QUBIT_DEPTHS, nshots, seed)


def _benchmark(
    platform: Platform, targets: Sequence[K], depths: Sequence[int], nshots: int, seed: int
) -> dict[K, RbResult]:
    # It loads Stim.
    from ..benchmarking import clifford_rb

    def together(group: Sequence[K]) -> dict[K, RbResult]:
        qubits = [members(each) for each in group]
        try:
            design = clifford_rb(platform, depths, qubits, ncircuits=_CIRCUITS, seed=seed)
            data = design.run(platform, int(nshots))
        except InputError as error:
            if len(group) == 1:
                return {group[0]: RbResult(status="refused", reason=str(error))}
            return {each: together([each])[each] for each in group}
        return {each: _result(data.fit(members(each), convention="average")) for each in group}

    check_shots(nshots)
    results: dict[K, RbResult] = {}
    with platform:
        for group in gathered(platform, targets, lambda a, b: not disturb(platform, a, b, True)):
            results |= together(group)
    return {target: replace(results[target], target=target) for target in targets}


def _result(fit: "RBFit") -> RbResult:
    def curve(depth: FloatArray) -> FloatArray:
        return np.asarray(fit.asymptote + fit.amplitude * fit.decay**depth)

    fits = [curve] if fit.supported else []
    scans = (decays("Clifford RB", np.array(fit.depths, float), np.array(fit.scores), *fits),)
    if not fit.supported:
        return RbResult(status="failed", reason=fit.problem, scans=scans)
    notes = (fit.caution,) if fit.caution else ()
    error = Estimate(fit.error_rate, fit.stderr)
    return RbResult(error_per_clifford=error, notes=notes, scans=scans)
