"""Fitting a twin's drive lines so that the lab's one-qubit gates turn as they should."""

import math

import numpy as np
from scipy.optimize import least_squares

from qhelm_parameters import InputError, Native, Pulse
from qhelm_parameters._arrays import FloatArray

from .._inside import evolution, process
from ._draft import Draft, Name
from ._figures import carrier

_TURNS = {"RX": 0.5, "RX90": 0.25}
_MOST_ERROR = 0.02


def match_rotations(draft: Draft) -> None:
    """Fit each qubit's drive to its RX, or else its RX90, and check its other gates."""
    for name, qubit in draft.platform.qubits.items():
        gates = draft.platform.natives.single_qubit[name]
        path = ("native_gates", "single_qubit", name)
        fitted = False
        for gate, turns in _TURNS.items():
            if native := getattr(gates, gate):
                with draft.trying(*path, gate):
                    if not fitted:
                        _fit(draft, name, gate, native, turns)
                        fitted = True
                    if abs(error := _error(draft, name, native, turns)[0]) > _MOST_ERROR:
                        excited = math.sin(math.pi * turns) ** 2 + error
                        draft.mismatch(f"excites {excited:.3f} of the population", *path, gate)
        for key, channel in qubit.drive_extra.items():
            if fitted and qubit.drive:
                draft.lines[channel]["rabi_frequency"] = draft.lines[qubit.drive]["rabi_frequency"]
                draft.assume(
                    "as strong as the qubit's own drive", "lines", channel, "rabi_frequency"
                )
            if key == (1, 2) and gates.RX12:
                with draft.trying(*path, "RX12"):
                    draft.lines[channel]["rabi_frequency"] = _rabi(
                        draft, gates.RX12, 0.5 / math.sqrt(2)
                    )[1]
                    draft.assume("from the area of RX12", "lines", channel, "rabi_frequency")
        if gates.RX12 and gates.RX:
            with draft.trying(*path, "RX12"):
                draft.install(ideal=True)
                up = gates.RX() | gates.RX12()
                reached = evolution(draft.platform, up, [name], [up.duration]).populations[name][
                    0, 2
                ]
                if reached < 0.9:
                    draft.mismatch(f"takes {reached:.3f} of level 1 to level 2", *path, "RX12")


def _rabi(draft: Draft, gate: Native, turns: float) -> tuple[str, float]:
    """The line that a gate drives, and the Rabi frequency at which its area makes these turns."""
    rate = draft.platform.sampling_rate or 1
    pulses = [(channel, each) for channel, each in gate if isinstance(each, Pulse)]
    area = sum(pulse.i(rate).sum() for _, pulse in pulses) / rate
    if not abs(area) > 1e-3 or "rabi_frequency" not in draft.lines.get(pulses[0][0], {}):
        raise InputError("it has no pulse of any size on a drive channel")
    if not carrier(draft, pulses[0][0]):
        raise InputError(f"the frequency of {pulses[0][0]} is not calibrated")
    return pulses[0][0], 1e9 * turns / area


def _error(draft: Draft, name: Name, gate: Native, turns: float) -> FloatArray:
    """How far the gate takes level 0 from where it should: in population, and then sideways."""
    draft.install(ideal=True)
    state = process(draft.platform, gate(), [name])[0, 0]
    axis = next(each.relative_phase for _, each in gate if isinstance(each, Pulse))
    off = state[1, 0] * np.exp(-1j * axis) + 0.5j * math.sin(2 * math.pi * turns)
    return np.array([state[1, 1].real - math.sin(math.pi * turns) ** 2, off.real, off.imag])


def _fit(draft: Draft, name: Name, gate: str, native: Native, turns: float) -> None:
    channel, guess = _rabi(draft, native, turns)
    line, rate = draft.lines[channel], draft.platform.sampling_rate or 1
    envelope = next(each.envelope for _, each in native if isinstance(each, Pulse))
    # With no dispersion, this DRAG coefficient in ns would be the one that keeps the axis straight.
    best = 1e9 / (4 * math.pi * draft.transmons[name]["anharmonicity"])

    def error(values: FloatArray) -> FloatArray:
        line.update(rabi_frequency=guess * values[0], dispersion=values[1])
        return _error(draft, name, native, turns)

    start = [1, best - getattr(envelope, "beta", 0) / rate]
    limits = [0.5, start[1] - 3], [1.5, start[1] + 3]
    error(least_squares(error, start, bounds=limits, xtol=1e-5, max_nfev=12).x)
    for field in ("rabi_frequency", "dispersion"):
        draft.assume(f"fitted so that {gate} works", "lines", channel, field)
