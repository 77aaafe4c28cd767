"""How few edges a maximal matching can have. Edge grab cannot promise more gates than that."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from math import ceil

import numpy as np

from .._circuits._operation import Name
from .._device._rules import Pair

# Limits of work rather than of time, so that every machine decides alike.
_RELAXED_PAIRS = 1000
_SEARCHED_PAIRS = 200
_SEARCHED_NODES = 30


def quick_bound(pairs: Sequence[Pair]) -> int:
    """No maximal matching is smaller than this."""
    if not pairs:
        return 0
    neighbours: dict[Name, dict[Name, None]] = defaultdict(dict)
    for a, b in pairs:
        neighbours[a][b] = neighbours[b][a] = None
    # Each of its edges rules out only so many others.
    degrees = Counter(qubit for pair in pairs for qubit in pair)
    by_degree = ceil(len(pairs) / max(degrees[a] + degrees[b] - 1 for a, b in pairs))
    # It leaves at most one qubit of any clique free.
    left, covered = dict(neighbours), 0
    while left:
        clique = [left.popitem()[0]]
        for other in neighbours[clique[0]]:
            if other in left and all(other in neighbours[member] for member in clique):
                clique.append(other)
                del left[other]
        covered += len(clique) - 1
    return max(by_degree, ceil(covered / 2))


def proved_bound(pairs: Sequence[Pair], enough: float) -> tuple[int, bool]:
    """A bound, and whether some maximal matching is known to be that small.

    Effort rises until the bound is `enough`. The problem is NP-hard, so on large chips the search
    may stop short of the true size.
    """
    bound = quick_bound(pairs)
    largest = len({qubit for pair in pairs for qubit in pair}) // 2
    exact = bound == largest
    for whole, most in ((False, _RELAXED_PAIRS), (True, _SEARCHED_PAIRS)):
        if bound < enough and not exact and len(pairs) <= most:
            solved, exact = _solved(tuple(pairs), whole)
            bound = max(bound, solved)
    return bound, exact


@lru_cache(maxsize=16)
def _solved(pairs: tuple[Pair, ...], whole: bool) -> tuple[int, bool]:
    """As an integer program, or with fractions of pairs allowed, which is quick."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    qubits = {q: at for at, q in enumerate(dict.fromkeys(q for pair in pairs for q in pair))}
    touches = np.zeros((len(qubits), len(pairs)))
    for at, pair in enumerate(pairs):
        touches[[qubits[qubit] for qubit in pair], at] = 1
    # No qubit is in two chosen pairs, and every pair shares a qubit with a chosen one.
    constraints = [
        LinearConstraint(touches, 0, 1),
        LinearConstraint(np.minimum(touches.T @ touches, 1), 1, np.inf),
    ]
    found = milp(
        np.ones(len(pairs)),
        constraints=constraints,
        integrality=np.full(len(pairs), int(whole)),
        bounds=Bounds(0, 1),
        options={"node_limit": _SEARCHED_NODES},
    )
    bound = found.mip_dual_bound if whole else found.fun
    return ceil((bound or 0) - 1e-6), whole and found.status == 0
