"""How few edges a maximal matching can have. Edge grab cannot promise more gates than that."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from math import ceil

import numpy as np

from .._circuits._operation import Name
from .._device._rules import Pair

# Limits of work rather than of time, so that every machine decides alike.
_SEARCHED_PAIRS = 400
_SEARCHED_NODES = 200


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


def searched_bound(pairs: Sequence[Pair]) -> tuple[int, bool]:
    """The best bound that can be proved, and whether some maximal matching is that small.

    The problem is NP-hard, so on large chips the search may stop short of the true size.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    quick = quick_bound(pairs)
    qubits = {q: at for at, q in enumerate(dict.fromkeys(q for pair in pairs for q in pair))}
    if quick == len(qubits) // 2 or len(pairs) > _SEARCHED_PAIRS:
        return quick, quick == len(qubits) // 2
    touches = np.zeros((len(qubits), len(pairs)))
    for at, pair in enumerate(pairs):
        touches[[qubits[qubit] for qubit in pair], at] = 1
    # No qubit is in two chosen pairs, and every pair shares a qubit with a chosen one.
    constraints = [
        LinearConstraint(touches, 0, 1),
        LinearConstraint(np.minimum(touches.T @ touches, 1), 1, np.inf),
    ]
    ones = np.ones(len(pairs))
    found = milp(
        ones,
        constraints=constraints,
        integrality=ones.astype(int),
        bounds=Bounds(0, 1),
        options={"node_limit": _SEARCHED_NODES},
    )
    return max(quick, ceil((found.mip_dual_bound or 0) - 1e-6)), found.status == 0
