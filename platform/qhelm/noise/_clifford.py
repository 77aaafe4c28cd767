"""Any gate or channel as the nearest Clifford gate followed by Pauli noise."""

from functools import cache, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import stim

from .._circuits._operation import Operation
from .._device._channels import CHANNELS
from .._device._steps import MAP_QUBITS
from ._maps import Reals, pauli_operators, pauli_probabilities, transfer

_EXACT = 1e-8
# The share of a Pauli's image that must lie along one Pauli: a rotation may be 37° out.
_NEAR = 0.8


class Twirl(NamedTuple):
    """What is left of a map when it is averaged over Pauli frames."""

    tableau: Any
    probabilities: Reals
    """Of each Pauli after the Clifford gate, from the identity on."""
    exact: bool
    """Whether the map was just that already."""


@lru_cache(maxsize=4096)
def twirl_of(name: str, nqubits: int, params: tuple[Any, ...]) -> Twirl | None:
    """None if no Clifford gate is near."""
    if nqubits > MAP_QUBITS:
        return None
    matrix = transfer(name, nqubits, params)
    diagonal = np.abs(matrix - np.diag(matrix.diagonal())).max() < _EXACT
    is_noise = name in CHANNELS and (name != "kraus" or diagonal)
    tableau = stim.Tableau(nqubits) if is_noise else _nearest(matrix, nqubits)
    if tableau is None:
        return None
    rest, fidelities = matrix.copy(), np.zeros(len(matrix))
    for column, letters in enumerate(product(range(4), repeat=nqubits)):
        image = tableau(stim.PauliString(letters))
        row = sum(letter << 2 * at for at, letter in enumerate(reversed(list(image))))
        fidelities[row], rest[row, column] = image.sign.real * matrix[row, column], 0
    exact = bool(np.abs(rest).max() < _EXACT)
    if exact and name not in CHANNELS:
        fidelities[:] = 1
    return Twirl(tableau, pauli_probabilities(fidelities), exact)


def _nearest(matrix: Reals, nqubits: int) -> Any:
    shifts = range(2 * nqubits - 2, -1, -2)
    images: dict[str, list[Any]] = {"xs": [], "zs": []}
    for (key, letter), shift in product((("xs", 1), ("zs", 3)), shifts):
        column = matrix[:, letter << shift]
        row = int(np.abs(column).argmax())
        if not abs(column[row]) > _NEAR * np.linalg.norm(column):
            return None
        image = stim.PauliString([row >> each & 3 for each in shifts])
        images[key].append(image if column[row] > 0 else -image)
    try:
        return stim.Tableau.from_conjugated_generators(**images)
    except ValueError:
        return None


def twirled_channel(operation: Operation) -> Operation:
    """A channel that is not Pauli noise as its twirl, and anything else as it is."""
    name, qubits, params = operation[:3]
    twirl = twirl_of(name, len(qubits), params) if name in CHANNELS else None
    if twirl is None or twirl.exact:
        return operation
    # Stim's matrices have single precision.
    left, _, right = np.linalg.svd(twirl.tableau.to_unitary_matrix(endian="big").astype(complex))
    matrices = (pauli_operators(twirl.probabilities) @ left @ right).tolist()
    return operation._replace(name="kraus", params=tuple(tuple(map(tuple, m)) for m in matrices))


@cache
def _named_gates() -> dict[str, str]:
    gates = stim.gate_data().items()
    fixed = ((name, gate) for name, gate in gates if gate.is_unitary and "SPP" not in name)
    return {repr(gate.tableau): name for name, gate in fixed}


def stim_text(tableau: Any, targets: list[str]) -> str:
    """Stim's gates for a tableau; none for the identity."""
    if tableau == stim.Tableau(len(tableau)):
        return ""
    if name := _named_gates().get(repr(tableau)):
        return " ".join([name, *targets])
    return "\n".join(
        " ".join([each.name, *(targets[target.value] for target in each.targets_copy())])
        for each in tableau.to_circuit()
    )
