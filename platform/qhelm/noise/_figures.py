"""Noise rules from measured figures, wherever those came from."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import median
from typing import Any

from qhelm_parameters import InputError

from .._circuits._gates import GATES
from .._circuits._operation import Name, Operation, product
from .._device import DeviceSpec
from .._device._channels import depolarize, misread, relax
from .._device._noise_rules import GateRule, IdleRule, NoiseRules
from .._device._rules import Offer, Rules
from ._maps import relaxation

# What a qubit may lack, as the notes call it. The median of the others then stands in.
_NEEDED = {"t1": "T1", "t2": "T2", "p01": "readout error", "pulse_error": "one-qubit gate error"}
_FRAME_CHANGES = ("rz", "p", "z", "s", "sdg", "t", "tdg", "id")


class Figures:
    """What is known of a chip. Times are in ns, and gate errors are process infidelities."""

    def __init__(self, spec: DeviceSpec) -> None:
        self.spec = spec
        self.qubits: dict[str, dict[Name, float]] = defaultdict(dict)
        """By t1, t2, driven_t2, excited, p01, p10, pulse_error and reset_error."""
        self.pair_errors: dict[str, dict[frozenset[Name], float]] = defaultdict(dict)
        """By gate."""
        self.miscalibrations: dict[tuple[str, frozenset[Name]], list[Operation]] = {}
        """The rotations that follow a pair's gate."""
        self.notes: list[str] = []

    def set(self, qubit: Name, **figures: float | None) -> None:
        """Take those figures that are known."""
        for name, value in figures.items():
            if value is not None:
                self.qubits[name][qubit] = value

    def any_measured(self) -> bool:
        """Whether there is a figure to make a rule from."""
        return any(self.qubits[name] for name in _NEEDED) or any(self.pair_errors.values())

    def note(self, text: str, places: Iterable[object]) -> None:
        """Add a note with its places at the {}, if there are any."""
        if names := list(dict.fromkeys(map(str, places))):
            more = f" and {len(names) - 8} more" if len(names) > 8 else ""
            self.notes.append(text.format(", ".join(names[:8]) + more))


def with_derived_rules(figures: Figures) -> DeviceSpec:
    """Each gate relaxes for its duration, and depolarises as far as its measured error asks."""
    spec = figures.spec
    if not figures.any_measured():
        raise InputError(
            f"{spec.name or 'the device'} has no noise rules, and no T1, T2, readout or gate error "
            "to make them from. Write rules, give noisy_spec a calibration or t1, t2 and readout, "
            "or put Qibocal's calibration.json in the runcard's folder"
        )
    if not spec.qubits or not spec.gates:
        raise InputError("rules can be derived only for a device that lists its qubits and gates")
    _complete(figures)
    offers = Rules(spec, spec.gates).by_gate
    rules: list[GateRule] = []
    virtual = [n for n in _FRAME_CHANGES if n in offers and not offers[n][0].gate.duration_ps]
    played = [name for name in offers if name in GATES and name not in (*virtual, "delay")]
    for name in played:
        rules += _gate_rules(figures, name, offers[name])
    idle = [IdleRule(on=(q,), noise=_relaxing(figures, q, False)) for q in spec.qubits]
    untimed = (name for name in played if not any(o.gate.duration_ps for o in offers[name]))
    figures.note("No duration is known for {}, so nothing relaxes meanwhile.", untimed)
    return spec.with_noise(
        NoiseRules(
            gates=(*rules, *(GateRule(gate=name) for name in virtual)),
            idle=tuple(rule for rule in idle if rule.noise),
            virtual=tuple(virtual),
            measure_last=True,
            notes=tuple(dict.fromkeys(figures.notes)),
        )
    )


def _complete(figures: Figures) -> None:
    known, qubits = figures.qubits, figures.spec.qubits
    absent = [word for name, word in _NEEDED.items() if not known[name]]
    figures.note("Left out, since no qubit has a figure: {}.", absent)
    for name, word in (_NEEDED | {"p10": "", "reset_error": ""}).items():
        if known[name] and (lacking := [q for q in qubits if q not in known[name]]):
            known[name] |= dict.fromkeys(lacking, median(known[name].values()))
            figures.note(f"The median {word} stands in on qubit {{}}.", lacking if word else ())
    for name in ("t2", "driven_t2"):
        limits = {q: 2 * known["t1"].get(q, math.inf) for q in known[name]}
        over = [q for q, t2 in known[name].items() if limits[q] < t2 < math.inf]
        known[name] |= {q: limits[q] for q in over}
        figures.note("T2 is cut to 2·T1 on qubit {}.", over if name == "t2" else ())


def _times(figures: Figures, qubit: Name, driven: bool) -> tuple[float, float]:
    known = figures.qubits
    t2 = known["t2"].get(qubit, math.inf)
    return known["t1"].get(qubit, math.inf), known["driven_t2"].get(qubit, t2) if driven else t2


def _relaxing(figures: Figures, qubit: Name, driven: bool, on: Any = ()) -> list[Operation]:
    t1, t2 = _times(figures, qubit, driven)
    excited = figures.qubits["excited"].get(qubit, 0.0)
    return [relax(t1, t2, on, excited=excited)] if min(t1, t2) < math.inf else []


def _fidelity(figures: Figures, qubit: Name, driven: bool, duration: float) -> float:
    """The process fidelity of relaxing for a while."""
    decay, flip = relaxation(*_times(figures, qubit, driven), duration)
    return (2 - decay + 2 * math.sqrt(1 - decay) * (1 - 2 * flip)) / 4


def _places(offers: list[Offer], qubits: tuple[Name, ...]) -> dict[tuple[Name, ...], float]:
    """Where a gate may act, with its duration there."""
    places: dict[tuple[Name, ...], float] = {}
    for offer in offers:
        candidates: list[tuple[Name, ...]] = [(qubit,) for qubit in qubits]
        if offer.meaning.nqubits > 1:
            candidates = [order for pair in offer.pairs(qubits) for order in (pair, pair[::-1])]
        for place in filter(offer.fits, candidates):
            if not (GATES[offer.meaning.gate].symmetric and place[::-1] in places):
                places.setdefault(place, offer.duration_ps(place) / 1000)
    return places


def _gate_rules(figures: Figures, gate: str, offers: list[Offer]) -> Iterator[GateRule]:
    known, errors = figures.qubits, figures.pair_errors[gate]
    places = _places(offers, figures.spec.qubits)
    if errors and (lacking := [place for place in places if frozenset(place) not in errors]):
        errors |= dict.fromkeys(map(frozenset, lacking), median(errors.values()))
        figures.note(f"The median {gate} error stands in on {{}}.", map(_spelled, lacking))
    elif not errors and GATES[gate].qubits == 2:
        figures.notes.append(f"No error is known for {gate}, so it only relaxes.")
    exceeded = []
    for place, duration in places.items():
        first = place[0]
        if gate == "measure":
            after = [misread(known["p01"][first], known["p10"].get(first))] if known["p01"] else []
            after += _relaxing(figures, first, False)
        elif gate == "reset":
            # Two of the three Pauli errors flip a 0.
            flip = known["reset_error"].get(first)
            after = [depolarize(min(1.5 * flip, 0.75))] if flip else []
        else:
            error = errors.get(frozenset(place)) if place[1:] else known["pulse_error"].get(first)
            after, fidelity = _physical_errors(figures, gate, place, duration)
            if error is not None and fidelity > 1 - error:
                size = 4 ** len(place)
                p = (fidelity - 1 + error) / (fidelity - (1 - fidelity) / (size - 1))
                after.append(depolarize(min(p, 1 - 1 / size)))
            elif error is not None:
                exceeded.append(_spelled(place))
        yield GateRule(gate=gate, on=(place,), after=after)
    figures.note(f"Even without depolarising, {gate} exceeds its measured error on {{}}.", exceeded)


def _physical_errors(
    figures: Figures, gate: str, place: tuple[Name, ...], duration: float
) -> tuple[list[Operation], float]:
    """A gate's miscalibration and relaxation, and the process fidelity that they leave."""
    steps, driven = [*figures.miscalibrations.get((gate, frozenset(place)), ())], len(place) == 1
    fidelity = abs(product(steps, place).trace() / 4) ** 2 if steps else 1.0
    for qubit in place:
        steps += _relaxing(figures, qubit, driven, () if driven else qubit)
        fidelity *= _fidelity(figures, qubit, driven, duration)
    return steps, fidelity


def _spelled(place: tuple[Name, ...]) -> str:
    return "-".join(map(str, place))
