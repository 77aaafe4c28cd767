"""Carrying out a run: set up the passive instruments, play, and check what comes back."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from qhelm_drivers import BiasSource, Controller, Instrument, TriggeredController
from qhelm_drivers._instrument import Results, Run
from qhelm_parameters import (
    Config,
    InstrumentError,
)
from qhelm_parameters._errors import brief
from qhelm_parameters._job import Job

from .. import _interrupts
from ._software_loop import Piece, masked, store


class Share(NamedTuple):
    """What one controller plays in one go."""

    name: str
    controller: Controller
    job: Job
    run: Run


class Part(NamedTuple):
    """One point of the axes that are stepped from here."""

    where: tuple[int | slice, ...]
    job: Job
    idle: list[Share]
    """They play nothing, but their biases have to be in place."""
    playing: list[Share]
    """The first starts the others."""

    def play(self) -> Results:
        """Arm the followers, then run the controller that triggers them."""
        for share in self.idle:
            _checked_results(share.name, share.job, share.run())
        leader, *others = self.playing
        followers = [(share, cast(TriggeredController, share.controller)) for share in others]
        try:
            for (_, _, job, _), follower in followers:
                follower.arm(job.configs, job.sequences, job.options, job.sweepers)
            results = _checked_results(leader.name, leader.job, leader.run())
            for share, follower in followers:
                results |= _checked_results(share.name, share.job, follower.collect())
        except BaseException as error:
            for share, follower in followers:
                with _cleaning_up(error, f"Stopping {share.name!r}"):
                    follower.stop()
            raise
        return results


class Plan(NamedTuple):
    """A run that every check and every controller has accepted."""

    job: Job
    parts: list[Part]
    instruments: Mapping[str, Instrument]
    stored: Mapping[str, Config]
    """The platform's configs, without this run's updates."""
    resting: list[Share]
    """They put the controllers' own biases back."""

    def carry_out(self) -> Results:
        """Set the instruments and play, and leave the biases as they are stored."""
        results: Results = {}
        pieces: list[Piece] = []
        try:
            for part in self.parts:
                for step in self._settings(part.job.configs, Instrument):
                    step()
                try:
                    returned = part.play()
                except BaseException as error:
                    if own := error.__dict__.pop("partial_results", None):
                        pieces.append((part.where, own))
                    raise
                pieces.append((part.where, store(results, self.job, part.where, returned)))
            for step in self._restoring():
                step()
        except BaseException as error:
            if pieces:
                error.__dict__["partial_results"] = masked(self.job, pieces)
                error.add_note("What had been measured is kept in its partial_results")
            for step in self._restoring():
                with _cleaning_up(error, "Restoring a bias"):
                    step()
            raise
        return {id_: results[id_] for id_ in self.job.result_shapes}

    def _settings(self, configs: Mapping[str, Config], kind: type) -> list[Callable[[], object]]:
        return [
            partial(instrument.setup, **setup_fields(configs[name]))
            for name, instrument in self.instruments.items()
            if name in configs and isinstance(instrument, kind)
        ]

    def _restoring(self) -> list[Callable[[], object]]:
        return [*self._settings(self.stored, BiasSource), *(share.run for share in self.resting)]


@contextmanager
def _cleaning_up(error: BaseException, what: str) -> Iterator[None]:
    """Finish a clean-up, without letting its own failure hide the one that called for it."""
    try:
        with _interrupts.held():
            yield
    except Exception as failure:
        error.add_note(f"{what} failed too: {failure}")


def setup_fields(config: Config) -> dict[str, Any]:
    """What an instrument's `setup` is given: neither the kind nor a stray field."""
    return config.model_dump(exclude={"kind", *config._strays()})


def _checked_results(name: str, job: Job, returned: Any) -> Results:
    """Turn a driver's wrong shape into an error here, not into a wrong fit later."""
    blame = f"the controller {name!r} returned"
    if returned is None and not job.result_shapes:
        return {}
    if not isinstance(returned, Mapping):
        raise InstrumentError(f"{blame} {brief(returned)} instead of a dict of results")
    if unasked := returned.keys() - job.result_shapes.keys():
        raise InstrumentError(
            f"{blame} a result for {brief(unasked.pop())}, which is no acquisition's id"
        )
    results = {}
    for capture in job.captures:
        channel = capture.channel
        if capture.id not in returned:
            raise InstrumentError(f"{blame} no result for an acquisition on {channel}")
        try:
            data, shape = np.asarray(returned[capture.id]), job.result_shapes[capture.id]
        except ValueError:
            raise InstrumentError(f"{blame} ragged data for an acquisition on {channel}") from None
        if data.shape != shape or data.dtype.kind not in "biuf":
            raise InstrumentError(
                f"{blame} {data.dtype} of shape {data.shape} for an acquisition on {channel}, "
                f"where the options ask for real numbers of shape {shape}"
            )
        results[capture.id] = data
    return results
