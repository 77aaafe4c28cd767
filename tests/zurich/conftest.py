import pytest

from zurich_support import small_rack, tap

__all__ = ["tap"]


@pytest.fixture
def rack():
    platform = small_rack()
    yield platform
    platform.disconnect()


@pytest.fixture
def gates(rack):
    return rack.natives.single_qubit[0]
