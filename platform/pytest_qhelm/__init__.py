"""Fixtures for testing lab code on qhelm's mock, emulator and twins.

pytest imports this module at every start, in every project. So it is outside the package `qhelm`,
and imports that only inside a fixture.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from qhelm import Platform

__all__: list[str] = []

_FILES = {
    "baseline": "The accepted parameters.json, or its folder, from which the twin is made.",
    "parameters": "The parameters.json to try on the twin; by default the baseline.",
}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("qhelm")
    texts = {"seed": "The seed of qhelm's mock and emulator; by default 0."} | _FILES
    for name, text in texts.items():
        group.addoption(f"--qhelm-{name}", metavar="PATH" if name in _FILES else "N", help=text)
        parser.addini(f"qhelm_{name}", text)


def _file(config: pytest.Config, name: str) -> Path | None:
    """An option is relative to where pytest was started, and a setting to its own file."""
    if (given := config.getoption(f"qhelm_{name}")) is not None:
        return config.invocation_params.dir / Path(given).expanduser()
    if given := config.getini(f"qhelm_{name}"):
        return (config.inipath.parent if config.inipath else config.rootpath) / str(given)
    return None


@pytest.fixture
def qhelm_seed(pytestconfig: pytest.Config) -> int:
    """The seed of the other fixtures. Override or parametrize it, or give --qhelm-seed."""
    given = str(pytestconfig.getoption("qhelm_seed") or pytestconfig.getini("qhelm_seed") or 0)
    if not given.isdecimal():
        pytest.fail(f"qhelm's seed must be a whole number from 0 up, got {given!r}", pytrace=False)
    return int(given)


@pytest.fixture
def qhelm_open(qhelm_seed: int) -> "Iterator[Callable[[str | PathLike[str] | Platform], Platform]]":
    """Opens a runcard with its mocks and emulators seeded, and refuses any other instrument."""
    from ._platforms import seeded

    with ExitStack() as opened:

        def open_platform(runcard: "str | PathLike[str] | Platform") -> "Platform":
            platform = seeded(runcard, qhelm_seed)
            opened.callback(platform.disconnect)
            return platform

        yield open_platform


@pytest.fixture
def qhelm_mock(qhelm_open: Callable[[str], "Platform"]) -> "Platform":
    """A fresh five-qubit mock, which records what it plays and returns seeded noise."""
    return qhelm_open("mock")


@pytest.fixture
def qhelm_emulator(
    qhelm_open: Callable[[str], "Platform"], request: pytest.FixtureRequest
) -> "Platform":
    """A fresh, seeded transmon2. Parametrize it indirectly for another runcard."""
    return qhelm_open(getattr(request, "param", "transmon2"))


@pytest.fixture(scope="session")
def _qhelm_fitted(pytestconfig: pytest.Config) -> "Platform":
    if (baseline := _file(pytestconfig, "baseline")) is None:
        # Not a skip, which would let a job pass that has checked nothing.
        pytest.fail("a twin needs --qhelm-baseline=PATH, the accepted parameters", pytrace=False)
    from qhelm import twin

    return _reporting(twin, baseline)


@pytest.fixture
def qhelm_baseline(
    _qhelm_fitted: "Platform", qhelm_open: Callable[["Platform"], "Platform"]
) -> "Platform":
    """A fresh, seeded twin of the chip that --qhelm-baseline describes."""
    from copy import deepcopy

    return qhelm_open(deepcopy(_qhelm_fitted))


@pytest.fixture
def qhelm_twin(
    _qhelm_fitted: "Platform",
    qhelm_open: Callable[["Platform"], "Platform"],
    pytestconfig: pytest.Config,
) -> "Platform":
    """The chip of qhelm_baseline, played with the parameters of --qhelm-parameters."""
    from ._platforms import with_parameters

    return qhelm_open(_reporting(with_parameters, _qhelm_fitted, _file(pytestconfig, "parameters")))


def _reporting(make: Callable[..., "Platform"], *arguments: Any) -> "Platform":
    """A bad file is reported by its message, without a traceback."""
    from qhelm import InputError

    try:
        return make(*arguments)
    except InputError as error:
        message = str(error)
    pytest.fail(message, pytrace=False)
