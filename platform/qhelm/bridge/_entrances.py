"""The public functions. Qibolab is imported only when one of them is called."""

from collections.abc import Callable, Mapping
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any

from qhelm_parameters import ChannelId, InputError
from qhelm_parameters._errors import brief

from .._extras import library_of, require
from .._hardware import Hardware
from .._platform import Platform

Limits = Mapping[ChannelId, float | tuple[float, float]]


def as_qibolab(platform: Platform, name: str | None = None) -> Any:
    """A `qibolab.Platform` whose runs and updates are those of `platform`.

    Qibocal looks for a `calibration.json` under the platform's name, or `name`, on
    `QIBOLAB_PLATFORMS`. If there is none, one is started, and that variable is extended if need be.
    """
    if not isinstance(platform, Platform):
        raise InputError(
            f"as_qibolab takes a qhelm Platform, such as create_platform gives, got "
            f"{brief(platform)}"
        )
    return _bridged(platform, name)


def _bridged(platform: Platform, name: str | None, reopened: bool = False) -> Any:
    require("qibolab", "qibo", "as_qibolab")
    from ._facade import facade
    from ._qibocal import make_findable

    return facade(platform, make_findable(platform, name, reopened))


def from_qibolab(theirs: Any, *, limits: Limits | None = None, applies_filters: bool = True) -> Any:
    """Qibolab's instrument, `Hardware` or `Platform` as qhelm's.

    `limits` gives a flux channel its (lowest, highest) and a modulated one its largest amplitude.
    With `applies_filters=False` qhelm applies the flux filters, for a driver that ignores them.
    """
    require("qibolab", "qibo", "from_qibolab")
    from ._adoption import adopt

    return adopt(theirs, limits or {}, applies_filters)


def opened_by_qibolab(created: Any, file: Path) -> Any:
    """What the `create()` of a Qibolab platform's file has returned, as qhelm's."""
    from ._adoption import adopt

    try:
        return adopt(created, {}, folder=file.parent)
    except InputError as error:
        raise InputError(f"create() in {file}: {error}") from None


def qibolab_runcard(create: Callable[[], Hardware | Platform]) -> Callable[[], Any]:
    """Decorate a runcard's `create`, so that Qibolab, and with it `qq`, opens the folder too."""
    file = Path(create.__code__.co_filename).absolute()

    @wraps(create)
    def for_qibolab() -> Any:
        made = create()
        if "qibolab" in library_of(made):
            made = opened_by_qibolab(made, file)
        if isinstance(made, Hardware):
            made = Platform.load(file.parent, made.instruments, made.qubits, made.couplers)
        return as_qibolab(made, file.parent.name)

    # qhelm calls this instead, and so opens the folder where Qibolab is not installed.
    for_qibolab.__dict__["_for_qhelm"] = create
    return for_qibolab


class MetaBackend:
    """Lets `qq run --backend qhelm.bridge` find any runcard of qhelm's."""

    @staticmethod
    def load(platform: str | PathLike[str] | Platform) -> Any:
        """Qibolab's own Qibo backend, on a platform or on anything that `create_platform` takes."""
        from .. import __version__
        from .._runcard import create_platform

        made = platform if isinstance(platform, Platform) else create_platform(platform)
        bridged = _bridged(made, None, reopened=True)
        backend = require("qibolab.backend", "qibo", "The backend").QibolabBackend(bridged)
        # Qibocal stores the name, and asks for it again in `qq fit`.
        backend.name = "qhelm.bridge"
        backend.versions["qhelm"] = __version__
        return backend
