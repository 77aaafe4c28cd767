"""A stand-in for IonQ's service on the loopback address. It simulates what it receives."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cirq
import cirq_ionq
import numpy as np

KEY = "stand-in-key-31415"
_ABSTRACT = {
    "x": cirq.X,
    "y": cirq.Y,
    "z": cirq.Z,
    "h": cirq.H,
    "s": cirq.S,
    "t": cirq.T,
    "si": cirq.S**-1,
    "ti": cirq.T**-1,
    "v": cirq.X**0.5,
    "vi": cirq.X**-0.5,
    "rx": cirq.X,
    "ry": cirq.Y,
    "rz": cirq.Z,
    "xx": cirq.XX,
    "yy": cirq.YY,
    "zz": cirq.ZZ,
    "cnot": cirq.CNOT,
    "swap": cirq.SWAP,
}


def _gate(step, gateset):
    if gateset == "qis":
        return _ABSTRACT[step["gate"]] ** (step.get("rotation", np.pi) / np.pi)
    name = step["gate"]
    # Cirq calls the angle of ZZ its phase.
    angle = step.get("angle", step.get("phase") if name == "zz" else 0.25)
    phases = [] if name == "zz" else step.get("phases") or [step["phase"]]
    if not 0 <= angle <= 0.25 or any(abs(phase) > 1 for phase in phases):
        raise ValueError(f"out of range: {step}")
    if name == "ms":
        return cirq_ionq.MSGate(phi0=phases[0], phi1=phases[1], theta=angle)
    if name == "zz":
        return cirq_ionq.ZZGate(theta=angle)
    return {"gpi": cirq_ionq.GPIGate, "gpi2": cirq_ionq.GPI2Gate}[name](phi=phases[0])


def simulate(program):
    """For each circuit of a job's input, probabilities by little-endian state."""
    qubits = cirq.LineQubit.range(program["qubits"])
    histograms = []
    for each in program.get("circuits", [program]):
        circuit = cirq.Circuit()
        for step in each["circuit"]:
            on = step.get("targets") or [step[k] for k in ("control", "target") if k in step]
            circuit.append(_gate(step, program["gateset"]).on(*(qubits[at] for at in on)))
        state = circuit.final_state_vector(qubit_order=qubits[::-1])
        histograms.append({str(n): p for n, p in enumerate(np.abs(state) ** 2) if p > 1e-12})
    return histograms


class StandIn(ThreadingHTTPServer):
    """`faults` holds what goes wrong with the next requests: a status, "drop" or "hang"."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.jobs, self.requests, self.faults = {}, [], []
        self.course = ["ready", "started", "completed"]
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def answer(self, method, parts, body):
        if method == "POST":
            histograms = simulate(body["input"])
            id_ = f"job{len(self.jobs)}"
            stats = {"qubits": body["input"]["qubits"]}
            self.jobs[id_] = {**body, "id": id_, "stats": stats, "histograms": histograms}
            self.jobs[id_]["course"] = list(self.course)
            return {"id": id_, "status": "submitted"}
        job = self.jobs[parts[0]]
        if parts[1:] == ["status", "cancel"]:
            job["course"] = ["canceled"]
        elif parts[1:3] == ["results", "probabilities"]:
            batch = {f"child{at}": each for at, each in enumerate(job["histograms"])}
            return batch if parts[3:] == ["aggregated"] else job["histograms"][0]
        status = job["course"].pop(0) if len(job["course"]) > 1 else job["course"][0]
        return {**job, "status": status}


class _Handler(BaseHTTPRequestHandler):
    def serve(self):
        self.server.requests.append((self.command, self.path))
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
        fault = self.server.faults.pop(0) if self.server.faults else None
        # It echoes the key, as a careless proxy might.
        status, document = fault, {"error": f"refused {self.headers['Authorization']}"}
        if self.headers["Authorization"] != f"apiKey {KEY}":
            status = 401
        elif fault != 429:
            try:
                parts = self.path.partition("?")[0].removeprefix("/v0.4/jobs").split("/")[1:]
                answer = self.server.answer(self.command, parts, body)
                status, document = (fault, document) if fault else (200, answer)
            except (KeyError, ValueError) as error:
                status, document = 400 if self.command == "POST" else 404, {"error": repr(error)}
        if isinstance(status, str):
            time.sleep(0.3 if status == "hang" else 0)
            return
        content = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = serve

    def log_message(self, *_):
        pass
