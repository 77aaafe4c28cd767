"""The platforms behind the fixtures."""

from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

from qhelm import Controller, InputError, Instrument, Parameters, Platform, create_platform
from qhelm_drivers.emulator import EmulatorController
from qhelm_drivers.mock import MockController, MockOscillator


def seeded(runcard: str | PathLike[str] | Platform, seed: int) -> Platform:
    """A platform that repeats its noise and cannot reach a fridge."""
    platform = runcard if isinstance(runcard, Platform) else create_platform(runcard)
    for name, instrument in platform.instruments.items():
        if not _is_simulated(instrument):
            raise InputError(
                f"the instrument {name!r} of {platform.name} is {instrument.signature}, which is "
                "no mock or emulator; test on the twin of its parameters, with qhelm_twin"
            )
    controllers: list[Any] = [i for i in platform.instruments.values() if isinstance(i, Controller)]
    # Each has a seed of its own, or two mocks would return the same noise.
    for offset, controller in enumerate(controllers):
        controller.seed = seed + offset
    return platform


def _is_simulated(instrument: Instrument) -> bool:
    if isinstance(instrument, EmulatorController | MockController | MockOscillator):
        return True
    from qhelm_drivers.zurich import ZurichController

    return isinstance(instrument, ZurichController) and instrument._is_virtual


def with_parameters(twin: Platform, file: Path | None) -> Platform:
    """A copy of a twin with other parameters and the same chip.

    A twin made from those parameters would be fitted to them, and so would pass any mistake.
    """
    platform = deepcopy(twin)
    if file is not None:
        chip = {"configs.hamiltonian": twin.config("hamiltonian")}
        platform.parameters = Parameters.load(file).replace(chip)
    return platform
