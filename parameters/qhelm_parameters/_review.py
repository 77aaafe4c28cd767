"""Judging a whole parameter file, as `qhelm check` does."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ._channels import Channel
from ._configs import UnknownConfig
from ._errors import InputError, lookalike
from ._filters import BaseFilter
from ._ids import ChannelId
from ._job import misfit
from ._model import Problem, join, models, problems
from ._parameters import Parameters
from ._sequence_checks import SequenceChecker
from ._timeline import lower


class Review(NamedTuple):
    """What a file holds that cannot be played, and what is merely kept."""

    problems: list[Problem]
    notes: list[Problem]


def review(
    parameters: Parameters, sampling_rate: float, channels: Mapping[ChannelId, Channel] | None
) -> Review:
    """Judge every value and gate, against the wiring too if there is one."""
    found = problems(parameters)
    found += _gate_problems(parameters, found, SequenceChecker(channels, sampling_rate))
    found += [
        Problem(join("configs", name), "is missing, though a controller has this channel")
        for name in channels or ()
        if name not in parameters.configs
    ]
    found += [
        Problem(join("configs", name), message)
        for name, config in parameters.configs.items()
        if (message := misfit((channels or {}).get(name), config))
    ]
    if not parameters.configs:
        found.append(Problem("configs", "is missing or empty, so nothing can be played"))
    reported = {problem.path for problem in found}
    return Review(found, [note for note in _notes(parameters) if note.path not in reported])


def _gate_problems(
    parameters: Parameters, known: list[Problem], checker: SequenceChecker
) -> list[Problem]:
    found = []
    for name, gate in parameters.native_gates._gates():
        path = join("native_gates", name)
        if any(problem.path.startswith(f"{path}.") for problem in known):
            continue
        try:
            checker.check_waveforms(lower(checker.checked(gate, "gate"), {}, {}), "gate")
        except InputError as error:
            found.append(Problem(path, str(error).partition(", ")[2]))
            continue
        found += [
            Problem(path, f"plays on {channel!r}, which has no config")
            for channel in sorted(gate.channels - parameters.configs.keys())
        ]
    return found


def _notes(parameters: Parameters) -> Iterator[Problem]:
    for path, model in models(parameters):
        if isinstance(model, UnknownConfig) or type(model) is BaseFilter:
            yield Problem(path, f"the kind {model.kind!r} is not registered; it is kept as it is")
        for stray in model._strays():
            meant = lookalike(stray, type(model).model_fields, cutoff=0.8)
            hint = f"; did you mean {meant!r}?" if meant else ""
            yield Problem(join(path, stray), f"is kept, but has no effect{hint}")
