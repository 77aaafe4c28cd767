"""Requests to the service: bounded in time and in number, and silent about the key."""

import math
import os
import re
import time
from typing import Any
from urllib.parse import urlsplit

import httpx

from qhelm_parameters import InputError, InstrumentError
from qhelm_parameters._errors import InstrumentTimeoutError, brief, printable

KEY_VARIABLE = "IONQ_API_KEY"
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_TRANSIENT = {429, 500, 502, 503, 504, *range(520, 530)}
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_FIRST_WAIT, _LONGEST_WAIT = 0.1, 30.0
_MAYBE_SUBMITTED = (
    "The job may have been accepted, so it was not sent again; look in your job list before "
    "you resubmit it"
)


def seconds(name: str, value: float) -> float:
    """A length of time that the user gave."""
    if not isinstance(value, int | float) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a number of seconds above 0, got {brief(value)}")
    return value


class Service:
    """The connection to one address with one key."""

    def __init__(self, url: str, key: str | None, timeout: float, retries: int) -> None:
        key = (os.environ.get(KEY_VARIABLE, "") if key is None else key).strip()
        if not key:
            raise InputError(f"there is no IonQ key; put it in the environment as {KEY_VARIABLE}")
        if not re.fullmatch(r"[!-~]+", key):
            raise InputError("the IonQ key holds spaces or characters beyond ASCII; copy it again")
        try:
            parts = urlsplit(url)
            local = parts.hostname in _LOOPBACK
            sound = parts.hostname and (
                parts.scheme == "https" or (local and parts.scheme == "http")
            )
            base = httpx.URL(url)
        except (ValueError, httpx.InvalidURL):
            sound = False
        if not sound or parts.username or parts.query:
            raise InputError("the URL must be a plain https address, or else the key would leak")
        if type(retries) is not int or retries < 0:
            raise InputError(f"retries must be an integer from 0 up, got {brief(retries)}")
        self._key, self._retries = key, retries
        self._timeout = seconds("timeout", timeout)
        self._client = httpx.Client(base_url=base, auth=self._sign, trust_env=not local)

    def _sign(self, request: httpx.Request) -> httpx.Request:
        request.headers["Authorization"] = f"apiKey {self._key}"
        return request

    def close(self) -> None:
        """Drop the open connections."""
        self._client.close()

    def quoted(self, text: object) -> str:
        """Something that the service said, made fit to show."""
        return printable(str(text).replace(self._key, "<key>")[:300])

    def request(
        self, method: str, path: str, deadline: float = math.inf, **content: Any
    ) -> dict[str, Any]:
        """The JSON answer. A POST is repeated only if the service cannot have acted on it."""
        attempt = 0
        while True:
            wait = min(_FIRST_WAIT * 2 ** min(attempt, 20), _LONGEST_WAIT)
            timeout = max(min(self._timeout, deadline - time.monotonic()), min(self._timeout, 1))
            kind = InstrumentError
            try:
                response = self._client.request(method, path, timeout=timeout, **content)
            except httpx.RequestError as error:
                cause = f"{type(error).__name__}: {self.quoted(error)}"
                transient, harmless = True, isinstance(error, _NEVER_SENT)
                kind = InstrumentTimeoutError if isinstance(error, httpx.TimeoutException) else kind
            else:
                status = response.status_code
                if response.is_success and (document := _document(response)) is not None:
                    return document
                cause = f"status {status}: {self.quoted(response.text)}"
                cause += f". Check {KEY_VARIABLE}" if status in (401, 403) else ""
                transient = status in _TRANSIENT or (status == 409 and method == "GET")
                harmless = 300 <= status < 500
                if re.fullmatch(r"[0-9]{1,9}", asked := response.headers.get("Retry-After", "")):
                    wait = min(max(wait, int(asked)), _LONGEST_WAIT)
            failure = f"IonQ: {method} {path} failed with {cause}"
            if method == "POST" and not harmless:
                raise kind(f"{failure}. {_MAYBE_SUBMITTED}")
            if not transient:
                raise kind(failure)
            attempt += 1
            if time.monotonic() + wait > deadline:
                raise InstrumentTimeoutError(f"{failure}, and the time to wait is over")
            if attempt > self._retries:
                raise kind(f"{failure}, after {attempt} attempt(s)")
            time.sleep(wait)


def _document(response: httpx.Response) -> dict[str, Any] | None:
    try:
        document = response.json()
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) else None
