"""Jobs: submitting, waiting, cancelling, and results in our bit order."""

import math
import os
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self
from urllib.parse import quote

from qhelm_parameters import InputError, InstrumentError, QhelmWarning
from qhelm_parameters._errors import InstrumentTimeoutError, brief

from ._body import BATCH, Bits, Gateset, noted_bits, prepared
from ._http import Service, seconds

_URL = "https://api.ionq.co/v0.4"
_ENDED = ("completed", "failed", "canceled", "deleted")


class JobResult(NamedTuple):
    """The outcome of one circuit. In a bit string, bit 0 is on the left."""

    probabilities: dict[str, float]
    counts: dict[str, int]
    """The probabilities in whole shots that add up to the job's. IonQ gives no single shots."""


class Client:
    """A connection to IonQ's job service. `with Client() as client:` closes it."""

    def __init__(
        self,
        api_key: str | None = None,
        *,
        url: str | None = None,
        timeout: float = 30.0,
        retries: int = 6,
    ) -> None:
        """The key is by default `IONQ_API_KEY`, and the address `IONQ_REMOTE_HOST` or IonQ's.

        `timeout` is in seconds for each request, and `retries` bounds the repeats of each.
        """
        address = url or os.environ.get("IONQ_REMOTE_HOST") or _URL
        if address.rstrip("/").count("/") == 2:
            address = address.rstrip("/") + "/v0.4"
        self._service = Service(address, api_key, timeout, retries)

    def close(self) -> None:
        """Drop the connection. Jobs go on."""
        self._service.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def submit(
        self,
        circuits: Any,
        *,
        backend: str = "simulator",
        nshots: int = 1000,
        device: Any = None,
        gateset: Gateset = "native",
        name: str | None = None,
        noise_model: str | None = None,
    ) -> "Job":
        """Start one job for a circuit, or for a list of them. `job_body` explains the options."""
        body, bits = prepared(circuits, backend, nshots, device, gateset, name, noise_model)
        id_ = self._service.request("POST", "jobs", json=body).get("id")
        if not isinstance(id_, str) or not id_.strip("."):
            raise InstrumentError("IonQ took the job but gave it no id; look in your job list")
        return Job(self._service, id_, _Reading(bits, nshots, body["type"] == BATCH))

    def job(self, id_: str) -> "Job":
        """A job that was submitted earlier, by qhelm or by Cirq."""
        if not isinstance(id_, str) or not id_.strip("."):
            raise InputError(f"a job's id must be the text that IonQ gave it, got {brief(id_)}")
        return Job(self._service, id_, None)


class _Reading(NamedTuple):
    bits: list[Bits]
    nshots: int
    batch: bool


class Job:
    """A job at IonQ, from `Client.submit` or `Client.job`."""

    def __init__(self, service: Service, id_: str, reading: _Reading | None) -> None:
        self.id = id_
        self._service, self._reading = service, reading
        self._path = f"jobs/{quote(id_, safe='')}"

    def __repr__(self) -> str:
        return f"<IonQ job {self.id!r}>"

    def status(self) -> str:
        """One of submitted, ready, running, completed, failed, canceled and deleted."""
        status = self._service.quoted(self._service.request("GET", self._path).get("status"))
        return "running" if status == "started" else status

    def cancel(self) -> None:
        """Ask IonQ to drop the job."""
        self._service.request("PUT", f"{self._path}/status/cancel")

    def result(
        self, *, timeout: float = 7200.0, poll: float = 1.0, sharpen: bool | None = None
    ) -> Any:
        """Wait for a `JobResult`, or a list of them for a batch. Times are in seconds."""
        deadline = time.monotonic() + seconds("timeout", timeout)
        job = self._ended(deadline, seconds("poll", poll))
        with self._understood():
            for message in (job.get("warning") or {}).get("messages") or ():
                warnings.warn(f"IonQ: {self._service.quoted(message)}", QhelmWarning, stacklevel=2)
            if job["status"] != "completed":
                cause = (job.get("failure") or {}).get("error")
                why = f": {self._service.quoted(cause)}" if cause else ""
                raise InstrumentError(f"the IonQ job {self.id!r} ended as {job['status']}{why}")
            bits, nshots, batch = self._reading or _reading_of(job)
        answer = self._service.request(
            "GET",
            f"{self._path}/results/probabilities{'/aggregated' if batch else ''}",
            params={} if sharpen is None else {"sharpen": sharpen},
        )
        with self._understood():
            order = job.get("child_job_ids") or answer
            histograms = [answer[child] for child in order] if batch else [answer]
            results = [_result(*pair, nshots) for pair in zip(histograms, bits, strict=True)]
        return results if batch else results[0]

    def _ended(self, deadline: float, poll: float) -> dict[str, Any]:
        while True:
            job = self._service.request("GET", self._path, deadline)
            if job.get("status") in _ENDED:
                return job
            if (left := deadline - time.monotonic()) <= 0:
                raise InstrumentTimeoutError(
                    f"the IonQ job {self.id!r} is still {self._service.quoted(job.get('status'))}; "
                    "it goes on, so ask for its result again later, or cancel it"
                )
            time.sleep(min(poll, left))

    @contextmanager
    def _understood(self) -> Iterator[None]:
        try:
            yield
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            cause = self._service.quoted(repr(error))
            raise InstrumentError(
                f"IonQ's answer on job {self.id!r} is malformed: {cause}"
            ) from None


def _reading_of(job: dict[str, Any]) -> _Reading:
    metadata = job.get("metadata") or {}
    batch = job.get("type") == BATCH or "measurements" in metadata
    return _Reading(noted_bits(job), int(metadata.get("shots") or job["shots"]), batch)


def _result(histogram: dict[str, float], bits: Bits, nshots: int) -> JobResult:
    """IonQ's keys are integers in which bit k is qubit k."""
    summed: dict[str, float] = defaultdict(float)
    for key, probability in histogram.items():
        if (state := int(key)) < 0 or not 0 <= probability <= 1 + 1e-6:
            raise ValueError(f"the state {key} has the probability {probability}")
        summed["".join("0" if q is None else str(state >> q & 1) for q in bits)] += probability
    if not 0.9 < (total := sum(summed.values())) < 1.1:
        raise ValueError(f"the probabilities add up to {total}")
    probabilities = dict(sorted(summed.items()))
    shares = {string: nshots * p / total for string, p in probabilities.items()}
    counts = {string: math.floor(share) for string, share in shares.items()}
    by_remainder = sorted(counts, key=lambda string: counts[string] - shares[string])
    for string in by_remainder[: nshots - sum(counts.values())]:
        counts[string] += 1
    return JobResult(probabilities, {string: n for string, n in counts.items() if n})
