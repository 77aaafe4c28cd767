"""Stacking sampled layers."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief

from .._circuits import Circuit, Operation
from .._circuits._operation import Name
from . import _checks
from ._pool import GatePool, Natives
from ._samplers import BuiltIn, Draw, Sampler, default_sampler


def random_circuit(
    spec: Any,
    depth: int,
    sampler: Sampler | None = None,
    seed: int | None = None,
    *,
    qubits: Iterable[Name] | None = None,
    gates: Iterable[Any] | None = None,
    gate_set: str | None = None,
    measure: bool = False,
) -> Circuit:
    """`depth` independent layers of native gates, by default on all the device's qubits.

    `spec` is a specification or a platform, or the name or path of either. `sampler` is one of
    `qhelm.benchmarking` or a function `(pool, rng)` that returns a layer; by default edge grab
    at a density of 0.25. `gates` lists those to draw from, as names or `(name, parameters)`.
    """
    natives = Natives.of(spec, qubits, gates, gate_set)
    _checks.check_steps(_checks.whole("depth", depth, 0) * len(natives.qubits))
    rng = np.random.default_rng(_checks.fixed_seed(seed))
    draw, _ = layer_source(natives.pool, sampler)
    operations: list[Operation] = []
    for _ in range(depth):
        operations += draw(rng)
    return natives.circuit(operations, measure)


def layer_source(pool: GatePool, sampler: Any) -> tuple[Draw, str]:
    """What draws sound layers, and the sampler's name for the record."""
    if sampler is None:
        sampler = default_sampler(pool)
    if isinstance(sampler, BuiltIn) and type(sampler).__call__ is BuiltIn.__call__:
        pairs = sampler._on(pool)
        return (lambda rng: pool.filled(pairs(rng), rng)), repr(sampler)
    if not callable(sampler) or isinstance(sampler, type):
        raise InputError(
            "sampler must be one such as EdgeGrab(density=0.25), or a function (pool, rng) that "
            f"returns a layer, got {brief(sampler)}"
        )
    name = getattr(sampler, "__name__", type(sampler).__name__)

    def draw(rng: np.random.Generator) -> list[Operation]:
        returned = sampler(pool, rng)
        try:
            return _disjoint(list(map(pool._admitted, _checks.listed("a layer", returned))))
        except InputError as error:
            raise type(error)(f"the sampler {name}: {error}") from None

    return draw, name


def _disjoint(layer: list[Operation]) -> list[Operation]:
    users: dict[Name, Operation] = {}
    for gate in layer:
        for qubit in gate.qubits:
            if qubit in users:
                raise InputError(f"{users[qubit]} and {gate} overlap on qubit {qubit!r}")
            users[qubit] = gate
    return layer
