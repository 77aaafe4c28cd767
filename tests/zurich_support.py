"""Racks, and a view of what they are sent."""

import pytest

from qhelm import (
    AcquisitionChannel,
    DcChannel,
    IqChannel,
    Parameters,
    Platform,
    Qubit,
    create_platform,
)
from qhelm_drivers.emulator import EmulatorController
from qhelm_drivers.zurich import HDAWG, PQSC, SHFQC, BiasOutput, ZurichController
from qhelm_drivers.zurich._virtual._server import Client

QC, HD, HUB = "dev12001", "dev8001", "dev10001"


def small_rack(flux=True, on_disconnect="hold", names=("0", "1"), **fields):
    """The first two qubits of zurich5 on one SHFQC, alone or with an HDAWG under a PQSC."""
    whole = create_platform("zurich5").parameters.model_dump(mode="json")
    chip, configs = whole["configs"]["hamiltonian"], whole["configs"]
    chip["qubits"] = {q: chip["qubits"][q] for q in names}
    chip["pairs"] = {"0-1": chip["pairs"]["0-1"]}
    channels = {}
    for q in map(int, names):
        drive = IqChannel(device=QC, path=f"SGCHANNELS/{2 * q}/OUTPUT", lo=f"{q}/lo")
        channels[f"{q}/drive"] = channels[f"{q}/drive12"] = drive
        channels[f"{q}/probe"] = IqChannel(device=QC, path="QACHANNELS/0/OUTPUT", lo="left/lo")
        channels[f"{q}/acquisition"] = AcquisitionChannel(
            device=QC, path="QACHANNELS/0/INPUT", probe=f"{q}/probe"
        )
        if flux:
            channels[f"{q}/flux"] = DcChannel(device=HD, path=f"SIGOUTS/{q}", limits=(-0.9, 0.9))
    chip["lines"] = {name: line for name, line in chip["lines"].items() if name[0] in names}
    whole["configs"] = {name: each for name, each in configs.items() if name[0] not in "234"}
    gates = whole["native_gates"]
    gates["single_qubit"] = {q: gates["single_qubit"][q] for q in names}
    gates["two_qubit"] = {"0-1": gates["two_qubit"]["0-1"]}
    whole["settings"]["relaxation_time"] = 1000
    devices = [SHFQC(serial=QC)]
    if flux:
        bias = BiasOutput(range=2, on_disconnect=on_disconnect, ramp_step=0.02, ramp_rate=1)
        devices += [HDAWG(serial=HD, outputs={0: bias, 1: bias}), PQSC(serial=HUB)]
    fields = {"address": "virtual", "seed": 0, "timeout": 0.05} | fields
    return Platform(
        name="small",
        parameters=Parameters.model_validate(whole),
        instruments={"rack": ZurichController(devices=devices, channels=channels, **fields)},
        qubits={int(q): Qubit.default(q, drive_extra={(1, 2): f"{q}/drive12"}) for q in names},
    )


def emulated_directly(platform):
    """The same chip and parameters with no rack in between."""
    rack = platform.instruments["rack"]
    emulator = EmulatorController(
        channels=rack.channels, sampling_rate_=2, feedback_latency_=rack.feedback_latency, seed=1
    )
    return Platform("direct", platform.parameters, {"e": emulator}, platform.qubits)


def compiled(platform, sequences, sweepers=(), **options):
    """The job of a run, and its uploads."""
    (part,) = platform._plan(platform.parameters, sequences, list(sweepers), options).parts
    return part.job, [each.upload for each in platform.instruments["rack"]._score(part.job).uploads]


def state(platform):
    """The values of all the nodes of a virtual rack."""
    return platform.instruments["rack"]._virtual_rack().values


class Tap:
    """Sees every read and write of a virtual rack's clients, and may get in their way."""

    def __init__(self):
        self.writes, self.before = [], lambda client, path, value: value

    def to(self, *endings):
        return [(path, value) for path, value in self.writes if path.endswith(endings)]


@pytest.fixture
def tap(monkeypatch):
    tap, write, read = Tap(), Client.set, Client.get

    def tapped_write(client, paths, value=None):
        for path, each in [(paths, value)] if isinstance(paths, str) else paths:
            passed = tap.before(client, path, each)
            tap.writes.append((path, each))
            if passed is not None:
                write(client, path, passed)

    def tapped_read(client, path, **options):
        tap.before(client, path, None)
        return read(client, path, **options)

    monkeypatch.setattr(Client, "set", tapped_write)
    monkeypatch.setattr(Client, "get", tapped_read)
    return tap
