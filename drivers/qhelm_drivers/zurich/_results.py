"""Putting the recordings of a job's uploads together."""

from typing import Any

import numpy as np

from qhelm_parameters import AcquisitionType, PulseId
from qhelm_parameters._job import Job

from .._instrument import Results
from ._upload import Upload


class Collected:
    """A job's results, as its uploads bring them in."""

    def __init__(self, job: Job) -> None:
        options = job.options
        self._shots, self._averaged = options._shots(), options.averaging_mode.average
        bits = options.acquisition_type is AcquisitionType.DISCRIMINATION and not self._averaged
        self.results = {
            id_: np.zeros(shape, np.int64 if bits else np.float64)
            for id_, shape in job.result_shapes.items()
        }
        self._taken: dict[PulseId, Any] = {id_: np.zeros(job.shape, int) for id_ in self.results}
        """The shots so far at each point."""

    def add(self, upload: Upload, data: list[dict[int, Any]]) -> None:
        """Take in what the loggers recorded after one start."""
        box: Any = (*(slice(points.start, points.stop) for points in upload.box), ...)
        for logger, own in zip(upload.loggers, data, strict=True):
            for id_, values in logger.decoded(own):
                if self._averaged:
                    self.results[id_][box] += values.mean(axis=0) * (upload.shots / self._shots)
                else:
                    first = self._taken[id_][box].flat[0]
                    self.results[id_][(slice(first, first + upload.shots), *box)] = values
                self._taken[id_][box] += upload.shots

    def masked(self) -> Results:
        """With the points that lack shots masked; empty if that is all of them."""
        whole = {id_: taken == self._shots for id_, taken in self._taken.items()}
        masked: Results = {}
        for id_, data in self.results.items() if any(map(np.any, whole.values())) else ():
            signal = data.ndim - whole[id_].ndim - (not self._averaged)
            mask = ~whole[id_].reshape(whole[id_].shape + (1,) * signal)
            masked[id_] = np.ma.masked_array(data, np.broadcast_to(mask, data.shape))
        return masked
