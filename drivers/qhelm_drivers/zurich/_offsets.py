"""The offset of an HDAWG output as a bias source, so that it ramps like any other."""

import math
from typing import Any

from qhelm_parameters import InstrumentError

from .._bias import BiasSource
from ._connection import Connection
from ._devices import BiasOutput


class Offset(BiasSource):
    """In volts. Its address is the path of the output's nodes."""

    link: Any
    range: float

    @classmethod
    def of(cls, link: Connection, path: str, output: BiasOutput, waits: bool) -> "Offset":
        """Without `waits`, a ramp has its steps but takes no time."""
        return cls(
            address=path,
            link=link,
            range=output.range,
            limits=(-output.range, output.range),
            on_disconnect=output.on_disconnect,
            ramp_step=output.ramp_step,
            ramp_rate=output.ramp_rate if waits else 1e300,
        )

    def connect(self) -> None:
        """The controller holds the connection."""

    def close(self) -> None:
        """The controller holds the connection."""

    def _read(self, node: str) -> float:
        return float(self.link.read(f"{self.address}/{node}"))

    def read_level(self) -> float:
        return self._read("offset") if self._read("on") else 0.0

    def write_level(self, level: float) -> None:
        self.link.write(f"{self.address}/offset", float(level))

    def setup(self, *args: Any, **config: Any) -> None:
        """Ramp to `offset`, after switching the output on, in its range, at zero."""
        if self._read("direct"):
            raise InstrumentError(
                f"{self.address} is in direct mode, which has no offset; switch that off while "
                "nothing is biased"
            )
        if not (self._read("on") and math.isclose(self._read("range"), self.range, rel_tol=1e-6)):
            # Switching either would pass on the stored offset in one jump.
            self._ramp(0.0)
            self.write_level(0.0)
            self.link.write(f"{self.address}/range", self.range)
            self.link.write(f"{self.address}/on", 1)
            self.link.wait_for(f"{self.address}/busy", 0, f"{self.address} did not settle")
        super().setup(**config)
