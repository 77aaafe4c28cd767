"""Qibocal's `calibration.json`, which it finds only through `QIBOLAB_PLATFORMS`."""

import json
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from qhelm_parameters import _storage
from qhelm_parameters._text import decode_text, read_bytes

from .._platform import Platform
from .._runcard import PLATFORM, is_bundled

_FILE = "calibration.json"
_VARIABLE = "QIBOLAB_PLATFORMS"


@cache
def _stand_ins() -> TemporaryDirectory[str]:
    """Holds a folder for each platform that Qibolab cannot find, until the process ends."""
    return TemporaryDirectory(prefix="qhelm-qibocal-")


def make_findable(platform: Platform, name: str) -> str:
    """The name under which Qibocal will find a calibration of this platform."""
    name = "".join("_" if c in "/\\:" or not c.isprintable() else c for c in name)
    name = name if name.strip(".") else "platform"
    searched = os.environ[_VARIABLE].split(os.pathsep) if _VARIABLE in os.environ else []
    found = next((Path(each, name) for each in searched if Path(each, name).exists()), None)
    if found is not None and (found / PLATFORM).is_file():
        if not (found / _FILE).exists() and not is_bundled(found):
            # In a read-only folder Qibocal does without, as it would for Qibolab's own platforms.
            with suppress(OSError):
                _storage.write(found / _FILE, _calibration(platform))
        return name
    root = _stand_ins().name
    Path(root, name).mkdir(exist_ok=True)
    Path(root, name, _FILE).write_bytes(_calibration(platform))
    if root not in searched:
        # Last, so that it never hides a folder which `qq update` should write to.
        os.environ[_VARIABLE] = os.pathsep.join([*searched, root])
    return name


def _calibration(platform: Platform) -> bytes:
    """The file beside the platform's parameters, or else what those say of each qubit."""
    folder = getattr(platform, "_folder", None)
    if folder is not None and (file := folder / _FILE).is_file():
        return decode_text(read_bytes(file), str(file)).encode()

    def setting(channel: str | None, field: str) -> float | None:
        value = getattr(platform.parameters.configs.get(channel or ""), field, None)
        return value if isinstance(value, float) else None

    qubits = {}
    for name, qubit in platform.qubits.items():
        drive, probe = setting(qubit.drive, "frequency"), setting(qubit.probe, "frequency")
        qubits[str(name)] = {
            "resonator": {"bare_frequency": probe, "dressed_frequency": probe},
            "qubit": {
                "frequency_01": drive,
                "frequency_12": setting(qubit.drive_extra.get((1, 2)), "frequency"),
                "maximum_frequency": drive,
                "sweetspot": setting(qubit.flux, "offset"),
            },
        }
    pairs: dict[str, dict[str, float]] = {f"{a}-{b}": {} for a, b in platform.pairs}
    return (json.dumps({"single_qubits": qubits, "two_qubits": pairs}, indent=4) + "\n").encode()
