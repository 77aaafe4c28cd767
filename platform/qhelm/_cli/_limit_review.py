"""Holding a runcard's stored offsets and gates to its limits, as a run would."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

from qhelm_drivers import Controller
from qhelm_parameters import ChannelId, ExecutionParameters, InputError, PulseSequence, QhelmWarning
from qhelm_parameters._job import Wiring, make_job
from qhelm_parameters._model import Problem, join

from .._execution._channel_limits import check_limits
from .._execution._plan import setup_fields
from .._execution._predistortion import predistorted
from .._platform import Platform


def limit_problems(platform: Platform, known: list[Problem]) -> list[Problem]:
    """What passes the limits of a channel or an instrument, except where a problem is `known`."""
    with warnings.catch_warnings():
        # The review has these as notes.
        warnings.simplefilter("ignore", QhelmWarning)
        found = [*_of_instruments(platform), *_of_channels(platform, known)]
    return [each for each in found if not _is_known(each.path, known)]


def _is_known(path: str, known: list[Problem]) -> bool:
    return any(f"{problem.path}.".startswith(f"{path}.") for problem in known)


def _subject(error: InputError) -> str:
    """The path with which the refusal of a config begins."""
    return str(error).partition(": ")[0]


def _of_instruments(platform: Platform) -> Iterator[Problem]:
    for name, instrument in platform.instruments.items():
        if name in platform.parameters.configs and not isinstance(instrument, Controller):
            try:
                instrument._check_setup(setup_fields(platform.config(name)))
            except InputError as error:
                yield Problem(join("configs", name), str(error))


def _of_channels(platform: Platform, known: list[Problem]) -> Iterator[Problem]:
    if not platform.channels or not platform.sampling_rate:
        return
    try:
        at_rest = _excesses(platform, PulseSequence())
    except InputError as error:
        if not _is_known(_subject(error), known):
            yield Problem("", str(error))
        return
    yield from (Problem(join("configs", name), message) for name, message in at_rest.items())
    for name, gate in platform.natives._gates():
        path = join("native_gates", name)
        try:
            excesses = _excesses(platform, gate())
        except InputError as error:
            if not _is_known(_subject(error), known):
                yield Problem(path, str(error).replace("sequences[0]", "the gate"))
            continue
        yield from (Problem(path, excesses[each]) for each in excesses if each not in at_rest)


def _excesses(platform: Platform, sequence: PulseSequence) -> dict[ChannelId, str]:
    """Each channel that a sequence takes past its limits, where a run stops at the first."""
    controllers = [each for each in platform.instruments.values() if isinstance(each, Controller)]
    playing = max(controllers, key=lambda each: len(sequence.channels & each.channels.keys()))
    wiring = Wiring(platform.channels, playing.sampling_rate, {}, (), playing.feedback_latency)
    options = ExecutionParameters(nshots=1)
    asked = make_job(platform.parameters.configs, [sequence], options, [], wiring)
    ((_, job),) = predistorted(asked)
    found = {}
    for name, channel in wiring.channels.items():
        try:
            check_limits(replace(job, wiring=replace(wiring, channels={name: channel})))
        except InputError as error:
            found[name] = str(error)
    return found
