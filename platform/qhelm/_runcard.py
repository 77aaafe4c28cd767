"""Runcards: folders that hold a `platform.py` and a `parameters.json`."""

import os
import shutil
import signal
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from types import ModuleType

from qhelm_parameters import InputError, QhelmError
from qhelm_parameters._errors import UnknownNameError, suggestion
from qhelm_parameters._text import decode_text, read_bytes

from ._extras import library_of
from ._hardware import Hardware, initialize_parameters
from ._platform import Platform
from .bridge._entrances import opened_by_qibolab

PLATFORM = "platform.py"
PLATFORMS_PATH = "QIBOLAB_PLATFORMS"
_SEARCH_VARIABLES = ("QHELM_PLATFORMS", PLATFORMS_PATH)
_ALIASES = {"dummy": "mock"}

Place = str | os.PathLike[str]


def bundled_folder() -> Path:
    """Where the runcards that come with qhelm are, in an installed wheel or in a checkout."""
    package = Path(__file__).parent
    installed = package / "_runcards"
    return installed if installed.is_dir() else package.parents[1] / "runcards"


def _search_folders() -> list[Path]:
    listed = os.pathsep.join(os.environ.get(variable, "") for variable in _SEARCH_VARIABLES)
    return [Path(folder).expanduser() for folder in listed.split(os.pathsep) if folder]


def locate_platform(name: Place, paths: Iterable[Place] | None = None) -> Path:
    """The folder of a runcard.

    A name is looked for among the bundled runcards, as a folder, and then in the folders on
    `QHELM_PLATFORMS` and `QIBOLAB_PLATFORMS`; or, if they are given, only in `paths`.
    """
    if paths is not None:
        folders = [Path(path) for path in paths]
        candidates = [folder / name for folder in folders]
    else:
        folders = [bundled_folder(), *_search_folders()]
        candidates = [Path(name).expanduser(), *(folder / name for folder in folders[1:])]
        if isinstance(name, str) and Path(name).name == name:
            candidates.insert(0, folders[0] / _ALIASES.get(name, name))
    for candidate in candidates:
        if (candidate / PLATFORM).is_file():
            return candidate
    for candidate in candidates:
        if candidate.is_dir():
            raise InputError(
                f"{candidate} is not a runcard: it has no {PLATFORM}. To emulate a lab's "
                "parameters, make one with `qhelm new --twin`"
            )
    known = sorted({file.parent.name for each in folders for file in each.glob(f"*/{PLATFORM}")})
    raise UnknownNameError(
        f"there is no platform {os.fspath(name)!r}, as a folder or on "
        f"{' or '.join(_SEARCH_VARIABLES) if paths is None else 'the given paths'}. "
        f"{suggestion(name, known)}"
    )


def _create(folder: Path) -> Hardware | Platform:
    """Run a runcard's `create()`.

    The folder never joins `sys.path`, where its `platform.py` would hide Python's own module.
    """
    file = (folder / PLATFORM).absolute()
    module = ModuleType(f"_qhelm_runcard_{sha256(os.fsencode(file)).hexdigest()[:16]}")
    module.__file__ = str(file)
    source = decode_text(read_bytes(file), str(file))
    # Dataclasses and pydantic look up the module of a class that the file defines.
    sys.modules[module.__name__] = module
    try:
        with _signals_kept():
            exec(compile(source, file, "exec", dont_inherit=True), module.__dict__)
            create = getattr(module, "create", lambda: None)
            created = getattr(create, "_for_qhelm", create)()
    except QhelmError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(file)]
        raise InputError(f"{file}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
    if not hasattr(module, "create"):
        raise InputError(f"{file} must define a function create()")
    if "qibolab" in library_of(created):
        created = opened_by_qibolab(created, file)
    if not isinstance(created, Hardware | Platform):
        raise InputError(
            f"create() in {file} must return a Hardware or a Platform, got "
            f"{type(created).__module__}.{type(created).__name__}"
        )
    return created


@contextmanager
def _signals_kept() -> Iterator[None]:
    """Take back the signals that a Qibolab platform claims as it is built."""
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            owner = getattr(now := signal.getsignal(number), "__self__", None)
            if now != handler and "qibolab" in library_of(owner):
                signal.signal(number, handler or signal.SIG_DFL)


def create_platform(name: Place) -> Platform:
    """The platform of a bundled runcard, of a folder, or of a name on the search path."""
    folder = locate_platform(name)
    created = _create(folder)
    if isinstance(created, Platform):
        return created
    alias = name if isinstance(name, str) and name in _ALIASES else None
    return Platform.load(folder, created.instruments, created.qubits, created.couplers, alias)


def create_dummy() -> Platform:
    """Five mock qubits in a star: `create_platform("dummy")`."""
    return create_platform("dummy")


def load_hardware(name: Place) -> Hardware:
    """The hardware of a runcard."""
    created = _create(locate_platform(name))
    return Hardware(
        instruments=created.instruments, qubits=created.qubits, couplers=created.couplers
    )


def is_bundled(path: Path) -> bool:
    """Whether a path is among the runcards that come with qhelm."""
    return path.resolve().is_relative_to(bundled_folder().resolve())


def refuse_bundled(path: Path) -> None:
    """Keep a write out of the installed package, where it would change every later run."""
    if is_bundled(path):
        raise InputError(f"{path} comes with qhelm and is read-only; copy it with `qhelm new`")


def reset_parameters(
    name: Place, natives: Iterable[str] | None = None, pairs: Iterable[str] | None = None
) -> None:
    """Replace a runcard's parameters by a skeleton. The old ones stay in the history."""
    refuse_bundled(folder := locate_platform(name))
    initialize_parameters(load_hardware(folder), natives, pairs).dump(folder)


def require_empty(folder: Path) -> None:
    """Refuse a place for new output that already holds something."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder; choose another")


def copy_runcard(name: Place, folder: Path) -> None:
    """Start a runcard in a folder that is new or empty."""
    source = locate_platform(name)
    require_empty(folder)
    files = [path for path in source.iterdir() if path.is_file() and path.name[0] != "."]
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, folder / file.name)
