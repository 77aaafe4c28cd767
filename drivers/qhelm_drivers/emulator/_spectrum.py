"""The energy levels of an emulated chip at rest."""

import numpy as np

from qhelm_parameters._arrays import FloatArray

from ._system import Group, build_system
from ._wiring import RAD_PER_NS


def dressed_states(group: Group) -> tuple[FloatArray, FloatArray]:
    """The energy in Hz and, as a column, the eigenstate that is closest to each basis state.

    A bias that is swept is taken at the middle of its range.
    """
    from scipy.optimize import linear_sum_assignment

    system = build_system(group, group.names)
    frequencies = [group.wired.resting_frequency(name) for name in group.names]
    alphas = [transmon.anharmonicity for transmon in group.transmons]
    diagonal = sum(
        n * (f + alpha * (n - 1) / 2)
        for n, f, alpha in zip(system.levels, frequencies, alphas, strict=True)
    )
    for at, coupling, other in system.spectators / [1, RAD_PER_NS, RAD_PER_NS]:
        level = system.levels[int(at)]
        half = (frequencies[int(at)] + alphas[int(at)] * (level - 1) - other) / 2
        diagonal = diagonal + np.copysign(
            np.sqrt(half**2 + level * coupling**2) - np.abs(half), half
        )
    energies, states = np.linalg.eigh(system.exchange / RAD_PER_NS + np.diag(diagonal))
    order = linear_sum_assignment(-np.abs(states))[1]
    states = states[:, order]
    return energies[order], states * np.sign(np.diag(states))
