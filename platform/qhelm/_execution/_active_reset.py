"""`fast_reset=True`: an active reset of each qubit at the start of each sequence that uses it."""

from collections.abc import Mapping

from qhelm_parameters import InputError, NativeGates, PulseSequence, Qubit
from qhelm_parameters._job import Job


def with_resets(
    job: Job, qubits: Mapping[int | str, Qubit], natives: NativeGates
) -> list[PulseSequence]:
    """The job's sequences, each behind the resets of its qubits."""
    if (latency := job.wiring.feedback_latency) is None:
        raise InputError("fast_reset needs feedback, which the controller does not have")
    sequences = []
    for sequence, timeline in zip(job.sequences, job.timelines, strict=True):
        resets, used = PulseSequence(), set(timeline.channels)
        for name, qubit in qubits.items():
            if used.intersection(qubit.channels):
                try:
                    resets += natives.single_qubit[name].reset(latency)
                except InputError as error:
                    raise InputError(f"fast_reset cannot reset qubit {name!r}: {error}") from None
        sequences.append(resets | sequence)
    return sequences
