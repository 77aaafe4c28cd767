"""The figures of a twin that are read from the files, or else assumed."""

import math
from typing import Any

from qhelm_parameters import ExponentialFilter, IqChannel, Qubit, Settings
from qhelm_parameters._chip import is_invertible
from qhelm_parameters._filters import BaseFilter
from qhelm_parameters._ids import qubit_id

from ._calibration import Calibration
from ._draft import Draft, Name

_TYPICAL = "not on file, so a typical value"
_ANHARMONICITY = -220e6
_T1 = 30_000.0
_COUPLING = 5e6
_VOLTAGE_TO_FLUX = 0.7
_RABI_FREQUENCY = 100e6
_PLANCK_OVER_BOLTZMANN = 4.799243e-11


def read_figures(draft: Draft, calibration: Calibration) -> None:
    """Give every transmon, line and pair its first figures."""
    platform = draft.platform
    for field in dict(platform.settings._problems()):
        draft.repair(None, "not valid on file", **{field: getattr(Settings(), field)})
    draft.assume("enough for leakage and for a CZ", "transmon_levels")
    draft.assume("the relaxation time is taken to be long enough", "incomplete_reset")
    for at, (name, qubit) in enumerate(platform.qubits.items()):
        transmon = draft.transmons[name] = {}
        _read_spectrum(draft, calibration, name, qubit, 4.6e9 + at * 0.13e9 % 1.5e9)
        transmon |= _read_coherence(draft, calibration, name)
        if qubit.flux:
            _read_flux_line(draft, name, qubit.flux, calibration.voltage_to_flux(name))
    for coupler in platform.couplers.values():
        if (
            coupler.flux
            and (name := qubit_id(coupler.flux.partition("/")[0])) not in draft.transmons
        ):
            draft.transmons[name] = {"frequency": 7e9}
            draft.assume(
                "a coupler is not modelled; its qubits are coupled directly",
                "qubits",
                name,
                "frequency",
            )
            _read_flux_line(draft, name, coupler.flux, None)
    probes = {qubit.probe for qubit in platform.qubits.values()}
    for channel, wired in platform.channels.items():
        if isinstance(wired, IqChannel):
            config, line = platform.config(channel), draft.lines.setdefault(channel, {})
            if (getattr(config, "scale_q", 1), getattr(config, "phase_q", 0)) != (1, 0):
                line["has_mixer"] = True
                draft.assume(
                    "the mixer is taken to be calibrated exactly", "lines", channel, "has_mixer"
                )
            if channel not in probes:
                line["rabi_frequency"] = _RABI_FREQUENCY
                draft.assume(_TYPICAL, "lines", channel, "rabi_frequency")
    _read_couplings(draft, calibration)


def carrier(draft: Draft, channel: str | None) -> float | None:
    """A channel's frequency, if it has been calibrated."""
    frequency = getattr(draft.platform.parameters.configs.get(channel or ""), "frequency", 0)
    return frequency if 1e8 < frequency < 1e11 else None


def _read_spectrum(
    draft: Draft, calibration: Calibration, name: Name, qubit: Qubit, typical: float
) -> None:
    transmon = draft.transmons[name]
    on_file = calibration.positive(name, "qubit.frequency_01")
    frequency = carrier(draft, qubit.drive) or (
        on_file if on_file and 1e8 < on_file < 1e11 else None
    )
    transmon["frequency"] = frequency or typical
    if not frequency:
        draft.assume(_TYPICAL, "qubits", name, "frequency")

    def plausible(upper: float | None, lower: float | None) -> float | None:
        return upper - lower if upper and lower and -450e6 < upper - lower < -80e6 else None

    driven = plausible(carrier(draft, qubit.drive_extra.get((1, 2))), frequency)
    measured = plausible(calibration.positive(name, "qubit.frequency_12"), on_file)
    if driven and draft.platform.natives.single_qubit[name].RX12:
        draft.fixed_anharmonicity.add(name)
        measured = driven
    transmon["anharmonicity"] = measured or driven or _ANHARMONICITY
    if not (measured or driven):
        draft.assume(_TYPICAL, "qubits", name, "anharmonicity")
    if qubit.flux:
        asymmetry = calibration.positive(name, "qubit.asymmetry")
        transmon["asymmetry"] = asymmetry if asymmetry and asymmetry < 1 else 0.0
        if not transmon["asymmetry"]:
            draft.assume(_TYPICAL, "qubits", name, "asymmetry")


def _read_coherence(draft: Draft, calibration: Calibration, name: Name) -> dict[str, Any]:
    t1, ramsey, echo = (calibration.coherence_time(name, k) for k in ("t1", "t2", "t2_spin_echo"))
    if not t1:
        draft.assume(_TYPICAL, "qubits", name, "t1", (0, 1))
    t1 = t1 or _T1
    draft.assume("half that of level 1, as in an oscillator", "qubits", name, "t1", (1, 2))
    if not (ramsey or echo):
        draft.assume("not on file, so T1", "qubits", name, "t2", (0, 1))
    if (t2 := max(ramsey or 0, echo or 0) or t1) > 2 * t1:
        draft.mismatch(
            f"T2 is {t2:.0f} ns on file, above 2·T1; the twin keeps T1", "qubits", name, "t2"
        )
        t2 = 2 * t1
    fields: dict[str, Any] = {"t1": {"0-1": t1, "1-2": t1 / 2}, "t2": {"0-1": t2}}
    if ramsey and ramsey < t2:
        # Ramsey fringes fall as exp(−t/T2 − (2πσt)²/2), and reach 1/e at the T2 on file.
        fields["frequency_noise"] = 1e9 * math.sqrt(2 * (1 - ramsey / t2)) / (2 * math.pi * ramsey)
    if kelvin := calibration.positive(name, "readout.effective_temperature"):
        ratio = math.exp(-_PLANCK_OVER_BOLTZMANN * draft.transmons[name]["frequency"] / kelvin)
        fields["thermal_population"] = ratio / (1 + ratio)
    else:
        draft.assume("no temperature on file", "qubits", name, "thermal_population")
    return fields


def _read_flux_line(draft: Draft, name: Name, channel: str, gain: float | None) -> None:
    config = draft.platform.config(channel)
    if not math.isfinite(getattr(config, "offset", 0.0)):
        draft.repair(channel, "null on file", offset=0.0)
    draft.flux_lines[name] = channel
    line = draft.lines[channel] = {"voltage_to_flux": gain or _VOLTAGE_TO_FLUX}
    if not gain:
        draft.assume(_TYPICAL, "lines", channel, "voltage_to_flux")
    draft.assume("the bias on file is taken to be the sweet spot", "qubits", name, "sweetspot")
    given, rate = getattr(config, "filters", []), draft.platform.sampling_rate or 1
    filters = [each for each in given if type(each) is not BaseFilter and not any(each._problems())]
    if len(filters) < len(given):
        draft.repair(channel, "some on file are unknown or have no valid figures", filters=filters)
    slow = [each for each in filters if isinstance(each, ExponentialFilter)]
    line["distortion"] = [{"amplitude": each.amplitude, "tau": each.tau / rate} for each in slow]
    line["undone_by"] = [
        each.feedforward for each in filters if each not in slow and is_invertible(each.feedforward)
    ]
    if len(slow) + len(line["undone_by"]) < len(filters):
        draft.mismatch(
            "no stable line has the distortion that the FIR filter undoes",
            "configs",
            channel,
            "filters",
        )


def _read_couplings(draft: Draft, calibration: Calibration) -> None:
    names, natives = list(draft.platform.qubits), draft.platform.natives.two_qubit
    gated = {frozenset(pair) for pair, gates in natives.items() if any(gates._defined())}
    for at, a in enumerate(names):
        for b in names[at + 1 :]:
            coupling = calibration.coupling(a, b)
            if coupling and coupling < 1e8:
                draft.couplings[a, b] = coupling
            elif frozenset((a, b)) in gated:
                draft.couplings[a, b] = _COUPLING
                draft.assume(_TYPICAL, "pairs", (a, b), "coupling")
