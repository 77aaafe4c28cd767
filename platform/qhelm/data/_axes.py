"""Sweepers as the dimensions and coordinates of a dataset."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters import ChannelId, Parameter, Result, Sweeper
from qhelm_parameters._sweep_targets import _parts

from ._experiment import Experiment

Name = int | str

_UNITS = {
    Parameter.frequency: "Hz",
    Parameter.amplitude: "full scale",
    Parameter.duration: "ns",
    Parameter.duration_interpolated: "ns",
    Parameter.relative_phase: "rad",
    Parameter.phase: "rad",
}


class _Column(NamedTuple):
    """The values that some channels step through."""

    values: Result
    channels: list[ChannelId]


def sweep_axes(
    experiment: Experiment, owners: Mapping[ChannelId, Name], qubits: Sequence[Name]
) -> tuple[list[str], dict[str, Any]]:
    """The dimension of each level, and the coordinates by name.

    A level is named after its first parameter only if that has one set of values, so that one
    qubit's data are never plotted against another's frequencies.
    """
    played_on = _channels_of_pulses(experiment)
    taken: Counter[str] = Counter()
    dimensions, coordinates = [], {}
    for axis, level in enumerate(experiment.sweepers):
        dimension = None
        for parameter, columns in _columns(level, played_on).items():
            if len(columns) > 1:
                dimension = dimension or f"sweep_{axis}"
                columns = _by_qubit(columns, owners, qubits) or columns
            for values, channels in columns:
                taken[name := parameter.name] += 1
                name += f"_{taken[name]}" if taken[name] > 1 else ""
                dimension = dimension or name
                described = {"channels": ", ".join(dict.fromkeys(channels))}
                # An offset is in the unit of its instrument, which only the runcard's author knows.
                described["units"] = _UNITS.get(parameter, "a.u.")
                along = (dimension,) if values.ndim == 1 else ("qubit", dimension)
                coordinates[name] = (along, values.copy(), described)
        dimensions.append(str(dimension))
    return dimensions, coordinates


def _channels_of_pulses(experiment: Experiment) -> dict[int, dict[ChannelId, None]]:
    played_on: dict[int, dict[ChannelId, None]] = defaultdict(dict)
    if any(sweeper.pulses for level in experiment.sweepers for sweeper in level):
        for sequence in experiment.sequences:
            for channel, instruction in sequence:
                for part in _parts(instruction):
                    played_on[part._serial][channel] = None
    return played_on


def _columns(
    level: Sequence[Sweeper], played_on: Mapping[int, Mapping[ChannelId, None]]
) -> dict[Parameter, list[_Column]]:
    """The distinct values of each parameter."""
    found: dict[Parameter, list[_Column]] = defaultdict(list)
    for sweeper in level:
        parts = (part for each in sweeper.pulses or () for part in _parts(each))
        channels = [*(sweeper.channels or (c for p in parts for c in played_on[p._serial]))]
        for column in found[sweeper.parameter]:
            if np.array_equal(column.values, sweeper.values):
                column.channels.extend(channels)
                break
        else:
            found[sweeper.parameter].append(_Column(sweeper.values, channels))
    return found


def _by_qubit(
    columns: list[_Column], owners: Mapping[ChannelId, Name], qubits: Sequence[Name]
) -> list[_Column]:
    """One column with a row for each qubit, if each has just one of the columns and all do."""
    aims = [{owners.get(channel) for channel in column.channels} for column in columns]
    rows = [[at for at, aim in enumerate(aims) if qubit in aim] for qubit in qubits]
    if any(len(row) != 1 for row in rows) or len({row[0] for row in rows}) < len(columns):
        return []
    channels = [channel for column in columns for channel in column.channels]
    return [_Column(np.array([columns[row[0]].values for row in rows]), channels)]
