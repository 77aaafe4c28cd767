"""States and gates of the emulated chip, which no measurement could give."""

from collections.abc import Sequence

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import ComplexArray, FloatArray
from qhelm_parameters._job import Job

from ._engines import DensityEngine
from ._ensemble import VECTOR_BRANCHES, Ensemble, event_orders, event_times, start
from ._grouping import Grouper
from ._simulation import Simulation, Task
from ._spectrum import dressed_states
from ._system import Group, make_group, resting_populations
from ._wiring import Name, wire


def group_of(job: Job, transmons: Sequence[Name], tolerance: float) -> Group:
    """The group that holds the given transmons in a job of one sequence."""
    wired, rate = wire(job), job.wiring.sampling_rate
    partition = Grouper(wired, rate, tolerance).partition(job.timelines[0], transmons)
    return make_group(
        wired, next(names for names in partition.groups if transmons[0] in names), rate
    )


class Probe:
    """One sequence on one group, with its states at any time."""

    def __init__(self, job: Job, group: Group, until: float) -> None:
        self.group = group
        self._simulation = Simulation(job, group, job.timelines, until)
        ((_, self._runs, _),) = self._simulation.runs(Task(0, range(1), range(1)), None)
        self._node_weights = self._simulation.nodes(self._simulation.families[0])[1]

    def _ensemble(self) -> Ensemble:
        resting = resting_populations(self.group)[None]
        return start(self._runs, resting, self._node_weights, False, np.random.default_rng(0))

    def states(self, times: FloatArray, kept: Sequence[Name]) -> ComplexArray:
        """The density matrix of some transmons at rising times, in the lab frame.

        At the very start of a readout it is the state that the readout finds.
        """
        ensemble, found = self._ensemble(), []
        events, at = event_times(self._runs.meters, self._runs.values)
        waiting = event_orders(at)[0].tolist()
        for time in times:
            while waiting and at[0, waiting[0]] < time - 1e-8:
                ensemble.advance(at[:, waiting[0]])
                ensemble.measure(*events[waiting.pop(0)])
            ensemble.advance(np.array([time]))
            branches = ensemble.branches = ensemble.branches.thinned(VECTOR_BRANCHES // 4)
            found.append(self.reduced(branches.states[branches.state], branches.weight, kept))
        return np.array(found)

    def reduced(
        self, states: ComplexArray, weights: FloatArray, kept: Sequence[Name]
    ) -> ComplexArray:
        """The mixture of vectors or matrices, with the other transmons traced out."""
        names, depth = self.group.names, self.group.depth
        axes = [names.index(name) for name in kept]
        axes += [axis for axis in range(len(names)) if axis not in axes]
        order = np.arange(depth ** len(names)).reshape([depth] * len(names)).transpose(axes)
        order = order.reshape(depth ** len(kept), -1)
        if states.ndim == 2:
            parts = (
                (states * np.sqrt(weights)[:, None])[:, order]
                .transpose(1, 0, 2)
                .reshape(len(order), -1)
            )
            return np.asarray(parts @ parts.conj().T)
        mixture = np.tensordot(weights, states, 1)
        return np.asarray(mixture[order[:, None, :], order[None, :, :]].sum(axis=2))

    def channel(self, qubits: Sequence[Name], duration: float) -> ComplexArray:
        """What becomes of each |j⟩⟨k| of the qubits' dressed levels 0 and 1, in the lab frame.

        The result is by j, k, and a matrix over all the qubits' dressed levels.
        """
        engine, runs = self._simulation.engine, self._runs
        if not isinstance(engine, DensityEngine):
            raise InputError(
                f"the gate involves the transmons {', '.join(map(str, self.group.names))}, too "
                "many to follow its whole process"
            )
        dressed, count = dressed_states(self.group)[1], 2 ** len(qubits)
        strides = engine.system.strides[[self.group.names.index(name) for name in qubits]]
        kets = dressed[:, np.array(list(np.ndindex(*[2] * len(qubits)))) @ strides].T
        outer = kets[:, None, :, None] * kets[None, :, None, :]
        # The kernels take Hermitian matrices, of which |j⟩⟨k| is a combination.
        hermitian = (outer * (1 + 1j) + outer.swapaxes(0, 1) * (1 - 1j)).reshape(
            count**2, *outer.shape[2:]
        )
        ensemble = self._ensemble()
        nodes = np.repeat(np.arange(len(self._node_weights)), count**2)
        branches = ensemble.branches.taken(np.zeros(len(nodes), np.int64), np.ones(len(nodes)))
        branches.node = nodes
        branches.state = np.arange(len(nodes)) % count**2
        branches.states = hermitian
        (ensemble := Ensemble(runs, branches)).advance(np.array([duration]))
        ends = ensemble.branches.states[ensemble.branches.state].reshape(-1, *hermitian.shape)
        ends = dressed.T @ ends @ dressed
        kept = np.array(
            [self.reduced(ends[:, at], self._node_weights, qubits) for at in range(count**2)]
        )
        kept = kept.reshape(count, count, *kept.shape[1:])
        return np.asarray((kept * (1 - 1j) + kept.swapaxes(0, 1) * (1 + 1j)) / 4)
