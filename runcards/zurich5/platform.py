"""A chain of five flux-tunable transmons on two SHFQCs and an HDAWG, under a PQSC.

With the address "virtual", the rack is simulated and plays to the chip in the config `hamiltonian`.
For a real one, give the address of its LabOne data server, its serials, and your own ranges, limits
and ramps. The gates in `parameters.json` fit only the simulated chip.
"""

from qhelm import AcquisitionChannel, Channel, DcChannel, Hardware, IqChannel, Qubit
from qhelm_drivers.zurich import HDAWG, PQSC, SHFQC, BiasOutput, ZurichController

ADDRESS = "virtual"
LEFT, RIGHT, FLUX, HUB = "dev12001", "dev12002", "dev8001", "dev10001"
# Outputs 0, 2 and 4 have a synthesiser each. A qubit is read by the SHFQC that drives it.
DRIVES = {0: (LEFT, 0), 1: (LEFT, 2), 2: (LEFT, 4), 3: (RIGHT, 0), 4: (RIGHT, 2)}
FEEDLINES = {LEFT: "left/lo", RIGHT: "right/lo"}


def create() -> Hardware:
    qubits = {q: Qubit.default(q, drive_extra={(1, 2): f"{q}/drive12"}) for q in DRIVES}

    channels: dict[str, Channel] = {}
    for q, (device, output) in DRIVES.items():
        drive = IqChannel(device=device, path=f"SGCHANNELS/{output}/OUTPUT", lo=f"{q}/lo")
        channels[f"{q}/probe"] = IqChannel(
            device=device, path="QACHANNELS/0/OUTPUT", lo=FEEDLINES[device]
        )
        channels[f"{q}/acquisition"] = AcquisitionChannel(
            device=device, path="QACHANNELS/0/INPUT", probe=f"{q}/probe"
        )
        channels[f"{q}/drive"] = channels[f"{q}/drive12"] = drive
        channels[f"{q}/flux"] = DcChannel(device=FLUX, path=f"SIGOUTS/{q}", limits=(-1, 1))

    bias = BiasOutput(range=1, on_disconnect="hold", ramp_step=0.005, ramp_rate=0.1)
    devices = [
        PQSC(serial=HUB),
        SHFQC(serial=LEFT, integrators=16),
        SHFQC(serial=RIGHT, integrators=16),
        HDAWG(serial=FLUX, outputs=dict.fromkeys(qubits, bias)),
    ]
    rack = ZurichController(address=ADDRESS, devices=devices, channels=channels, seed=0)
    return Hardware(instruments={"rack": rack}, qubits=qubits)
