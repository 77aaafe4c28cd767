"""Whether noise rules fit their device, and whether JSON can hold them."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from qhelm_parameters._errors import suggestion
from qhelm_parameters._model import Problem, join

from .._circuits._gates import GATES
from .._circuits._operation import Name
from ._channels import CHANNELS, Own, listed
from ._noise_rules import GateRule, NoiseRules
from ._steps import unknowns


def missing_qubit(qubit: Name, present: set[Name]) -> str:
    """The complaint about noise on a qubit that is neither working nor hidden."""
    return (
        f"the device has no working qubit {qubit!r}; list it under hidden if only noise touches "
        f"it. {suggestion(qubit, sorted(present, key=str))}"
    )


def missing_gate(name: str, known: Collection[str]) -> str:
    """The complaint about a name that has no meaning."""
    return f"there is no gate, channel or alias {name!r}. {suggestion(name, sorted(known))}"


def misfits(
    rules: NoiseRules,
    qubits: Collection[Name],
    dropouts: Collection[Name],
    gates: Mapping[str, str],
) -> Iterator[Problem]:
    """What the rules name and a device lacks. `gates` maps its names to circuit gates."""
    for name in [name for name in rules.hidden if name in qubits]:
        yield Problem("hidden", f"{name!r} is one of the device's qubits already")
    widths = {name: gate.qubits for name, gate in GATES.items()}
    widths |= {alias.name: alias.nqubits for alias in rules.aliases}
    playable, present = {*widths, *CHANNELS}, {*qubits, *rules.hidden}
    widths |= {name: widths.get(gate, 0) for name, gate in gates.items()}
    for name in [name for name in rules.virtual if name not in widths]:
        yield Problem("virtual", missing_gate(name, widths))
    for path, part in rules._parts():
        targets = [listed(target) for target in getattr(part, "on", None) or ()]
        if isinstance(part, GateRule):
            for field, message in _rule_misfits(part, rules, gates, widths):
                yield Problem(join(path, field), message)
        absent = [[q for q in target if qubits and q not in present] for target in targets]
        for qubit in [qubit for each in absent for qubit in each if qubit not in dropouts]:
            yield Problem(join(path, "on"), missing_qubit(qubit, present))
        if absent and all(absent):
            # A rule for drop-outs alone never applies.
            continue
        for field, each in part._constant_steps():
            if each.name not in playable:
                yield Problem(join(path, field), missing_gate(each.name, playable))
            for qubit in each.qubits if qubits else ():
                if qubit not in present and not isinstance(qubit, Own):
                    yield Problem(join(path, field), missing_qubit(qubit, present))


def _rule_misfits(
    rule: GateRule, rules: NoiseRules, gates: Mapping[str, str], widths: Mapping[str, int]
) -> Iterator[Problem]:
    if rule.gate is not None and rule.gate not in widths:
        yield Problem("gate", missing_gate(rule.gate, widths))
    meant = gates.get(rule.gate or "", rule.gate)
    width = 1 if meant in ("measure", "delay") else widths.get(rule.gate or "", 0)
    for target in rule.on or ():
        if not len(set(target)) == len(target) == (width or len(target) or 1):
            yield Problem(
                "on",
                f"each target needs {width or 'some'} distinct qubit(s), got {list(target)}; "
                "a list of pairs is written [(0, 1)]",
            )
    known = rules._parameters_of(meant)
    for name in [each.name for each in rule.arguments if each.name not in known]:
        yield Problem("arguments", f"{meant} has no parameter {name!r}. {suggestion(name, known)}")


def python_only(rules: NoiseRules) -> Iterator[str]:
    """The path of everything that JSON cannot hold."""
    if rules.variables:
        yield "variables"
    for path, part in rules._parts():
        yield from (join(path, field) for field in part._functions())
        if not _is_constant(getattr(part, "duration", None)):
            yield join(path, "duration")
        for field, each in part._constant_steps():
            if not all(map(_is_constant, each.params)):
                yield join(path, field)


def _is_constant(value: Any) -> bool:
    """Whether it is made of numbers, or is a symbol that its name alone brings back."""
    if not unknowns(value):
        return True
    import sympy

    return str(value).isidentifier() and bool(value == sympy.Symbol(str(value)))
