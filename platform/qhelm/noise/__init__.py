"""What a circuit suffers on a device: noise rules, noisy schedules and their simulation.

`docs/noise.md` describes the names in `__all__`.
"""

from .._device._channels import Own, damp, dephase, depolarize, kraus, misread, relax
from .._device._noise_rules import Alias, GateRule, IdleRule, NoiseRules
from ._checks import Verdict, check_schedule, check_spec
from ._event import Event
from ._rulebook import Entry
from ._schedule import Column, Schedule
from ._scheduling import columns, expand_aliases, insert_noise, schedule, unsupported
from ._simulate import NoisyResult, simulate
from ._sources import noisy_spec
from ._tables import spec_table

__all__ = [
    "Alias",
    "Column",
    "Entry",
    "Event",
    "GateRule",
    "IdleRule",
    "NoiseRules",
    "NoisyResult",
    "Own",
    "Schedule",
    "Verdict",
    "check_schedule",
    "check_spec",
    "columns",
    "damp",
    "dephase",
    "depolarize",
    "expand_aliases",
    "insert_noise",
    "kraus",
    "misread",
    "noisy_spec",
    "relax",
    "schedule",
    "simulate",
    "spec_table",
    "unsupported",
]
