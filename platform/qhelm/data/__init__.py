"""Results as labelled data, in netCDF files that are enough to run an experiment again.

xarray is imported only when it is needed.
"""

from ._experiment import Experiment
from ._netcdf import load, save
from ._preview import Preview
from ._results import Results

__all__ = ["Experiment", "Preview", "Results", "load", "save"]
