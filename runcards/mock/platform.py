"""Five mock qubits in a star around qubit 2, with a tunable coupler on each arm."""

from qhelm import AcquisitionChannel, Channel, DcChannel, Hardware, IqChannel, Qubit
from qhelm_drivers.mock import MockController, MockOscillator


def create() -> Hardware:
    qubits = {q: Qubit.default(q, drive_extra={(1, 2): f"{q}/drive12"}) for q in range(5)}
    couplers = {c: Qubit.coupler(c) for c in (0, 1, 3, 4)}

    channels: dict[str, Channel] = {}
    for q in qubits:
        channels[f"{q}/probe"] = IqChannel()
        channels[f"{q}/acquisition"] = AcquisitionChannel(probe=f"{q}/probe", twpa_pump="twpa_pump")
        channels[f"{q}/drive"] = IqChannel()
        channels[f"{q}/drive12"] = IqChannel()
        channels[f"{q}/flux"] = DcChannel()
    for c in couplers:
        channels[f"coupler_{c}/flux"] = DcChannel()

    instruments = {"dummy": MockController(channels=channels), "twpa_pump": MockOscillator()}
    return Hardware(instruments=instruments, qubits=qubits, couplers=couplers)
