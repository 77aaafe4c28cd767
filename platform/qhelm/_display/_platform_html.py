"""A platform as a prompt and a notebook show it."""

from collections.abc import Sized
from typing import TYPE_CHECKING

from qhelm_parameters import ChannelId, _html

from ._descriptions import config_rows, gate_rows

if TYPE_CHECKING:
    from .._platform import Platform


def summary(platform: "Platform") -> str:
    """Its size, and whether it is connected."""
    parts: dict[str, Sized] = {
        "qubit": platform.qubits,
        "coupler": platform.couplers,
        "instrument": platform.instruments,
    }
    counts = [_html.counted(len(each), noun) for noun, each in parts.items() if each]
    return ", ".join([*counts, "connected" if platform.is_connected else "not connected"])


def platform_html(platform: "Platform") -> str:
    """A row for each qubit, and folded away the instruments, configs and gates."""
    parameters = platform.parameters

    def setting(channel: ChannelId | None, field: str, scale: float = 1.0) -> float | None:
        value = getattr(parameters.configs.get(channel or ""), field, None)
        return value * scale if isinstance(value, float | int) else None

    gates = {
        str(name): ", ".join(gate for gate, _ in natives._defined())
        for name, natives in platform.natives.single_qubit.items()
    }
    qubits = (
        (
            name,
            setting(qubit.drive, "frequency", 1e-9),
            setting(qubit.probe, "frequency", 1e-9),
            setting(qubit.flux, "offset"),
            gates.get(str(name)),
        )
        for name, qubit in platform.qubits.items()
    )
    pairs = (
        (f"{a}-{b}", ", ".join(gate for gate, _ in natives._defined()))
        for (a, b), natives in platform.natives.two_qubit.items()
    )
    instruments = ((name, each.signature) for name, each in platform.instruments.items())
    return _html.card(
        platform.name,
        summary(platform),
        _html.table(["qubit", "drive (GHz)", "probe (GHz)", "bias", "gates"], qubits),
        _html.table(["pair", "gates"], pairs),
        _html.folded("Instruments", _html.table(["name", "instrument"], instruments)),
        _html.folded("Configs", _html.table(["name", "kind", "fields"], config_rows(parameters))),
        _html.folded(
            "Native gates", _html.table(["gate", "channel", "instruction"], gate_rows(parameters))
        ),
    )
