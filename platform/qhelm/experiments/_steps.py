"""The order in which `calibrate` runs the routines, and what each of them rests on."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from ._chevron import cz_chevron
from ._coherence import echo, ramsey, t1
from ._cz_phases import cz_phases
from ._drag import drag
from ._rabi import fine_amplitude, rabi
from ._rb import one_qubit_rb, two_qubit_rb
from ._readout import classification, readout_tuning
from ._resonator import resonator_spectroscopy
from ._result import RoutineResult
from ._spectroscopy import qubit_spectroscopy
from ._sweet_spot import sweet_spot


class Step(NamedTuple):
    """A routine in its place."""

    title: str
    routine: Callable[..., Mapping[Any, RoutineResult]]
    needs: tuple[str, ...] = ()
    """It is skipped for a qubit or pair on which one of these steps has failed."""
    on_pairs: bool = False
    reach: str = ""
    """The option that says how far it searches."""


_FOUND = ("resonator_spectroscopy", "qubit_spectroscopy")
_FLIPPED = (*_FOUND, "rabi")
_TUNED = (*_FLIPPED, "classification", "ramsey")

STEPS = {
    "resonator_spectroscopy": Step(
        "Resonator spectroscopy", resonator_spectroscopy, reach="resonator_reach"
    ),
    "qubit_spectroscopy": Step(
        "Qubit spectroscopy", qubit_spectroscopy, _FOUND[:1], reach="qubit_reach"
    ),
    "sweet_spot": Step("Sweet spot", sweet_spot, _FOUND, reach="flux_reach"),
    "rabi": Step("Rabi", rabi, _FOUND),
    "readout_tuning": Step("Readout tuning", readout_tuning, _FLIPPED),
    "classification": Step("Classification", classification, _FLIPPED),
    "ramsey": Step("Ramsey", ramsey, _FLIPPED),
    "drag": Step("DRAG", drag, _TUNED),
    "fine_amplitude": Step("Fine amplitude", fine_amplitude, _TUNED),
    "final_classification": Step("Classification with the tuned pulses", classification, _TUNED),
    "t1": Step("T1", t1, _FLIPPED),
    "echo": Step("Echo", echo, _FLIPPED),
    "spectroscopy_12": Step("1-2 spectroscopy", partial(qubit_spectroscopy, level=2), _FLIPPED),
    "rabi_12": Step("1-2 Rabi", partial(rabi, level=2), (*_FLIPPED, "spectroscopy_12")),
    "one_qubit_rb": Step("One-qubit RB", one_qubit_rb, _TUNED),
    "cz_chevron": Step("CZ chevron", cz_chevron, _TUNED, on_pairs=True),
    "cz_phases": Step("CZ phases", cz_phases, (*_TUNED, "cz_chevron"), on_pairs=True),
    "two_qubit_rb": Step(
        "Two-qubit RB", two_qubit_rb, (*_TUNED, "cz_chevron", "cz_phases"), on_pairs=True
    ),
}
