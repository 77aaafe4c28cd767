"""The energy levels of an emulated chip at rest."""

from collections.abc import Mapping

import numpy as np

from qhelm_parameters import Config, ExecutionParameters
from qhelm_parameters._arrays import FloatArray
from qhelm_parameters._job import Wiring, make_job
from qhelm_parameters._swept import grid

from ._system import build_system
from ._wiring import RAD_PER_NS, Name, wire


def dressed_energies(configs: Mapping[str, Config], wiring: Wiring, transmon: Name) -> FloatArray:
    """The levels of a transmon in Hz, with the others in their ground states."""
    (group,) = wire(make_job(configs, [], ExecutionParameters(nshots=1), [], wiring), [transmon])
    system = build_system(group, wiring.sampling_rate, 0.0)
    hamiltonian = system.exchange / RAD_PER_NS
    for name, level in zip(group.transmons, system.levels, strict=True):
        element = group.chip.qubits[name]
        flux = sum(float(grid(line.setting)) for line in group.lines if line.transmon == name)
        ladder = element.frequency_at(flux) + element.anharmonicity * (level - 1) / 2
        hamiltonian += np.diag(level * ladder)
    energies, states = np.linalg.eigh(hamiltonian)
    bare = np.arange(group.chip.transmon_levels) * system.strides[group.transmons.index(transmon)]
    return np.asarray(energies[np.abs(states[bare]).argmax(axis=1)])
