"""Talking to a rack: upload, arm, trigger, read, and check the error counters."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from qhelm_parameters import InstrumentError

from ._clocks import Clocks
from ._compiling import Compiled, table_document
from ._connection import Connection
from ._devices import HDAWG
from ._loggers import Logger
from ._offsets import Offset
from ._ports import Core, Port, Ports
from ._settings import Nodes
from ._upload import Upload

_WAITING_FOR_TRIGGER, _SEQUENCER_ERROR = 4, 8
_HOLD_OFF_GRID = 1e-7

# Features of later firmware and of options, which other software may have left on. By the kind of
# sequencer, under the node of its channel.
_PLAIN_WHERE_PRESENT = {
    "sg": {"pipeliner/mode": 0, "synchronization/enable": 0, "outputrouter/enable": 0},
    "qa": {
        "pipeliner/mode": 0,
        "synchronization/enable": 0,
        "modulation/enable": 0,
        "input/rflfpath": 1,
        "output/rflfpath": 1,
        "readout/multistate/enable": 0,
        "readout/integration/downsampling/factor": 1,
        "spectroscopy/psd/enable": 0,
    },
    "awg": {"pipeliner/mode": 0, "synchronization/enable": 0},
}


class Station:
    """A connected rack."""

    def __init__(self, link: Connection, ports: Ports, external_clock: bool, waits: bool) -> None:
        self.ports, self._link, self._clocks = ports, link, Clocks(link, ports, external_clock)
        self._prepared = False
        self._offsets = {
            port: Offset.of(
                link, f"/{device.serial}/sigouts/{port.output}", device.outputs[port.output], waits
            )
            for port in ports.of.values()
            if isinstance(device := ports.devices[port.core.serial], HDAWG)
        }
        leader = next(iter(ports.devices))
        self._starter = (
            f"/{ports.hub}/execution" if ports.hub else f"/{leader}/system/internaltrigger"
        )

    @contextmanager
    def _stage(self, doing: str) -> Iterator[None]:
        """Whatever fails, the sequencers are stopped, if need be through a new connection."""
        try:
            with self._link.stage(doing):
                yield
        except BaseException as error:
            self._prepared = False
            try:
                with self._link.stage("stopping the sequencers"):
                    self._stop()
            except InstrumentError as failure:
                error.add_note(f"The sequencers may still be running: {failure}")
            raise

    def open(self) -> None:
        """Lock the clocks and stop whatever runs. No bias changes."""
        if self._prepared:
            return
        with self._link.stage("connecting"):
            self._clocks.synchronise()
            self._stop()
            self._link.update(dict(self._plain_settings()))
        self._prepared = True

    def _plain_settings(self) -> Iterator[tuple[str, Any]]:
        optional: Nodes = {
            f"/{serial}/system/synchronization/source": 0 for serial in self.ports.devices
        }
        optional[f"{self._starter}/synchronization/enable"] = 0
        for core in self.ports.cores:
            root = core.node if core.kind == "awg" else core.channel_node
            optional |= {
                f"{root}/{n}": value for n, value in _PLAIN_WHERE_PRESENT[core.kind].items()
            }
        for port, offset in self._offsets.items():
            root = f"/{port.core.serial}"
            # The platform has filtered the pulses already.
            optional[f"{offset.address}/precompensation/enable"] = 0
            yield f"{root}/system/awg/channelgrouping", 0
            yield f"{root}/system/awg/oscillatorcontrol", 1
            for sine in (0, 1):
                yield f"{root}/sines/{2 * port.core.number + sine}/enables/{port.lane}", 0
        yield from ((path, value) for path, value in optional.items() if self._link.has(path))

    def _stop(self) -> None:
        self._link.write(f"{self._starter}/enable", 0)
        for core in self.ports.cores:
            self._link.write(f"{core.node}/enable", 0)
            if core.kind == "qa":
                for mode in ("readout", "spectroscopy"):
                    self._link.write(f"{core.channel_node}/{mode}/result/enable", 0)
                self._link.write(f"/{core.serial}/scopes/0/enable", 0)

    def close(self) -> None:
        """Stop, and leave each bias as its output says, even if another has failed."""
        failures = []
        steps = [("stopping the sequencers", self._stop)]
        steps += [(f"leaving {each.address}", each.disconnect) for each in self._offsets.values()]
        for doing, step in steps:
            try:
                with self._link.stage(doing):
                    step()
            except InstrumentError as error:
                failures.append(str(error))
        self._link.close()
        if failures:
            raise InstrumentError("; ".join(failures))

    def bias(self, volts: Mapping[Port, float]) -> None:
        """Ramp each output that is not yet at its level. That needs no clock."""
        with self._stage("setting the biases"):
            for port, level in volts.items():
                self._offsets[port].setup(offset=level)

    def load(self, compiled: Compiled) -> None:
        """Send what the instruments do not have yet."""
        self.open()
        link, upload = self._link, compiled.upload
        with self._stage("uploading"):
            changed = link.update(upload.nodes | self._routes(upload))
            if any(path.endswith(("/centerfreq", "/range", "/on")) for path in changed):
                for core in (core for core in upload.programs if core.kind != "awg"):
                    link.wait_for(f"{core.channel_node}/busy", 0, f"{core} did not settle")
            for serial in {core.serial for core in upload.programs if upload.has_feedback}:
                # They would take the wait for a result as a gap in the playback.
                link.write_unlisted(f"/{serial}/raw/system/awg/runtimechecks/enable", 0)
            for core, program in upload.programs.items():
                if link.update({f"{core.node}/elf/data": compiled.binaries[core]}):
                    link.wait_for(f"{core.node}/ready", 1, f"{core} did not take its program")
                    # A new program comes with empty placeholders.
                    link.forget(f"{core.node}/commandtable/data", under=f"{core.node}/waveform/")
                if program.table is not None:
                    self._load_table(core, program.table, program.waves)
            for logger in upload.loggers:
                for path, value in logger.size_nodes.items():
                    if (taken := link.read(path)) != value:
                        raise InstrumentError(
                            f"{path} was set to {value} but is {taken}; this firmware may take "
                            "only powers of two as nshots"
                        )

    def _routes(self, upload: Upload) -> Nodes:
        nodes: Nodes = {}
        for route in upload.routes:
            output = f"/{self.ports.hub}/zsyncs/{self._clocks.hub_ports[route.serial]}/output"
            source = f"{output}/registerbank/sources/{route.place}"
            nodes |= {f"{output}/enable": 1, f"{output}/source": 0, f"{source}/enable": 1}
            nodes |= {f"{source}/register": route.register, f"{source}/index": route.pair}
        return nodes

    def _load_table(self, core: Core, entries: str, waves: list[Any]) -> None:
        link, device = self._link, self._link.device(core.serial)
        awg = device.awgs[core.number] if core.kind == "awg" else device.sgchannels[core.number].awg
        schema = awg.commandtable.load_validation_schema()
        header = schema["definitions"]["header"]["properties"]
        version = schema.get("version") or header["version"]["enum"][0]
        link.update(
            {f"{core.node}/waveform/waves/{at}": w.view(np.uint16) for at, w in enumerate(waves)}
        )
        if link.update({f"{core.node}/commandtable/data": table_document(entries, version)}):
            link.wait(awg.commandtable.check_status, f"{core} did not take its command table")

    def play(self, upload: Upload) -> list[dict[int, Any]]:
        """Start what is loaded once, and return the data of each logger by integrator."""
        with self._stage("arming"):
            self._clocks.check()
            self._arm(upload)
            counters = {path: self._link.read(path) for path in self._counters(upload)}
        with self._stage("running"):
            if self.ports.hub:
                # Its hold-off has to last until the last feedback has passed through it.
                hold_off = _HOLD_OFF_GRID * (upload.seconds // _HOLD_OFF_GRID + 20)
                self._link.device(self.ports.hub).arm_and_run(repetitions=1, holdoff=hold_off)
            else:
                self._link.update({f"{self._starter}/repetitions": 1})
                self._link.write(f"{self._starter}/enable", 1)
            self._await_end(upload, counters)
        with self._stage("reading the results"):
            self._clocks.check()
            return [self._read(logger) for logger in upload.loggers]

    def _arm(self, upload: Upload) -> None:
        link = self._link
        for logger in upload.loggers:
            link.write(f"{logger.node}/enable", 0)
            link.write(f"{logger.node}/enable", 1)
        for core in upload.programs:
            link.write(f"{core.node}/enable", 1)
        for core in upload.programs:
            status = f"{core.node}/sequencer/status"
            link.wait(
                lambda status=status: bool(link.read(status) & _WAITING_FOR_TRIGGER),  # type: ignore[misc]
                f"{core} did not begin to wait for its trigger",
            )

    def _counters(self, upload: Upload) -> Iterator[str]:
        for core in upload.programs:
            if core.kind != "awg":
                yield f"{core.channel_node}/output/overrangecount"
            if core.kind == "qa":
                yield f"{core.channel_node}/input/overrangecount"
        for port, offset in self._offsets.items():
            if port.core in upload.programs:
                yield f"{offset.address}/over"

    def _await_end(self, upload: Upload, counters: dict[str, int]) -> None:
        link = self._link
        running = [core.node for core in upload.programs] + [each.node for each in upload.loggers]

        def ended() -> bool:
            while running and not link.read(f"{running[-1]}/enable"):
                running.pop()
            # The counts cover only the last 200 ms, so they are watched throughout.
            for path, before in counters.items():
                counters[path] = link.read(path)
                if counters[path] > before:
                    raise InstrumentError(
                        f"the signal was clipped, as {path} shows; "
                        "raise that range or lower the signal"
                    )
            return not running

        what = "the run did not end, perhaps for lack of a start trigger,"
        link.wait(ended, what, upload.seconds)
        link.write(f"{self._starter}/enable", 0)
        for core in upload.programs:
            if link.read(f"{core.node}/sequencer/status") & _SEQUENCER_ERROR:
                raise InstrumentError(f"the sequencer {core} reports an error")

    def _read(self, logger: Logger) -> dict[int, Any]:
        link = self._link
        if not logger.traces and (errors := link.read(f"{logger.node}/errors")):
            raise InstrumentError(f"{logger.core} was triggered {errors} times while still busy")
        data = {slot: np.asarray(link.read(path)) for slot, path in logger.data_nodes.items()}
        for slot, values in data.items():
            if values.shape != (logger.size,):
                raise InstrumentError(
                    f"{logger.data_nodes[slot]} holds {values.size} results, not {logger.size}"
                )
        return data
