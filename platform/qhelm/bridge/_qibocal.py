"""Qibocal's `calibration.json`, which it finds only through `QIBOLAB_PLATFORMS`."""

import json
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from qhelm_parameters import InputError, _storage
from qhelm_parameters._json import parse_json
from qhelm_parameters._text import decode_text, read_bytes

from .._platform import Platform
from .._runcard import PLATFORMS_PATH, is_bundled, locate_platform

_FILE = "calibration.json"


@cache
def _stand_ins() -> TemporaryDirectory[str]:
    """Holds a folder for each platform that Qibolab cannot find, until the process ends."""
    return TemporaryDirectory(prefix="qhelm-qibocal-")


def make_findable(platform: Platform, name: str | None, reopened: bool = False) -> str:
    """The name under which Qibocal will find a calibration of this platform.

    `qq update` writes to the folder of that name and `qq fit` opens it. So a platform goes by its
    folder's path if its name leads to another runcard, or to none although it will be `reopened`.
    """
    chosen = _folder_name(name or platform.name)
    root = Path(_stand_ins().name)
    searched = os.environ[PLATFORMS_PATH].split(os.pathsep) if PLATFORMS_PATH in os.environ else []
    places = (Path(each, chosen) for each in searched)
    found = next((each for each in places if each.exists()), root / chosen)
    if not name and (own := platform._folder) and _is_mistaken(own, chosen, found, reopened):
        chosen, found = str(own), own
    if found.parent == root:
        found.mkdir(exist_ok=True)
        (found / _FILE).write_bytes(_calibration(platform))
    elif not (found / _FILE).exists() and not is_bundled(found):
        # In a read-only folder Qibocal does without, as it would for Qibolab's own platforms.
        with suppress(OSError):
            _storage.write(found / _FILE, _calibration(platform))
    if not searched or (found.parent == root and str(root) not in searched):
        # Last, so that it never hides a folder which `qq update` should write to.
        os.environ[PLATFORMS_PATH] = os.pathsep.join([*searched, str(root)])
    return chosen


def _folder_name(name: str) -> str:
    safe = "".join("_" if c in "/\\:" or not c.isprintable() else c for c in name)
    return safe if safe.strip(".") else "platform"


def _is_mistaken(own: Path, name: str, found_by_qibolab: Path, reopened: bool) -> bool:
    if is_bundled(own) or not own.is_dir():
        return False
    found = [found_by_qibolab]
    try:
        found.append(locate_platform(name))
    except InputError:
        if reopened:
            return True
    return any((each / _storage.FILE_NAME).exists() and not each.samefile(own) for each in found)


def _calibration(platform: Platform) -> bytes:
    """The file beside the platform's parameters, or else what those say of each qubit."""
    if platform._folder and (file := platform._folder / _FILE).is_file():
        text = decode_text(read_bytes(file), str(file))
        # Qibocal's own complaint would name no file.
        parse_json(text, str(file))
        return text.encode()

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
