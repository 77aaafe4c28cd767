"""Making a T1 experiment on a twin return the T1 on file, where a close neighbour adds to it."""

import numpy as np
from scipy.optimize import curve_fit

from qhelm_parameters import AveragingMode, Delay, Parameter, PulseSequence, Sweeper
from qhelm_parameters._arrays import FloatArray

from ._draft import Draft, Name

_NOTICEABLE_MIXING = 1e-3


def match_relaxation(draft: Draft) -> None:
    """Dephasing moves excitations between mixed qubits, so their own T1 has to be longer."""
    for pair, coupling in draft.couplings.items():
        a, b = (draft.transmons[name]["frequency"] for name in pair)
        for name in pair if coupling**2 > _NOTICEABLE_MIXING * (a - b) ** 2 else ():
            gates = draft.platform.natives.single_qubit[name]
            path = ("native_gates", "single_qubit", name)
            if gates.RX and gates.MZ and not draft.is_unplayable(*path, "RX"):
                with draft.trying(*path, "MZ"):
                    _lengthen(draft, name)


def _lengthen(draft: Draft, name: Name) -> None:
    times = draft.transmons[name]["t1"]
    # That of level 2 is half the T1 on file, and is never lengthened.
    wanted = 2 * times["1-2"]
    gates = draft.platform.natives.single_qubit[name]
    wait = Delay(duration=0)
    waits, up = np.linspace(0, 4 * wanted, 25).round(), gates.ensure("RX")()
    sequence = up | PulseSequence([(up[0][0], wait)]) | gates.ensure("MZ")()
    sweepers = [[Sweeper(parameter=Parameter.duration, values=waits, pulses=[wait])]]
    draft.install()
    excited, *_ = draft.platform.execute(
        [sequence], sweepers, nshots=10**15, averaging_mode=AveragingMode.CYCLIC
    ).values()
    seen = _fitted_t1(waits, excited, wanted)
    if 0.5 < seen / wanted < 0.995:
        times["0-1"] *= wanted / seen
        reason = f"lengthened so that, with its neighbours, a T1 experiment gives {wanted:.0f} ns"
        draft.assume(reason, "qubits", name, "t1", (0, 1))


def _fitted_t1(waits: FloatArray, excited: FloatArray, guess: float) -> float:
    """As a lab would fit it: weighted by the noise of 1000 shots that the curve implies."""

    def decay(time: FloatArray, t1: float, height: float, floor: float) -> FloatArray:
        return height * np.exp(-time / t1) + floor

    values, _ = curve_fit(decay, waits, excited, [guess, 1, 0])
    # The clipping keeps the few points near 0 and 1 from outweighing all the others.
    expected = np.clip(decay(waits, *values), 0.02, 0.98)
    noise = np.sqrt(expected * (1 - expected) / 1000)
    return float(curve_fit(decay, waits, excited, values, noise, absolute_sigma=True)[0][0])
