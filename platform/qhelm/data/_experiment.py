"""All that went into a run, and running it again."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Self

from qhelm_parameters import (
    Config,
    ExecutionParameters,
    FluxCrosstalkConfig,
    InputError,
    ParallelSweepers,
    Parameters,
    PulseSequence,
    _html,
)
from qhelm_parameters._errors import brief
from qhelm_parameters._model import problems, same

from . import _encoding, _netcdf

if TYPE_CHECKING:
    from xarray import Dataset

    from .._platform import Platform
    from ._results import Results

_EXPERIMENT, _PARAMETERS = "qhelm_experiment", "qhelm_parameters"


@dataclass(frozen=True, repr=False)
class Experiment:
    """The input of a run, and the platform's parameters at the time."""

    sequences: list[PulseSequence]
    sweepers: list[ParallelSweepers]
    options: ExecutionParameters
    parameters: Parameters

    def __repr__(self) -> str:
        levels = " × ".join(f"{each.parameter.name}[{len(each)}]" for each, *_ in self.sweepers)
        sequences = _html.counted(len(self.sequences), "sequence")
        return f"<Experiment of {sequences}, {levels or 'no sweep'}>"

    @classmethod
    def load(cls, source: "str | PathLike[str] | Dataset") -> Self:
        """The experiment that made a netCDF file or a dataset."""
        is_file = isinstance(source, str | PathLike)
        name = str(source) if is_file else "the dataset"
        dataset = _netcdf.load(source) if isinstance(source, str | PathLike) else source
        if not hasattr(dataset, "attrs"):
            raise InputError(f"an experiment loads from a path or a Dataset, got {brief(source)}")
        _netcdf.check_format(dataset.attrs, name)

        def attribute(key: str) -> tuple[str, str]:
            if not isinstance(text := dataset.attrs.get(key), str):
                raise InputError(f"{name} has no attribute {key!r}, so it cannot be run again")
            return text, f"{name}, attribute {key!r}"

        run = _encoding.decode(*attribute(_EXPERIMENT))
        return cls(*run, Parameters._open(*attribute(_PARAMETERS)))

    def run(
        self,
        platform: "Platform",
        *,
        configs: Literal["stored", "current"] = "stored",
        **options: Any,
    ) -> "Results":
        """Play the same pulses again, with other `options` if any are given.

        The stored frequencies, biases and other configs are set for this run alone, unless
        `configs` is "current".
        """
        if configs not in ("stored", "current"):
            raise InputError(f"configs must be 'stored' or 'current', got {brief(configs)}")
        if not hasattr(platform, "execute"):
            raise InputError(f"run takes a Platform, from create_platform, got {brief(platform)}")
        options = self.options._fields() | options
        if configs == "stored" and (back := _going_back(platform.parameters, self.parameters)):
            options["updates"] = [back, *options["updates"]]
        return platform.execute(self.sequences, self.sweepers, **options)

    def _attributes(self, sampling_rate: float) -> dict[str, Any]:
        """What `load` reads."""
        return {
            _netcdf.FORMAT_KEY: _netcdf.LATEST_FORMAT,
            _EXPERIMENT: _encoding.encode(
                self.sequences, self.sweepers, self.options, sampling_rate
            ),
            _PARAMETERS: _encoding.parameters_text(self.parameters, sampling_rate),
        }


def _going_back(now: Parameters, then: Parameters) -> dict[str, dict[str, Any]]:
    """The update that gives the components which are still there their stored configs."""
    for name in sorted(now.configs.keys() ^ then.configs.keys()):
        if isinstance((now.configs | then.configs)[name], FluxCrosstalkConfig):
            raise InputError(
                f"the crosstalk matrix {name!r} has been added or removed since the experiment, "
                "so its biases would mean something else; run it with configs='current'"
            )
    differences = {
        name: _differing(now.configs[name], config)
        for name, config in then.configs.items()
        # A config with an impossible value cannot have been used.
        if name in now.configs and not problems(config)
    }
    return {name: fields for name, fields in differences.items() if fields}


def _differing(now: Config, then: Config) -> dict[str, Any]:
    current, stored = (each.model_dump(mode="json", warnings=False) for each in (now, then))
    shared = now._fields().keys() - {"kind", *now._strays()}
    return {
        name: value
        for name, value in then._fields().items()
        if name in shared and not same(current.get(name), stored.get(name))
    }
