"""What `execute` returns: a dict that remembers the run which filled it."""

from collections.abc import Mapping
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qhelm_parameters import ChannelId, PulseId, Qubit, Result, _html

from .._execution._planning import sole_owners
from ._dataset import as_dataset, slots
from ._experiment import Experiment
from ._netcdf import save

if TYPE_CHECKING:
    from xarray import Dataset


class Run(NamedTuple):
    """The circumstances of some results."""

    experiment: Experiment
    platform: str
    qubits: Mapping[int | str, Qubit]
    sampling_rate: float
    started: datetime
    seconds: float

    def owners(self) -> dict[ChannelId, int | str]:
        """The qubit of each channel that just one lists."""
        return sole_owners(self.qubits.items())


class Results(dict[PulseId, Result]):
    """The data of each acquisition by its id. A copy or a pickle of it is a plain dict."""

    def __init__(self, results: Any = (), run: Run | None = None) -> None:
        super().__init__(results)
        self._run = run

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def to_dataset(self, notes: str = "") -> "Dataset":
        """The data by qubit and sweep value, with all that is needed to run it again."""
        return as_dataset(self, self._run, notes)

    def save(self, path: str | PathLike[str], notes: str = "", *, overwrite: bool = False) -> Path:
        """Write `to_dataset(notes)` as a netCDF file, whole or not at all."""
        return save(self.to_dataset(notes), path, overwrite=overwrite)

    def _repr_html_(self) -> str | None:
        if (run := self._run) is None:
            return None
        options, sweepers = run.experiment.options, run.experiment.sweepers
        summary = (
            f"of {run.platform} at {run.started:%Y-%m-%d %H:%M:%S}: "
            f"{_html.counted(options.nshots or 0, 'shot')}, "
            f"{options.acquisition_type.name.lower()}, {options.averaging_mode.name.lower()}"
        )
        sweeps = (
            (axis, each.parameter.name, float(each.values[0]), float(each.values[-1]), len(each))
            for axis, level in enumerate(sweepers)
            for each in level
        )
        acquisitions = (
            (slot.sequence, slot.qubit, slot.readout, np.shape(self[id_]), *_spread(self[id_]))
            for id_, slot in slots(run).items()
            if id_ in self
        )
        header = ["sequence", "qubit", "readout", "shape", "least", "mean", "greatest"]
        return _html.card(
            "Results",
            summary,
            _html.table(["level", "sweep of", "from", "to", "points"], sweeps),
            _html.table(header, acquisitions),
        )


def _spread(data: Result) -> list[str]:
    return [f"{each(data):.4g}" for each in (np.min, np.mean, np.max)] if np.size(data) else []
