"""A run as a dataset in a QCoDeS database."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from qcodes.dataset import (
    DataSetProtocol,
    Measurement,
    connect,
    load_or_create_experiment,
)
from qcodes.dataset.experiment_container import Experiment
from qcodes.dataset.sqlite.database import get_DB_location
from qcodes.station import Station

from qhelm_parameters import InputError, Result
from qhelm_parameters._errors import StorageError, brief

from ..data import Results
from ._names import identifier

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

# A database has a column for each key of metadata, shared by all its runs and all its users.
_PREFIX = "qhelm_"


class _Column(NamedTuple):
    name: str
    label: str
    unit: str
    values: Result


def record(
    results: "Results | Dataset",
    name: str = "qhelm",
    *,
    experiment: Experiment | str = "qhelm",
    database: str | PathLike[str] | None = None,
    station: Station | None = None,
) -> DataSetProtocol:
    """Add a run to a database, with a snapshot of the station and all that went into the run.

    `experiment` is one of QCoDeS's, or the name of one in `database`, which is made if need be. The
    database and the station are by default those that QCoDeS is set to.
    """
    dataset = results.to_dataset() if isinstance(results, Results) else results
    if not hasattr(dataset, "data_vars") or "qubit" not in dataset.coords:
        raise InputError(f"record takes what execute returns, or its dataset; got {brief(results)}")
    if isinstance(experiment, Experiment) and database is not None:
        raise InputError("an Experiment is already in a database; give one or the other")
    traces = list(_traces(dataset))
    file = Path(database or get_DB_location()).expanduser()
    with _reported(experiment.path_to_db if isinstance(experiment, Experiment) else file):
        if not isinstance(experiment, Experiment):
            file.parent.mkdir(parents=True, exist_ok=True)
            sample = str(dataset.attrs.get("platform", ""))
            experiment = load_or_create_experiment(experiment, sample, conn=connect(file))
        measurement = Measurement(experiment, station, name)
        _register(measurement, traces)
        # QCoDeS's cache of a run with several shaped parameters fills with NaN, and plots read it.
        with measurement.run(write_in_background=False, in_memory_cache=False) as saver:
            for key, value in dataset.attrs.items():
                tag = identifier(_PREFIX + key.removeprefix(_PREFIX))
                plain = np.asarray(value).tolist()
                is_scalar = isinstance(plain, str | int | float)
                saver.dataset.add_metadata(tag, plain if is_scalar else str(plain))
            for columns in traces:
                saver.add_result(*((column.name, column.values) for column in columns))
            saver.flush_data_to_database(block=True)
        # QCoDeS only logs a write that has failed.
        if saver.dataset.number_of_results < len(traces):
            raise OSError("not all the data were written")
    return saver.dataset


@contextmanager
def _reported(file: object) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError, RuntimeError) as error:
        cause: BaseException = error
        # QCoDeS wraps SQLite's error once for each transaction that it rolls back.
        while cause.__cause__ is not None:
            cause = cause.__cause__
        raise StorageError(
            f"the run could not be recorded in {file}, whose earlier runs are intact: {cause}"
        ) from error


def _traces(dataset: "Dataset") -> Iterator[list[_Column]]:
    """For each qubit and variable the setpoints, and last the data, all of one shape."""
    dataset = dataset if "qubit" in dataset.dims else dataset.expand_dims("qubit")
    prefixes: set[str] = set()
    for at, qubit in enumerate(dataset["qubit"].values.tolist()):
        prefixes.add(prefix := identifier(qubit, prefixes.__contains__))
        for name, data in dataset.isel(qubit=at).data_vars.items():
            setpoints = [_setpoints(dataset, data, str(each), prefix) for each in data.dims]
            label, unit = f"{qubit}: {name}", data.attrs.get("units", "")
            yield [*setpoints, _Column(identifier(f"{prefix}_{name}"), label, unit, data.values)]


def _setpoints(dataset: "Dataset", data: "DataArray", dimension: str, prefix: str) -> _Column:
    """A level whose values differ by qubit gives each qubit its own."""
    name, axis = dimension, data[dimension]
    for key, each in dataset.coords.items() if dimension not in dataset.coords else ():
        if set(each.dims) == {"qubit", dimension}:
            name, axis = f"{prefix}_{key}", data[key]
            break
    values = axis.broadcast_like(data).transpose(*data.dims).values
    return _Column(identifier(name), str(axis.name), axis.attrs.get("units", ""), values)


def _register(measurement: Measurement, traces: list[list[_Column]]) -> None:
    shapes: dict[str, Any] = {}
    for *setpoints, data in traces:
        kind = "array" if data.values.ndim else "numeric"
        for each in setpoints:
            if each.name not in measurement.parameters:
                measurement.register_custom_parameter(*each[:3], paramtype=kind)
        names = [each.name for each in setpoints]
        measurement.register_custom_parameter(*data[:3], setpoints=names, paramtype=kind)
        if setpoints:
            shapes[data.name] = data.values.shape
    measurement.set_shapes(shapes or None)
