"""The name that Qibo looks for in a backend's package."""

from typing import Any

from qhelm_parameters import InputError

from .._extras import require
from .._platform import Platform
from .._runcard import PLATFORM, Place, _search_folders, bundled_folder, create_platform


class MetaBackend:
    """Lets `qibo.set_backend("qhelm", platform=...)` find qhelm."""

    @staticmethod
    def load(platform: Place | Platform | None = None) -> Any:
        """A Qibo backend for a platform, or for anything that `create_platform` takes."""
        require("qibo", "qibo", "The Qibo backend")
        from ._backend import QhelmBackend

        if platform is None:
            raise InputError('name a platform: qibo.set_backend("qhelm", platform="transmon2")')
        return QhelmBackend(
            platform if isinstance(platform, Platform) else create_platform(platform)
        )

    def list_available(self) -> dict[str, bool]:
        """The runcards that are bundled or on the search path."""
        folders = [bundled_folder(), *_search_folders()]
        files = (file for folder in folders for file in sorted(folder.glob(f"*/{PLATFORM}")))
        return {file.parent.name: True for file in files}
