"""A twin's chip while it is being fitted, and the account of where its figures come from."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qhelm_parameters import InputError, QhelmWarning
from qhelm_parameters._chip import HamiltonianConfig
from qhelm_parameters._model import Problem, join

from .._platform import Platform

Name = int | str
_UNPLAYABLE = "could not be fitted"
_IDEAL_FIELDS = ("frequency", "anharmonicity", "asymmetry", "sweetspot")


class Draft:
    """The fields of a `HamiltonianConfig` as plain data, with frequencies as the lab sees them."""

    def __init__(self, platform: Platform) -> None:
        self.platform = platform
        self.transmons: dict[Name, dict[str, Any]] = {}
        self.couplings: dict[tuple[Name, Name], float] = {}
        self.lines: dict[str, dict[str, Any]] = {}
        self.flux_lines: dict[Name, str] = {}
        self.fixed_anharmonicity: set[Name] = set()
        """The qubits whose RX12 would stop working if it changed."""
        self._assumed: dict[tuple[Any, ...], str] = {}
        self._unmatched: dict[str, str] = {}

    def assume(self, reason: str, *path: Any) -> None:
        """Note that a figure of the chip was not read from a file."""
        self._assumed["configs", "hamiltonian", *path] = reason

    def repair(self, config: str | None, reason: str, **fields: Any) -> None:
        """Fill in what a lab's config lacks, or without a name its settings."""
        place = ("settings",) if config is None else ("configs", config)
        self.platform.update({join(*place, name): value for name, value in fields.items()})
        self._assumed |= {(*place, name): reason for name in fields}

    def mismatch(self, message: str, *path: Any) -> None:
        """Note something on file that the twin does not reproduce."""
        self._unmatched.setdefault(join(*path), message)

    def is_unplayable(self, *path: Any) -> bool:
        """Whether `trying` has failed on a gate."""
        return self._unmatched.get(join(*path), "").startswith(_UNPLAYABLE)

    @contextmanager
    def trying(self, *path: Any) -> Iterator[None]:
        """Note a gate that cannot be played at all, rather than give up the twin."""
        try:
            with warnings.catch_warnings(action="ignore", category=QhelmWarning):
                yield
        except InputError as error:
            self.mismatch(f"{_UNPLAYABLE}: {error}", *path)

    def bare_frequency(self, name: Name) -> float:
        """The frequency which the couplings push to the one that the lab sees."""
        seen = float(self.transmons[name]["frequency"])
        pushes = 0.0
        for pair, coupling in self.couplings.items():
            if name in pair:
                half = (seen - self.transmons[pair[pair[0] == name]]["frequency"]) / 2
                pushes += math.copysign(abs(half) - math.sqrt(max(half**2 - coupling**2, 0)), half)
        return seen - pushes

    def install(self, ideal: bool = False) -> None:
        """Put the chip in the platform; `ideal` leaves out all noise and the resonators."""
        qubits = {}
        for name, fields in self.transmons.items():
            qubits[name] = {k: v for k, v in fields.items() if not ideal or k in _IDEAL_FIELDS}
            qubits[name]["frequency"] = self.bare_frequency(name)
            if channel := self.flux_lines.get(name):
                bias = getattr(self.platform.config(channel), "offset", 0.0)
                qubits[name]["sweetspot"] = bias * self.lines[channel]["voltage_to_flux"]
        pairs = {pair: {"coupling": coupling} for pair, coupling in self.couplings.items()}
        chip = {
            "transmon_levels": 3,
            "qubits": qubits,
            "pairs": pairs,
            "lines": self.lines,
            "dressed_readout": True,
        }
        parameters = self.platform.parameters
        configs = parameters.configs | {"hamiltonian": HamiltonianConfig.model_validate(chip)}
        self.platform.parameters = parameters.model_copy(update={"configs": configs})

    def notes(self) -> tuple[list[Problem], list[Problem]]:
        """What was assumed, with the values that it ended up with, and what was not matched."""
        assumed = []
        for path, reason in self._assumed.items():
            value: Any = self.platform.parameters
            for key in path:
                value = value[key] if isinstance(value, dict) else getattr(value, key)
            shown = f"{value:.6g}" if isinstance(value, float) else str(value)
            assumed.append(Problem(join(*path), f"{shown}: {reason}"))
        return assumed, [Problem(*item) for item in self._unmatched.items()]
