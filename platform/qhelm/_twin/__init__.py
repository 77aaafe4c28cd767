"""An emulated twin of a real lab's chip, inferred from its calibration files."""

import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from qhelm_parameters import Parameters
from qhelm_parameters._chip import HamiltonianConfig
from qhelm_parameters._model import Problem
from qhelm_parameters._storage import file_at

from .._platform import Platform
from .._runcard import PLATFORM, require_empty
from ._calibration import Calibration
from ._draft import Draft
from ._figures import read_figures
from ._layout import as_source, lay_out

NOTES_NAME = "twin.json"


@dataclass(repr=False)
class Twin(Platform):
    """An emulated platform, with an account of how it was made."""

    assumed: list[Problem] = field(default_factory=list)
    """Each figure that the files do not give, with its `path` and a `message`."""
    unmatched: list[Problem] = field(default_factory=list)
    """Each gate or figure on file that the twin does not reproduce."""

    def _account(self) -> dict[str, list[dict[str, str]]]:
        """Both lists as JSON data."""
        lists = {"assumed": self.assumed, "unmatched": self.unmatched}
        return {name: [note._asdict() for note in notes] for name, notes in lists.items()}


def twin(path: str | PathLike[str]) -> Twin:
    """An emulated platform for a lab's `parameters.json`, or the folder that holds it.

    Qibocal's `calibration.json` is read too if it lies beside that file. The lab's names, channels,
    pulses and thresholds stay; the chip is fitted so that they work as calibrated. A file that
    already has a `hamiltonian` keeps it.
    """
    # They need SciPy.
    from ._readouts import match_readouts
    from ._relaxation import match_relaxation
    from ._rotations import match_rotations
    from ._two_qubit import check_pairs, match_pairs

    file = file_at(path)
    parameters = Parameters.load(file)
    calibration = Calibration.load(file.with_name("calibration.json"))
    hardware = lay_out(parameters)
    name = file.absolute().parent.name if file.name == "parameters.json" else file.stem
    # Under the lab's own name, `qq update` would write the twin's fits into the lab's folder.
    name += "-twin"
    made = Twin(name, parameters, hardware.instruments, hardware.qubits, hardware.couplers)
    if isinstance(parameters.configs.get("hamiltonian"), HamiltonianConfig):
        return made
    draft = Draft(made)
    read_figures(draft, calibration)
    match_pairs(draft)
    match_rotations(draft)
    check_pairs(draft)
    match_relaxation(draft)
    match_readouts(draft, calibration)
    draft.install()
    # The fits have drawn on the seed.
    made.instruments = lay_out(parameters).instruments
    made.assumed, made.unmatched = draft.notes()
    return made


def save_twin(made: Twin, folder: Path) -> None:
    """Write a twin as a runcard in a new folder, with its account beside it."""
    require_empty(folder)
    made.dump(folder)
    (folder / PLATFORM).write_text(as_source(made), "ascii")
    (folder / NOTES_NAME).write_text(json.dumps(made._account(), indent=4) + "\n", "ascii")
