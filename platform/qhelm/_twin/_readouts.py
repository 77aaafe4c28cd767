"""Fitting a twin's resonators so that the lab's readouts give its clouds and its fidelity."""

import cmath
import math

import numpy as np
from scipy.optimize import brentq

from qhelm_parameters import AcquisitionType, AveragingMode, InputError, PulseSequence, Readout
from qhelm_parameters._instructions import sample_count

from ._calibration import Calibration
from ._draft import Draft, Name
from ._figures import carrier

_RESONANCE = 7.2e9
_SHIFT = -1e6
_LINEWIDTH = 2e6
_FIDELITY = 0.95
_PUNCH_OUT_OVER_PROBE = 3
_FITTED = ("gain", "phase", "depth", "skew")
_FITTED_TO_FILE = "fitted to the two clouds on file"


def match_readouts(draft: Draft, calibration: Calibration) -> None:
    """Give each qubit that can be read a resonator."""
    for name, qubit in draft.platform.qubits.items():
        gates = draft.platform.natives.single_qubit[name]
        path = ("native_gates", "single_qubit", name, "MZ")
        if not (qubit.acquisition and qubit.probe):
            continue
        if not (probed := carrier(draft, qubit.probe)):
            probed = calibration.positive(name, "resonator.dressed_frequency") or _RESONANCE
            draft.repair(qubit.probe, "not calibrated on file", frequency=probed)
        readout = next((each for _, each in gates.MZ or () if isinstance(each, Readout)), None)
        _place_resonator(draft, calibration, name, probed, readout)
        _repair_receiver(draft, qubit.acquisition, readout)
        with draft.trying(*path):
            if gates.MZ:
                _fit_clouds(draft, calibration, name, qubit.acquisition)
                _fit_noise(draft, calibration, name)


def _place_resonator(
    draft: Draft, calibration: Calibration, name: Name, probed: float, readout: Readout | None
) -> None:
    def assume(reason: str, *fields: str) -> None:
        for field in fields:
            draft.assume(reason, "qubits", name, "resonator", field)

    ground, excited, bare = (
        calibration.positive(name, path)
        for path in (
            "resonator.dressed_frequency",
            "readout.qudits_frequency.1",
            "resonator.bare_frequency",
        )
    )
    shift = excited - ground if ground and excited and 1e5 < abs(excited - ground) < 5e6 else None
    if not (shift and ground and abs(ground - probed) < 5e6):
        assume("the files give no plausible pair of resonances by the probe's frequency", "shifts")
    if not (ground and abs(ground - probed) < 5e6):
        ground = probed
    if not (bare and abs(bare - ground) < 50e6):
        bare = ground - 2e6
        assume("2 MHz below the dressed resonance", "frequency")
    amplitude = (
        abs(readout.probe.amplitude) if readout and 0 < abs(readout.probe.amplitude) <= 1 else 0.1
    )
    delay = getattr(
        draft.platform.config(draft.platform.qubits[name].acquisition or ""), "delay", 0.0
    )
    flight = (readout and readout.time_of_flight) or delay
    draft.transmons[name]["resonator"] = {
        "frequency": bare,
        "linewidth": max(_LINEWIDTH, abs(shift or 0)),
        "shifts": [ground - bare + level * (shift or _SHIFT) for level in (0, 1, 1.8)],
        "critical_amplitude": _PUNCH_OUT_OVER_PROBE * amplitude,
        "time_of_flight": flight if flight >= 0 else 0.0,
        "noise": 0.3,
    }
    assume("not on file, so a typical value", "linewidth", "critical_amplitude", "noise", *_FITTED)


def _repair_receiver(draft: Draft, channel: str, readout: Readout | None) -> None:
    config, rate = draft.platform.config(channel), draft.platform.sampling_rate or 1
    for field in ("threshold", "iq_angle", "delay", "smearing"):
        if (value := getattr(config, field)) is None or not math.isfinite(value):
            draft.repair(channel, "null on file", **{field: 0.0})
    kernel = getattr(config, "kernel", None)
    if (
        kernel is not None
        and readout
        and np.shape(kernel) != (sample_count(readout.acquisition.duration, rate),)
    ):
        draft.repair(channel, "the kernel on file does not fit the acquisition", kernel=None)


def _prepared(draft: Draft, name: Name, kind: AcquisitionType) -> np.ndarray:
    """The mean result after doing nothing, and after RX."""
    gates, transmon = draft.platform.natives.single_qubit[name], draft.transmons[name]
    options = {"nshots": 10**15, "acquisition_type": kind, "averaging_mode": AveragingMode.CYCLIC}

    def after(before: PulseSequence) -> np.ndarray:
        draft.install()
        sequence = before | gates.ensure("MZ")()
        return draft.platform.execute([sequence], None, **options)[sequence.acquisitions[0][1].id]

    zero = after(PulseSequence())
    for gate, times in (("RX", 1), ("RX90", 2)):
        if getattr(gates, gate) and not draft.is_unplayable(
            "native_gates", "single_qubit", name, gate
        ):
            return np.array([zero, after(gates.ensure(gate)() * times)])
    # Without a working gate, a hot qubit shows where level 1 lies.
    cold = transmon.get("thermal_population", 0.0)
    transmon["thermal_population"] = 0.5
    try:
        return np.array([zero, 2 * after(PulseSequence()) - zero])
    finally:
        transmon["thermal_population"] = cold


def _fit_clouds(draft: Draft, calibration: Calibration, name: Name, channel: str) -> None:
    """The signal is gain · (direct − depth · resonant), which two points determine."""
    config, resonator = draft.platform.config(channel), draft.transmons[name]["resonator"]
    threshold = getattr(config, "threshold", 0.0)
    axis = cmath.exp(1j * getattr(config, "iq_angle", 0.0))
    zero, one = (
        calibration.point(name, f"readout.{state}_state") for state in ("ground", "excited")
    )
    reason = _FITTED_TO_FILE
    if zero is None or one is None or not (zero * axis).real < threshold < (one * axis).real:
        if zero is not None and one is not None and zero != one:
            draft.mismatch(
                "the clouds on file do not lie either side of it; the twin's do",
                "configs",
                channel,
                "threshold",
            )
        apart = max(abs(threshold) / 2, 1e-3)
        reason = "fitted to put the clouds either side of the threshold"
        zero, one = ((threshold + side * apart + 2j * apart) / axis for side in (-1, 1))

    def solved(linewidth: float) -> dict[str, float]:
        typical, signals = dict(resonator), []
        try:
            for depth in (0.0, 1.0):
                resonator.update(linewidth=linewidth, gain=1.0, phase=0.0, depth=depth, skew=0.0)
                signals.append(_prepared(draft, name, AcquisitionType.INTEGRATION) @ [1, 1j])
        finally:
            resonator.clear()
            resonator.update(typical)
        equations = np.stack([signals[0], signals[1] - signals[0]], axis=1)
        if not abs(np.linalg.det(equations)) > 1e-4 * np.abs(equations).max() ** 2 > 1e-16:
            raise InputError("its probe does not tell the levels apart")
        gain, dip = np.linalg.solve(equations, [zero, one])
        figures = (*cmath.polar(gain), *cmath.polar(dip / gain))
        return dict(zip(_FITTED, figures, strict=True)) | {"linewidth": linewidth}

    def oddness(figures: dict[str, float]) -> float:
        return abs(figures["skew"]) + 3 * max(figures["depth"] - 1, 0)

    # The linewidth is not on file, so take the one that gives the most ordinary dip.
    resonator.update(min((solved(resonator["linewidth"] * k) for k in (1, 0.5, 2)), key=oddness))
    if oddness(resonator) > 1 and reason == _FITTED_TO_FILE:
        message = (
            "the clouds on file need a lopsided resonance, whose dip misses the frequency on file"
        )
        draft.mismatch(message, "qubits", name, "resonator")
    resonator["noise"] = abs(one - zero)
    for field in _FITTED:
        draft.assume(reason, "qubits", name, "resonator", field)


def _fit_noise(draft: Draft, calibration: Calibration, name: Name) -> None:
    transmon, on_file = draft.transmons[name], calibration.positive(name, "readout.fidelity")
    wanted = (1 + on_file) / 2 if on_file and on_file <= 1 else _FIDELITY
    scale = transmon["resonator"]["noise"]

    def fidelity(decades: float) -> float:
        transmon["resonator"]["noise"] = scale * 10**decades
        zero, one = _prepared(draft, name, AcquisitionType.DISCRIMINATION)
        return float(1 - zero + one) / 2

    # Some noise is always left, so that the clouds have a width.
    margin = 0.002
    if (
        (short := wanted + margin - fidelity(-2)) > 0
        and on_file
        and transmon.get("thermal_population")
    ):
        transmon["thermal_population"] = max(0.0, transmon["thermal_population"] - 1.2 * short)
        reason = "below what the temperature on file implies, to allow the readout fidelity"
        draft.assume(reason, "qubits", name, "thermal_population")
    reached = min(wanted, fidelity(-2) - margin)
    if fidelity(5) < reached:
        fidelity(brentq(lambda decades: fidelity(decades) - reached, -2, 5, xtol=1e-3))
    else:
        fidelity(3)
    draft.assume(
        f"fitted to an assignment fidelity of {reached:.3f}", "qubits", name, "resonator", "noise"
    )
    if on_file and reached < wanted - 0.005:
        draft.mismatch(
            f"has an assignment fidelity of {wanted:.3f} on file, but T1 = "
            f"{transmon['t1']['0-1']:.0f} ns "
            f"and the pulses on file allow only {reached:.3f}; the twin keeps T1",
            "native_gates",
            "single_qubit",
            name,
            "MZ",
        )
