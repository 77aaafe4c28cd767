"""The platform: hardware and parameters together, ready to run."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, overload

from qhelm_drivers import Controller, Instrument, LocalOscillator
from qhelm_parameters import (
    Channel,
    ChannelId,
    Config,
    ExecutionParameters,
    InputError,
    InstrumentError,
    NativeGates,
    ParallelSweepers,
    Parameters,
    PulseId,
    PulseSequence,
    QhelmWarning,
    Qubit,
    Result,
    Settings,
    _html,
)
from qhelm_parameters._errors import UnknownNameError, suggestion
from qhelm_parameters._ids import qubit_id, rekeyed
from qhelm_parameters._model import problems
from qhelm_parameters._storage import FILE_NAME

from . import _interrupts
from ._circuits import Circuit
from ._compiler import CircuitResult, CompiledCircuit, Compiler, _running
from ._compiler._derived_spec import derived_spec
from ._device import DeviceSpec
from ._execution import plan
from ._hardware import QubitMap, adopted, controller_channels
from ._link import Link
from ._plan import Plan, setup_fields
from ._platform_display import platform_html
from ._transpiler import Placement
from .data import Experiment, Preview, Results
from .data._results import Run

Pair = tuple[int | str, int | str]


class _Located:
    # Not in `vars`, from which Qibolab's users build one platform out of another.
    __slots__ = ("_folder",)
    _folder: Path | None
    """Where the parameters were loaded from. It may be unset."""


@dataclass(repr=False)
class Platform(_Located):
    """A quantum processor and its control electronics. `with platform:` connects it."""

    name: str
    parameters: Parameters
    instruments: Mapping[str, Instrument]
    qubits: QubitMap
    couplers: QubitMap = field(default_factory=dict)
    resonator_type: Literal["2D", "3D"] = "2D"
    is_connected: bool = False

    def __post_init__(self) -> None:
        for elements in (self.qubits, self.couplers):
            rekeyed(elements, qubit_id)

    def __setattr__(self, name: str, value: Any) -> None:
        is_hardware = name in ("instruments", "qubits", "couplers")
        super().__setattr__(name, adopted(value) if is_hardware else value)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}: {self._summary()}>"

    def _repr_html_(self) -> str:
        return platform_html(self)

    def _summary(self) -> str:
        sizes = map(len, (self.qubits, self.couplers, self.instruments))
        nouns = zip(sizes, ("qubit", "coupler", "instrument"), strict=True)
        counts = [_html.counted(size, noun) for size, noun in nouns if size]
        return ", ".join([*counts, "connected" if self.is_connected else "not connected"])

    @classmethod
    def load(
        cls,
        path: str | PathLike[str],
        instruments: Mapping[str, Instrument],
        qubits: QubitMap,
        couplers: QubitMap | None = None,
        name: str | None = None,
    ) -> Self:
        """A platform with the `parameters.json` in a folder, and by default the folder's name."""
        given = Path(path).absolute()
        folder = given.parent if given.is_file() else given
        platform = cls(
            name=name or folder.name,
            parameters=Parameters.load(given),
            instruments=instruments,
            qubits=qubits,
            couplers=couplers or {},
        )
        platform._folder = folder
        return platform

    def dump(self, path: str | PathLike[str]) -> Path:
        """Write `parameters.json` in a folder, atomically, and return the file's path."""
        folder = Path(path)
        is_file = folder.suffix == ".json" and not folder.is_dir()
        return self.parameters.dump(folder if is_file else folder / FILE_NAME)

    def update(self, update: Mapping[str, Any]) -> None:
        """Set values at dotted paths, such as `{"configs.0/drive.frequency": 5e9}`.

        If any of them is refused, none is set.
        """
        with self._link.updating:
            self.parameters = self.parameters.replace(update)

    @property
    def natives(self) -> NativeGates:
        """The calibrated gates."""
        return self.parameters.native_gates

    @property
    def settings(self) -> Settings:
        """The default shots and relaxation time."""
        return self.parameters.settings

    @property
    def nqubits(self) -> int:
        """The number of qubits, not counting couplers."""
        return len(self.qubits)

    @property
    def pairs(self) -> list[Pair]:
        """The pairs that have native gates, as the parameters list them."""
        return list(self.natives.two_qubit)

    @property
    def ordered_pairs(self) -> list[Pair]:
        """Each pair once, with its lesser qubit first."""
        ordered = (
            sorted(pair, key=lambda name: (isinstance(name, str), name)) for pair in self.pairs
        )
        return list(dict.fromkeys((a, b) for a, b in ordered))

    @property
    def sampling_rate(self) -> float | None:
        """That of the first controller, in GS/s; None without a controller."""
        controllers = (each for each in self.instruments.values() if isinstance(each, Controller))
        return next((controller.sampling_rate for controller in controllers), None)

    @property
    def channels(self) -> dict[ChannelId, Channel]:
        """The channels of all the controllers."""
        return controller_channels(self.instruments)

    @property
    def components(self) -> set[str]:
        """The names that have a config."""
        return set(self.parameters.configs)

    @property
    def qubit_channels(self) -> dict[ChannelId, int | str]:
        """The qubit that lists each channel."""
        return _owners(self.qubits)

    @property
    def coupler_channels(self) -> dict[ChannelId, int | str]:
        """The coupler that lists each channel."""
        return _owners(self.couplers)

    def config(self, name: str) -> Config:
        """The config of a channel, an instrument or another component."""
        configs = self.parameters.configs
        if name not in configs:
            raise UnknownNameError(f"there is no config {name!r}. {suggestion(name, configs)}")
        return configs[name]

    def qubit(self, qubit: int | str) -> tuple[int | str, Qubit]:
        """The id and the channels of a qubit. An id is never taken as a position."""
        return _element(self.qubits, qubit, "qubit")

    def coupler(self, coupler: int | str) -> tuple[int | str, Qubit]:
        """The id and the channels of a coupler. An id is never taken as a position."""
        return _element(self.couplers, coupler, "coupler")

    def execute(
        self,
        sequences: Sequence[PulseSequence],
        sweepers: Sequence[ParallelSweepers] | None = None,
        **options: Any,
    ) -> Results:
        """Play sequences and return the data of each acquisition by its id.

        `sweepers` is a list of lists: the outer list nests, outermost first, and an inner list
        moves together. `options` are the fields of `ExecutionParameters`. A result has an axis
        of shots unless they are averaged, then one for each sweep level, then nothing for
        discrimination, (2,) for integration or (samples, 2) for raw traces.

        All input is checked before any instrument is touched. A platform that is not connected
        is connected for this run alone. The dict also has `to_dataset` and `save`.
        """
        parameters, qubits = self.parameters, dict(self.qubits)
        checked = self._plan(parameters, sequences, sweepers, options)
        if not checked.parts:
            return Results()
        job, started, clock = checked.job, datetime.now().astimezone(), time.perf_counter()

        def recorded(results: Any) -> Results:
            experiment = Experiment(job.sequences, job.sweepers, job.options, parameters)
            rate, seconds = job.wiring.sampling_rate, time.perf_counter() - clock
            return Results(results, Run(experiment, self.name, qubits, rate, started, seconds))

        try:
            return recorded(self._carry_out(checked))
        except BaseException as error:
            if partial := error.__dict__.get("partial_results"):
                error.__dict__["partial_results"] = recorded(partial)
            raise

    def preview(
        self,
        sequences: Sequence[PulseSequence],
        sweepers: Sequence[ParallelSweepers] | None = None,
        **options: Any,
    ) -> Preview:
        """Check a run as `execute` would, for its plots, duration and memory. Nothing is played."""
        return Preview(self._plan(self.parameters, sequences, sweepers, options))

    def _plan(
        self,
        parameters: Parameters,
        sequences: Sequence[PulseSequence],
        sweepers: Sequence[ParallelSweepers] | None,
        options: dict[str, Any],
    ) -> Plan:
        hardware = self.instruments, self.qubits, self.couplers
        levels = [] if sweepers is None else sweepers
        return plan(*hardware, parameters, sequences, ExecutionParameters(**options), levels)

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

    @property
    def spec(self) -> DeviceSpec:
        """The qubits, pairs and gates that the parameters calibrate at this moment."""
        return derived_spec(self, self.compiler)

    @property
    def compiler(self) -> Compiler:
        """Takes rules of your own for `compile` and `run`, through `register`."""
        held = self.__dict__
        compiler: Compiler = held.get("_compiler_") or held.setdefault("_compiler_", Compiler())
        return compiler

    def compile(self, circuit: Any) -> CompiledCircuit:
        """The pulse sequence of a native circuit, and which acquisition gives each bit.

        The circuit's qubits are the platform's, by name. Nothing is rewritten or moved.
        """
        return self.compiler._lowering(self).compile(Circuit.load(circuit))

    @overload
    def run(
        self, circuits: list[Any] | tuple[Any, ...], nshots: int | None = None, **options: Any
    ) -> list[CircuitResult]: ...
    @overload
    def run(self, circuits: object, nshots: int | None = None, **options: Any) -> CircuitResult: ...
    def run(
        self,
        circuits: object,
        nshots: int | None = None,
        *,
        layout: Placement = None,
        optimize: bool = False,
        seed: int = 0,
        **options: Any,
    ) -> CircuitResult | list[CircuitResult]:
        """Transpile, compile and execute a circuit, or a list of them as one batch.

        A circuit is anything that `Circuit.load` takes. `layout`, `optimize` and `seed` go to
        `transpile`, and other options to `execute`.
        """
        batch = circuits if isinstance(circuits, list | tuple) else [circuits]
        options["nshots"] = nshots
        results = _running.run(self, self.compiler, batch, layout, optimize, seed, options)
        return results if batch is circuits else results[0]

    @property
    def _link(self) -> Link:
        # Not a field, and made on demand, because subclasses replace `__post_init__`.
        link: Link = self.__dict__.get("_link_") or self.__dict__.setdefault("_link_", Link())
        return link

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


def _owners(elements: QubitMap) -> dict[ChannelId, int | str]:
    return {channel: name for name, element in elements.items() for channel in element.channels}


def _element(elements: QubitMap, name: int | str, role: str) -> tuple[int | str, Qubit]:
    try:
        wanted = qubit_id(name)
    except InputError:
        wanted = None
    for known, element in elements.items():
        if qubit_id(known) == wanted:
            return known, element
    names = ", ".join(map(repr, elements)) or "none"
    raise UnknownNameError(f"the platform has no {role} {name!r}; its {role}s: {names}")
