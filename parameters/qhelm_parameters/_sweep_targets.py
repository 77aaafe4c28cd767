"""Binding sweepers to the instructions and configs that they change."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ._configs import Config, frequency_problem
from ._errors import InputError, UnknownNameError, suggestion
from ._instructions import Conditional, Instruction, Readout
from ._sequence import PulseSequence
from ._sweeper import ParallelSweepers, Parameter, Sweeper
from ._swept import Swept
from ._timeline import SweptFields

_DURATIONS = {Parameter.duration, Parameter.duration_interpolated}


class Targets(NamedTuple):
    """All that the sweepers of a run change."""

    instructions: SweptFields
    settings: dict[tuple[str, str], Swept]
    """By component and field."""


def _parts(instruction: Instruction, parameter: Parameter | None = None) -> Iterator[Instruction]:
    """The instructions that hold a parameter, or any parameter: a readout's are inside it."""
    if type(instruction) is Conditional:
        yield instruction.pulse
    elif isinstance(instruction, Readout):
        yield instruction.probe
        if parameter is None or parameter in _DURATIONS:
            yield instruction.acquisition
    else:
        yield instruction


def _serials(sequences: Sequence[PulseSequence]) -> set[int]:
    return {part._serial for each in sequences for _, i in each for part in _parts(i)}


def among(targets: Sequence[Instruction], sequences: Sequence[PulseSequence]) -> list[Instruction]:
    """The targets of a sweeper that occur in some sequences."""
    present = _serials(sequences)
    return [each for each in targets if any(part._serial in present for part in _parts(each))]


def bind(
    sweepers: Sequence[ParallelSweepers],
    sequences: Sequence[PulseSequence],
    configs: Mapping[str, Config],
) -> Targets:
    """Find each sweeper's targets, refusing those that are absent or already swept."""
    instructions: dict[int, dict[Parameter, Swept]] = defaultdict(dict)
    settings: dict[tuple[str, str], Swept] = {}
    aims_at_pulses = any(sweeper.pulses for level in sweepers for sweeper in level)
    present = _serials(sequences) if aims_at_pulses else set()
    for axis, level in enumerate(sweepers):
        for sweeper in level:
            parameter = sweeper.parameter
            name = f"the {parameter.name} sweeper in sweepers[{axis}]"
            values = Swept.along(axis, len(sweepers), sweeper.values)
            rivals = _DURATIONS if parameter in _DURATIONS else {parameter}
            for part in (part for i in sweeper.pulses or () for part in _parts(i, parameter)):
                if part._serial not in present:
                    raise InputError(
                        f"{name} aims at a {part.kind} that is in no sequence. Each call of a "
                        "native gate makes new instructions: sweep the ones in the sequence"
                    )
                swept = instructions[part._serial]
                if any(swept.get(rival, values) is not values for rival in rivals):
                    raise InputError(f"{name} aims at a {part.kind} that another sweeper sets")
                swept[parameter] = values
            for component in sweeper.channels or ():
                _check_setting(sweeper, component, configs, name)
                if settings.setdefault((component, parameter.name), values) is not values:
                    raise InputError(f"{name} aims at {component}, which another sweeper sets")
    return Targets(dict(instructions), settings)


def _check_setting(
    sweeper: Sweeper, component: str, configs: Mapping[str, Config], name: str
) -> None:
    if component not in configs:
        raise UnknownNameError(
            f"{name} aims at {component!r}, which has no config. {suggestion(component, configs)}"
        )
    config, field = configs[component], sweeper.parameter.name
    if not hasattr(config, field) or field in config._strays():
        raise InputError(f"{name} aims at {component}, which has no {field}")
    if sweeper.parameter is Parameter.frequency and (
        message := frequency_problem(float(sweeper.values.min()))
    ):
        raise InputError(f"{name} {message}; values are absolute, not detunings")
