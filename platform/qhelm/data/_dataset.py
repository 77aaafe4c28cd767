"""Results as an xarray Dataset."""

import json
import math
import sys
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qhelm_parameters import AcquisitionType, InputError, PulseId, Result, _limits
from qhelm_parameters._errors import brief

from ._axes import Name, sweep_axes

if TYPE_CHECKING:
    from xarray import Dataset

    from ._results import Run

_LIBRARIES = ("numpy", "scipy", "pydantic", "xarray", "numba", "qibolab", "qcodes")


class Slot(NamedTuple):
    """Where an acquisition belongs."""

    sequence: int
    qubit: Name
    """The channel's name if no single qubit lists it."""
    readout: int
    """How many acquisitions of that qubit come before it in the sequence."""


def slots(run: "Run") -> dict[PulseId, Slot]:
    """The place of each acquisition of a run."""
    found, owners = {}, run.owners()
    for at, sequence in enumerate(run.experiment.sequences):
        seen: Counter[Name] = Counter()
        for channel, acquisition in sequence.acquisitions:
            qubit = owners.get(channel, channel)
            found[acquisition.id] = Slot(at, qubit, seen[qubit])
            seen[qubit] += 1
    return found


def as_dataset(results: Mapping[PulseId, Result], run: "Run | None", notes: str) -> "Dataset":
    """A copy of the results on a grid of sequences, qubits and readouts."""
    from xarray import Dataset

    if not isinstance(notes, str):
        raise InputError(f"notes must be text, got {brief(notes)}")
    if run is None or not (places := slots(run)):
        raise InputError("the run has no acquisition, so there are no data")
    if results.keys() != places.keys():
        raise InputError(
            "acquisitions have been added to these results or removed since the run; make a "
            "dataset of each run's own results, and join them with xarray"
        )
    options = run.experiment.options
    qubits = list(dict.fromkeys(slot.qubit for slot in places.values()))
    readouts = max(slot.readout for slot in places.values()) + 1
    shape = len(run.experiment.sequences), len(qubits), readouts
    rows = {qubit: at for at, qubit in enumerate(qubits)}
    cells = {id_: (at, rows[qubit], readout) for id_, (at, qubit, readout) in places.items()}
    data = _gridded(results, cells, shape)
    ids = np.full(shape, "", "U36")
    for id_, cell in cells.items():
        ids[cell] = str(id_)

    outer = ["sequence", "qubit", "readout"]
    shots = [] if options.averaging_mode.average else ["shot"]
    axes, swept = sweep_axes(run.experiment, run.owners(), qubits)
    dimensions = [*outer, *shots, *axes]
    labels = qubits if all(type(q) is int for q in qubits) else [str(q) for q in qubits]
    coordinates: dict[str, Any] = {
        "sequence": np.arange(shape[0]),
        "qubit": labels,
        "readout": np.arange(readouts),
        "acquisition": (outer, ids),
        **swept,
    }
    if options.acquisition_type is AcquisitionType.RAW:
        dimensions.append("time")
        times = np.arange(data.shape[-2]) / run.sampling_rate
        coordinates["time"] = ("time", times, {"units": "ns"})
    if options.acquisition_type is not AcquisitionType.DISCRIMINATION:
        variables = {
            name: (dimensions, data[..., at], {"units": "a.u."}) for at, name in enumerate("IQ")
        }
    elif shots:
        variables = {"state": (dimensions, data, {"long_name": "state that was read"})}
    else:
        variables = {"probability": (dimensions, data, {"long_name": "probability of reading 1"})}
    dataset = Dataset(variables, coordinates, _attributes(run, notes))
    return dataset.squeeze([name for name in ("sequence", "readout") if dataset.sizes[name] == 1])


def _gridded(
    results: Mapping[PulseId, Result],
    cells: Mapping[PulseId, tuple[int, int, int]],
    outer: tuple[int, int, int],
) -> Result:
    """One array, with NaN for a missing cell, a masked point, and the end of a shorter trace."""
    shapes = {np.shape(data) for data in results.values()}
    if len({len(shape) for shape in shapes}) > 1:
        raise InputError("the arrays of these results have been reshaped since the run")
    shape = (*outer, *map(max, zip(*shapes, strict=True)))
    whole = len(cells) == math.prod(outer) and len(shapes) == 1
    whole = whole and not any(map(np.ma.is_masked, results.values()))
    if not whole and (size := 8 * math.prod(shape)) > _limits.RESULT_BYTES:
        raise InputError(
            f"with NaN where a sequence does not read a qubit, the dataset of shape {shape} would "
            f"take {size / 2**30:.3g} GiB, past the limit of {_limits.RESULT_BYTES >> 30} GiB; "
            "run unlike sequences separately"
        )
    kind = np.result_type(*{np.asarray(data).dtype for data in results.values()})
    grid = np.empty(shape, kind) if whole else np.full(shape, np.nan)
    for id_, data in results.items():
        filled = data if whole else np.ma.filled(np.ma.asarray(data, float), np.nan)
        place: Any = (*cells[id_], *map(slice, np.shape(data)))
        grid[place] = filled
    return grid


def _attributes(run: "Run", notes: str) -> dict[str, Any]:
    options = run.experiment.options
    return {
        "platform": run.platform,
        "started": run.started.isoformat(),
        "seconds": run.seconds,
        "notes": notes,
        "nshots": options.nshots,
        "relaxation_time": options.relaxation_time,
        "acquisition_type": options.acquisition_type.name,
        "averaging_mode": options.averaging_mode.name,
        "sampling_rate": float(run.sampling_rate),
        "versions": _versions(),
        **run.experiment._attributes(run.sampling_rate),
    }


@cache
def _versions() -> str:
    from importlib.metadata import PackageNotFoundError, version

    from .. import __version__

    versions = {"qhelm": __version__, "python": sys.version.split()[0]}
    for name in _LIBRARIES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            continue
    return json.dumps(versions)
