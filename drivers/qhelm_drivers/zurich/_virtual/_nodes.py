"""The nodes that a virtual rack has: those that the controller or the toolkit uses."""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .._devices import HDAWG, SHFQC, Device


class Node(NamedTuple):
    """The type of its initial value is its own; bytes stand for a vector."""

    initial: Any
    writable: bool = True
    words: tuple[str, ...] = ()
    """The names of 0, 1 and so on."""

    def described(self, path: str) -> dict[str, Any]:
        """As `listNodesJSON` gives it."""
        types = {int: "Integer (64 bit)", float: "Double", str: "String", bytes: "ZIVectorData"}
        options = {str(at): f'"{word}": {word}' for at, word in enumerate(self.words)}
        return {
            "Node": path.upper(),
            "Description": "",
            "Properties": "Read, Write" if self.writable else "Read",
            "Type": "Integer (enumerated)" if options else types[type(self.initial)],
            "Unit": "None",
        } | ({"Options": options} if options else {})


def _under(prefix: str, nodes: Mapping[str, Node]) -> dict[str, Node]:
    return {f"{prefix}/{path}": node for path, node in nodes.items()}


SWITCH, NUMBER, VECTOR = Node(0), Node(0.0), Node(b"")
_STATE, _DATA = Node(0, False), Node(b"", False)
_LOCK = Node(0, False, ("locked", "error", "busy"))
_SOURCES = "internal", "external", "zsync"


def _clock(sources: tuple[str, ...]) -> dict[str, Node]:
    chosen = {"source": Node(0, True, sources), "sourceactual": Node(0, False, sources)}
    return _under("system/clocks/referenceclock/in", chosen | {"status": _LOCK})


_FEATURES = {"features/devtype": Node("", False), "features/options": Node("", False)}
_SEQUENCER = {
    "enable": SWITCH,
    "single": SWITCH,
    "ready": _STATE,
    "sequencer/status": _STATE,
    "elf/data": VECTOR,
}
_PLAYER = _SEQUENCER | {
    "time": SWITCH,
    "commandtable/data": VECTOR,
    "commandtable/status": _STATE,
    "outputs/{0,1}/hold": SWITCH,
}
_OUTPUT = {"busy": _STATE, "output/on": SWITCH, "output/range": Node(-30.0)}
_LOGGER = {"result/{enable,mode,length,averages}": SWITCH, "result/errors": _STATE}

_SHFQC = {
    **_FEATURES,
    **_clock(_SOURCES),
    "system/internaltrigger/{enable,repetitions}": SWITCH,
    "synthesizers/{1,2,3}/centerfreq": Node(1e9),
    **_under(
        "sgchannels/{0,1,2,3,4,5}",
        {
            **_OUTPUT,
            "output/overrangecount": _STATE,
            "output/rflfpath": SWITCH,
            "oscs/{0,1,2,3,4,5,6,7}/freq": Node(1e7),
            "sines/0/{harmonic,i/enable,q/enable}": SWITCH,
            **_under("awg", _PLAYER),
            "awg/{modulation/enable,diozsyncswitch}": SWITCH,
            "awg/auxtriggers/0/{channel,slope}": SWITCH,
            "awg/outputamplitude": Node(0.5),
        },
    ),
    **_under(
        "qachannels/0",
        {
            **_OUTPUT,
            "{input,output}/overrangecount": _STATE,
            "{mode,input/on,generator/auxtriggers/0/channel}": SWITCH,
            "{centerfreq,input/range,oscs/0/freq,oscs/0/gain,generator/delay}": NUMBER,
            **_under("generator", _SEQUENCER),
            "generator/waveforms/#/wave": VECTOR,
            **_under("{readout,spectroscopy}", _LOGGER),
            "readout/{result/source,integration/length}": SWITCH,
            "readout/{integration/delay,discriminators/#/threshold}": NUMBER,
            "readout/integration/weights/#/wave": VECTOR,
            "{readout/result/data/#,spectroscopy/result/data}/wave": _DATA,
            "spectroscopy/{length,trigger/channel,envelope/enable}": SWITCH,
            "spectroscopy/{delay,envelope/delay}": NUMBER,
            "spectroscopy/envelope/wave": VECTOR,
        },
    ),
    **_under(
        "scopes/0",
        {
            "{enable,single,time,length,trigger/enable,trigger/channel}": SWITCH,
            "{segments,averaging}/{enable,count}": SWITCH,
            "channels/{0,1,2,3}/{enable,inputselect}": SWITCH,
            "trigger/delay": NUMBER,
            "channels/0/wave": _DATA,
        },
    ),
}
_HDAWG = {
    **_FEATURES,
    "system/clocks/referenceclock/source": Node(0, True, _SOURCES),
    "system/clocks/referenceclock/status": _LOCK,
    "system/clocks/sampleclock/freq": Node(2.4e9),
    "system/clocks/sampleclock/status": _STATE,
    "system/awg/{channelgrouping,oscillatorcontrol}": SWITCH,
    "dios/0/mode": Node(0, True, ("manual", "awg_sequencer_commands", "dio_codeword", "qccs")),
    "dios/0/drive": SWITCH,
    "sines/#/enables/{0,1}": SWITCH,
    "sigouts/#/{on,direct}": SWITCH,
    "sigouts/#/{busy,over}": _STATE,
    "sigouts/#/offset": NUMBER,
    "sigouts/#/range": Node(0.8),
    **_under(
        "awgs/{0,1,2,3}",
        {
            **_PLAYER,
            "outputs/{0,1}/modulation/mode": SWITCH,
            "outputs/{0,1}/gains/{0,1}": NUMBER,
            "dio/strobe/slope": Node(1, True, ("off", "rising_edge")),
            "dio/valid/polarity": Node(2, True, ("none", "low", "high")),
        },
    ),
}
_PQSC = {
    **_FEATURES,
    **_clock(_SOURCES[:2]),
    "{execution/enable,execution/repetitions,feedback/registerbank/reset}": SWITCH,
    "execution/holdoff": NUMBER,
    "zsyncs/#/connection/status": _STATE,
    "zsyncs/#/connection/serial": _DATA,
    "zsyncs/#/output/{enable,source}": SWITCH,
    "zsyncs/#/output/registerbank/sources/{0,1,2,3,4,5,6,7}/{enable,register,index}": SWITCH,
}


def nodes_of(device: Device, rack_size: int) -> Iterator[tuple[str, Node]]:
    """By full path. Above, braces hold alternatives and # counts what the device has."""
    listed, count = _PQSC, rack_size
    if isinstance(device, SHFQC):
        listed, count = _SHFQC, device.integrators
    elif isinstance(device, HDAWG):
        listed, count = _HDAWG, int(device.model[-1])
    for pattern, node in listed.items():
        parts = (part.split(",") for part in re.split("[{}]", pattern))
        for path in map("".join, itertools.product(*parts)):
            for index in range(count if "#" in path else 1):
                yield f"/{device.serial}/{path.replace('#', str(index))}", node
