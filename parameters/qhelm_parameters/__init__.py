"""Plain data and its files: pulses, sequences, sweepers, configs and parameters.

The names in `__all__` are public, and importable from `qhelm` too. Modules whose names begin
with an underscore are internal to the three qhelm packages.
"""

from ._channels import AcquisitionChannel, Channel, DcChannel, IqChannel, Qubit
from ._config_kinds import ConfigKinds
from ._configs import (
    AcquisitionConfig,
    ChannelConfig,
    Config,
    Configs,
    DcConfig,
    FluxCrosstalkConfig,
    IqConfig,
    LogConfig,
    MixerOffsetConfig,
    OscillatorConfig,
)
from ._envelopes import (
    BaseEnvelope,
    Custom,
    Drag,
    Envelope,
    Exponential,
    Gaussian,
    GaussianSquare,
    IqWaveform,
    Rectangular,
    Snz,
    Waveform,
)
from ._errors import InputError, InstrumentError, QhelmError, QhelmWarning
from ._filters import ExponentialFilter, FiniteImpulseResponseFilter
from ._ids import ChannelId, PulseId, QubitId
from ._instructions import (
    Acquisition,
    Align,
    Conditional,
    Delay,
    Pulse,
    PulseLike,
    Readout,
    VirtualZ,
)
from ._natives import Native, NativeGates, SingleQubitNatives, TwoQubitNatives
from ._options import AcquisitionType, AveragingMode, ExecutionParameters, Result
from ._parameters import Parameters, Settings
from ._sequence import PulseSequence
from ._sweeper import ParallelSweepers, Parameter, Sweeper

__all__ = [
    "Acquisition",
    "AcquisitionChannel",
    "AcquisitionConfig",
    "AcquisitionType",
    "Align",
    "AveragingMode",
    "BaseEnvelope",
    "Channel",
    "ChannelConfig",
    "ChannelId",
    "Conditional",
    "Config",
    "ConfigKinds",
    "Configs",
    "Custom",
    "DcChannel",
    "DcConfig",
    "Delay",
    "Drag",
    "Envelope",
    "ExecutionParameters",
    "Exponential",
    "ExponentialFilter",
    "FiniteImpulseResponseFilter",
    "FluxCrosstalkConfig",
    "Gaussian",
    "GaussianSquare",
    "InputError",
    "InstrumentError",
    "IqChannel",
    "IqConfig",
    "IqWaveform",
    "LogConfig",
    "MixerOffsetConfig",
    "Native",
    "NativeGates",
    "OscillatorConfig",
    "ParallelSweepers",
    "Parameter",
    "Parameters",
    "Pulse",
    "PulseId",
    "PulseLike",
    "PulseSequence",
    "QhelmError",
    "QhelmWarning",
    "Qubit",
    "QubitId",
    "Readout",
    "Rectangular",
    "Result",
    "Settings",
    "SingleQubitNatives",
    "Snz",
    "Sweeper",
    "TwoQubitNatives",
    "VirtualZ",
    "Waveform",
]
