"""When a platform is connected: on request, for a `with` block, or for one run."""

import warnings
from collections.abc import Mapping
from typing import Self

from qhelm_drivers import Instrument, LocalOscillator
from qhelm_parameters import InstrumentError, Parameters, PulseId, QhelmWarning, Result
from qhelm_parameters._model import problems

from .. import _interrupts
from .._execution._plan import Plan, setup_fields
from ._link import Link


class Connectable:
    """The part of `Platform` that opens and closes its instruments."""

    name: str
    parameters: Parameters
    instruments: Mapping[str, Instrument]
    is_connected: bool
    _link: Link

    def connect(self) -> None:
        """Connect every instrument; if one fails, the others are disconnected again."""
        with _interrupts.unwinding_first(), self._link.switching:
            self._link.opened_for_borrowers = False
            self._open()

    def _open(self) -> None:
        link = self._link
        if self.is_connected and not link.opened:
            # A subclass or the user has connected the instruments in their own way.
            return
        configs, link.interrupted = link.run_configs or self.parameters.configs, False
        for name, instrument in self.instruments.items():
            # Told beforehand, an oscillator does not come on at an old frequency or power.
            waiting = isinstance(instrument, LocalOscillator) and instrument.device is None
            if waiting and name in configs and not problems(configs[name]):
                instrument.setup(**setup_fields(configs[name]))
        _interrupts.watch(id(link), self._on_signal)
        try:
            link.open(self.instruments)
        except BaseException:
            self.is_connected = False
            raise
        self.is_connected = True

    def _on_signal(self) -> None:
        self._link.interrupted = True
        self.disconnect()

    def disconnect(self) -> None:
        """Disconnect every instrument, even if some fail; then raise for those that did."""
        with self._link.between_runs():
            connected, self.is_connected = self.is_connected, False
            self._link.close(self.instruments if connected else {})

    def __enter__(self) -> Self:
        link = self._link
        with _interrupts.unwinding_first(), link.switching:
            if self.is_connected:
                # For instruments that have been added since.
                self._open()
            else:
                self.connect()
                link.opened_for_borrowers, link.interrupted = True, False
                _interrupts.watch(id(link), self._on_signal)
            link.borrowers += 1
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        link = self._link
        with link.between_runs():
            link.borrowers -= 1
            if link.borrowers or not link.opened_for_borrowers or not self.is_connected:
                return
            try:
                self.disconnect()
            except Exception as failure:
                if error is None:
                    raise
                error.add_note(f"Disconnecting failed too: {failure}")
            finally:
                _interrupts.forget(id(link))

    def _carry_out(self, checked: Plan) -> Mapping[PulseId, Result]:
        link = self._link
        with link.running, _interrupts.unwinding_first():
            # The main thread has seen the interrupt; others, and open blocks, have not.
            if link.interrupted and (link.borrowers or not _interrupts.on_main_thread()):
                raise InstrumentError(f"{self.name} was disconnected by a signal; connect it again")
            link.run_configs, results = checked.parts[0].job.configs, None
            try:
                with self:
                    results = checked.carry_out()
            except InstrumentError as error:
                if results is None:
                    raise
                warnings.warn(f"the run is complete, but {error}", QhelmWarning, stacklevel=3)
            finally:
                link.run_configs = None
            if link.interrupted:
                raise InstrumentError(f"{self.name} was disconnected by a signal during the run")
        return results
