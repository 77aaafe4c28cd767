"""The platform: hardware and parameters together, ready to run."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, overload

from qhelm_drivers import Controller, Instrument
from qhelm_parameters import (
    Channel,
    ChannelId,
    Config,
    ExecutionParameters,
    InputError,
    NativeGates,
    ParallelSweepers,
    Parameters,
    PulseSequence,
    Qubit,
    Settings,
)
from qhelm_parameters._errors import UnknownNameError, suggestion
from qhelm_parameters._ids import qubit_id, rekeyed
from qhelm_parameters._storage import FILE_NAME

from ._circuits import Circuit
from ._compiler import CircuitResult, CompiledCircuit, Compiler, _running
from ._compiler._derived_spec import derived_spec
from ._connection._connectable import Connectable
from ._connection._link import Link
from ._device import DeviceSpec
from ._display._platform_html import platform_html, summary
from ._execution._plan import Plan
from ._execution._planning import plan
from ._hardware import QubitMap, adopted, controller_channels
from ._transpiler import Placement
from .data import Experiment, Preview, Results
from .data._results import Run

Pair = tuple[int | str, int | str]


class _Unlisted(Connectable):
    """State that is not in `vars`, from which Qibolab's users build one platform out of another."""

    __slots__ = ("_compiler", "_folder", "_link")
    _compiler: Compiler
    _folder: Path | None
    """Where the parameters were loaded from."""

    def __new__(cls, *_: Any, **__: Any) -> Self:
        # Here, because subclasses replace `__init__` and `__post_init__`.
        made = super().__new__(cls)
        made._compiler, made._folder, made._link = Compiler(), None, Link()
        return made

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """A copy has a link of its own."""
        return vars(self), {"_compiler": self._compiler, "_folder": self._folder}


@dataclass(repr=False)
class Platform(_Unlisted):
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
        return f"<{type(self).__name__} {self.name!r}: {summary(self)}>"

    def _repr_html_(self) -> str:
        return platform_html(self)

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
        """Each pair once, sorted, with its lesser qubit first. Numbers come before names."""
        ranked = {tuple(sorted((isinstance(q, str), q) for q in pair)) for pair in self.pairs}
        return [(a, b) for (_, a), (_, b) in sorted(ranked)]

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

    @property
    def spec(self) -> DeviceSpec:
        """The qubits, pairs and gates that the parameters calibrate at this moment."""
        return derived_spec(self, self.compiler)

    @property
    def compiler(self) -> Compiler:
        """Takes rules of your own for `compile` and `run`, through `register`."""
        return self._compiler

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
