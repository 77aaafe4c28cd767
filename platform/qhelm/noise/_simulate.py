"""Sampling noisy circuits, on whichever simulator suits them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, overload

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief

from .._circuits import Circuit
from .._circuits._operation import Operation, refuse_unbound
from .._compiler import CircuitResult
from . import _aer
from ._aliases import Vocabulary
from ._columns import is_operation, plan
from ._evaluation import evaluate
from ._lowering import Lowering, deferred_misreads, light_cone, misread_samples
from ._rulebook import Rulebook
from ._schedule import Schedule
from ._sources import with_rules

if TYPE_CHECKING:
    from ._stim import Program

Method = Literal["auto", "aer", "stim"]
Seed = int | np.random.Generator | None

SAMPLES = 2**30
"""The most shots times classical bits of one circuit."""
# Up to this many connected qubits, exact noise is worth Aer's time.
_EXACT_QUBITS = 8


@dataclass(frozen=True, eq=False)
class NoisyResult(CircuitResult):
    """The shots of one circuit, and how they were simulated."""

    method: Literal["aer", "stim"]
    twirled: bool
    """Whether some noise was replaced by its Pauli twirl, so that the shots are approximate."""


class _Job(NamedTuple):
    circuit: Circuit
    vocabulary: Vocabulary
    operations: list[Operation]
    misreads: dict[int, tuple[float, float]]


@overload
def simulate(  # type: ignore[overload-overlap]
    circuits: list[Any] | tuple[Any, ...],
    spec: Any = None,
    nshots: int = 1000,
    *,
    seed: Seed = None,
    method: Method = "auto",
    twirl: bool | None = None,
) -> list[NoisyResult]: ...
@overload
def simulate(
    circuits: object,
    spec: Any = None,
    nshots: int = 1000,
    *,
    seed: Seed = None,
    method: Method = "auto",
    twirl: bool | None = None,
) -> NoisyResult: ...
def simulate(
    circuits: object,
    spec: Any = None,
    nshots: int = 1000,
    *,
    seed: Seed = None,
    method: Method = "auto",
    twirl: bool | None = None,
) -> NoisyResult | list[NoisyResult]:
    """Sample a native circuit as written, or a list of them, under a device's noise.

    A `Schedule` needs no `spec`. "auto" takes one method for the whole list: Stim if that is
    exact, else Aer, unless a Clifford circuit connects more than 8 qubits. Noise is twirled where
    Stim needs it; `twirl=False` forbids that, and `twirl=True` asks for it in any case.
    """
    _check_options(nshots, seed, method, twirl)
    several = isinstance(circuits, list | tuple) and not (circuits and is_operation(circuits[0]))
    batch: Any = circuits if several else [circuits]
    jobs = list(_jobs(batch, spec, nshots))
    programs = None if method == "aer" else _for_stim(jobs, method == "stim", twirl)
    rng = np.random.default_rng(seed)
    results = _on_aer(jobs, nshots, twirl, rng) if programs is None else []
    for job, program in zip(jobs, programs or (), strict=False):
        samples = program.sample(nshots, job.circuit.nbits, rng)
        results.append(NoisyResult(job.circuit, samples, "stim", program.twirled))
    for job, result in zip(jobs, results, strict=True):
        misread_samples(result.samples, job.misreads, rng)
    return results if several else results[0]


def _check_options(nshots: Any, seed: Any, method: Any, twirl: Any) -> None:
    def whole(value: Any, least: int) -> bool:
        return type(value) is not bool and isinstance(value, Integral) and int(value) >= least

    if not whole(nshots, 1):
        raise InputError(f"nshots must be an integer from 1 up, got {brief(nshots)}")
    if not (seed is None or isinstance(seed, np.random.Generator) or whole(seed, 0)):
        raise InputError(f"the seed must be an integer from 0 up, got {brief(seed)}")
    if method not in ("auto", "aer", "stim"):
        raise InputError(f"method must be 'auto', 'aer' or 'stim', got {brief(method)}")
    if twirl is not None and not isinstance(twirl, bool):
        raise InputError(f"twirl must be True, False or None, got {brief(twirl)}")


@contextmanager
def _numbered(at: int, count: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if count == 1:
            raise
        raise type(error)(f"circuit {at}: {error}") from error.__cause__


def _jobs(batch: Sequence[Any], spec: Any, nshots: int) -> Iterator[_Job]:
    if any(isinstance(given, Schedule) != (spec is None) for given in batch):
        raise InputError("give circuits with a specification, or schedules without one")
    book = None if spec is None else Rulebook(with_rules(spec))
    shared, reach = (Lowering(book.vocabulary), book.reach()) if book else (None, None)
    for at, given in enumerate(batch):
        with _numbered(at, len(batch)):
            if book is None:
                schedule, vocabulary = given, Vocabulary(given.spec)
            else:
                planned, vocabulary = plan(given, book), book.vocabulary
                refuse_unbound(planned.circuit)
                only = None if reach is None else {*reach, *planned.circuit.qubits}
                schedule = evaluate(planned, book, only)
            columns = (shared or Lowering(vocabulary)).columns(schedule)
            operations = light_cone([each for column in columns for each in column])
            if not operations:
                raise InputError("the circuit measures nothing; add measurements to get counts")
            if nshots * schedule.circuit.nbits > SAMPLES:
                raise InputError(f"shots times bits must be at most {SAMPLES:,}; take fewer shots")
        yield _Job(schedule.circuit, vocabulary, operations, deferred_misreads(operations))


def _for_stim(jobs: list[_Job], forced: bool, twirl: bool | None) -> "list[Program] | None":
    """Every job in Stim's language, or None if Aer suits them better."""
    from ._stim import NotForStimError, Writer, needs_twirl, require_clifford

    writer, programs = Writer(), []
    judged: dict[Vocabulary, set[Operation]] = {}
    may_twirl = True if forced and twirl is None else twirl
    for at, job in enumerate(jobs):
        try:
            with _numbered(at, len(jobs)):
                known = judged.setdefault(job.vocabulary, set())
                new = [gate for gate in dict.fromkeys(job.circuit) if gate not in known]
                require_clifford(new, job.vocabulary)
                known.update(new)
                programs.append(writer.program([job.operations]))
                if writer.twirled and forced and not may_twirl:
                    raise needs_twirl(next(iter(writer.twirled)))
        except NotForStimError:
            if forced:
                raise
            return None
        if writer.twirled and may_twirl is None:
            large = any(_aer.widest(each.operations) > _EXACT_QUBITS for each in jobs)
            may_twirl = large or find_spec("qiskit_aer") is None
        if writer.twirled and not may_twirl:
            return None
    return programs


def _on_aer(
    jobs: list[_Job], nshots: int, twirl: bool | None, rng: np.random.Generator
) -> list[NoisyResult]:
    from ._clifford import twirled_channel

    for at, job in enumerate(jobs):
        with _numbered(at, len(jobs)):
            _aer.check_width(_aer.widest(job.operations))
    simulator, results = _aer.Simulator(), []
    for job in jobs:
        played = job.operations
        if twirl:
            twirls = {each: twirled_channel(each) for each in set(played)}
            played = [twirls[each] for each in played]
        samples = simulator.sample(played, nshots, job.circuit.nbits, rng)
        results.append(NoisyResult(job.circuit, samples, "aer", played != job.operations))
    return results
