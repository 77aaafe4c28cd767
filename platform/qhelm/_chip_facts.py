"""What is true of an emulated chip, to hold measurements against."""

import numpy as np

from qhelm_drivers.emulator._spectrum import dressed_energies
from qhelm_parameters._job import Wiring

from ._platform import Platform


def transition_frequency(platform: Platform, qubit: int | str, level: int = 1) -> float:
    """In Hz, from the level below, at the present biases and with the couplings' shifts."""
    wiring = Wiring(platform.channels, 1.0, platform.qubit_channels | platform.coupler_channels)
    return float(np.diff(dressed_energies(platform.parameters.configs, wiring, qubit))[level - 1])
