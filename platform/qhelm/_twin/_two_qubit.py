"""Fitting a twin's flux lines and couplings so that the lab's two-qubit gates work."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from qhelm_parameters import InputError, Native, Pulse
from qhelm_parameters._arrays import ComplexArray, FloatArray

from .._inside import gate_quality, process
from ._draft import Draft, Name

_GOOD_ENOUGH = 0.98
_MOST_ANHARMONICITY_CHANGE_MHZ = 25


class _Swing(NamedTuple):
    """A gate made by pulling one qubit of a pair down to meet the other."""

    gate: str
    native: Native
    pair: tuple[Name, Name]
    mover: Name
    partner: Name
    height: float
    """Of the pulse's plateau."""
    duration: float
    """Of the plateau, in ns."""


def match_pairs(draft: Draft) -> None:
    """Fit all the gates that one qubit's flux line makes together, since they share it."""
    by_mover: dict[Name, list[_Swing]] = defaultdict(list)
    for pair, gates in draft.platform.natives.two_qubit.items():
        for gate, native in gates._defined():
            if gate != "CNOT" and all(name in draft.platform.qubits for name in pair):
                with draft.trying("native_gates", "two_qubit", pair, gate):
                    swing = _swing(draft, gate, native, pair)
                    by_mover[swing.mover].append(swing)
    for swings in by_mover.values():
        for swing in reversed(swings):
            _start(draft, swing)
    for swings in by_mover.values():
        czs = [swing for swing in swings if swing.gate == "CZ"]
        with draft.trying("native_gates", "two_qubit", swings[0].pair, swings[0].gate):
            if czs:
                _fit(draft, czs)


def _swing(draft: Draft, gate: str, native: Native, pair: tuple[Name, Name]) -> _Swing:
    mover, partner = sorted(pair, key=lambda name: draft.transmons[name]["frequency"], reverse=True)
    rate, line = draft.platform.sampling_rate or 1, draft.flux_lines.get(mover)
    samples = np.abs(
        np.concatenate([[0], *(p.i(rate) for c, p in native if c == line and isinstance(p, Pulse))])
    )
    if not samples.max() > 1e-4:
        raise InputError(
            f"it has no flux pulse that brings the higher qubit, {mover}, down to {partner}"
        )
    height = float(np.median(samples[samples > 0.7 * samples.max()]))
    swing = _Swing(
        gate, native, pair, mover, partner, height, (samples > 0.95 * height).sum() / rate
    )
    _flux_to_meet(draft, swing, 0)
    return swing


def _flux_to_meet(draft: Draft, swing: _Swing, detuning: float) -> float:
    """The flux at which the mover is `detuning` from the resonance that makes the gate."""
    mover, alpha = draft.transmons[swing.mover], draft.transmons[swing.mover]["anharmonicity"]
    target = draft.bare_frequency(swing.partner) - (alpha if swing.gate == "CZ" else 0) + detuning
    tuning = (target - alpha) / (draft.bare_frequency(swing.mover) - alpha)
    floor = mover["asymmetry"] ** 2
    if not floor < tuning**4 < 1:
        raise InputError(f"no flux brings {swing.mover} to the resonance with {swing.partner}")
    return math.acos(math.sqrt((tuning**4 - floor) / (1 - floor))) / math.pi


def _key(draft: Draft, swing: _Swing) -> tuple[Name, Name]:
    return swing.pair if swing.pair in draft.couplings else swing.pair[::-1]


def _start(draft: Draft, swing: _Swing) -> None:
    channel = draft.flux_lines[swing.mover]
    turns = 1 / math.sqrt(8) if swing.gate == "CZ" else 1 / 4
    draft.couplings[_key(draft, swing)] = min(1e9 * turns / swing.duration, 50e6)
    draft.lines[channel]["voltage_to_flux"] = _flux_to_meet(draft, swing, 0) / swing.height
    draft.assume(f"fitted so that {swing.gate} works", "pairs", _key(draft, swing), "coupling")
    draft.assume(f"fitted so that {swing.gate} works", "lines", channel, "voltage_to_flux")


def _diagonal(draft: Draft, native: Native, pair: tuple[Name, Name]) -> ComplexArray:
    """The gate's amplitudes for 01, 10 and 11 to stay, relative to that of 00."""
    return np.diag(process(draft.platform, native(), pair)[:, 0, :, 0])[1:]


def _fit(draft: Draft, swings: list[_Swing]) -> None:
    """First the entangling part; then, if the anharmonicity is free to move, the phases too."""
    first = swings[0]
    mover, line = draft.transmons[first.mover], draft.lines[draft.flux_lines[first.mover]]
    given = dict(mover)
    couplings = [draft.couplings[_key(draft, swing)] for swing in swings]

    def errors(values: FloatArray, phase_weight: float) -> FloatArray:
        detuning, alpha, asymmetry, *scales = values
        mover.update(
            anharmonicity=given["anharmonicity"] + 1e6 * alpha, asymmetry=math.sqrt(asymmetry / 100)
        )
        for swing, coupling, scale in zip(swings, couplings, scales, strict=True):
            draft.couplings[_key(draft, swing)] = coupling * scale
        line["voltage_to_flux"] = _flux_to_meet(draft, first, 1e6 * detuning) / first.height
        draft.install(ideal=True)
        found = []
        for swing in swings:
            right, left, both = _diagonal(draft, swing.native, swing.pair)
            entangled = -both * np.conj(right * left)
            found += [np.angle(entangled) / 2, math.sqrt(max(1 - abs(entangled), 0) + 1e-4)]
            found += [phase_weight * np.angle(right), phase_weight * np.angle(left)]
        return np.array(found)

    def solved(start: FloatArray, free: list[bool], phase_weight: float) -> FloatArray:
        most = _MOST_ANHARMONICITY_CHANGE_MHZ
        low, high = np.array([(-40, 40), (-most, most), (0, 50), *[(0.5, 2)] * len(swings)]).T

        def partial(values: FloatArray) -> FloatArray:
            whole[free] = values
            return errors(whole, phase_weight)

        whole = start.copy()
        scale = np.array([1, 1, 5, *[0.05] * len(swings)])[free]
        limits = low[free], high[free]
        whole[free] = least_squares(
            partial, start[free], bounds=limits, x_scale=scale, ftol=1e-2, max_nfev=12
        ).x
        return whole

    start = np.array([0.1, 0.0, min(100 * given["asymmetry"] ** 2, 49), *[1.0] * len(swings)])
    several = len(swings) > 1
    if several:
        start[2] = max(start[2], 1.0)
    best = solved(start, [True, False, several, *[True] * len(swings)], 0.0)
    if first.mover not in draft.fixed_anharmonicity:
        again = solved(
            best + 0.1 * (np.arange(len(best)) == 1),
            [True, True, several, *[True] * len(swings)],
            0.5,
        )
        if np.linalg.norm(errors(again, 0.5)) < np.linalg.norm(errors(best, 0.5)):
            best = again
            was = f"moved from {given['anharmonicity']:.4g} so that the phases of CZ fit"
            draft.assume(was, "qubits", first.mover, "anharmonicity")
    errors(best, 0.0)
    if several:
        draft.assume("fitted so that several CZs work", "qubits", first.mover, "asymmetry")


def check_pairs(draft: Draft) -> None:
    """List the two-qubit gates that still do not work on the chip without noise."""
    draft.install(ideal=True)
    for pair, gates in draft.platform.natives.two_qubit.items():
        for gate, native in gates._defined():
            with draft.trying("native_gates", "two_qubit", pair, gate):
                fidelity = gate_quality(draft.platform, gate, *pair).process_fidelity
                if fidelity >= _GOOD_ENOUGH:
                    continue
                message = f"has a process fidelity of {fidelity:.3f} without noise"
                if gate == "CZ":
                    message += _phase_remedy(_diagonal(draft, native, pair), pair)
                draft.mismatch(message, "native_gates", "two_qubit", pair, gate)


def _phase_remedy(diagonal: ComplexArray, pair: tuple[Name, Name]) -> str:
    """The virtual Zs that would repair a CZ, if they alone are wrong."""
    right, left, both = diagonal
    trace = 1 + abs(right) + abs(left) - both * np.exp(-1j * np.angle(right * left))
    if (corrected := abs(trace) ** 2 / 16) < _GOOD_ENOUGH:
        return ""
    return (
        f"; it would have {corrected:.3f} with {np.angle(left):.3f} added to the virtual Z of "
        f"{pair[0]} and {np.angle(right):.3f} to that of {pair[1]}"
    )
