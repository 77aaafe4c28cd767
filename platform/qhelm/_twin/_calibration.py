"""Qibocal's `calibration.json`, in which any figure may be absent, null or zero."""

import math
from pathlib import Path
from typing import Any

from qhelm_parameters import InputError
from qhelm_parameters._arrays import decode
from qhelm_parameters._json import parse_json
from qhelm_parameters._text import read_bytes


def _finite(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) and not isinstance(value, bool) else None


class Calibration:
    """Gives a figure, or None where it was not measured."""

    def __init__(self, document: dict[str, Any]) -> None:
        self._document = document

    @classmethod
    def load(cls, file: Path) -> "Calibration":
        """The file's figures, or none if there is no file."""
        if not file.exists():
            return cls({})
        if not isinstance(document := parse_json(read_bytes(file), str(file)), dict):
            raise InputError(f"{file}: must be an object with 'single_qubits' and 'two_qubits'")
        return cls(document)

    def _at(self, *keys: object) -> Any:
        node: Any = self._document
        for key in keys:
            node = node.get(str(key)) if isinstance(node, dict) else None
        return node

    def _measured(self, *keys: object) -> float | None:
        value = self._at(*keys)
        return _finite(value[0] if isinstance(value, list) and value else value) or None

    def figure(self, qubit: int | str, path: str) -> float | None:
        """A qubit's number, or the value of a [value, error]."""
        return self._measured("single_qubits", qubit, *path.split("."))

    def positive(self, qubit: int | str, path: str) -> float | None:
        """A figure that a failed fit may have left negative."""
        value = self.figure(qubit, path)
        return value if value and value > 0 else None

    def point(self, qubit: int | str, path: str) -> complex | None:
        """An [I, Q]."""
        value = self._at("single_qubits", qubit, *path.split("."))
        parts = [_finite(part) for part in value] if isinstance(value, list) else []
        if len(parts) != 2 or parts[0] is None or parts[1] is None:
            return None
        return complex(parts[0], parts[1])

    def qubits(self) -> list[str]:
        """The names of those that have an entry."""
        return list(listed) if isinstance(listed := self._at("single_qubits"), dict) else []

    def pairs(self) -> list[str]:
        """The pairs that have an entry, each as "a-b"."""
        return list(listed) if isinstance(listed := self._at("two_qubits"), dict) else []

    def pair_figure(self, a: int | str, b: int | str, name: str) -> float | None:
        """A pair's number, in whichever order the pair is listed."""
        found = (self._measured("two_qubits", key, name) for key in (f"{a}-{b}", f"{b}-{a}"))
        return next(filter(None, found), None)

    def coherence_time(self, qubit: int | str, name: str) -> float | None:
        """In ns, unless it can only be a failed fit."""
        return time if (time := self.positive(qubit, name)) and 10 < time < 1e8 else None

    def coupling(self, a: int | str, b: int | str) -> float | None:
        """In Hz."""
        g = self.pair_figure(a, b, "coupling")
        # Older versions wrote GHz.
        return abs(g) * (1e9 if abs(g) < 1 else 1) if g else None

    def voltage_to_flux(self, qubit: int | str) -> float | None:
        """The qubit's own element of the flux crosstalk matrix."""
        try:
            at = self.qubits().index(str(qubit))
            value = float(decode(self._at("flux_crosstalk_matrix"))[at, at])
        except (TypeError, ValueError, IndexError):
            return None
        return value if math.isfinite(value) and value not in (0, 1) else None
