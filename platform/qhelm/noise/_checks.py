"""Checking a forced schedule, and trying out a specification's rules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, permutations
from math import pi
from typing import Any

from qhelm_parameters import InputError

from .._circuits._gates import GATES
from .._circuits._operation import Name, Operation
from .._device import Argument, Violation
from .._device._noise_rules import GateRule, IdleRule, first_values
from .._device._rules import Offer, Rules
from .._device._steps import unknowns
from ._columns import is_forced, plan
from ._evaluation import in_order, walk
from ._rulebook import Rulebook, UnsupportedError, check_ranges, label_of
from ._scheduling import timing_book
from ._sources import with_any_rules
from ._symbols import plain

_ANGLES = (0.3, pi / 2, pi, -0.3)
_PLACES = 500


@dataclass(frozen=True)
class Verdict:
    """The outcome of a check. It is true if there are no problems."""

    problems: tuple[str, ...] = ()
    assumptions: tuple[Any, ...] = ()
    """What could not be checked: SymPy's inequalities for a schedule, and text for rules."""

    def __bool__(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        assumed = (f"Assumed: {each}" for each in self.assumptions)
        return "\n".join([*(self.problems or ["No problems."]), *assumed])


def check_schedule(forced: Any, spec: Any) -> Verdict:
    """Whether a list of (time, column), or a `Schedule`, leaves each gate its time."""
    if not is_forced(forced):
        raise InputError("a schedule to check must be a Schedule or a list of (time, gates)")
    book = timing_book(spec)
    refused: list[Violation] = []
    try:
        columns = list(walk(plan(forced, book), book, refused.append))
    except InputError as error:
        return Verdict((str(error),))
    problems = [*map(str, in_order(refused)), *filter(None, (c._too_tight() for c in columns))]
    gaps = [(c.duration, entry.duration) for c in columns[:-1] for entry in c.busy]
    gaps += [(c.duration, 0.0) for c in columns[:-1] if not c.busy]
    undecided = (gap >= needed for gap, needed in gaps if unknowns(plain(gap - needed)))
    return Verdict(tuple(problems), tuple(filter(unknowns, dict.fromkeys(undecided))))


def check_spec(spec: Any) -> Verdict:
    """The first fault of each rule and alias, found by trying them on the device's qubits.

    The trials use a few angles, the first values of the variables, and the times and waits that
    one gate makes. Whatever can be judged without a trial is refused by the constructors.
    """
    try:
        device = with_any_rules(spec)
        if device.noise is None:
            return Verdict(("the specification has no noise rules",))
        first_values(device.noise.variables)
    except InputError as error:
        return Verdict((str(error),))
    if not device.qubits:
        return Verdict(("the specification lists no qubits, so none can be idle or hidden",))
    trial = _Trial(Rulebook(device))
    trial.aliases()
    trial.gates()
    trial.waits()
    problems = [*trial.faults.values(), *trial.without_rules()]
    untried = []
    lists: tuple[Sequence[GateRule | IdleRule], ...] = (device.noise.gates, device.noise.idle)
    for rules in lists:
        shadowed = set(_shadowed(rules))
        for at, rule in enumerate(rules):
            if at in shadowed:
                problems.append(f"{label_of(at, rule)} never applies: earlier rules cover it")
            elif (label := label_of(at, rule)) not in trial.tried | trial.faults.keys():
                untried.append(f"{label} is sound, though no trial met its conditions")
    return Verdict(tuple(problems), tuple(untried))


def _shadowed(rules: Sequence[GateRule | IdleRule]) -> Iterator[int]:
    covered: set[tuple[Any, Any]] = set()
    for at, rule in enumerate(rules):
        gate = getattr(rule, "gate", None)
        places: Any = [None] if rule.on is None else rule.on
        if places and all(
            any((g, p) in covered for g in (gate, None) for p in (place, None)) for place in places
        ):
            yield at
        if rule.when is None and not getattr(rule, "arguments", ()):
            covered.update((gate, place) for place in places)
            if gate in GATES and GATES[gate].symmetric and rule.on:
                covered.update((gate, place[::-1]) for place in places)


def _first_ranges(offer: Offer, names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """What the device allows, in the names and units of the circuit's gate."""
    ours, unit = dict(zip(offer.meaning.arguments, names, strict=False)), offer.meaning.unit
    limited = (each for each in offer.gate.arguments if each.ranges and each.name in ours)
    return {ours[a.name]: (a.ranges[0][0] * unit, a.ranges[0][1] * unit) for a in limited}


class _Trial:
    def __init__(self, book: Rulebook) -> None:
        self.book, self.spec, self.rules = book, book.spec, book.rules
        self.faults: dict[str, str] = {}
        """By rule or alias."""
        self.tried: set[str] = set()
        self._device = Rules(self.spec, self.spec.gates)
        self._durations: set[float] = set()

    def _places(self, width: int) -> list[tuple[Name, ...]]:
        qubits = self.spec.qubits
        if width == 1:
            return [(qubit,) for qubit in qubits]
        coupled = [p for pair in self.spec.pairs for p in (pair, pair[::-1])] if width == 2 else []
        return [*islice(coupled or permutations(qubits, width), _PLACES)]

    def _uses(
        self, name: str, on: Any = None, limits: tuple[Argument, ...] = ()
    ) -> Iterator[Operation]:
        """A gate on each place, with each of a few parameters."""
        offer = next(iter(self._device.named(name)), None)
        name = offer.meaning.gate if offer else name
        if name in ("unitary", "barrier"):
            return
        width = GATES[name].qubits if name in GATES else offer.meaning.nqubits if offer else 0
        if alias := self.book.vocabulary.aliases.get(name):
            width = alias.nqubits or self._natural_width(name)
        names = self.rules._parameters_of(name)
        ranges = _first_ranges(offer, names) if offer else {}
        ranges |= {each.name: each.ranges[0] for each in limits if each.ranges}
        values = dict.fromkeys(
            tuple(min(max(a, ranges[n][0]), ranges[n][1]) if n in ranges else a for n in names)
            for a in (_ANGLES[:1] if name == "delay" else _ANGLES)
        )
        for place in self._places(width or 1) if on is None else on:
            yield from (Operation(name, place, v, (0,) * (name == "measure")) for v in values)

    def _natural_width(self, alias: str) -> int:
        """The fewest qubits on which an alias for any number can be written out."""
        params = _ANGLES[:1] * len(self.rules._parameters_of(alias))
        for width in range(1, min(len(self.spec.qubits), 8) + 1):
            try:
                self.book.vocabulary.expanded((Operation(alias, self.spec.qubits[:width], params),))
            except InputError:
                continue
            return width
        return 1

    def aliases(self) -> None:
        for name in self.book.vocabulary.aliases:
            for use in self._uses(name):
                try:
                    check_ranges(self.book.vocabulary.expanded((use,)))
                except InputError as error:
                    self.faults[name] = f"{use}: {error}"
                    break

    def gates(self) -> None:
        uses: dict[Operation, None] = {}
        for rule in self.rules.gates:
            names = [gate.name for gate in self.spec.gates] or ["x", "rx", "cz", "measure"]
            for name in [rule.gate] if rule.gate else names:
                uses |= dict.fromkeys(
                    self._uses(name, rule.on if rule.gate else None, rule.arguments)
                )
        for use in uses:
            self._attempt(use, 0.0)
        if later := max(self._durations, default=0.0):
            for use in uses:
                self._attempt(use, later)

    def waits(self) -> None:
        longest = max(self._durations, default=0.0) or 1.0
        for qubit in (*self.spec.qubits, *self.rules.hidden):
            for time, duration in ((0.0, longest), (longest, 0.0)):
                self._attempt(Operation("idle", (qubit,)), time, duration)

    def _attempt(self, gate: Operation, time: float, wait: float | None = None) -> None:
        variables = first_values(self.rules.variables)
        try:
            if wait is None:
                entry = self.book.play(gate, time, variables)
                if type(entry.duration) is float and not time:
                    self._durations.add(entry.duration)
                self.tried.add(entry.rule)
            elif idle := self.book.wait(gate.qubits[0], time, wait, variables):
                self.tried.add(idle.rule)
        except UnsupportedError:
            pass
        except InputError as error:
            self.faults.setdefault(str(error).partition(", for ")[0], str(error))

    def without_rules(self) -> Iterator[str]:
        """The device's gates that no rule could fit somewhere, whatever its conditions."""
        for offer in self._device.offers:
            name = offer.meaning.gate
            if name in GATES and name not in ("delay", "barrier"):
                names, symmetric = (name, offer.gate.name, None), GATES[name].symmetric
                for place in filter(offer.fits, self._places(offer.meaning.nqubits or 1)):
                    if not self.book.candidates(names, place, symmetric):
                        yield f"the device has {Operation(name, place)}, but no rule covers it"
                        break
