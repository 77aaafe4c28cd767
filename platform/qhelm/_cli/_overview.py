"""Parameters as tables for a person."""

from qhelm_parameters import Parameters

from .._display._descriptions import config_rows, gate_rows
from ._output import print_table


def print_overview(parameters: Parameters) -> None:
    """The settings, each config and each gate."""
    print_table("Settings", ["name", "value"], parameters.settings._fields().items())
    print_table("Configs", ["name", "kind", "fields"], config_rows(parameters))
    print_table("Native gates", ["gate", "channel", "instruction"], gate_rows(parameters))
