"""`qhelm_drivers.emulator` under Qibolab's name."""

from qhelm_drivers.emulator import (
    DriveEmulatorConfig,
    EmulatorController,
    FluxEmulatorConfig,
    HamiltonianConfig,
)

__all__ = ["DriveEmulatorConfig", "EmulatorController", "FluxEmulatorConfig", "HamiltonianConfig"]
