"""From the text of `qhelm rb`'s options to a design."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief
from qhelm_parameters._json import parse_json

from ..benchmarking import (
    CompatibleSets,
    EdgeGrab,
    QubitElimination,
    RBDesign,
    clifford_rb,
    direct_rb,
    mirror_rb,
)

N = TypeVar("N", int, float)


def flags(names: Iterable[str]) -> str:
    """Options as they are typed."""
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def numbers(option: str, text: str, kind: type[N]) -> list[N]:
    """From a list with commas."""
    try:
        return [kind(each) for each in text.split(",")]
    except ValueError:
        things = "integers" if kind is int else "numbers"
        raise InputError(f"{option} takes {things} between commas, got {brief(text)}") from None


def designer(
    device: Any, kind: str, asked: Mapping[str, Any], layers: Mapping[str, Any]
) -> Callable[..., RBDesign]:
    """A protocol that lacks only its depths, `ncircuits` and `seed`."""
    groups = [[name.strip() for name in text.split(",")] for text in asked.get("qubits", ())]
    gates = [_gate("--gates", text) for text in asked.get("gates", ())]
    options: dict[str, Any] = {"gate_set": asked.get("gate_set")}
    if kind == "clifford":
        if layers:
            raise InputError(f"Clifford RB samples no layers; leave out {flags(layers)}")
        if len(gates) > 1:
            raise InputError("in Clifford RB, --gates names the one entangler to use")
        if "interleave" in asked:
            options["interleaved"] = _gate("--interleave", asked["interleave"])
        options |= {"qubits": groups or None, "entangler": next(iter(gates), None)}
        return partial(clifford_rb, device, **options)
    if len(groups) > 1 or "interleave" in asked:
        what = "several --qubits" if len(groups) > 1 else "--interleave"
        raise InputError(f"only --kind clifford takes {what}")
    options |= {"qubits": next(iter(groups), None), "gates": gates, "sampler": _sampler(layers)}
    return partial(direct_rb if kind == "direct" else mirror_rb, device, **options)


def _gate(option: str, text: str) -> Any:
    """A name, with any parameters after its last colon."""
    name, colon, params = text.rpartition(":")
    return (name, tuple(numbers(f"{option} NAME:", params, float))) if colon else text


def _sampler(layers: Mapping[str, Any]) -> Any:
    choices = [name for name in layers if name not in ("weights", "keep")]
    if len(choices) > 1:
        raise InputError(f"{flags(choices)} each choose a sampler; give one of them")
    if "sets" in layers:
        weights = numbers("--weights", layers["weights"], float) if "weights" in layers else None
        return CompatibleSets(parse_json(layers["sets"], "--sets"), weights, layers.get("keep", 1))
    if len(choices) < len(layers):
        raise InputError("--weights and --keep go with --sets")
    if "elimination" in layers:
        return QubitElimination(layers["elimination"])
    return EdgeGrab(**layers) if layers else None
