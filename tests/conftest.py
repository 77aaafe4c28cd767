import pytest
from hypothesis import HealthCheck, settings

from qhelm import ConfigKinds, create_platform
from qhelm._cli import main

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path):
    monkeypatch.delenv("QHELM_PLATFORMS", raising=False)
    monkeypatch.delenv("QIBOLAB_PLATFORMS", raising=False)
    monkeypatch.chdir(tmp_path)
    yield
    ConfigKinds.reset()


@pytest.fixture
def mock():
    platform = create_platform("mock")
    yield platform
    platform.disconnect()


@pytest.fixture
def gates(mock):
    return mock.natives.single_qubit[0]


@pytest.fixture
def transmon2():
    return create_platform("transmon2")


@pytest.fixture
def command(capsys):
    """Runs `qhelm` and gives its exit code, output and errors."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return run
