"""Two coupled, flux-tunable qutrits on the emulator.

The chip itself is the config `hamiltonian` in `parameters.json`.
"""

from qhelm import AcquisitionChannel, Channel, DcChannel, Hardware, IqChannel, Qubit
from qhelm_drivers.emulator import EmulatorController


def create() -> Hardware:
    qubits = {q: Qubit.default(q, drive_extra={(1, 2): f"{q}/drive12"}) for q in range(2)}

    channels: dict[str, Channel] = {}
    for q in qubits:
        channels[f"{q}/probe"] = IqChannel()
        channels[f"{q}/acquisition"] = AcquisitionChannel(probe=f"{q}/probe")
        channels[f"{q}/drive"] = IqChannel()
        channels[f"{q}/drive12"] = IqChannel()
        channels[f"{q}/flux"] = DcChannel()

    # With seed=None the shot noise differs from one run of a script to the next.
    emulator = EmulatorController(channels=channels, sampling_rate_=1, seed=0)
    return Hardware(instruments={"emulator": emulator}, qubits=qubits)
