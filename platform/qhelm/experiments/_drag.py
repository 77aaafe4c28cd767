"""The DRAG coefficient, from pulses that undo each other only if they add no phase."""

from dataclasses import dataclass

import numpy as np

from qhelm_parameters import Drag, PulseSequence

from .._platform import Platform
from ._bench import Bench, Measuring, Rotation
from ._curves import Curve, fit_crest
from ._rabi import HALF_TURNS
from ._result import UNKNOWN, Estimate, Name, NotApplicable, RoutineResult, require
from ._scans import Axis, traces
from ._scheduler import SHOTS, Qubits, chosen_qubits, run_routine

_POINTS = 21
_ROUNDS = {"RX": (1, 5), "RX90": (3, 12)}
"""How often the pulse and its inverse are played, in the rough scan and in the fine one."""
_PERIOD = {"RX": 1.5, "RX90": 4.0}
"""About the period in beta for one round, in units of the Gaussian's sigma in samples."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DragResult(RoutineResult):
    """The `beta` of the π and π/2 pulses; unknown for a gate that has no DRAG envelope."""

    pi_beta: Estimate = UNKNOWN
    half_pi_beta: Estimate = UNKNOWN


def drag(
    platform: Platform, qubits: Qubits = None, *, nshots: int = SHOTS
) -> dict[Name, DragResult]:
    """Find the `beta` at which RX and RX90 turn about the right axis. The updates set it."""
    targets = chosen_qubits(platform, qubits)
    return run_routine(platform, targets, _routine, DragResult, nshots, apart=True)


def _routine(bench: Bench) -> Measuring[DragResult]:
    estimates: dict[float, Estimate] = {}
    updates = {}
    for gate in bench.rotations("RX", "RX90"):
        if not isinstance(envelope := gate.pulse.envelope, Drag):
            continue
        sigma = envelope.rel_sigma * gate.pulse.duration * bench.rate
        rough, fine = _ROUNDS[gate.name]
        # The line and the anharmonicity set beta, so that of RX is a better start than a stale one.
        beta = estimates[1.0].value if estimates else float(np.clip(envelope.beta, -sigma, sigma))
        for rounds in (rough, fine):
            period = _PERIOD[gate.name] * sigma / rounds
            curve = yield from _scan(bench, gate, envelope, beta, period, rounds)
            if rounds == rough and abs(curve.values[0] - beta) > 0.3 * period:
                curve = yield from _scan(bench, gate, envelope, curve.values[0], period, rounds)
            elif rounds == fine:
                require(
                    abs(curve.values[0] - beta) < 0.3 * period,
                    f"the best beta of {gate.name} differs between two scans",
                )
            beta = float(curve.values[0])
        estimates[HALF_TURNS[gate.name]] = Estimate(beta, curve.errors[0])
        updates[f"{gate.path}.envelope.beta"] = round(beta, 5)
    if not updates:
        raise NotApplicable("its rotations have no DRAG envelope")
    return DragResult(
        pi_beta=estimates.get(1.0, UNKNOWN),
        half_pi_beta=estimates.get(0.5, UNKNOWN),
        updates=updates,
    )


def _scan(
    bench: Bench, gate: Rotation, envelope: Drag, middle: float, period: float, rounds: int
) -> Measuring[Curve]:
    betas, sequences = middle + period * np.linspace(-0.4, 0.4, _POINTS), []
    for beta in betas.tolist():
        shape, sequence = envelope.model_copy(update={"beta": beta}), PulseSequence()
        for sign in (1, -1) * rounds:
            sequence += gate.played(envelope=shape, amplitude=sign * gate.pulse.amplitude)
        sequences.append(sequence)
    (excited,) = yield from bench.excited(sequences)
    curve = fit_crest(betas, excited, period * np.geomspace(0.6, 2, 12), middle, upward=False)
    title, axis = f"{rounds} × ({gate.name}, −{gate.name})", Axis("beta", betas)
    mark = curve.values[0]
    bench.scans.append(traces(title, axis, "share that reads 1", excited, curve, mark=mark))
    curve.confirm(f"trough after {title}")
    return curve
