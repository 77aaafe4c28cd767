"""Running circuits on IonQ's service."""

from ._body import job_body
from ._client import Client, Job, JobResult

__all__ = ["Client", "Job", "JobResult", "job_body"]
