"""A controller that plays pulses on a simulated chip of transmons."""

from qhelm_parameters._chip import DriveEmulatorConfig, FluxEmulatorConfig, HamiltonianConfig

from ._controller import EmulatorController

__all__ = ["DriveEmulatorConfig", "EmulatorController", "FluxEmulatorConfig", "HamiltonianConfig"]
