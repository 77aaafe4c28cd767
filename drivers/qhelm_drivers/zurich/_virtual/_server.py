"""The data server and the instruments' registers, as the toolkit sees them."""

import fnmatch
import io
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._devices import PQSC, SHFQC, Device
from .._figures import RATE_HZ
from .._ports import Core
from ._chip import Chip
from ._nodes import VECTOR, Node, nodes_of
from ._recording import record
from ._sequencer import Loaded, replay

_WAITING = 4
_ZSYNC, _QCCS_MODE, _INTERNAL_TRIGGER = 2, 3, 8
_CONNECTED = 2
_WAVE = re.compile(r"(.*)/waveform/waves/([0-9]+)")
_UNLISTED = re.compile(r"/dev[0-9]+/raw/system/awg/runtimechecks/enable")


class VirtualRack:
    """Keeps its state from one connection to the next, like a real one."""

    def __init__(self, devices: list[Device]) -> None:
        self.devices = devices
        self.nodes: dict[str, Node] = {}
        for device in devices:
            self.nodes.update(nodes_of(device, len(devices)))
        self.values = {path: node.initial for path, node in self.nodes.items()}
        self.cores: dict[str, Core] = {}
        self.loaded: dict[Core, Loaded] = {}
        self._chip: Chip | None = None
        self._seed = np.random.SeedSequence()
        self.hub = next((each.serial for each in devices if isinstance(each, PQSC)), None)
        for port, device in enumerate(devices):
            self._install(device, port)

    def _install(self, device: Any, port: int) -> None:
        root, counts = f"/{device.serial}", {}
        self.values[f"{root}/features/devtype"] = device.model
        if isinstance(device, SHFQC):
            options = [f"QC{device.drive_outputs}CH", *["16W"] * (device.integrators == 16)]
            self.values[f"{root}/features/options"] = "\n".join(options)
            counts = {"sg": device.drive_outputs, "qa": 1}
        elif not isinstance(device, PQSC):
            counts = {"awg": int(device.model[-1]) // 2}
        cores = (Core(device.serial, kind, at) for kind in counts for at in range(counts[kind]))
        self.cores |= {core.node: core for core in cores}
        if self.hub and counts:
            self.values[f"/{self.hub}/zsyncs/{port}/connection/serial"] = device.serial[3:]
            self.values[f"/{self.hub}/zsyncs/{port}/connection/status"] = _CONNECTED

    def attach(self, chip: Chip | None, seed: np.random.SeedSequence) -> None:
        """Put a chip at the end of the cables."""
        self._chip, self._seed = chip, seed

    def client(self) -> "Client":
        """A new connection."""
        return Client(self)

    def read(self, path: str) -> Any:
        """The value of one node."""
        if path not in self.values:
            raise RuntimeError(f"the path {path} does not exist")
        return self.values[path]

    def write(self, path: str, value: Any) -> None:
        """Set one node, and do what the instrument would do then."""
        if wave := _WAVE.fullmatch(path):
            self._program(wave[1]).fill(int(wave[2]), np.array(value))
            return
        if _UNLISTED.fullmatch(path):
            return
        node = self.nodes.get(path)
        if node is None or not node.writable:
            raise RuntimeError(f"the path {path} does not exist, or is read-only")
        if node is not VECTOR:
            value = node.words.index(value) if isinstance(value, str) else type(node.initial)(value)
        self.values[path] = value
        owner, _, leaf = path.rpartition("/")
        if path.endswith("/elf/data"):
            self._load(owner.removesuffix("/elf"), value)
        elif path.endswith("/commandtable/data"):
            self._program(owner.removesuffix("/commandtable")).take_table(value)
            self.values[f"{owner}/status"] = 1
        elif path.endswith("/in/source"):
            self.values[f"{owner}/sourceactual"] = value
        elif leaf == "enable":
            self._enable(owner, value)

    def _program(self, node: str) -> Loaded:
        if self.cores.get(node) not in self.loaded:
            raise RuntimeError(f"{node} has no program")
        return self.loaded[self.cores[node]]

    def _load(self, node: str, binary: bytes) -> None:
        from elftools.elf.elffile import ELFFile

        elf: Any = ELFFile(io.BytesIO(binary))  # type: ignore[no-untyped-call,unused-ignore]
        source = elf.get_section_by_name(".c").data().decode()
        self.loaded[self.cores[node]] = Loaded(source)
        self.values |= {f"{node}/ready": 1, f"{node}/enable": 0, f"{node}/sequencer/status": 0}

    def _enable(self, owner: str, on: int) -> None:
        if owner in self.cores:
            on = int(on and self.cores[owner] in self.loaded)
            self.values |= {f"{owner}/enable": on, f"{owner}/sequencer/status": _WAITING * on}
        elif on and owner.endswith("/result"):
            self.values[f"{owner}/errors"] = 0
        elif on and owner.endswith(("/execution", "/internaltrigger")):
            self._start(owner)
            self.values[f"{owner}/enable"] = 0

    def _start(self, starter: str) -> None:
        started = list(self._triggered(starter))
        traces = {core: replay(core, self.loaded[core], self.values) for core in started}
        record(self.values, self.loaded, traces, self.hub, self._chip, self._seed.spawn(1)[0])
        for core in started:
            # Without `single`, a sequencer goes back to waiting for a trigger.
            self._enable(core.node, not self.values[f"{core.node}/single"])

    def _triggered(self, starter: str) -> Iterator[Core]:
        """The waiting sequencers that hear a trigger."""
        for core, program in self.loaded.items():
            if not self.values[f"{core.node}/enable"]:
                continue
            if starter.endswith("/execution"):
                if program.trigger == "waitZSyncTrigger" and self._on_zsync(core):
                    yield core
            elif program.trigger == "waitDigTrigger" and starter.startswith(f"/{core.serial}/"):
                slope = self.values.get(f"{core.node}/auxtriggers/0/slope", 1)
                if (self.values[f"{core.node}/auxtriggers/0/channel"], slope) == (
                    _INTERNAL_TRIGGER,
                    1,
                ):
                    yield core

    def _on_zsync(self, core: Core) -> bool:
        values, root = self.values, f"/{core.serial}"
        clock = f"{root}/system/clocks"
        if core.kind != "awg":
            listens = values.get(f"{core.node}/diozsyncswitch", 1)
            return bool(listens and values[f"{clock}/referenceclock/in/source"] == _ZSYNC)
        paths = f"{clock}/referenceclock/source", f"{clock}/sampleclock/freq", f"{root}/dios/0/mode"
        return [values[path] for path in paths] == [_ZSYNC, RATE_HZ, _QCCS_MODE]


class Client:
    """The part of `zhinst.core.ziDAQServer` that the toolkit calls."""

    host, port = "virtual", 0

    def __init__(self, rack: VirtualRack) -> None:
        self._rack = rack
        self._connected: list[str] = []

    def _matching(self, pattern: str) -> list[str]:
        path = pattern.lower()
        return fnmatch.filter(self._rack.nodes, path) if "*" in path else [path]

    def connectDevice(self, serial: str, interface: str) -> None:
        self._connected.append(serial)

    def disconnect(self) -> None:
        self._connected.clear()

    def listNodesJSON(self, pattern: str) -> str:
        known = (path for path in self._matching(pattern) if path in self._rack.nodes)
        return json.dumps({path: self._rack.nodes[path].described(path) for path in known})

    def getString(self, path: str) -> str:
        link = {"INTERFACE": "1GbE", "INTERFACES": "1GbE", "STATUSFLAGS": 0}
        about = {
            "/zi/about/dataserver": "virtual",
            "/zi/devices": json.dumps({each.serial.upper(): link for each in self._rack.devices}),
            "/zi/devices/connected": ",".join(self._connected),
        }
        return about[path] if path in about else str(self._rack.read(path))

    def getInt(self, path: str) -> int:
        return int(self._rack.read(path))

    def getDouble(self, path: str) -> float:
        return float(self._rack.read(path))

    def get(self, pattern: str, **options: Any) -> dict[str, Any]:
        answers: dict[str, Any] = {}
        for path in self._matching(pattern):
            value = self._rack.read(path)
            if isinstance(self._rack.nodes[path].initial, bytes):
                answers[path] = [{"timestamp": 0, "vector": value}]
            else:
                answers[path] = {"timestamp": [0], "value": [value]}
        return answers

    def set(self, paths: Any, value: Any = None) -> None:
        for pattern, each in [(paths, value)] if isinstance(paths, str) else paths:
            for path in self._matching(pattern):
                self._rack.write(path, each)

    def syncSetInt(self, path: str, value: Any) -> Any:
        self.set(path, value)
        return self._rack.values[path]

    syncSetDouble = syncSetString = syncSetInt
