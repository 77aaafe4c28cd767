"""qhelm: a control platform for quantum processors.

The names in `__all__` are the public interface; `docs/reference.md` describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from qhelm_drivers import (
    BiasSource,
    Controller,
    Instrument,
    InstrumentSettings,
    LocalOscillator,
    TriggeredController,
)
from qhelm_parameters import (
    Acquisition,
    AcquisitionChannel,
    AcquisitionConfig,
    AcquisitionType,
    Align,
    AveragingMode,
    BaseEnvelope,
    Channel,
    ChannelConfig,
    ChannelId,
    Conditional,
    Config,
    ConfigKinds,
    Configs,
    Custom,
    DcChannel,
    DcConfig,
    Delay,
    Drag,
    Envelope,
    ExecutionParameters,
    Exponential,
    ExponentialFilter,
    FiniteImpulseResponseFilter,
    FluxCrosstalkConfig,
    Gaussian,
    GaussianSquare,
    InputError,
    InstrumentError,
    IqChannel,
    IqConfig,
    IqWaveform,
    LogConfig,
    MixerOffsetConfig,
    Native,
    NativeGates,
    OscillatorConfig,
    ParallelSweepers,
    Parameter,
    Parameters,
    Pulse,
    PulseId,
    PulseLike,
    PulseSequence,
    QhelmError,
    QhelmWarning,
    Qubit,
    QubitId,
    Readout,
    Rectangular,
    Result,
    Settings,
    SingleQubitNatives,
    Snz,
    Sweeper,
    TwoQubitNatives,
    VirtualZ,
    Waveform,
)

from . import data as data
from . import instruments as instruments
from . import platform as platform
from ._circuits import Circuit, Layout, Operation
from ._compiler import CircuitResult, CompiledCircuit
from ._device import Argument, DeviceSpec, GateSpec, TargetSet, Violation
from ._hardware import Hardware, QubitMap, initialize_parameters
from ._inside import evolution, gate_quality
from ._platform import Platform
from ._qibo._meta_backend import MetaBackend
from ._runcard import create_platform, load_hardware, locate_platform, reset_parameters
from ._transpiler import transpile
from ._twin import twin

_ON_FIRST_USE = ("benchmarking", "bridge", "experiments", "ionq", "noise", "station", "testing")

if TYPE_CHECKING:
    from . import benchmarking as benchmarking
    from . import bridge as bridge
    from . import experiments as experiments
    from . import ionq as ionq
    from . import noise as noise
    from . import station as station
    from . import testing as testing
    from .benchmarking import random_circuit
else:

    def __getattr__(name):
        if name == "random_circuit":
            return import_module(".benchmarking", __name__).random_circuit
        if name in _ON_FIRST_USE:
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__, *_ON_FIRST_USE})


__version__ = "0.1.0"

__all__ = [
    "Acquisition",
    "AcquisitionChannel",
    "AcquisitionConfig",
    "AcquisitionType",
    "Align",
    "Argument",
    "AveragingMode",
    "BaseEnvelope",
    "BiasSource",
    "Channel",
    "ChannelConfig",
    "ChannelId",
    "Circuit",
    "CircuitResult",
    "CompiledCircuit",
    "Conditional",
    "Config",
    "ConfigKinds",
    "Configs",
    "Controller",
    "Custom",
    "DcChannel",
    "DcConfig",
    "Delay",
    "DeviceSpec",
    "Drag",
    "Envelope",
    "ExecutionParameters",
    "Exponential",
    "ExponentialFilter",
    "FiniteImpulseResponseFilter",
    "FluxCrosstalkConfig",
    "GateSpec",
    "Gaussian",
    "GaussianSquare",
    "Hardware",
    "InputError",
    "Instrument",
    "InstrumentError",
    "InstrumentSettings",
    "IqChannel",
    "IqConfig",
    "IqWaveform",
    "Layout",
    "LocalOscillator",
    "LogConfig",
    "MetaBackend",
    "MixerOffsetConfig",
    "Native",
    "NativeGates",
    "Operation",
    "OscillatorConfig",
    "ParallelSweepers",
    "Parameter",
    "Parameters",
    "Platform",
    "Pulse",
    "PulseId",
    "PulseLike",
    "PulseSequence",
    "QhelmError",
    "QhelmWarning",
    "Qubit",
    "QubitId",
    "QubitMap",
    "Readout",
    "Rectangular",
    "Result",
    "Settings",
    "SingleQubitNatives",
    "Snz",
    "Sweeper",
    "TargetSet",
    "TriggeredController",
    "TwoQubitNatives",
    "Violation",
    "VirtualZ",
    "Waveform",
    "create_platform",
    "evolution",
    "gate_quality",
    "initialize_parameters",
    "load_hardware",
    "locate_platform",
    "random_circuit",
    "reset_parameters",
    "transpile",
    "twin",
]
