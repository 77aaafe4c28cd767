"""Running a routine on many targets, with their measurements played together where they can be."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from qhelm_parameters import (
    AveragingMode,
    Delay,
    InputError,
    Parameter,
    PulseSequence,
    Readout,
)
from qhelm_parameters._errors import UnknownNameError, brief
from qhelm_parameters._ids import pair_id, qubit_id
from qhelm_parameters._model import join

from .._platform import Platform
from ..data import Results
from ._bench import Bench, Measuring, Request, probes
from ._result import Doubt, Estimate, Name, Pair, Refused, RoutineResult, Target, members

R = TypeVar("R", bound=RoutineResult)
K = TypeVar("K", bound=Target)
Qubits = Iterable[Name] | None
Pairs = Iterable[Pair | str] | None

SHOTS = 1000
_SHOT_RANGE = (50, 10**6)
# Within this, one qubit's drive turns another through their coupling or through crosstalk.
_CLOSE_HZ = 150e6


def chosen_qubits(platform: Platform, qubits: Qubits) -> list[Name]:
    """The names of some qubits as the parameters spell them, by default of all."""
    if qubits is None:
        return list(map(qubit_id, platform.qubits))
    if isinstance(qubits, str) or not isinstance(qubits, Iterable):
        raise InputError(f"qubits must be a list of names, such as [0, 1], got {brief(qubits)}")
    return list(dict.fromkeys(qubit_id(platform.qubit(each)[0]) for each in qubits))


def chosen_pairs(platform: Platform, pairs: Pairs) -> list[Pair]:
    """Some pairs as the parameters list them, by default all that have a CZ."""
    names = set(chosen_qubits(platform, None))
    known = [pair for pair in platform.pairs if {*pair} <= names]
    if pairs is None:
        return [pair for pair in known if platform.natives.two_qubit[pair].CZ]
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        raise InputError(f"pairs must be a list such as [(0, 1)], got {brief(pairs)}")
    chosen = []
    for pair in (pair_id(each, names) for each in pairs):
        if pair not in known and pair[::-1] not in known:
            listed = ", ".join(map(join, known)) or "none"
            raise UnknownNameError(f"the platform has no pair {join(pair)}; its pairs: {listed}")
        chosen.append(pair if pair in known else pair[::-1])
    return list(dict.fromkeys(chosen))


def check_within(name: str, value: object, low: float, high: float, unit: str = "") -> None:
    """Refuse an argument that is not a number in a range."""
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g}{unit}, got {brief(value)}")


def check_shots(nshots: float) -> None:
    """Refuse a count that the fits cannot work with."""
    check_within("nshots", nshots, *_SHOT_RANGE)
    if nshots % 1:
        raise InputError(f"nshots must be a whole number, got {brief(nshots)}")


def run_routine(
    platform: Platform,
    targets: Sequence[K],
    routine: Callable[[Bench], Measuring[R]],
    kind: type[R],
    nshots: int,
    *,
    apart: bool = False,
) -> dict[K, R]:
    """Each target's result. With `apart`, coupled qubits take turns."""
    check_shots(nshots)
    benches = {target: Bench(platform, target, int(nshots), apart) for target in targets}
    running = {target: routine(bench) for target, bench in benches.items()}
    results: dict[K, R] = {}
    answers: dict[K, Any] = dict.fromkeys(targets)
    with platform:
        while answers:
            requests: dict[K, Request] = {}
            for target, answer in answers.items():
                try:
                    requests[target] = _resumed(running[target], answer)
                except StopIteration as end:
                    results[target] = end.value
                except Doubt as doubt:
                    results[target] = kind(status=doubt.status, reason=str(doubt))
            answers = {}
            for group in _groups(platform, requests):
                answers |= _answers(benches, {target: requests[target] for target in group})
    return {
        target: replace(
            results[target],
            **{name: _plain(each) for name, each in results[target].estimates.items()},
            target=target,
            notes=tuple(bench.notes),
            scans=tuple(bench.scans),
            runs=tuple(bench.runs),
        )
        for target, bench in benches.items()
    }


def _plain(estimate: Estimate) -> Any:
    """With Python's floats in place of NumPy's."""
    return Estimate(float(estimate.value), float(estimate.error), estimate.unit)


def _resumed(routine: Measuring[Any], answer: Any) -> Request:
    try:
        return routine.throw(answer) if isinstance(answer, Doubt) else routine.send(answer)
    except InputError as error:
        # A gate that is stored with impossible values cannot even be built.
        raise Refused(str(error)) from None
    except np.linalg.LinAlgError:
        raise Doubt("the data do not determine a fit") from None


def _groups(platform: Platform, requests: dict[K, Request]) -> list[list[K]]:
    """The targets that are played together."""

    def fit(first: K, second: K) -> bool:
        a, b = requests[first], requests[second]
        return (
            _form(a) == _form(b) is not None
            and not _channels(a) & _channels(b)
            and not disturb(platform, first, second, a.apart or b.apart)
        )

    return gathered(platform, requests, fit)


def gathered(
    platform: Platform, targets: Iterable[K], fit: Callable[[K, K], bool]
) -> list[list[K]]:
    """Groups in which every two targets fit, and whose probes stay within full scale."""
    found: list[list[K]] = []
    for target in targets:
        for group in found:
            qubits = [qubit for each in (target, *group) for qubit in members(each)]
            if probe_total(platform, qubits) <= 1 and all(fit(target, each) for each in group):
                group.append(target)
                break
        else:
            found.append([target])
    return found


def probe_total(platform: Platform, qubits: Iterable[Name]) -> float:
    """The sum of the amplitudes with which some qubits are read."""
    return float(np.nansum([abs(p.pulse.amplitude) for q in qubits for p in probes(platform, q)]))


def disturb(platform: Platform, first: Target, second: Target, apart: bool) -> bool:
    """Whether working on one target would spoil a measurement of the other."""

    def near(qubit: Name) -> set[Name]:
        return {qubit, *(each for pair in platform.pairs if qubit in pair for each in pair)}

    def frequency(qubit: Name) -> float:
        config = platform.parameters.configs.get(platform.qubit(qubit)[1].drive or "")
        return float(getattr(config, "frequency", math.nan))

    return any(
        a == b
        or (apart and b in near(a))
        or (near(a) & near(b) and abs(frequency(a) - frequency(b)) < _CLOSE_HZ)
        for a, b in itertools.product(members(first), members(second))
    )


def _form(request: Request) -> Hashable:
    """Equal for requests that fit in one run; None for one that needs a run to itself."""
    levels = []
    for level in request.sweepers:
        # Swept waits have to agree, or one qubit would idle until the other's readout.
        waits = [
            (each.values.tobytes(), len(each.pulses or ()))
            for each in level
            if each.parameter is Parameter.duration
        ]
        levels.append((len(level[0]), frozenset(each.parameter for each in level), tuple(waits)))
    # Some controllers sweep a multiplexed readout in real time only if it has one tone.
    driven = {name for each in request.sequences for name in each.channels}
    for each in itertools.chain(*request.sweepers):
        retuned = each.parameter is Parameter.frequency and {*(each.channels or ())} - driven
        if retuned or any(isinstance(pulse, Readout) for pulse in each.pulses or ()):
            return None
    return len(request.sequences), request.kind, request.shots, request.averaged, tuple(levels)


def _channels(request: Request) -> set[str]:
    parts = [*request.sequences, *request.readouts[0]]
    return {name for each in parts for name in each.channels} | request.configs.keys()


def _answers(benches: dict[K, Bench], requests: dict[K, Request]) -> dict[K, NDArray[Any] | Doubt]:
    """The data for each request, or the reason that there are none."""
    try:
        results = _played(benches[next(iter(requests))].platform, list(requests.values()))
    except InputError as error:
        if len(requests) == 1:
            return dict.fromkeys(requests, Refused(f"the platform refused the run: {error}"))
        # The fault may lie with just one of them, or with their being together.
        return {key: _answers(benches, {key: each})[key] for key, each in requests.items()}
    answers: dict[K, NDArray[Any] | Doubt] = {}
    for target, request in requests.items():
        benches[target].runs.append(results)
        data = np.array(
            [[results[gate.acquisitions[0][1].id] for gate in each] for each in request.readouts]
        )
        broken = Doubt("the controller returned data that are not finite")
        answers[target] = data.swapaxes(0, 1) if np.isfinite(data).all() else broken
    return answers


def _played(platform: Platform, requests: list[Request]) -> Results:
    first, sequences = requests[0], []
    for at in range(len(first.sequences)):
        parts = [each.sequences[at] for each in requests]
        durations = [part.duration for part in parts]
        drives, readouts = PulseSequence(), PulseSequence()
        for request, part, duration in zip(requests, parts, durations, strict=True):
            # All end together, just before the readouts.
            if lead := max(durations) - duration:
                drives += [(channel, Delay(duration=lead)) for channel in sorted(part.channels)]
            drives += part
            for readout in request.readouts[at]:
                readouts += readout
        sequences.append(drives | readouts)
    levels = zip(*(each.sweepers for each in requests), strict=True)
    return platform.execute(
        sequences,
        [list(itertools.chain(*level)) for level in levels],
        nshots=first.shots,
        acquisition_type=first.kind,
        averaging_mode=AveragingMode.CYCLIC if first.averaged else AveragingMode.SINGLESHOT,
        updates=[dict(each.configs) for each in requests if each.configs],
    )
