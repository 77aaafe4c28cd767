"""The names of `qibolab.platform`, so that its imports need only the package's name changed."""

from ._hardware import Hardware, initialize_parameters
from ._platform import Platform
from ._runcard import (
    PLATFORM,
    PLATFORMS_PATH,
    create_dummy,
    create_platform,
    load_hardware,
    locate_platform,
    reset_parameters,
)

__all__ = [
    "PLATFORM",
    "PLATFORMS_PATH",
    "Hardware",
    "Platform",
    "create_dummy",
    "create_platform",
    "initialize_parameters",
    "load_hardware",
    "locate_platform",
    "reset_parameters",
]
